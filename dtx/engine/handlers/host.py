"""The site as one call of a handler sees it."""

import sys
from collections.abc import Sequence
from itertools import groupby
from types import FrameType
from typing import NamedTuple

from dtx.core.effects import Effect, Verb
from dtx.core.errors import HandlerError, closest, unknown
from dtx.core.frozen import Constants, Freezer, Frozen, freeze, named_values, show, thaw
from dtx.core.locations import SourceLocation, is_protocol_file, most_telling
from dtx.core.message import Message, handler_name
from dtx.core.node import Node
from dtx.engine.handlers.guard import Guard, Line, describe
from dtx.engine.site import SiteState
from dtx.engine.topology import Topology

MAX_EFFECTS = 1_000

Stack = tuple[Line, ...]

_NO_FIELDS = freeze({})


class RawEffect(NamedTuple):
    """An effect, before its text and its location have been worked out."""

    stack: Stack
    verb: Verb
    what: str
    to: str
    payload: Frozen

    def lines(self) -> list[int]:
        """The lines of the protocol that led to it."""
        return [line for code, line in self.stack if is_protocol_file(code.co_filename)]


def effects_of(raw_effects: Sequence[RawEffect]) -> tuple[Effect, ...]:
    """Return the effects with their texts and locations."""
    effects = []
    for stack, group in groupby(raw_effects, lambda raw: raw.stack):
        # The line of the rule says more than a line of the helper that it called.
        rule = most_telling(reversed(stack))
        for _, verb, what, to, payload in group:
            fields = named_values(payload).items() if payload else ()
            text = ", ".join([f"{name}={show(value)}" for name, value in fields])
            effects.append(Effect(verb, what, to, text, rule, payload))
    return tuple(effects)


class RecordingHost:
    """Lists a handler's effects, and answers its questions from a script.

    `script` says which option to take at each question. Past its end the first is taken, and
    `widths` tells the caller how many there were, so that it can come back for the others.
    """

    def __init__(
        self,
        name: str,
        topology: Topology,
        state: SiteState,
        script: Sequence[int],
        constants: Constants,
    ) -> None:
        self.name = name
        self.coordinator = next(iter(topology.roles))
        self.participants = topology.participants
        self.state = state
        self.answers: list[str] = []
        self.widths: list[int] = []
        self._lookups: dict[str, Stack] = {}
        self._topology = topology
        self._roles = topology.roles
        self._client_was_asked = state.phase != "new"
        self._script = script
        self.raw_effects: list[RawEffect] = []
        self.copied: dict[int, object] = {}
        self._constants = constants
        self._suspicions: dict[str, bool] = {}

    @property
    def lookups(self) -> dict[str, SourceLocation | None]:
        """Each kind of record that was looked for, and where."""
        return {kind: most_telling(stack) for kind, stack in self._lookups.items()}

    def send(self, to: str, kind: str, fields: dict[str, object]) -> None:
        if not isinstance(to, str):
            advice = "Use message.sender." if isinstance(to, Message) else "Loop to reach several."
            raise HandlerError(f"send() takes the name of one site, not {to!r}. {advice}")
        self._require_site(to)
        _require_kind(kind, "message")
        _require_handler(to, self._roles[to], kind)
        if "sender" in fields:
            raise HandlerError("A message has its sender already. Call your field something else.")
        self._add("send", kind, to, self.frozen_fields(fields))

    def append(self, kind: str, fields: dict[str, object], forced: bool) -> dict[str, object]:
        _require_kind(kind, "record")
        payload = self.frozen_fields(fields)
        self._add("force" if forced else "write", kind, payload=payload)
        stored: dict[str, object] = thaw(payload)
        return stored

    def frozen_fields(self, fields: dict[str, object]) -> Frozen:
        if not fields:  # most messages and records have none
            return _NO_FIELDS
        freezer = Freezer(constants=self._constants)
        try:
            frozen = freezer.faithful_snapshot(dict(sorted(fields.items())))
        except Exception as error:
            cause = why_not_copied(error)
            raise HandlerError(
                f"A field must be plain data, such as a list or a set ({cause})."
            ) from None
        self.copied |= freezer.copied()
        return frozen

    def flush(self) -> None:
        if self.state.tail:
            self._add("flush", ", ".join(entry.kind for entry in self.state.tail))

    def looked_for(self, kind: str) -> None:
        if kind not in self._lookups:
            self._lookups[kind] = _handler_stack()

    def decide(self, outcome: str, subtransactions: tuple[str, ...]) -> None:
        if outcome not in ("commit", "abort"):
            raise HandlerError(unknown("outcome", outcome, ("commit", "abort")))
        for name in subtransactions:
            self._require_subtransaction(name)
        self._add("decide", outcome, ", ".join(sorted(subtransactions)))

    def can_commit(self, subtransaction: str | None) -> bool:
        if subtransaction is not None:
            self._require_subtransaction(subtransaction)
            if not {(subtransaction, "yes"), (subtransaction, "no")} & {
                *self.state.subtransactions
            }:
                self._ask("vote", ("yes", "no"), subtransaction)
            return (subtransaction, "yes") in self.state.subtransactions
        if self.state.vote is None:
            self._ask("vote", ("yes", "no"))
        return bool(self.state.vote)

    def client_aborts(self) -> bool:
        if self.name != self.coordinator:
            raise HandlerError("Only the coordinator hears from the client.")
        if not self._client_was_asked and self.state.vote is None:
            self._client_was_asked = True
            # A request to commit is what every run begins with, and is not worth telling.
            if self._take_option(2):
                self._add("client", "abort")
                self.answers.append("client abort")
        return self.state.vote is False

    def read_only(self) -> bool:
        may_be = self._topology.readers and self.name in self.participants
        if not may_be or self.state.vote is False:
            return False
        if self.state.read_only is None:
            self._ask("read-only", ("no", "yes"))
        return bool(self.state.read_only)

    def suspects(self, name: str) -> bool:
        self._require_site(name)
        if name != self.name and name not in self._suspicions:
            self._suspicions[name] = self._ask("suspect", ("no", "yes"), name) == 1
        return self._suspicions.get(name, False)

    def choose(self, options: tuple[object, ...]) -> int:
        if not options:
            raise HandlerError("choose() needs at least one option.")
        return self._ask("choose", [_option_text(option) for option in options])

    def _ask(self, verb: Verb, options: Sequence[str], about: str = "") -> int:
        taken = self._take_option(len(options))
        self._add(verb, options[taken], about)
        answer = f"option {taken + 1}" if verb == "choose" else options[taken]
        self.answers.append(" ".join(word for word in (verb, about, answer) if word))
        return taken

    def _take_option(self, width: int) -> int:
        asked = len(self.widths)
        self.widths.append(width)
        return self._script[asked] if asked < len(self._script) else 0

    def _add(self, verb: Verb, what: str, to: str = "", payload: Frozen = None) -> None:
        """The guard slows all that runs here, so texts and locations are worked out afterwards."""
        if len(self.raw_effects) >= MAX_EFFECTS:
            # A thousand arrows would hide the cause.
            del self.raw_effects[3:]
            raise HandlerError(
                f"This looks like an endless loop: {MAX_EFFECTS:,} effects in one handler."
            )
        what, to = _plain(what), _plain(to)
        self.raw_effects.append(RawEffect(_handler_stack(), verb, what, to, payload))
        if verb != "send":
            self.state = self.state.after([Effect(verb, what, to, payload=payload)])

    def _require_site(self, name: str) -> None:
        if name not in self._roles:
            raise HandlerError(unknown("site", name, self._roles))

    def _require_subtransaction(self, name: str) -> None:
        if name not in self._topology.subtransactions:
            raise HandlerError(unknown("subtransaction", name, self._topology.subtransactions))


def _handler_stack() -> Stack:
    stack: Stack = ()
    frame: FrameType | None = sys._getframe(2)
    while frame and frame.f_code is not Guard.run.__code__:
        stack += ((frame.f_code, frame.f_lineno),)
        frame = frame.f_back
    return stack


def _plain(text: str) -> str:
    """NumPy's strings are equal to Python's, but are shown as np.str_('P1')."""
    return str(text) if type(text).__module__ == "numpy" else text


def _require_kind(kind: object, noun: str) -> None:
    if not isinstance(kind, str) or not kind:
        raise HandlerError(f'The kind of a {noun} is a word such as "commit", not {kind!r}.')


def _require_handler(site: str, role: type[Node], kind: str) -> None:
    wanted = handler_name(kind)
    if wanted == "on_timeout":
        raise HandlerError("No message can be called 'timeout': on_timeout() belongs to the timer.")
    if hasattr(role, wanted) or hasattr(role, "__getattr__"):
        return
    kinds = [name[3:] for name in dir(role) if name.startswith("on_") and name != "on_timeout"]
    if match := closest(kind, kinds):
        advice = f"It has on_{match}(): is one of the two misspelt?"
    else:
        advice = f"It handles: {', '.join(kinds) or 'nothing'}."
    raise HandlerError(f"{site} has no handler {wanted}() for the message {kind!r}. {advice}")


def why_not_copied(error: Exception) -> str:
    """Return, for a message, why no snapshot could be taken."""
    if isinstance(error, RecursionError):
        return "it is nested too deeply"
    return describe(error).removeprefix("TypeError: ").replace("pickle", "copy a")


def _option_text(option: object) -> str:
    try:
        return show(freeze(option))
    except Exception:
        return str(getattr(option, "__name__", type(option).__name__))
