"""Looks where bugs are likely, for a check that cannot visit every state.

Two searches take turns: `delay_bounding.py` and `pct.py`. They follow single runs, in a space of
their own, and can be paused while the exhaustive search goes on.
"""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeVar

from dtx.engine.checker.bounded.delay_bounding import DelayBounding
from dtx.engine.checker.bounded.pct import RandomRuns
from dtx.engine.checker.bounded.scheduling import History, SingleSteps, actions_in
from dtx.engine.checker.bounded.shrinking import shrunk
from dtx.engine.checker.bounded.stuck_runs import StuckRuns
from dtx.engine.checker.states.assumptions import Assumptions, WrongAssumption
from dtx.engine.checker.states.local_states import BITS, LimitReached
from dtx.engine.checker.states.space import Space
from dtx.engine.fault_models import FaultModel
from dtx.engine.properties.kinds import LivenessProperty, ReachabilityProperty
from dtx.engine.properties.property_set import PropertySet
from dtx.engine.runs.run import NodeRun
from dtx.engine.runs.steps import Action

MAX_CONFIGURATIONS = 200_000
# Steps of the random runs for each configuration of delay bounding. A step is the cheaper.
RANDOM_STEPS = 3
_MOST_LOCAL_STATES = 1 << BITS
_STEPS_BETWEEN_TICKS = 1_024

Answer = TypeVar("Answer")


class Coverage(NamedTuple):
    """What the bounded searches have tried."""

    faults: int | None = None
    """Every run with up to this many."""
    random_runs: int = 0
    has_waited: bool = False
    """Whether rounds in which sites only counted were passed over."""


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
        max_states: int,
        tick: Callable[[str, int], None],
    ) -> None:
        """With a `max_states` of 0, it tries nothing."""
        self.model, self._properties, self._start, self._tick = model, properties, start, tick
        self._most = min(max_states, MAX_CONFIGURATIONS)
        self._budget = 0
        self._assumptions = Assumptions(properties.system, properties.predicates)
        self._searches: _BoundedSearches | None = None

    def coverage(self) -> Coverage:
        if self._searches is None:
            return Coverage()
        bounded, runs = self._searches.delay_bounding, self._searches.random_runs.runs
        return Coverage(bounded.faults_covered, runs, bounded.has_waited)

    def unsafe_run(self, budget: int) -> list[Action] | None:
        """Search on until delay bounding has had this many configurations in all."""
        return self._after_searching(budget, _BoundedSearches.unsafe_run)

    def stuck_run(self, goal: LivenessProperty) -> tuple[list[Action], int] | None:
        """Return a run after which the property stays pending, and the rounds waited in vain."""
        return self._after_searching(0, lambda searches: searches.stuck_run(goal))

    def has_seen(self, goal: ReachabilityProperty) -> bool:
        return bool(self._after_searching(0, lambda searches: searches.has_seen(goal)))

    def _after_searching(
        self, budget: int, question: Callable[["_BoundedSearches"], Answer]
    ) -> Answer | None:
        while self._most:
            self._budget = max(self._budget, min(budget, self._most))
            try:
                if self._searches is None:
                    space = Space(self._assumptions, self.model)
                    self._searches = _BoundedSearches(
                        space, self._properties, self._start, self._tick
                    )
                self._searches.go_on(self._budget)
                return question(self._searches)
            except WrongAssumption:
                self._searches = None
        return None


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
        self._is_unsafe = space.remembering(
            lambda sites: properties.first_broken(sites) is not None
        )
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
        actions = actions_in(self._unsafe.history)
        with suppress(LimitReached):
            actions = shrunk(self.steps, actions, self._is_unsafe).actions
        return self.space.real_actions(self._start, actions)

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
