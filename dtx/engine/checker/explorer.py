"""Runs the searches that visit every state or find a bad one, and chooses their bounds."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from dtx.core.errors import counted
from dtx.engine.checker.bounded.scheduling import SingleSteps
from dtx.engine.checker.bounded.shrinking import shrunk
from dtx.engine.checker.reduced_searches import Reductions
from dtx.engine.checker.search import STATES_BETWEEN_TICKS, Search, SearchSettings
from dtx.engine.checker.states.local_states import MAX_LOCAL_STATES, LimitReached
from dtx.engine.runs.steps import Action

# With no limit given, a protocol that seems to have endless states is not chased to MAX_STATES.
STATES_FOR_REPEATS = 20_000
LOCAL_STATES_FOR_REPEATS = 250
_WORK_BEFORE_GIVING_UP = 50_000
_HOPELESS = 20
# Roughly how the costs compare.
_STATES_FOR_A_HANDLER_CALL, _STEPS_FOR_A_STATE = 8, 8


class FoundRun(NamedTuple):
    """A run to a target."""

    actions: list[Action]
    is_shortest: bool


class Nearest(NamedTuple):
    """A target, and a shortest run to it."""

    state: int
    actions: list[Action]


class Explorer:
    """The exhaustive searches of one check."""

    def __init__(
        self,
        reductions: Reductions,
        max_states: int,
        gives_up_on_repeats: bool,
        tick: Callable[[str, int], None],
        on_work: Callable[[int], None],
    ) -> None:
        """`on_work` is told of the work on safety as it is done, counted in states."""
        self.reductions, self.space = reductions, reductions.space
        self.max_states, self.gives_up_on_repeats = max_states, gives_up_on_repeats
        self.searches: list[Search] = []
        """The last searches for a bad state, each with a looser bound on repeats."""
        self.gaps: list[str] = []
        """Why the search was not exhaustive."""
        self._tick, self._on_work = tick, on_work
        self.space.table.on_new_behaviour = partial(on_work, _STATES_FOR_A_HANDLER_CALL)

    def explore(self, is_target: Callable[[int], bool]) -> Search | None:
        """Visit every state within the bounds. Return the search if it has found a target."""
        try:
            search = self._with_more_and_more_repeats(self.reductions.for_whole_orbits(is_target))
        except LimitReached as limit:
            self.gaps.append(str(limit))
            return None
        return None if search.target is None else search

    def ever_shorter_runs(
        self, search: Search, is_target: Callable[[int], bool]
    ) -> Iterator[FoundRun]:
        """Yield the run that a search has found, and then any shorter."""
        assert search.target is not None
        actions = search.actions_to(search.target)
        is_shortest = not (self.reductions.are_wanted or search.too_repetitive)
        yield FoundRun(actions, is_shortest)
        if is_shortest:
            return
        if not self.space.model.stops:  # that search goes deep first, so its runs are long
            with suppress(LimitReached):
                steps = SingleSteps(self.space, self.reductions.start)
                yield FoundRun(actions := shrunk(steps, actions, is_target).actions, False)
        yield from self.shortest_run(is_target, len(actions), self.max_states)

    def shortest_run(
        self, is_unsafe: Callable[[int], bool], known_steps: int, budget: int
    ) -> Iterator[FoundRun]:
        """Yield a shortest run to an unsafe state, if that can be found.

        Args:
            is_unsafe: Says whether a state is one.
            known_steps: The length of a run that is short already. The search gives up early if, at
                the rate at which it grows, it has no hope of getting that far.
            budget: How many states it may visit, if that is below the check's own limit.
        """
        budget, work = min(budget, self.max_states), 0

        def tick(states: int) -> None:
            self._tick("Finding the shortest run", states)
            count_work(_work_since_the_last_tick(search))

        def count_work(more: int) -> None:
            nonlocal work
            work += more
            is_hopeless = search.states_needed_for(known_steps) > _HOPELESS * budget
            if is_hopeless and work > _WORK_BEFORE_GIVING_UP:
                raise LimitReached

        is_unsafe, table = self.reductions.for_whole_orbits(is_unsafe), self.space.table
        settings = SearchSettings(is_unsafe, budget, None, self.space.max_ballots, tick)
        search = self.reductions.shortest_search(settings, for_safety=True)
        usual = table.on_new_behaviour
        table.on_new_behaviour = partial(count_work, _STATES_FOR_A_HANDLER_CALL)
        try:
            with suppress(LimitReached):
                search.run()
        finally:
            table.on_new_behaviour = usual
        if search.target is not None:
            yield FoundRun(search.actions_to(search.target), True)

    def nearest(self, is_target: Callable[[int], bool]) -> Nearest | None:
        """Look for a nearest target. If that fails, the run already found will have to do."""
        tick = partial(self._tick, "Finding the shortest run")
        settings = SearchSettings(is_target, self.max_states, None, self.space.max_ballots, tick)
        search = self.reductions.shortest_search(settings)
        with suppress(LimitReached):
            search.run()
        if search.target is None:
            return None
        return Nearest(search.target, search.actions_to(search.target))

    def _with_more_and_more_repeats(self, is_target: Callable[[int], bool]) -> Search:
        """Search with sites repeating themselves once, twice, four times, until none would more."""
        # Each ballot looks like a repeat of the last, and is no reason to give up.
        budget, repeats = self.max_states, self.space.system.topology.ballots or 1
        search = self._search_safety(is_target, budget, repeats)
        try:
            if self.gives_up_on_repeats:
                budget = min(budget, max(STATES_FOR_REPEATS, 5 * search.states))
                most = max(LOCAL_STATES_FOR_REPEATS, 5 * max(map(len, self.space.locals)))
                self.space.table.max_local_states = min(most, MAX_LOCAL_STATES)
            while search.target is None and search.too_repetitive:
                search = self._search_safety(is_target, budget, 2 * repeats)
                repeats *= 2
        except LimitReached:
            self.searches.pop()
            self.gaps.append(
                f"{self.space.what_grows()} keeps changing, so the states may never end. It "
                f"visited every state with up to {counted(repeats, 'such change')}"
            )
        finally:
            self.space.table.max_local_states = MAX_LOCAL_STATES
        return search

    def _search_safety(self, is_target: Callable[[int], bool], budget: int, repeats: int) -> Search:
        def tick(states: int) -> None:
            self._tick("Checking safety", states)
            self._on_work(_work_since_the_last_tick(search))

        settings = SearchSettings(is_target, budget, repeats, self.space.max_ballots, tick)
        search = self.reductions.smallest_search(settings)
        self.searches[:] = [*self.searches[-1:], search]
        search.run()
        return search


def _work_since_the_last_tick(search: Search) -> int:
    steps, search.steps_tried = search.steps_tried, 0
    return max(STATES_BETWEEN_TICKS, steps // _STEPS_FOR_A_STATE)
