"""Looks for a violation of a liveness property, among the states that the explorer has reached."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

from dtx.engine.checker.blocking import Blocking
from dtx.engine.checker.bounded.rounds import turns_from
from dtx.engine.checker.bounded.scheduling import SingleSteps
from dtx.engine.checker.bounded_liveness import MOST_REPEATS_SO_FAR, ROUNDS, BoundedLiveness
from dtx.engine.checker.breadth_first import BreadthFirst
from dtx.engine.checker.cycle_filter import CycleFilter
from dtx.engine.checker.explorer import Explorer, FoundRun
from dtx.engine.checker.liveness import FairSuffix, KnownTurns, Point
from dtx.engine.checker.reductions.fault_postponement import may_never_fall_quiet
from dtx.engine.checker.search import STATES_BETWEEN_TICKS
from dtx.engine.checker.states.assumptions import WrongAssumption
from dtx.engine.properties.kinds import LivenessProperty
from dtx.engine.runs.steps import Action

# Where nothing can be proved any more, a search for a violation should not take all the memory.
_POINTS_IF_INCOMPLETE = 100_000
_TURNS_PER_SITE = 8


class StuckRun(NamedTuple):
    """A run after which a liveness property stays pending."""

    actions: list[Action]
    rounds_waited: int
    """For how many further rounds it was followed. 0 if it ends in a fair cycle."""
    is_shortest: bool


class LivenessSearch:
    """The liveness part of one check. The search for safety has to be over."""

    def __init__(self, explorer: Explorer, tick: Callable[[str, int], None]) -> None:
        self.explorer, self.space = explorer, explorer.space
        self.has_excused = False
        """Whether some site was left waiting, and excused for want of a quorum."""
        self._tick = tick
        self._turns: KnownTurns = {}

    def runs_against(self, goal: LivenessProperty) -> Iterator[StuckRun]:
        """Yield ever shorter runs that violate the property, if there is one."""
        explorer, reached = self.explorer, self.explorer.searches[-1]
        if self.space.model.stops:
            yield from self._blocked_runs(goal)
            return
        if self._cycle_filter:
            is_pending = FairSuffix(self.space, goal).is_pending_at
            pending = list(
                filter(explorer.reductions.for_whole_orbits(is_pending), reached.samples())
            )
            if not any(map(self._cycle_filter.is_possible, pending)) and not (
                reached.ran_out_of_ballots and self._may_need_endless_ballots(goal, pending)
            ):
                return
        elif explorer.gaps and explorer.reductions.renaming:
            # The search is incomplete, so the property cannot be proved. One vector of each orbit
            # is enough to look for a violation. All are needed only to find a shortest run.
            run = None
            for run in self._stuck_runs(goal, reached.samples):
                yield run
            if run is None:
                return
        yield from self._stuck_runs(goal, reached.vectors)

    @property
    def _most_points(self) -> int:
        most = self.explorer.max_states
        return min(most, _POINTS_IF_INCOMPLETE) if self.explorer.gaps else most

    @cached_property
    def _cycle_filter(self) -> CycleFilter | None:
        is_of_use = self.explorer.reductions.are_wanted and not self.explorer.gaps
        return CycleFilter(self.space) if is_of_use else None

    def _may_need_endless_ballots(self, goal: LivenessProperty, vectors: Iterable[int]) -> bool:
        """No cycle begins a ballot, so the filter cannot rule out a run that always begins more."""
        if self.explorer.reductions.renaming and self.space.assumptions.predicates:
            return True  # one vector of an orbit would not speak for the others
        steps = SingleSteps(self.space, self.explorer.reductions.start)
        is_pending = FairSuffix(self.space, goal).is_pending_at
        for count, vector in enumerate(vectors, 1):
            turns = islice(turns_from(steps, vector), _TURNS_PER_SITE * len(self.space.sites))
            if all(is_pending(turn.state) for turn in turns):
                return True
            if count % STATES_BETWEEN_TICKS == 0:
                self._tick(f"Checking {goal.name}", count)
        return False

    def _stuck_runs(
        self, goal: LivenessProperty, vectors: Callable[[], Iterable[int]]
    ) -> Iterator[StuckRun]:
        explorer, suffix = self.explorer, FairSuffix(self.space, goal, self._turns)
        suffix.explore(
            map(Point, vectors()),
            self._most_points,
            explorer.searches[-1].settings.max_repeats or 0,
            partial(self._tick, f"Checking {goal.name}"),
        )
        entrances, bounded = suffix.entrances(), BoundedLiveness(suffix)

        def outlasts_the_bound(vector: int) -> bool:
            is_early = not self.space.repeats_more_than(vector, MOST_REPEATS_SO_FAR)
            return is_early and bounded.runs_out(Point(vector))

        vector = None
        for (actions, is_shortest), vector in self._ways_to(vectors(), entrances.__contains__):
            way_in, cycle, point = entrances[vector]
            once_round = suffix.once_round(cycle, point)
            yield StuckRun([*actions, Action("drop"), *way_in, *once_round], 0, is_shortest)
        if vector is not None or suffix.complete:
            return
        for (actions, is_shortest), vector in self._ways_to(vectors(), outlasts_the_bound):
            waiting = bounded.first_rounds(Point(vector))
            yield StuckRun([*actions, Action("drop"), *waiting], bounded.rounds, is_shortest)
        if vector is None and not explorer.gaps:
            explorer.gaps.append(f"{goal.name} could not be followed to the end")

    def _ways_to(
        self, vectors: Iterable[int], is_stuck: Callable[[int], bool]
    ) -> Iterator[tuple[FoundRun, int]]:
        """If one of the vectors is stuck, yield a run to it, and then a shortest run to any."""
        vector = next(filter(is_stuck, islice(vectors, self._most_points)), None)
        if vector is not None:
            yield FoundRun(self.explorer.searches[-1].actions_to(vector), False), vector
            mask = self.space.vector_mask
            if nearest := self.explorer.nearest(lambda state: is_stuck(state & mask)):
                yield FoundRun(nearest.actions, True), nearest.state & mask

    def _blocked_runs(self, goal: LivenessProperty) -> Iterator[StuckRun]:
        explorer, reached = self.explorer, self.explorer.searches[-1]
        assert isinstance(reached, BreadthFirst)
        reductions, renaming = explorer.reductions, explorer.reductions.renaming
        is_about_faults = reductions.postpones_faults and not goal.needs_every_site
        if is_about_faults and may_never_fall_quiet(self.space):
            self.space.assumptions.falls_quiet = False
            raise WrongAssumption
        network, tick = reductions.reliable_network, partial(self._tick, f"Checking {goal.name}")
        blocking, plain = Blocking(network, goal, reductions, tick), Blocking(network, goal)
        stuck, open_ended = blocking.outlook(reached.parents)
        self.has_excused |= blocking.has_excused
        state, rounds = next((state for state in reached.parents if state in stuck), None), 0
        if state is None:
            waiting = (state for state in reached.parents if state in open_ended)
            state, rounds = blocking.first_to_outlast_the_bound(waiting), ROUNDS
            stuck = set() if state is None else {state}
        if state is None:
            return
        is_stuck: Callable[[int], bool] = stuck.__contains__
        if renaming:
            signatures = set(map(renaming.signature, stuck))

            def is_stuck(state: int) -> bool:
                is_likely = plain.is_pending(state) and renaming.signature(state) in signatures
                return is_likely and plain.rounds_stuck(state) is not None

        def with_one_round(actions: list[Action], is_shortest: bool) -> StuckRun:
            one_round = plain.one_round(network.state_after(actions))
            return StuckRun(actions + one_round, rounds, is_shortest)

        yield with_one_round(reached.actions_to(state), not reductions.are_wanted)
        if reductions.are_wanted and (nearest := explorer.nearest(is_stuck)):
            yield with_one_round(nearest.actions, True)
