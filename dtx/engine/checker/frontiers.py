"""Breadth-first search with no reductions, a whole *frontier* at a time.

A frontier is all the states at one distance from the start. NumPy makes every move in all of
them, sorts the results, and drops those that have been met. Unless a predicate is checked, only one
state for each set of observations (see `space.py`) is tested for being a target.
"""

from collections.abc import Iterable, Iterator

import numpy
from numpy.typing import NDArray

from dtx.engine.checker.lossy_network import LossyNetwork
from dtx.engine.checker.move_tables import MoveTables, Numbers
from dtx.engine.checker.packing import (
    Packing,
    Rows,
    distinct,
    find,
    keys_of,
    numbers_of,
    rows_of,
    widened,
    words_for,
)
from dtx.engine.checker.search import Search, SearchSettings
from dtx.engine.runs.steps import Action

_STATES_AT_ONCE = 50_000  # their successors then fit in a few megabytes


class Frontiers(Search):
    """The search that visits every state."""

    def __init__(self, network: LossyNetwork, settings: SearchSettings) -> None:
        super().__init__(network.space, settings)
        self._network = network
        self._packing = Packing()
        self._views = [MoveTables(network, site, self._packing) for site in self.space.sites]
        self._frontiers: list[Rows] = []
        self._met = rows_of([], 1)
        self._harmless_observations: set[int] = set()

    def run(self) -> None:
        fresh = self._row_of(self._network.initial)
        while len(fresh):
            self._note_as_met(fresh)
            self._frontiers.append(fresh[:0])
            found = []
            for batch in _batches(fresh):
                views = [views.look_up(batch) for views in self._views]
                kept = self._admit(batch, views)
                self._frontiers[-1] = self._joined([self._frontiers[-1], batch[kept]])
                if self.target is not None:
                    return
                self.settings.tick(self.states)
                successors = distinct(self._successors(batch[kept], [v[kept] for v in views]))
                found.append(self._not_met(successors))
            fresh = distinct(self._joined(found))

    def vectors(self) -> Iterable[int]:
        vectors = (distinct(self._vectors_of(frontier)) for frontier in self._frontiers)
        return dict.fromkeys(vector for rows in vectors for vector in self._packing.unpack(rows))

    def actions_to(self, vector: int) -> list[Action]:
        """No state remembers its parent. One is found again in each earlier frontier."""
        wanted = keys_of(self._row_of(vector))
        ends = (each[keys_of(self._vectors_of(each)) == wanted] for each in self._frontiers)
        distance, states = next((n, states) for n, states in enumerate(ends) if len(states))
        path = self._packing.unpack(states[:1])
        for earlier in reversed(self._frontiers[:distance]):
            path.append(self._parent_of(path[-1], earlier))
        return self._network.actions_along(path[::-1])

    def _admit(self, batch: Rows, views: list[Numbers]) -> NDArray[numpy.bool]:
        """Which of these states are within the bounds. Notes a target among them."""
        _, max_states, max_repeats, max_ballots, _ = self.settings
        ballots, repeats, observations = self._facts(views)
        kept = ballots <= (max_ballots or ballots)
        self.ran_out_of_ballots |= not kept.all()
        self._look_for_a_target(batch[kept], observations[kept])
        if self.target is None and max_repeats is not None:
            self.too_repetitive |= bool((repeats[kept] > max_repeats).any())
            kept &= repeats <= max_repeats
        self.states += int(kept.sum())
        if self.states > max_states and self.target is None:
            self.states = max_states
            raise self.settings.limit_reached()
        return kept

    def _facts(self, views: list[Numbers]) -> tuple[Numbers, Numbers, Rows]:
        words, size = words_for(len(self.space.table.observations)), len(views[0])
        ballots, repeats = numpy.ones(size, numpy.intp), numpy.zeros(size, numpy.intp)
        observations = numpy.zeros((size, words), numpy.uint64)
        for site, table in enumerate(self.space.locals):
            numbers = self._views[site].locals(views[site])
            _, their_observations, _, their_ballots, their_repeats = zip(*table, strict=True)
            observations |= rows_of(their_observations, words).take(numbers, axis=0)
            if any(their_ballots):
                ballots += numpy.take(their_ballots, numbers)
            if any(their_repeats):
                repeats = numpy.maximum(repeats, numpy.take(their_repeats, numbers))
        return ballots, repeats, observations

    def _look_for_a_target(self, states: Rows, observations: Rows) -> None:
        if self.space.assumptions.predicates:
            vectors = self._packing.unpack(distinct(self._vectors_of(states)))
            self.target = next(filter(self.settings.is_target, vectors), None)
            return
        kinds = distinct(observations)
        for kind, observed in zip(keys_of(kinds), numbers_of(kinds), strict=True):
            if observed not in self._harmless_observations and self.target is None:
                (state,) = self._packing.unpack(states[[(keys_of(observations) == kind).argmax()]])
                if self.settings.is_target(vector := state & self.space.vector_mask):
                    self.target = vector
                self._harmless_observations.add(observed)

    def _successors(self, states: Rows, views: list[Numbers]) -> Rows:
        sites = zip(self._views, views, strict=True)
        return self._joined([site.successors(states, numbers) for site, numbers in sites])

    def _parent_of(self, state: int, states: Rows) -> int:
        """Halves the states until one is left that leads to it."""
        while len(states) > 1:
            some = states[: min(len(states) // 2, _STATES_AT_ONCE)]
            successors = self._successors(some, [views.look_up(some) for views in self._views])
            leads_there = (keys_of(successors) == keys_of(self._row_of(state))).any()
            states = some if leads_there else states[len(some) :]
        return self._packing.unpack(states)[0]

    def _note_as_met(self, states: Rows) -> None:
        self._met = self._joined([self._met, states]).copy()
        keys_of(self._met).sort(kind="stable")  # which merges two sorted runs quickly

    def _not_met(self, states: Rows) -> Rows:
        if self._met.shape[1] != states.shape[1]:
            self._note_as_met(states[:0])
        return states[find(states, self._met)[1]]

    def _vectors_of(self, states: Rows) -> Rows:
        mask = self._row_of(self.space.vector_mask & self._packing.used)
        return widened(states, self._packing.words) & mask

    def _row_of(self, bits: int) -> Rows:
        return rows_of([self._packing.pack(bits)], self._packing.words)

    def _joined(self, parts: list[Rows]) -> Rows:
        return numpy.concatenate([widened(part, self._packing.words) for part in parts])


def _batches(states: Rows) -> Iterator[Rows]:
    return (states[at : at + _STATES_AT_ONCE] for at in range(0, len(states), _STATES_AT_ONCE))
