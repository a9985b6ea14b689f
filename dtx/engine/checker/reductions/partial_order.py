"""Partial-order reduction on a lossy network: leaves out orders of events that cannot matter.

- No site can tell a site that is down from one that is slow, and a restart disables no move of
  another site. So a crash and the restart after it are merged into one move, and a site that is not
  up comes up before any other moves. Every vector with all sites up is still reached. The
  others are not, so with `always` and `sometimes` this is done only where they cannot see the site
  come up.
- Of two moves that leave a site in the same state, the one that sends more subsumes the other.
- A move that only sends, and leaves its site as it was, leads to a state that subsumes the present
  one. Where there is such a move, nothing else needs trying yet.
"""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from dtx.engine.checker.states.local_states import BITS
from dtx.engine.checker.states.lossy_network import LossyNetwork
from dtx.engine.checker.states.moves import MovesOf
from dtx.engine.checker.states.space import ONE_SITE
from dtx.engine.properties.kinds import LivenessProperty
from dtx.engine.runs.steps import Action


class MergedMove(NamedTuple):
    """One or more moves of one site: where they leave it, and what they send."""

    local: int
    sent_bits: int
    actions: tuple[Action, ...]


class _Options(NamedTuple):
    """What one site can do in one state."""

    goes_first: bool
    sendings: tuple[int, ...]
    jumps: tuple[tuple[int, int], ...]


class PartialOrderReduction:
    """Gives fewer successors of a state than the network does, by the rules above."""

    def __init__(self, network: LossyNetwork, moves_of: MovesOf) -> None:
        self.network, self.space, self.initial = network, network.space, network.initial
        # A predicate for liveness is asked only about states in which every site is up.
        self._down_sites_are_seen = not all(
            isinstance(each, LivenessProperty) for each in self.space.assumptions.predicates
        )
        self._moves_of = moves_of
        self._options: list[dict[int, _Options]] = [{} for _ in self.space.sites]
        self._shared: dict[_Options, _Options] = {}
        self._recoveries = cache(self._find_recoveries)
        self._ends = cache(self._find_ends)
        self._may_go_first = cache(self._find_may_go_first)

    def successors(self, state: int) -> list[int]:
        found, to = [], self.space.messages.to
        for site, known in enumerate(self._options):
            view = state & (ONE_SITE << BITS * site | to[site])
            if (options := known.get(view)) is None:
                options = known[view] = self._find_options(state, site)
            goes_first, sendings, jumps = options
            for sent in sendings:
                if state | sent != state:
                    return [state | sent]
            ends = [(state + change) | sent for change, sent in jumps]
            if goes_first:
                return ends
            found += ends
        return found

    def actions_between(self, state: int, successor: int) -> tuple[Action, ...]:
        return next(
            move.actions
            for site, local in enumerate(self.space.local_numbers(state))
            for message in self.network.events(state, site)
            for move in self._merged_moves(site, local, message)
            if state + (move.local - local << BITS * site) | move.sent_bits == successor
        )

    def _find_options(self, state: int, site: int) -> _Options:
        local = self.space.local_number(state, site)
        by_change: dict[int, list[int]] = {}
        for message in self.network.events(state, site):
            for change, sent in self._ends(site, local, message):
                _keep_maximal(by_change.setdefault(change, []), sent)
        sendings = tuple(filter(None, by_change.pop(0, ())))
        jumps = tuple([(change, sent) for change in by_change for sent in by_change[change]])
        options = _Options(self._may_go_first(site, local), sendings, jumps)
        # Most views differ only in messages that are ignored, and can share one object.
        return self._shared.setdefault(options, options)

    def _find_ends(self, site: int, local: int, message: int | None) -> list[tuple[int, int]]:
        """Return what each merged move adds to a state's vector, and what it sends."""
        moves = self._merged_moves(site, local, message)
        return [
            (end - local << BITS * site, sent) for end, sent, _ in moves if end != local or sent
        ]

    def _merged_moves(self, site: int, local: int, message: int | None) -> list[MergedMove]:
        return _maximal(
            MergedMove(end, move.sent_bits | sent, (move.action, *actions))
            for move in self._moves_of(site, local, message)
            if not move.cuts_a_burst
            for end, sent, actions in self._recoveries(site, move.local)
        )

    def _find_recoveries(self, site: int, start: int) -> list[MergedMove]:
        """All ways up from this local state, with any number of further crashes on the way."""
        ends, tried, work = [], set(), [MergedMove(start, 0, ())]
        for way in work:  # grows
            if not self._is_skipped(site, way.local):
                ends.append(way)
            elif way[:2] not in tried:
                tried.add(way[:2])
                work += [
                    MergedMove(
                        move.local, way.sent_bits | move.sent_bits, (*way.actions, move.action)
                    )
                    for move in self._moves_of(site, way.local, None)
                ]
        return _maximal(ends)

    def _is_skipped(self, site: int, local: int) -> bool:
        """A restart that counts against a bound is left for the search to see."""
        here = self.space.locals[site][local]
        if here.state.phase != "down" or not self._may_go_first(site, local):
            return False
        ends = (self.space.locals[site][move.local] for move in self._moves_of(site, local, None))
        return all(end.repeats <= here.repeats and end.ballots == here.ballots for end in ends)

    def _find_may_go_first(self, site: int, local: int) -> bool:
        """Say whether a site that is not up may come up before any other site moves.

        One that can only say yes might do so as it comes up, and hide an invalid commit.
        """
        here = self.space.locals[site][local]
        if here.state.phase not in ("new", "down"):
            return False
        ends = [self.space.locals[site][move.local] for move in self._moves_of(site, local, None)]
        if self._down_sites_are_seen and any(end.readings != here.readings for end in ends):
            return False
        votes = (here.state.vote, here.state.subtransactions)
        return self.space.system.topology.may_vote_no or all(
            (end.state.vote, end.state.subtransactions) == votes for end in ends
        )


def _keep_maximal(rivals: list[int], sent: int) -> None:
    for rival in rivals:
        if rival | sent == rival:
            return
    rivals[:] = [*(rival for rival in rivals if rival | sent != sent), sent]


def _maximal(merged: Iterable[MergedMove]) -> list[MergedMove]:
    kept: dict[int, list[MergedMove]] = {}
    for move in merged:
        rivals, sent = kept.setdefault(move.local, []), move.sent_bits
        if all(rival.sent_bits | sent != rival.sent_bits for rival in rivals):
            rivals[:] = [*(rival for rival in rivals if rival.sent_bits | sent != sent), move]
    return [move for rivals in kept.values() for move in rivals]
