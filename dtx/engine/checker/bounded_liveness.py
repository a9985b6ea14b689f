"""Bounded liveness, for sites that count.

A site that counts its timeouts never returns to a state, so it is never found in a fair cycle, even
if it has long given up. For such sites, a property is taken to be violated if it is still pending
after very many rounds without a fault.
"""

from collections.abc import Hashable, Iterator, Sequence

from dtx.engine.checker.liveness import FairSuffix, Point
from dtx.engine.checker.states.assumptions import Assumptions, until_assumptions_hold
from dtx.engine.checker.states.local_states import LimitReached
from dtx.engine.checker.states.space import Space
from dtx.engine.fault_models import FaultModel
from dtx.engine.properties.kinds import LivenessProperty
from dtx.engine.properties.predicates import Predicate
from dtx.engine.runs.steps import Action
from dtx.engine.site import Event, Sites
from dtx.engine.system import System

ROUNDS = 500
# A site that backs off, and has already tried more often than this, may fairly wait longer.
MOST_REPEATS_SO_FAR = 16
_POINTS_FOR_ONE_RUN = 100


class BoundedLiveness:
    """Follows a fair suffix for a fixed number of rounds, in each of which every timer fires."""

    def __init__(self, suffix: FairSuffix, rounds: int = ROUNDS) -> None:
        self.suffix = suffix
        self.rounds = rounds
        self._hopeful: set[Point] = set()

    def runs_out(self, start: Point) -> bool:
        """Say whether the property is still pending after the last round, and is no nearer."""
        passed = [start, *(point for point, _ in self._rounds_from(start))]
        if len(passed) > self.rounds:
            progress = list(map(self._progress, passed))
            if not self.suffix.goal.may_be_approaching(progress):
                return True
        self._hopeful.update(passed)
        return False

    def first_rounds(self, start: Point) -> list[Action]:
        """Return the rounds until there is no more progress, and then one round more."""
        rounds = list(self._rounds_from(start))
        progress = [self._progress(point) for point, _ in rounds]
        shown = rounds[: progress.index(progress[-1]) + 2]
        return [action for _, actions in shown for action in actions]

    def makes_no_progress(self, start: Point) -> bool:
        *_, (last, _) = self._rounds_from(start)
        return self._progress(start) == self._progress(last)

    def _progress(self, point: Point) -> Hashable:
        space = self.suffix.space
        return self.suffix.goal.progress(space.system, space.site_states(point.vector))

    def _rounds_from(self, point: Point) -> Iterator[tuple[Point, list[Action]]]:
        for _ in range(self.rounds):
            if point in self._hopeful:
                return
            actions: list[Action] = []
            for site in self.suffix.space.sites:
                ends = self.suffix.turn(point, site) if self.suffix.is_pending(point) else {}
                if (
                    len(ends) != 1
                ):  # it has come true, or there is a free choice, which may yet go well
                    return
                ((point, turn),) = ends.items()
                actions += turn
            yield point, actions


def stuck_after(
    system: System, sites: Sites, in_flight: Sequence[Event], goal: LivenessProperty, steps: int
) -> int | None:
    """Judge one run: 0 if it is in a fair cycle, else the rounds waited in vain, else None."""
    assumptions = Assumptions(system, [goal] if isinstance(goal, Predicate) else [])

    def judge() -> int | None:
        space = Space(assumptions, FaultModel("no-crash"))
        messages = dict.fromkeys(map(space.messages.number, in_flight))
        here = Point(space.vector_of(sites), tuple(messages))
        # The longer the run, the longer a site that backs off may be waiting.
        rounds = _rounds_stuck(FairSuffix(space, goal), here, ROUNDS * (1 + steps // ROUNDS))
        space.note_predicates()
        return rounds

    try:
        return until_assumptions_hold(judge)
    except LimitReached:
        return None


def _rounds_stuck(suffix: FairSuffix, here: Point, rounds: int) -> int | None:
    bounded = BoundedLiveness(suffix, rounds)
    suffix.explore([here], _POINTS_FOR_ONE_RUN, _POINTS_FOR_ONE_RUN, tick=lambda _: None)
    in_a_cycle = [point for cycle in suffix.fair_cycles() for point in cycle]
    hopeless = suffix.complete and not suffix.can_come_true
    if here in in_a_cycle or (hopeless and any(each.vector == here.vector for each in in_a_cycle)):
        return 0
    if not suffix.complete and bounded.runs_out(here) and bounded.makes_no_progress(here):
        return rounds
    return None
