"""Builds whole protocols out of the code that is handed out, a student's rules, and ours."""

import inspect
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import CodeType, FunctionType
from typing import Any, Literal, TypeVar

from dtx import commit
from dtx.core.errors import DtxError
from dtx.core.node import Node
from dtx.core.places import handed_out, nested_code
from dtx.core.protocol import CommitProtocol

Role = Literal["coordinator", "participant"]
GivenClass = TypeVar("GivenClass", bound=type)

_SHIPPED_PROTOCOLS = os.path.dirname(commit.__file__) + os.sep


@dataclass(frozen=True)
class Rule:
    """One question: the student writes a class that supplies one method of one role."""

    role: Role
    method: str
    scenarios: Sequence[Mapping[str, Any]] = ()
    """The visible checks, each with the keys of a scenario file."""


def given(role: GivenClass) -> GivenClass:
    """Marks a class as handed out, so that no message calls its lines the student's."""
    handed_out.update(_code_of(role))
    return role


class Assembler:
    def __init__(
        self,
        handout: CommitProtocol,
        reference: CommitProtocol,
        rules: Mapping[str, Rule],
        answers: Mapping[str, object],
    ) -> None:
        self.handout = handout
        self.reference = reference
        self.rules = rules
        self.answers = answers

    def companies(self, name: str) -> list[tuple[str, ...]]:
        """The sets of the student's rules among which one rule may prove itself.

        Alone comes first. But rules may lean on each other, by sharing a helper or a counter or
        by dividing the work differently from ours, and that must not cost marks.
        """
        written = [other for other in self.rules if isinstance(self.answers.get(other), type)]
        same_role = [other for other in written if self.rules[other].role == self.rules[name].role]
        alone = [name]
        for rule in alone:  # grows: a rule that calls another gets the student's, not ours
            used = {word for code in _code_of(self._answer(rule)) for word in code.co_names}
            alone += [
                other
                for other, needed in self.rules.items()
                if needed.role == self.rules[name].role and needed.method in used
                if other not in alone
            ]
        groups = (alone, alone + same_role, alone + written)
        return list(dict.fromkeys(tuple(r for r in self.rules if r in group) for group in groups))

    def protocol(self, company: Collection[str]) -> CommitProtocol:
        """The student's rules for `company`, and the reference protocol's for the rest."""
        return self.handout.replace(
            coordinator=self._role("coordinator", company),
            participant=self._role("participant", company),
        )

    def borrows(self, company: Collection[str], code_run: Collection[CodeType]) -> bool:
        """Whether shipped protocol code ran, other than the rules that we lent."""
        lent = {
            code
            for role in ("coordinator", "participant")
            for method in self._lent(role, company).values()
            for code in nested_code(method.__code__)
        }
        return any(_is_shipped(code) and code not in lent for code in code_run)

    def _answer(self, name: str) -> type:
        answer = self.answers.get(name)
        if not isinstance(answer, type):
            raise DtxError(f"There is no class {name}. Run its cell, and mend any error there.")
        if any(map(_is_shipped, _code_of(answer))):
            raise DtxError(
                f"{name} takes its code from a shipped protocol. Write the rule yourself."
            )
        return answer

    def _lent(self, role: str, company: Collection[str]) -> dict[str, FunctionType]:
        return {
            rule.method: getattr(getattr(self.reference, role), rule.method)
            for name, rule in self.rules.items()
            if rule.role == role and name not in company
        }

    def _role(self, role: Role, company: Collection[str]) -> type[Node]:
        answers = [self._answer(name) for name in company if self.rules[name].role == role]
        bases = [a for a in answers if not any(b is not a and issubclass(b, a) for b in answers)]
        lender = type("Lent", (getattr(self.handout, role),), self._lent(role, company))

        def initialise(node: Node) -> None:
            # Each rule may have an __init__ of its own, and none has to call super().
            for part in reversed(type(node).__mro__[1:-1]):
                if "__init__" in vars(part):
                    vars(part)["__init__"](node)

        try:
            return type(role.title(), (*dict.fromkeys(bases), lender), {"__init__": initialise})
        except TypeError as error:
            raise DtxError(f"Your {role} classes cannot be joined into one: {error}") from None


def _code_of(role: type) -> Iterator[CodeType]:
    for _, function in inspect.getmembers(role, inspect.isfunction):
        yield from nested_code(function.__code__)


def _is_shipped(code: CodeType) -> bool:
    return code.co_filename.startswith(_SHIPPED_PROTOCOLS)
