"""Looks where bugs are likely, for a check that cannot visit every state.

Two searches take turns: `delay_bounding.py` and `pct.py`. They follow single runs, in a space of
their own, and can be paused while the exhaustive search goes on.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from collections import deque
from contextlib import suppress
from functools import cache, partial
from itertools import islice
from typing import TypeVar

from dtx.engine.checker.assumptions import Assumptions, WrongAssumption, until_assumptions_hold
from dtx.engine.checker.blocking import blocked_after
from dtx.engine.checker.bounded_liveness import MOST_REPEATS_SO_FAR, stuck_after
from dtx.engine.checker.delay_bounding import DelayBounding
from dtx.engine.checker.local_states import LimitReached
from dtx.engine.checker.pct import RandomRuns
from dtx.engine.checker.stuck_runs import StuckRuns
from dtx.engine.checker.scheduling import History, SingleSteps, actions_in
from dtx.engine.checker.shrinking import shrunk
from dtx.engine.checker.space import BITS, Space
from dtx.engine.fault_models import FaultModel
from dtx.engine.properties.kinds import LivenessProperty, ReachabilityProperty
from dtx.engine.properties.property_set import PropertySet
from dtx.engine.runs.run import NodeRun
from dtx.engine.runs.steps import Action

# Steps of the random runs for each configuration of delay bounding. A step is the cheaper.
RANDOM_STEPS = 3
_MOST_LOCAL_STATES = (1 << BITS) - 2_000  # with room for the moves of one handler
_STEPS_BETWEEN_TICKS = 1_024
_RUNS_TO_JUDGE = 30

Answer = TypeVar("Answer")


class _UnsafeState(Exception):
    """Ends both searches at once."""

    def __init__(self, history: History) -> None:
        self.history = history


class BugFinder:
    """The bounded searches of one check."""

    def __init__(
        self,
        properties: PropertySet,
        model: FaultModel,
        start: NodeRun,
        tick: Callable[[str, int], None],
    ) -> None:
        self._properties, self._model, self._start, self._tick = properties, model, start, tick
        self._assumptions = Assumptions(properties.system, properties.predicates)
        self._searches: _BoundedSearches | None = None

    @property
    def faults_covered(self) -> int | None:
        return self._searches.delay_bounding.faults_covered if self._searches else None

    @property
    def random_runs(self) -> int:
        return self._searches.random_runs.runs if self._searches else 0

    def unsafe_run(self, budget: int) -> list[Action] | None:
        """Search on until delay bounding has had this many configurations in all."""
        return self._with_searches(budget, lambda searches: searches.unsafe_run())

    def stuck_run(self, goal: LivenessProperty, budget: int) -> tuple[list[Action], int] | None:
        """Return a run after which the property stays pending, and the rounds waited in vain."""
        return self._with_searches(budget, lambda searches: searches.stuck_run(goal))

    def has_seen(self, goal: ReachabilityProperty, budget: int) -> bool:
        return bool(self._with_searches(budget, lambda searches: searches.has_seen(goal)))

    def _with_searches(
        self, budget: int, question: Callable[["_BoundedSearches"], Answer]
    ) -> Answer:
        def ask() -> Answer:
            # They are put back only if no assumption of theirs is given up.
            searches = self._searches or _BoundedSearches(
                Space(self._assumptions, self._model), self._properties, self._start, self._tick
            )
            self._searches = searches
            try:
                searches.go_on(budget)
                return question(searches)
            except WrongAssumption:
                self._searches = None
                raise

        return until_assumptions_hold(ask)


class _BoundedSearches:
    """Both searches, for as long as the assumptions of their space hold."""

    def __init__(
        self,
        space: Space,
        properties: PropertySet,
        start: NodeRun,
        tick: Callable[[str, int], None],
    ) -> None:
        self.space, self._start, self._tick = space, start, tick
        space.table.max_local_states = _MOST_LOCAL_STATES
        self.steps = SingleSteps(space, start)
        self.delay_bounding = DelayBounding(self.steps, self._visit)
        self.random_runs = RandomRuns(self.steps, self._visit)
        self._is_unsafe = space.remembering(lambda sites: properties.first_broken(sites) is not None)
        self._searches = [(self.delay_bounding.run(), 1), (self.random_runs.run(), RANDOM_STEPS)]
        self._spent = 0
        self._unsafe: _UnsafeState | None = None
        self._vectors: dict[int, bool] = {}
        """Each that was reached, and whether it is within the bounds."""

    def go_on(self, budget: int) -> None:
        try:
            while self._spent < budget and self._unsafe is None:
                share = min(_STEPS_BETWEEN_TICKS, budget - self._spent)
                for search, weight in self._searches:
                    with suppress(LimitReached):  # which ends that search
                        deque(islice(search, share * weight), maxlen=0)
                self._spent += share
                self._tick("Trying runs with few faults", len(self._vectors))
        except _UnsafeState as unsafe:
            self._unsafe = unsafe

    def unsafe_run(self) -> list[Action] | None:
        if self._unsafe is None:
            return None
        run = shrunk(self.steps, actions_in(self._unsafe.history), self._is_unsafe)
        return self.space.real_actions(self._start, run.actions)

    def has_seen(self, goal: ReachabilityProperty) -> bool:
        is_satisfied = self.space.remembering(partial(goal.is_satisfied, self.space.system))
        return any(is_satisfied(vector) for vector, is_within in self._vectors.items() if is_within)

    def stuck_run(self, goal: LivenessProperty) -> tuple[list[Action], int] | None:
        with suppress(LimitReached):
            found = StuckRuns(self.steps, goal).first_among(self.delay_bounding.quiet_states)
            return found and (self.space.real_actions(self._start, found[0]), found[1])
        return None

    def _visit(self, state: int, history: History) -> bool:
        vector = state & self.space.vector_mask
        if (is_within := self._vectors.get(vector)) is None:
            is_within = self._vectors[vector] = self.steps.is_within_bounds(vector)
            if is_within and self._is_unsafe(vector):
                raise _UnsafeState(history)
        return is_within
