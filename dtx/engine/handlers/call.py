"""One call of one handler: thaw the node, run it under guard, freeze it again."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from types import AsyncGeneratorType, CoroutineType, GeneratorType
from typing import Any, NamedTuple

from dtx.core.effects import Effect
from dtx.core.errors import HandlerError
from dtx.core.frozen import Freezer, Frozen, thaw
from dtx.core.locations import (
    SourceLocation,
    is_protocol_file,
    is_shipped,
    location_at,
    most_telling,
)
from dtx.core.log import Record
from dtx.core.message import Message, handler_name
from dtx.core.node import blank_node, memory_of, uses_of
from dtx.core.recipes import set_attributes
from dtx.engine.handlers.guard import Failure, Guard, Line
from dtx.engine.handlers.host import RawEffect, RecordingHost, effects_of, why_not_copied
from dtx.engine.handlers.outside import OutsideState
from dtx.engine.handlers.read_sets import Footprint, WatchedLog, footprint_of
from dtx.engine.handlers.tolerance import is_tolerated
from dtx.engine.site import BOOT_ONLY, Event, SiteState
from dtx.engine.topology import Topology

_HOOKS = {"start": "start", "restart": "recover", "timeout": "on_timeout", "boot": "__init__"}


class Inputs(NamedTuple):
    """All that a handler may depend on."""

    site: str
    topology: Topology
    state: SiteState
    event: Event
    script: tuple[int, ...]
    """Which option to take at each question."""

    @property
    def hook(self) -> str:
        """The name of the handler."""
        return (
            handler_name(self.event.envelope.kind)
            if self.event.envelope
            else _HOOKS[self.event.kind]
        )


class Outputs(NamedTuple):
    """What a call did, kept in order to compare it with another."""

    memory: Frozen
    raw_effects: Sequence[RawEffect]
    failure: Failure | None
    lines: Sequence[Line]

    def path(self) -> tuple[tuple[int, int], ...]:
        """Return a value that is equal for calls that ran the same lines."""
        return tuple([(id(code), line) for code, line in self.lines])


@dataclass(frozen=True)
class Reaction:
    """What a site does about an event, given one set of answers to its questions."""

    effects: tuple[Effect, ...]
    answers: tuple[str, ...]
    after: SiteState
    failure: Failure | None = field(compare=False)
    handler: SourceLocation | None = field(compare=False)
    printed: str = field(compare=False)


class Call:
    """Creating one runs the handler."""

    def __init__(
        self,
        inputs: Inputs,
        outside: OutsideState,
        *,
        line_by_line: bool = False,
        host_class: type[RecordingHost] = RecordingHost,
    ) -> None:
        """With `line_by_line`, it is slow, and stops at the line that changes outside state."""
        site, topology, state, _, script = self.inputs = inputs
        self.host = host_class(site, topology, state, script, outside.constants_in_fields)
        self._constants = outside.constants
        self._records = [Record(entry.kind, thaw(entry.payload)) for entry in state.log]
        log = self._log = WatchedLog(self.host, self._records)
        self._role = topology.roles[site]
        self._node = blank_node(self._role, self.host, log)
        self._anchors = (self._node, log, vars(self._node))
        if state.memory is not None:
            set_attributes(self._node, self._memory_before(thaw(state.memory, self._anchors)))

        uses_of(self._node).clear()
        objection, memory = outside.objection if line_by_line else None, None
        if outside.tolerance and is_tolerated(self._role):
            guard, failure = outside.tolerance.run(self._handle, self.host.choose, objection)
        else:
            guard = Guard(objection)
            failure = guard.run(self._handle)
        self._uses = uses_of(self._node).copy()
        self.code_run, self.has_raised = guard.code_run, guard.has_raised
        self.copied = self.host.copied
        """By their ids, the objects of which a snapshot was taken."""
        self._lines = guard.lines
        if failure is None:
            memory, failure = self._frozen_memory()
        self.outputs = Outputs(memory, self.host.raw_effects, failure, guard.lines)

    @property
    def ran_only_shipped_code(self) -> bool:
        return all(map(is_shipped, self.code_run))

    def footprint(self) -> Footprint:
        """Return the parts of the site's state that the call read and wrote."""
        return footprint_of(self._node, self._uses, self._log, self.code_run)

    def reaction(self, raw_effects: Sequence[RawEffect], printed: str) -> Reaction:
        """`raw_effects` are the call's own, in the order in which they are to happen."""
        handler, failure = self.handler_location(), self.outputs.failure
        if failure and failure.location is None:
            failure = Failure(failure.text, handler or self.last_location())
        memory = self.outputs.memory
        after = self.host.state._replace(phase="failed" if failure else "up", memory=memory)
        answers = tuple(self.host.answers)
        return Reaction(effects_of(raw_effects), answers, after, failure, handler, printed)

    def changed_record(self) -> str | None:
        """The kind of a record whose fields the handler has changed in place, if any."""
        for entry, record in zip(self.inputs.state.log, self._records, strict=True):
            fields = {name: value for name, value in vars(record).items() if name != "kind"}
            with suppress(Exception):  # no snapshot can be taken of what it has become
                if not fields or self.host.frozen_fields(fields) == entry.payload:
                    continue
            return entry.kind
        return None

    def handler_location(self) -> SourceLocation | None:
        code = getattr(getattr(self._role, self.inputs.hook, None), "__code__", None)
        if code is None or not is_protocol_file(code.co_filename):
            return None
        return location_at(code, code.co_firstlineno)

    def last_location(self, mentioning: str = "") -> SourceLocation | None:
        """The last line that ran and has the given text in it, the reader's own if possible."""
        lines = (line for line in reversed(self._lines) if mentioning in location_at(*line).text)
        return most_telling(lines)

    def _memory_before(self, memory: dict[str, Any]) -> dict[str, Any]:
        return memory

    def _memory_after(self) -> dict[str, Any]:
        return memory_of(self._node, self._role)

    def _handle(self) -> None:
        state, event = self.inputs.state, self.inputs.event
        if state.memory is None:
            self._node.__init__()  # type: ignore[misc]
        if event == BOOT_ONLY:
            return
        handler = getattr(self._node, self.inputs.hook)
        if envelope := event.envelope:
            result = handler(Message(envelope.sender, envelope.kind, thaw(event.payload)))
        else:
            result = handler()
        if type(result) in (GeneratorType, CoroutineType):
            result.close()  # or Python would warn that it never ran
        if type(result) in (GeneratorType, CoroutineType, AsyncGeneratorType):
            raise HandlerError(
                "A handler is a plain function: with async or yield, its body never runs."
            )

    def _frozen_memory(self) -> tuple[Frozen, Failure | None]:
        memory = self._memory_after()
        freezer = Freezer(self._anchors, self._constants)
        try:
            frozen = freezer.faithful_snapshot(memory)
        except Exception as error:
            name = next((name for name in memory if not self._can_keep(memory[name])), None)
            text = (
                f"{f'self.{name}' if name else 'This memory'} cannot be kept from one step to the "
                f"next ({why_not_copied(error)}). Keep plain data, such as a list or a set."
            )
            return None, Failure(text, self.last_location(f".{name}"))
        self.copied |= freezer.copied()
        return frozen, None

    def _can_keep(self, value: object) -> bool:
        try:
            Freezer(self._anchors, self._constants).faithful_snapshot(value)
        except Exception:
            return False
        return True


def second_call(first: Call, outside: OutsideState) -> tuple[Call, Call]:
    """Make the call again, and return both. They are made anew if they reveal a constant.

    Each begins with a node of its own. An object that both have kept was there before either.
    """
    second = Call(first.inputs, outside)
    lasting = [value for key, value in first.copied.items() if key in second.copied]
    if outside.add_constants(lasting):
        return Call(first.inputs, outside), Call(first.inputs, outside)
    return first, second
