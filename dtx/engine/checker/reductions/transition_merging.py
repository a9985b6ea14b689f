"""Transition merging after a partition: all steps from one quiet state to the next become one.

Once the network has split, what happens on one side does not depend on the other. A timer sets off
an exchange of messages on its own side, and the other side stands still. So the ways in which that
exchange can end are worked out once, and serve for every state of the other side.

The states on the way are not kept, but each different appearance of them is still tested for being
a target. A predicate for `sometimes` would need more, so this is not used with predicates.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from dtx.engine.checker.reductions.fault_postponement import FaultPostponement
from dtx.engine.checker.states.assumptions import WrongAssumption
from dtx.engine.checker.states.local_states import BITS
from dtx.engine.checker.states.messages import set_bits
from dtx.engine.checker.states.reliable_network import Status
from dtx.engine.checker.states.space import ONE_SITE
from dtx.engine.runs.steps import Action

_LONGEST_EXCHANGE = 200  # steps; a longer one is taken never to end


class _Exchange(NamedTuple):
    """What can become of the busy sites. Each state here has only their part of the vector."""

    ends: frozenset[tuple[int, int]]
    """The quiet states, each with the sites that stopped on the way."""
    passed: frozenset[int]
    """One state for each appearance on the way."""


class MergedExchanges:
    """Has the states of a graph that are quiet, or come before the split."""

    def __init__(self, graph: FaultPostponement, is_target: Callable[[int], bool]) -> None:
        self.graph, self.network, self.space = graph, graph.network, graph.space
        self.initial = graph.initial
        self.on_new_state: Callable[[], None] = lambda: None
        self._is_target = is_target
        self._exchanges: dict[Hashable, _Exchange] = {}
        self._first_with: dict[Hashable, int] = {}
        self._shared: dict[_Exchange, _Exchange] = {}
        self._fields = cache(lambda sites: sum(ONE_SITE << BITS * s for s in set_bits(sites)))

    def successors(self, state: int) -> list[int]:
        found = []
        for successor in self.graph.successors(state):
            if not self.network.has_split(successor):
                found.append(successor)
            elif (target := self._target_after(successor)) is not None:
                return [target]
            else:
                found += self._ends(successor, faults=True)
        return found

    def fault_free_successors(self, state: int) -> Iterator[int]:
        for _, successor in self.network.edges(state, faults=False):
            if self.network.has_split(successor):
                yield from self._ends(successor, faults=False)
            else:
                yield successor

    def actions_along(self, path: Sequence[int]) -> list[Action]:
        steps = (step for pair in pairwise(path) for step in self.steps_between(*pair))
        return self.graph.actions_along([path[0], *steps])

    def steps_between(self, state: int, end: int) -> list[int]:
        """Return the states after each of the steps that were merged."""
        ways = {successor: [successor] for successor in self.graph.successors(state)}
        for here in (work := list(ways)):  # grows
            if here != end and not self.network.status(here).is_quiet:
                fresh = [each for each in self.graph.successors(here) if each not in ways]
                ways |= {each: [*ways[here], each] for each in fresh}
                work += fresh
            if end in ways:
                break
        return ways[end]

    def _ends(self, state: int, faults: bool) -> list[int]:
        status = self.network.status(state)
        busy, exchange = self._exchange(state, status, faults, 0)
        rest = state & (self.space.vector_mask ^ self._fields(busy))
        running = status.far_side & ~status.down
        split = self.space.messages.bit(len(self.space.sites))
        return [
            rest | end | (running & ~stopped) << self.space.site_bits | split
            for end, stopped in sorted(exchange.ends)
        ]

    def _target_after(self, state: int) -> int | None:
        """Return a target on the way from this state to a quiet one, if there is one."""
        busy, exchange = self._exchange(state, self.network.status(state), True, 0)
        rest = state & (self.space.vector_mask ^ self._fields(busy))
        if not any(self._is_target(rest | each) for each in exchange.passed):
            return None
        if self._is_target(state):
            return state
        targets = map(self._target_after, self.graph.successors(state, may_stop=busy))
        return next(target for target in targets if target is not None)

    def _exchange(
        self, state: int, status: Status, faults: bool, depth: int
    ) -> tuple[int, _Exchange]:
        """Return the sites that may yet move before all is quiet, and what can become of them."""
        space, far_side = self.space, status.far_side
        waiting = self.network.sites_with_work(status)
        running = (1 << len(space.sites)) - 1 & ~status.down
        busy = sum(side for side in (running & far_side, running & ~far_side) if side & waiting)
        fields = self._fields(busy)
        stops_left = status.stops_left if faults else 0
        cut = busy & far_side if busy & ~far_side else 0
        in_flight = state >> space.site_bits + space.messages.reserved
        key = (busy, cut, state & fields, in_flight, stops_left)
        if (exchange := self._exchanges.get(key)) is None:
            if depth > _LONGEST_EXCHANGE:
                space.assumptions.falls_quiet = False
                raise WrongAssumption
            if faults:  # without them, only states that the search has counted are followed
                self.on_new_state()
            exchange = self._exchanges[key] = self._follow(state, status, busy, faults, depth)
        return busy, exchange

    def _follow(self, state: int, status: Status, busy: int, faults: bool, depth: int) -> _Exchange:
        if not busy:
            return _Exchange(frozenset({(0, 0)}), frozenset({0}))
        fields = self._fields(busy)
        ends: set[tuple[int, int]] = set()
        passed = {self._stand_in(busy, state & fields)}
        for successor in self.graph.successors(state, may_stop=busy if faults else 0):
            after = self.network.status(successor)
            still_busy, exchange = self._exchange(successor, after, faults, depth + 1)
            if still_busy == busy:
                ends |= exchange.ends
                passed |= exchange.passed
            else:
                rest, stopped = successor & self._fields(busy ^ still_busy), after.down & busy
                ends.update([(rest | end, stopped | more) for end, more in exchange.ends])
                passed.update([self._stand_in(busy, rest | each) for each in exchange.passed])
        exchange = _Exchange(frozenset(ends), frozenset(passed))
        return self._shared.setdefault(exchange, exchange)  # most are equal to an earlier one

    def _stand_in(self, sites: int, vector: int) -> int:
        """Return the first vector in which these sites had the appearance that they have here."""
        return self._first_with.setdefault((sites, self.space.appearance(vector)), vector)
