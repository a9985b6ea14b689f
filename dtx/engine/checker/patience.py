"""Liveness for sites that count.

A site that counts its timeouts never returns to a state, so it is never found in a trap, even
if it has long given up. For such sites we settle for patience: the debt is taken to be unpaid
for good if it is still there after very many calm rounds.
"""

from collections.abc import Iterator, Sequence

from dtx.engine.checker.liveness import Calm, Debt, Point
from dtx.engine.checker.space import LimitReached, Space
from dtx.engine.properties import Sites, owes_decision
from dtx.engine.runs.steps import Action
from dtx.engine.site import Event
from dtx.engine.system import System

ROUNDS = 500
# A site that backs off, and has already tried more often than this, may fairly wait longer.
MOST_REPEATS_SO_FAR = 16
_POINTS_FOR_ONE_RUN = 100


class Patience:
    def __init__(self, calm: Calm, rounds: int = ROUNDS) -> None:
        self.calm = calm
        self.rounds = rounds
        self._hopeful: set[Point] = set()

    def runs_out(self, start: Point) -> bool:
        passed = [start, *(point for point, _ in self._rounds_from(start))]
        if len(passed) > self.rounds:
            return True
        self._hopeful.update(passed)
        return False

    def first_rounds(self, start: Point) -> list[Action]:
        """Until only the stuck sites are undecided, and then one round more."""
        rounds = list(self._rounds_from(start))
        undecided = [self._undecided(point) for point, _ in rounds]
        shown = rounds[: undecided.index(undecided[-1]) + 2]
        return [action for _, actions in shown for action in actions]

    def nobody_else_decides(self, start: Point) -> bool:
        *_, (last, _) = self._rounds_from(start)
        return self._undecided(start) == self._undecided(last)

    def _undecided(self, point: Point) -> list[bool]:
        return [owes_decision(site) for site in self.calm.space.site_states(point.vector)]

    def _rounds_from(self, point: Point) -> Iterator[tuple[Point, list[Action]]]:
        for _ in range(self.rounds):
            if point in self._hopeful:
                return
            actions: list[Action] = []
            for site in self.calm.space.sites:
                ends = self.calm.turn(point, site) if self.calm.is_owing(point) else {}
                if len(ends) != 1:  # paid, or a free choice, which may yet go well
                    return
                ((point, turn),) = ends.items()
                actions += turn
            yield point, actions


def stuck_after(
    system: System, sites: Sites, in_flight: Sequence[Event], owes: Debt, steps: int
) -> int | None:
    """Judge one run: 0 if it is in a trap, the rounds waited if patience ran out, else None."""
    space = Space(system, crashes=False)
    here = Point(space.vector_of(sites), tuple(dict.fromkeys(map(space.message_number, in_flight))))
    calm = Calm(space, owes)
    # The longer the run, the longer a site that backs off may be waiting.
    patience = Patience(calm, ROUNDS * (1 + steps // ROUNDS))
    try:
        calm.explore([here], _POINTS_FOR_ONE_RUN, _POINTS_FOR_ONE_RUN, tick=lambda _: None)
        trapped = [point for trap in calm.traps() for point in trap]
        hopeless = calm.complete and not calm.can_pay
        if here in trapped or (hopeless and any(point.vector == here.vector for point in trapped)):
            return 0
        if not calm.complete and patience.runs_out(here) and patience.nobody_else_decides(here):
            return patience.rounds
    except LimitReached:
        pass
    return None
