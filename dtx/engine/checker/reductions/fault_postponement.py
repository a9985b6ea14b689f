"""Partial-order reduction for `fail-stop` and `partition`: a fault waits until it can be noticed.

A stop or a split changes nothing for a site that is receiving a message. The messages that it would
lose can just as well stay in flight, and be lost later. So the fault commutes with such steps, and
is tried only where it could first be noticed:

- where it leaves nothing in flight, with any stops that are still allowed, so that timers fire;
- where a handler is about to ask whom it suspects;
- everywhere, if it is a stop that a predicate can see.

A run keeps its length when its faults are moved, so a shortest run is still found. If messages can
answer each other for ever, a fault might wait for ever, and liveness has to do without this.
"""

from collections.abc import Sequence
from functools import cache
from graphlib import CycleError, TopologicalSorter

from dtx.engine.checker.states.moves import Move
from dtx.engine.checker.states.reliable_network import ReliableNetwork, Status
from dtx.engine.checker.states.space import Space
from dtx.engine.runs.steps import Action


class FaultPostponement:
    """Gives fewer successors of a state than the network does, by the rules above."""

    def __init__(self, network: ReliableNetwork, keeps_lengths: bool) -> None:
        """Unless it `keeps_lengths`, a stop at the end of a handler waits too, as a step more."""
        self.network, self.space, self.initial = network, network.space, network.initial
        self._keeps_lengths = keeps_lengths
        self._moves_of = cache(self._find_moves)
        self._stops_of = cache(self._find_stops)
        self._far_sides: dict[tuple[frozenset[tuple[int, int]], int, int], list[int]] = {}

    def successors(self, state: int, may_stop: int = -1) -> list[int]:
        """`may_stop` has a bit for each site at which a stop is tried. The default is all."""
        network = self.network
        status = network.status(state)
        found, is_asked = [], False
        may_stop = may_stop & ~status.down if status.stops_left > 0 else 0
        for site, message in network.events(status):
            rest = state if message is None else network.without(state, message)
            for move in self._moves_of(site, status.locals[site], message, bool(may_stop)):
                if move.suspicions:
                    is_asked = True
                    if not network.is_truthful(rest, status, site, move):
                        continue
                found.append(network.after(rest, status, site, move))
        if may_stop:
            busy = network.sites_with_work(status)
            for site in (site for site in self.space.sites if may_stop >> site & 1):
                is_due = is_asked or (busy | 1 << site).bit_count() <= status.stops_left
                if is_due or self.space.assumptions.predicates:
                    for move, is_visible in self._stops_of(site, status.locals[site]):
                        if is_due or is_visible:
                            found.append(network.after(state, status, site, move))
        if self.space.model.splits and not network.has_split(state):
            sides = network.far_sides(state, status) if is_asked else self._due(state, status)
            found += [network.after_split(state, status, side) for side in sides]
        return found

    def actions_along(self, path: Sequence[int]) -> list[Action]:
        return self.network.actions_along(path)

    def _due(self, state: int, status: Status) -> list[int]:
        """Return the splits after which the stops that are left could empty the network."""
        messages = self.space.messages
        links = frozenset((messages.sender[m], messages.recipient[m]) for m in status.in_flight)
        if (key := (links, status.down, status.new)) not in self._far_sides:

            def busy(side: int) -> int:
                uncut = {1 << to for sender, to in links if side >> sender & 1 == side >> to & 1}
                return (status.new | sum(uncut)).bit_count()

            sides = self.network.far_sides(state, status)
            self._far_sides[key] = [side for side in sides if busy(side) <= status.stops_left]
        return self._far_sides[key]

    def _find_moves(self, site: int, local: int, message: int | None, may_stop: bool) -> list[Move]:
        moves: list[Move] = []
        for move in self.network.moves_of(site, local, message):
            if not move.crashes:
                whole = move
            elif not may_stop or move.action.kind == "crash":
                continue
            elif not self._keeps_lengths and move.sent == whole.sent:
                ended = self.space.locals[site][whole.local].state
                if move.local in self.space.table.crashes_of(site, ended, whole.local):
                    continue
            moves.append(move)
        return moves

    def _find_stops(self, site: int, local: int) -> list[tuple[Move, bool]]:
        """Return the stops between two handlers, and whether a predicate can see each."""
        table = self.space.locals[site]
        return [
            (move, table[move.local].readings != table[local].readings)
            for move in self.network.moves_of(site, local, None)
            if move.action.kind == "crash"
        ]


def may_never_fall_quiet(space: Space) -> bool:
    """Say whether, by the known moves, messages might answer each other for ever."""
    answers: TopologicalSorter[int] = TopologicalSorter()
    for _, _, message, move in space.moves_on_cycles():
        if message is not None:
            answers.add(message, *move.sent)
    try:
        answers.prepare()
    except CycleError:
        return True
    return False
