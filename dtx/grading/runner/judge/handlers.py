"""Calls the handlers of a protocol that has some of the student's rules in it.

The given code and our own rules run in the judge. A call that reaches anything of the student's
is put to the worker instead: "in this state, on this event, what do you do?"
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from functools import partial
from typing import Any, NamedTuple

from dtx.core.frozen import Frozen
from dtx.core.locations import SourceLocation
from dtx.engine.handlers.behaviours import Behaviour
from dtx.engine.handlers.call import Inputs, Reaction
from dtx.engine.handlers.caller import Caller, Response
from dtx.engine.handlers.guard import Failure, describe
from dtx.engine.handlers.read_sets import EVERYTHING
from dtx.engine.handlers.spelling import Kinds
from dtx.engine.site import Entry, Event, SiteState
from dtx.engine.topology import Topology
from dtx.formats.json_values import list_of
from dtx.grading.runner.judge.link import CannotCross, Handle, WorkerLink, read_failure, short_text
from dtx.grading.runner.judge.responses import for_the_worker, has_held_parts, read_response
from dtx.grading.runner.judge.values import RemoteValue, read_handle, read_value

_MOST_NOTES = 10


class RoleParts(NamedTuple):
    """Whose code each method of one role is."""

    name: str
    theirs: Collection[str]
    lent: Mapping[str, Callable[..., object]]


class RemoteAssembly(NamedTuple):
    """One set of the student's rules, joined with ours."""

    link: WorkerLink
    handle: Handle
    roles: dict[type, RoleParts]


class RemoteCaller(Caller):
    """Calls the handlers of one topology, in the judge or in the worker."""

    def __init__(self, topology: Topology, assembly: RemoteAssembly) -> None:
        self._assembly, self._link = assembly, assembly.link
        self._placed: Handle | None = None
        self._asked: set[tuple[str, SiteState, Event]] = set()
        self._has_news = False
        self._notes: tuple[str, ...] | None = ()
        super().__init__(topology)

    def restart_early(self, site: str, state: SiteState) -> None:
        """Do nothing: it serves to find state outside the node, which is the worker's to find."""

    def respond(self, inputs: Inputs, is_image: bool) -> Response:
        parts = self._assembly.roles.get(inputs.topology.roles[inputs.site])
        state, event = inputs.state, inputs.event
        snapshots = (state.memory, event.payload, *[entry.payload for entry in state.log])
        if not ((parts and inputs.hook in parts.theirs) or has_held_parts(snapshots)):
            # Whatever is the student's raises an error here, as soon as it is touched.
            response = super().respond(inputs, is_image)
            if not (response.reaction.failure and parts and parts.theirs):
                return response
        topic = f"{parts.name if parts else inputs.site}.{inputs.hook}"
        if excess := self._link.stopped_topics.get(topic):
            return _stopped(inputs, excess)
        self._asked.add((inputs.site, state, event))
        self._has_news, self._notes = True, None
        # No node can read what it has decided before, so the worker is not told.
        shown = state._replace(
            memory=for_the_worker(state.memory),
            log=tuple(Entry(kind, for_the_worker(payload)) for kind, payload in state.log),
            decisions=(),
        )
        event = event._replace(payload=for_the_worker(event.payload))
        request = ("respond", inputs.site, shown, event, inputs.script, is_image)
        theirs: Response = self._ask(partial(read_response, inputs), *request, topic=topic)
        return theirs

    def acted_on(self, behaviour: Behaviour, names: frozenset[str]) -> set[str]:
        """The search would merge states on the worker's word, so the worker is not asked."""
        if any((each.site, each.state, each.event) in self._asked for each in behaviour.inputs):
            return set(names)
        return super().acted_on(behaviour, names)

    def recheck(self, every_call: bool) -> Failure | None:
        if not (self._has_news or (every_call and self._asked)):
            return None
        self._has_news = False
        failure: Failure | None = self._ask(read_failure, "recheck", every_call)
        return failure

    def notes(self) -> Iterator[str]:
        if self._notes is None:
            self._notes = self._ask(_read_notes, "notes")
        return iter(self._notes)

    def misspellings(self, site: str, written: Kinds, looked_for: Kinds) -> Iterable[str]:
        notes: Iterable[str] = self._ask(_read_notes, "misspellings", site, written, looked_for)
        return notes

    def sends_in_set_order(self) -> Iterable[SourceLocation | None]:
        """Return none. They are for a note on a verdict of "holds", which no feedback shows."""
        return ()

    def _ask(self, read: Callable[[Any], Any], name: str, *rest: object, topic: str = "") -> Any:
        with self._lending(topic):
            if self._placed is None:
                sites = (len(self._topology.participants), self._topology.readers)
                self._placed = self._link.ask(read_handle, "place", self._assembly.handle, *sites)
            return self._link.ask(read, name, self._placed, *rest)

    @contextmanager
    def _lending(self, topic: str) -> Iterator[None]:
        """Within this block, the worker may have one of our rules run on a node of its own."""
        link = self._link
        link.listeners["lend"], link.topic = self._lend, topic
        try:
            yield
        finally:
            del link.listeners["lend"]
            link.topic = ""

    def _lend(self, role: Any, method: Any, arguments: Any, keywords: Any) -> None:
        link = self._link
        (rule,) = {each.lent[method] for each in self._assembly.roles.values() if each.name == role}
        first, *others = read_value(link, arguments) or (None,)
        node = _LentNode(first) if isinstance(first, RemoteValue) else first
        try:
            value = rule(node, *others, **read_value(link, keywords))
            if isinstance(node, _LentNode):
                node._write_back()
            link.send("return", "returned", value)
        except CannotCross:
            link.send("return", "failed", "This value cannot be passed to one of our rules.")
        except Exception as error:
            link.send(
                "return", "raised here" if error is link.last_error else "failed", describe(error)
            )


class _LentNode:
    """What one of our rules has as `self`, when the node is in the worker."""

    def __init__(self, node: RemoteValue) -> None:
        vars(self).update(_node=node, _copies={})

    def __getattr__(self, name: str) -> Any:
        if name in self._copies:
            return self._copies[name][0]
        value = getattr(self._node, name)
        if isinstance(value, list | set | dict):
            self._copies[name] = (value, copy(value))
        return partial(self._call, value) if callable(value) else value

    def __setattr__(self, name: str, value: object) -> None:
        self._copies.pop(name, None)
        setattr(self._node, name, value)

    def _call(self, method: Callable[..., object], *arguments: object, **keywords: object) -> Any:
        self._write_back()
        return method(*arguments, **keywords)

    def _write_back(self) -> None:
        """The rule has had a copy of each list, set and dict, and may have changed it in place."""
        for name, (value, before) in self._copies.items():
            if value != before:
                setattr(self._node, name, value)
        self._copies.clear()


def _read_notes(data: Any) -> tuple[str, ...]:
    return list_of(short_text)(data, "the notes")[:_MOST_NOTES]


def _stopped(inputs: Inputs, excess: str) -> Response:
    failure = Failure(f"Your code {excess}, and was stopped.", None)
    after: Frozen = inputs.state._replace(phase="failed", memory=None)
    return Response(Reaction((), (), after, failure, None, ""), (), EVERYTHING, {}, ())
