"""Breadth-first search with no reductions, a whole *frontier* at a time.

A frontier is all the states at one distance from the start. NumPy makes every move in all of
them, sorts the results, and drops those that have been met. Unless a predicate is checked, only one
state for each set of observations (see `space.py`) is tested for being a target.

The batches of a large frontier are expanded by two threads, while this one learns the moves of the
next batch. NumPy lets go of Python's lock, and the result does not depend on which ends first.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

import numpy
from numpy.typing import NDArray

from dtx.engine.checker.move_tables import Jumps, MoveTables, Numbers
from dtx.engine.checker.packing import (
    Packing,
    Rows,
    RowSet,
    distinct,
    keys_of,
    numbers_of,
    rows_of,
    widened,
    words_for,
)
from dtx.engine.checker.search import Search, SearchSettings
from dtx.engine.checker.states.lossy_network import LossyNetwork
from dtx.engine.runs.steps import Action

_STATES_AT_ONCE = 100_000  # their successors then fit in a few megabytes

Result = TypeVar("Result")


class Frontiers(Search):
    """The search that visits every state."""

    def __init__(self, network: LossyNetwork, settings: SearchSettings) -> None:
        super().__init__(network.space, settings)
        self._network = network
        self._packing = Packing()
        self._views = [MoveTables(network, site, self._packing) for site in self.space.sites]
        self._frontiers: list[list[Rows]] = []
        """Each in the batches in which it was expanded."""
        self._harmless_observations: set[int] = set()

    def run(self) -> None:
        fresh, met = self._row_of(self._network.initial), RowSet()
        with ThreadPoolExecutor(max_workers=2) as threads:
            while len(fresh):
                start = threads.submit if len(fresh) > _STATES_AT_ONCE else None
                with_fresh = _begun(start, met.add, fresh)
                self._frontiers.append([fresh[:0]])
                found = []
                for batch in _batches(fresh):
                    views = [tables.look_up(batch) for tables in self._views]
                    if not (kept := self._admit(batch, views)).all():
                        batch, views = batch[kept], [numbers[kept] for numbers in views]
                    self._frontiers[-1].append(batch)
                    if self.target is not None:
                        return
                    self.settings.tick(self.states)
                    work = self._work_on(batch, views)
                    found.append(_begun(start, _new_successors, *work, with_fresh))
                fresh = distinct(self._joined([result() for result in found]))

    def vectors(self) -> Iterable[int]:
        frontiers = map(self._joined, self._frontiers)
        vectors = (distinct(self._vectors_of(frontier)) for frontier in frontiers)
        return dict.fromkeys(vector for rows in vectors for vector in self._packing.unpack(rows))

    def actions_to(self, vector: int) -> list[Action]:
        """No state remembers its parent. One is found again in each earlier frontier."""
        wanted, frontiers = keys_of(self._row_of(vector)), list(map(self._joined, self._frontiers))
        ends = (each[keys_of(self._vectors_of(each)) == wanted] for each in frontiers)
        distance, states = next((n, states) for n, states in enumerate(ends) if len(states))
        path = self._packing.unpack(states[:1])
        for earlier in reversed(frontiers[:distance]):
            path.append(self._parent_of(path[-1], earlier))
        return self._network.actions_along(path[::-1])

    def _admit(self, batch: Rows, views: list[Numbers]) -> NDArray[numpy.bool]:
        """Which of these states are within the bounds. Notes a target among them."""
        _, max_states, max_repeats, max_ballots, _ = self.settings
        ballots, repeats, observations = self._facts(views)
        kept = ballots <= (max_ballots or ballots)
        self.ran_out_of_ballots |= not kept.all()
        self._look_for_a_target(
            *((batch, observations) if kept.all() else (batch[kept], observations[kept]))
        )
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
            numbers, locals_ = views[site], self._views[site].locals
            _, their_observations, _, their_ballots, their_repeats = zip(*table, strict=True)
            observations |= rows_of(their_observations, words)[locals_].take(numbers, axis=0)
            if any(their_ballots):
                ballots += numpy.take(their_ballots, locals_).take(numbers)
            if any(their_repeats):
                repeats = numpy.maximum(repeats, numpy.take(their_repeats, locals_).take(numbers))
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

    def _work_on(self, states: Rows, views: list[Numbers]) -> tuple[Rows, list[Jumps]]:
        jumps = [tables.jumps(numbers) for tables, numbers in zip(self._views, views, strict=True)]
        return widened(states, self._packing.words), jumps

    def _parent_of(self, state: int, states: Rows) -> int:
        """Halves the states until one is left that leads to it."""
        while len(states) > 1:
            some = states[: min(len(states) // 2, _STATES_AT_ONCE)]
            work = self._work_on(some, [tables.look_up(some) for tables in self._views])
            leads_there = (keys_of(_successors(*work)) == keys_of(self._row_of(state))).any()
            states = some if leads_there else states[len(some) :]
        return self._packing.unpack(states)[0]

    def _vectors_of(self, states: Rows) -> Rows:
        mask = self._row_of(self.space.vector_mask & self._packing.used)
        return widened(states, self._packing.words) & mask

    def _row_of(self, bits: int) -> Rows:
        return rows_of([self._packing.pack(bits)], self._packing.words)

    def _joined(self, parts: list[Rows]) -> Rows:
        return numpy.concatenate([widened(part, self._packing.words) for part in parts])


def _batches(states: Rows) -> Iterator[Rows]:
    return (states[at : at + _STATES_AT_ONCE] for at in range(0, len(states), _STATES_AT_ONCE))


def _successors(states: Rows, jumps: list[Jumps]) -> Rows:
    return distinct(numpy.concatenate([site.made_in(states) for site in jumps]))


def _new_successors(states: Rows, jumps: list[Jumps], met: Callable[[], RowSet]) -> Rows:
    successors = _successors(states, jumps)
    return met().missing(successors)


def _begun(
    start: Callable[..., Future[Result]] | None, work: Callable[..., Result], *arguments: Any
) -> Callable[[], Result]:
    """Begin the work in another thread, or else do it here. Return a way to get its result."""
    if start:
        with suppress(RuntimeError):  # there are no threads in a browser
            return start(work, *arguments).result
    result = work(*arguments)
    return lambda: result
