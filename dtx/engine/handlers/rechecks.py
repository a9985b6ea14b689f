"""Notices a handler that answers differently when it is called again in the same state.

Memory can be kept in more places than any watch can see: in a lock, a file or a library. But
wherever it is, it matters only if some handler acts on it. So the first calls to run any lines are
made twice at once, and every call is made again when a search is over and all other handlers have
had their chance to leave a mark.

That shows nothing if the mark was there before the first call. So `recover`, which is where such
memory is most often read, is called as early as possible: for each log, as soon as it is written.
"""

import inspect
from collections import Counter
from types import CodeType
from typing import NamedTuple

from dtx.core.frozen import named_values, show
from dtx.core.locations import SourceLocation, most_telling
from dtx.engine.handlers.call import Call, Inputs, Outputs, second_call
from dtx.engine.handlers.guard import Failure
from dtx.engine.handlers.outside import ADVICE, OutsideState
from dtx.engine.handlers.printing import captured_output
from dtx.engine.site import RESTART, Entry, SiteState
from dtx.engine.topology import Topology


class _Caught(NamedTuple):
    handler: object
    failure: Failure
    code: list[CodeType]
    """What ran. A call that does without any of it gets another chance."""
    suspects: list[object]
    """The objects that may hold the memory. The same goes if any of them is replaced."""


# Such memory cannot be put back. A second check would find it full from the start, and would see
# no change. So what one check has caught is kept for the next.
_caught: list[_Caught] = []


class Rechecks:
    """Remembers calls, and makes them again later."""

    def __init__(self, outside: OutsideState) -> None:
        self._outside = outside
        self._calls: list[tuple[Inputs, Outputs]] = []
        self._early_restarts: dict[tuple[str, tuple[Entry, ...]], tuple[Inputs, Outputs]] = {}
        self._has_news = False

    def add(self, call: Call) -> None:
        if not (call.ran_only_shipped_code or call.outputs.failure):
            self._calls.append((call.inputs, call.outputs))
            self._has_news = True

    def restart_early(self, site: str, topology: Topology, state: SiteState) -> None:
        """Note what the site would do if it crashed now and kept its whole log."""
        if (site, state.log) not in self._early_restarts:
            inputs = Inputs(site, topology, state.crashed(len(state.tail)), RESTART, ())
            with captured_output():
                call = Call(inputs, self._outside)
                self._outside.restore()
                call, _ = second_call(call, self._outside)
            self._outside.restore()
            self._early_restarts[site, state.log] = (inputs, call.outputs)

    def clear(self) -> None:
        self._calls.clear()
        self._early_restarts.clear()

    def find_a_difference(self, every_call: bool) -> Failure | None:
        """Make the early restarts again, and perhaps every call. Say where one goes another way."""
        if not (self._has_news or every_call):
            return None
        self._has_news = False
        calls = list(self._early_restarts.values())
        if every_call:
            calls += reversed(self._calls)  # so that each comes after those that it came before
        with captured_output():
            for inputs, outputs in calls:
                failure = self._compare_anew(inputs, outputs)
                if failure:
                    self.clear()
                    return failure
        return None

    def _compare_anew(self, inputs: Inputs, earlier: Outputs) -> Failure | None:
        call = Call(inputs, self._outside)
        is_reported_anyway = (
            earlier.failure or self._outside.objection() or self.earlier_failure(call)
        )
        self._outside.restore()
        return None if is_reported_anyway else self.compare(earlier, call)

    def compare(self, earlier: Outputs, call: Call) -> Failure | None:
        """A failure unless the call did the same as an earlier one with the same inputs."""
        later = call.outputs
        if earlier.memory == later.memory and _are_alike(earlier, later):
            return None
        location = (
            _where_they_differ(earlier, later) or call.handler_location() or call.last_location()
        )
        failure = Failure(_in_words(earlier, later), location)
        _caught.append(
            _Caught(_handler(call.inputs), failure, [*call.code_run], self._outside.opaque)
        )
        return failure

    def earlier_failure(self, call: Call) -> Failure | None:
        """How this handler failed a comparison, in this check or in one before it."""
        for caught in _caught:
            if caught.handler == _handler(call.inputs):
                present = {id(each) for each in (*call.code_run, *self._outside.opaque)}
                if present.issuperset(map(id, (*caught.code, *caught.suspects))):
                    return caught.failure
        return None


def _handler(inputs: Inputs) -> object:
    role = inputs.topology.roles[inputs.site]
    return inspect.getattr_static(role, inputs.hook, (role, inputs.hook))


def _are_alike(one: Outputs, other: Outputs) -> bool:
    ours, theirs = ([raw[1:] for raw in each.raw_effects] for each in (one, other))
    if ours == theirs:
        return True
    # A set of objects goes by their addresses, so one loop can send in two orders.
    same_lines = [raw.lines() for raw in one.raw_effects] == [
        raw.lines() for raw in other.raw_effects
    ]
    only_sends_moved = all(a == b or a[0] == "send" for a, b in zip(ours, theirs, strict=False))
    return same_lines and only_sends_moved and Counter(ours) == Counter(theirs)


def _where_they_differ(one: Outputs, other: Outputs) -> SourceLocation | None:
    """The last line that both calls ran before they parted, or else the first unequal effect."""
    for number, (ours, theirs) in enumerate(zip(one.lines, other.lines, strict=False)):
        if ours != theirs:
            return most_telling(reversed(one.lines[:number]))
    if len(one.lines) != len(other.lines):
        return most_telling(reversed(min(one.lines, other.lines, key=len)))
    for raw, rival in zip(one.raw_effects, other.raw_effects, strict=False):
        if raw[1:] != rival[1:]:
            return most_telling(raw.stack)
    return None


def _in_words(one: Outputs, other: Outputs) -> str:
    detail = ""
    if one.memory is not None and other.memory is not None:
        ours, theirs = named_values(one.memory), named_values(other.memory)
        for name in ours | theirs:
            mine, rival = ours.get(name, ()), theirs.get(name, ())
            if mine != rival and show(mine) == show(rival):
                return (
                    f"self.{name} cannot be kept from one step to the next. Does it use a class "
                    "that is defined inside a method? Define that class at the top level."
                )
            if mine != rival:
                detail = detail or f" (self.{name} came out differently)"
    return (
        f"Called twice in the same state, this handler did two different things{detail}. It may "
        "depend only on self, the log and the message. Does it read something that is kept "
        f"outside the node? {ADVICE}"
    )
