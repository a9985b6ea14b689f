"""Makes sends that follow the order of a set come out the same in every process.

Python goes through a set of names in a different order each time that it starts, and a saved run
has to repeat. But an order that the code chose must be left alone: it can decide whether a
protocol is safe. The two are told apart by running the handler again.

- A send that is made while a loop over a set is under way follows that set.
- The site names are swapped for equal strings with small hashes, which sets keep in the order of
  the sites, and then for ones that sets keep in reverse. If the sends differ in the two runs, they
  follow a set in some other way, as over `list(self.waiting)`.

The same swap, made for every string, shows where more than the order of sends follows a set, as
with `votes.pop()`. That cannot be made to repeat, so the reader is told.
"""

import gc
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from types import CodeType
from typing import Any, NamedTuple

from dtx.core.effects import Verb
from dtx.core.frozen import Frozen, show
from dtx.core.locations import SourceLocation, is_own, most_telling
from dtx.core.recipes import built_in_base
from dtx.engine.handlers.call import Call, Inputs, Outputs
from dtx.engine.handlers.host import RawEffect, RecordingHost
from dtx.engine.handlers.outside import OutsideState
from dtx.engine.handlers.rehashing import Rehasher
from dtx.engine.handlers.watches import snapshot_of

# A set that has one member in the first call may have two in a later one.
_TRIES_FOR_ONE_PATH = 20
_SET_ITERATOR: type = type(iter(set()))


class SetOrder:
    """Finds the calls that depend on the order of a set."""

    def __init__(self, outside: OutsideState) -> None:
        self._outside = outside
        self._tries: Counter[object] = Counter()
        """For each path through the code, how many calls have taken it and followed no set."""
        self.sends: dict[SourceLocation | None, None] = {}
        """Where the order of sends follows a set."""
        self.choices: dict[SourceLocation | None, None] = {}
        """Where more than that does, such as which site is picked."""

    def raw_effects_of(self, call: Call) -> Sequence[RawEffect]:
        """The call's effects, with any sends that follow a set in the order of the sites."""
        raw_effects, is_idle = (
            call.outputs.raw_effects,
            call.outputs.memory == call.inputs.state.memory,
        )
        if call.ran_only_shipped_code or (is_idle and not raw_effects):
            return raw_effects
        path = (len(raw_effects), call.outputs.path())
        if self._tries[path] >= _TRIES_FOR_ONE_PATH:
            return raw_effects
        if any(map(is_own, call.code_run)):
            self._look_for_choices(call)
        order = None
        if any(len(row) > 1 for row in _rows(raw_effects)):
            order = self._order_by_hashes(call) or self._order_by_loops(call)
        self._outside.restore()  # a further run may have gone another way, and changed something
        if order is None:
            self._tries[path] += 1
            return raw_effects
        ordered: list[RawEffect] = []
        for row in _rows(raw_effects):
            ordered += _in_the_order_of(order, row)
        return ordered

    def _look_for_choices(self, call: Call) -> None:
        if self._outside.has_a_cache:  # it would hand each run a different object
            return
        one, other = self._in_both_orders(call.inputs, every_string=True)
        # A table in the source does not know the swapped strings. But if it is asked for another
        # one in each run, they came out of a set.
        if one.failure or other.failure:
            if one.failure and other.failure and one.failure.text != other.failure.text:
                self.choices[call.handler_location()] = None
            return
        ours, theirs = (
            [
                Counter((_as_text(raw), raw.payload) for raw in row)
                for row in _rows(each.raw_effects)
            ]
            for each in (one, other)
        )
        if ours != theirs or one.memory != other.memory:
            rows = zip(_rows(one.raw_effects), ours, theirs, strict=False)
            stack = next((row[0].stack for row, a, b in rows if a != b), ())
            self.choices[most_telling(stack) or call.handler_location()] = None

    def _order_by_hashes(self, call: Call) -> Sequence[RawEffect] | None:
        if self._spells_out_a_name(call):
            return None
        forwards, backwards = self._in_both_orders(call.inputs, every_string=False)
        for raw, rival in zip(forwards.raw_effects, backwards.raw_effects, strict=False):
            if raw.verb == "send" and raw.to != rival.to:
                self.sends[most_telling(raw.stack)] = None
                return forwards.raw_effects
        return None

    def _in_both_orders(self, inputs: Inputs, every_string: bool) -> list[Outputs]:
        return [
            Call(Rehasher(inputs, every_string, is_reversed).inputs(), self._outside).outputs
            for is_reversed in (False, True)
        ]

    def _spells_out_a_name(self, call: Call) -> bool:
        """In a set or a dict, a "P1" from the source would not find a "P1" with another hash."""
        topology = call.inputs.topology
        names = {*topology.participants, *topology.helpers}
        names |= {name.rstrip("0123456789") for name in names}  # as in f"P{number}"
        in_the_code = (text for code in call.code_run for text in _texts_in(code))
        return not (names.isdisjoint(self._outside.texts) and names.isdisjoint(in_the_code))

    def _order_by_loops(self, call: Call) -> Sequence[RawEffect] | None:
        # The loops are looked for among the youngest objects, so those must be few, and stay young.
        was_collecting = gc.isenabled()
        gc.collect(0)
        gc.disable()
        try:
            host = Call(call.inputs, self._outside, host_class=_LoopNotingHost).host
        finally:
            if was_collecting:
                gc.enable()
        assert isinstance(host, _LoopNotingHost)
        order, is_dependent = [], False
        for _, group in groupby(host.sends, lambda send: send.loops):
            sends = list(group)
            order += [send.raw for send in sorted(sends, key=lambda send: send.members)]
            if any(send.members != sends[0].members for send in sends):
                is_dependent = True
                self.sends[most_telling(sends[0].raw.stack)] = None
        return order if is_dependent else None


class _SendInLoops(NamedTuple):
    raw: RawEffect
    loops: list[Any]
    """The iterators over sets that were under way."""
    members: list[tuple[int, str]]
    """The member that each had reached, as a key for sorting."""


class _LoopNotingHost(RecordingHost):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.sends: list[_SendInLoops] = []

    def _add(self, verb: Verb, what: str, to: str = "", payload: Frozen = None) -> None:
        super()._add(verb, what, to, payload)
        if verb == "send":
            young = [each for each in gc.get_objects(0) if type(each) is _SET_ITERATOR]
            loops = [loop for loop in young if _member_reached(loop)]
            members = [self._sort_key(*_member_reached(loop)) for loop in loops]
            self.sends.append(_SendInLoops(self.raw_effects[-1], loops, members))

    def _sort_key(self, member: object) -> tuple[int, str]:
        sites = list(self._roles)
        if isinstance(member, str) and member in sites:
            return sites.index(member), ""
        return len(sites), show(snapshot_of(member))


def _member_reached(iterator: Any) -> list[object]:
    """The member that the iterator gave last, or nothing if it has not begun or has ended."""
    for whole in gc.get_referents(iterator):
        if isinstance(whole, set | frozenset):
            members = list(built_in_base(type(whole)).__iter__(whole))
            return members[: len(members) - iterator.__length_hint__()][-1:]
    return []


def _rows(raw_effects: Sequence[RawEffect]) -> Iterator[list[RawEffect]]:
    """Sends that follow one another, and each other effect by itself."""
    for is_a_send, group in groupby(raw_effects, lambda raw: raw.verb == "send"):
        if is_a_send:
            yield list(group)
        else:
            yield from ([raw] for raw in group)


def _in_the_order_of(order: Sequence[RawEffect], row: list[RawEffect]) -> list[RawEffect]:
    """The row, sorted as the same sends stand together in `order`, if they do."""
    texts, wanted = list(map(_as_text, row)), list(map(_as_text, order))
    for start in range(len(wanted) - len(row) + 1):
        if sorted(part := wanted[start : start + len(row)]) == sorted(texts):
            left = list(zip(texts, row, strict=True))
            return [left.pop([each for each, _ in left].index(text))[1] for text in part]
    return row


def _as_text(raw: RawEffect) -> str:
    """Return text that is equal for the same effect in any run, whatever its strings' hashes."""
    return f"{raw.verb} {raw.what} {raw.to} {raw.lines()}"


def _texts_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, CodeType | tuple | frozenset):
        for part in value.co_consts if isinstance(value, CodeType) else value:
            yield from _texts_in(part)
