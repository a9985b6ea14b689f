"""Tests liveness at the ends of the runs that delay bounding has followed.

A run whose rounds of timeouts have stopped getting anywhere is only a candidate. It is reported if
the judge of any single run, which also tries the timers in other orders, finds it stuck.
"""

from collections.abc import Iterable
from functools import cache
from itertools import islice

from dtx.engine.checker.blocking import Blocking, blocked_after
from dtx.engine.checker.bounded.rounds import Quiet, rounds_from, situations_in
from dtx.engine.checker.bounded.scheduling import History, SingleSteps, actions_in
from dtx.engine.checker.bounded.shrinking import shrunk
from dtx.engine.checker.bounded_liveness import MOST_REPEATS_SO_FAR, stuck_after
from dtx.engine.checker.liveness import FairSuffix
from dtx.engine.properties.kinds import LivenessProperty
from dtx.engine.runs.steps import Action

_ROUNDS_TO_SETTLE = 8
_MOST_CANDIDATES = 30


class StuckRuns:
    """Looks for a run after which one liveness property stays pending."""

    def __init__(self, steps: SingleSteps, goal: LivenessProperty) -> None:
        self.steps, self.space, self.goal = steps, steps.space, goal
        self._blocking = Blocking(steps.network, goal) if steps.network else None
        suffix = FairSuffix(self.space, goal)
        self._is_pending = self._blocking.is_pending if self._blocking else suffix.is_pending_at
        self._is_candidate = cache(lambda state: self._settled(state, None) is not None)

    def first_among(self, quiet: Iterable[tuple[int, History]]) -> tuple[list[Action], int] | None:
        """Return a run that is stuck, and the rounds waited in vain, which are 0 for a cycle."""
        candidates = (each for each in quiet if self._is_candidate(each[0]))
        for state, history in islice(candidates, _MOST_CANDIDATES):
            if found := self._confirmed(actions_in(history), state):
                short = shrunk(self.steps, actions_in(history), self._is_candidate, True)
                return self._confirmed(*short) or found
        return None

    def _settled(self, state: int, history: History) -> Quiet | None:
        """Return the first round that ends as an earlier one did, with the property pending."""
        network = self.steps.network
        if not self._is_pending(state) or (network and not network.status(state).is_quiet):
            return None
        met = {situations_in(self.steps, state)}
        for end in islice(rounds_from(self.steps, state, history), _ROUNDS_TO_SETTLE):
            if not self._is_pending(end.state):
                return None
            if (situations := situations_in(self.steps, end.state)) in met:
                return end
            met.add(situations)
        return None

    def _confirmed(self, actions: list[Action], state: int) -> tuple[list[Action], int] | None:
        end, system, network = self._settled(state, None), self.space.system, self.steps.network
        assert end is not None
        sites = self.space.site_states(end.state)
        actions = [*actions, *([] if network else [Action("drop")]), *actions_in(end.history)]
        if network:
            far_side = network.names_in(network.status(end.state).far_side)
            rounds = blocked_after(system, sites, (), far_side, self.goal)
        else:
            rounds = stuck_after(system, sites, (), self.goal, len(actions))
        # After a long outage, a site that backs off may fairly wait for longer than we do.
        if rounds is None or (rounds and self.space.repeats_more_than(state, MOST_REPEATS_SO_FAR)):
            return None
        return actions, rounds
