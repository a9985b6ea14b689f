"""Builds a protocol in the judge from given code, our rules, and stand-ins for the student's."""

from collections.abc import Collection
from types import CodeType
from typing import Any, NoReturn

from dtx.core.errors import DtxError
from dtx.core.model import ProtocolOrModel
from dtx.core.node import GIVEN_BY_THE_SITE, Node
from dtx.engine.handlers.remote_roles import REMOTE_CODE, RemoteCode
from dtx.engine.topology import Topology
from dtx.formats.json_values import Entries, boolean, list_of, mapping_of, refuse, text
from dtx.grading.questions.rules import AS_THEIRS, Assembler
from dtx.grading.runner.judge.handlers import RemoteAssembly, RemoteCaller, RoleParts
from dtx.grading.runner.judge.link import WorkerLink, short_text
from dtx.grading.runner.judge.values import read_handle
from dtx.grading.runner.worker.rules import WAYS_INTO_ANY_CALL


class _InTheWorker(BaseException):
    """Not an Exception, so that no `except Exception` in the given code can hide it."""


def _in_the_worker(*arguments: object, **keywords: object) -> NoReturn:
    raise _InTheWorker


class _Theirs:
    """Stands for an attribute of the student's class. It may be a property, so any use raises."""

    def __get__(self, node: object, kind: object = None) -> Any:
        return _in_the_worker if node is None else _in_the_worker()

    def __set__(self, node: object, value: object) -> NoReturn:
        _in_the_worker()


class _RoleDescription(RemoteCode):
    """What the worker says of one role."""

    def __init__(self, data: Any, name: str) -> None:
        entries = Entries(data, name)
        self.names = entries.need("names", list_of(_read_name))
        self.defaults = entries.need("defaults", mapping_of(_read_default))
        self.questions = entries.need("questions", list_of(text))
        self.has_own_read_only_rule = entries.need("has_own_read_only_rule", boolean)
        self.assembly: RemoteAssembly | None = None

    def caller(self, topology: Topology) -> RemoteCaller:
        assert self.assembly is not None
        return RemoteCaller(topology, self.assembly)


class RemoteAssembler(Assembler):
    """Joins classes as an `Assembler` does, for a student whose classes are in the worker."""

    def __init__(self, like: Assembler, link: WorkerLink, marker: str) -> None:
        """The worker has a marker too, in the variable that `marker` names."""
        super().__init__(like.handout, like.rules, {}, like.sealed)
        self.reference = like.reference
        self._link, self._marker = link, marker
        self._assemblies: dict[frozenset[str], list[RemoteAssembly]] = {}
        self._descriptions: dict[str, _RoleDescription] = {}

    def is_written(self, name: str) -> bool:
        return self._link.ask(lambda data: data is True, "is written", self._marker, name)

    def names_used_by(self, name: str) -> set[str]:
        def read(entries: Entries) -> set[str]:
            return set(entries.need("names", list_of(text)))

        names: set[str] = self._ask(read, "names used", name)
        return names

    def protocol(self, rule_set: Collection[str]) -> ProtocolOrModel:
        def read(entries: Entries) -> RemoteAssembly:
            descriptions = entries.need("roles", mapping_of(_RoleDescription))
            self._descriptions = {role: descriptions[role] for role in self._given}
            handle = entries.need("number", lambda data, name: read_handle(data))
            return RemoteAssembly(self._link, handle, {})

        assembly = self._ask(read, "assemble", tuple(rule_set))
        for description in self._descriptions.values():
            description.assembly = assembly
        self._assemblies.setdefault(frozenset(rule_set), []).append(assembly)
        return super().protocol(rule_set)

    def borrows(self, rule_set: Collection[str], code_run: Collection[CodeType]) -> bool:
        assemblies = self._assemblies.get(frozenset(rule_set), ())
        return any(self._link.ask(bool, "borrows", each.handle) for each in assemblies)

    def _role(self, role: str, rule_set: Collection[str]) -> type[Node]:
        description = self._descriptions[role]
        members = {
            name: _in_the_worker if name.startswith("__") else _Theirs()
            for name in description.names
        }
        defaults = {name: value for name, value in description.defaults.items() if name in members}
        lender = self._lender(role, rule_set)
        stand_in: type[Node] = type(role.title(), (lender,), members | defaults | AS_THEIRS)
        assert description.assembly is not None
        parts = RoleParts(role, description.names, self._lent(role, rule_set))
        description.assembly.roles[stand_in] = parts
        REMOTE_CODE[stand_in] = description
        return stand_in

    def _ask(self, read: Any, operation: str, about: object) -> Any:
        def read_or_refuse(data: Any) -> Any:
            entries = Entries(data, "the reply")
            refusal = entries.get("refusal", short_text, None)
            return read(entries) if refusal is None else DtxError(refusal)

        reply = self._link.ask(read_or_refuse, operation, self._marker, about)
        if isinstance(reply, DtxError):
            raise reply
        return reply


def _read_name(data: Any, name: str) -> str:
    is_special = text(data, name).startswith("__") and data not in WAYS_INTO_ANY_CALL
    return refuse(data, name) if is_special or data in GIVEN_BY_THE_SITE else str(data)


def _read_default(data: Any, name: str) -> object:
    return data if data is None or type(data) in (str, int, bool) else refuse(data, name)
