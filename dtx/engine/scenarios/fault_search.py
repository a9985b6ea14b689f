"""Follows every run that has a few faults, each at every point, to its end.

The schedule is the simulator's. Messages arrive in the order in which they were sent. When the
network is quiet, there is a *round* of timeouts, in which each site's timer fires in turn. All runs
with one fault are followed before any with two, so the first failure found is a simple one.

Three things make this cheap. A run that reaches a point of an earlier run goes no further. Rounds
that change nothing are skipped, so a long outage costs no more than a short one, unless a site
counts. And ends of runs that differ only in which participant is which are judged once.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from itertools import chain, islice
from random import Random

from dtx.engine.runs.steps import Action
from dtx.engine.scenarios.endings import Ending
from dtx.engine.scenarios.fault_points import (
    BRIEF_ROUNDS,
    FOR_GOOD,
    FaultPoints,
    History,
    LastingFault,
    RunPoint,
    actions_of,
)
from dtx.engine.scenarios.numbered_steps import NumberedStep, NumberedSteps
from dtx.engine.scenarios.simulator import ROUNDS_AFTER_THE_LAST_FAULT

MOST_RUNS = 150_000
"""For each number of faults. If there are more, an even sample of them is followed."""
RUNS_IN_A_SAMPLE = 400
_POINTS_FOR_EACH_SAMPLED = 5
_DELIVERIES_PER_SITE = 50
# A handler that makes a random choice takes its outcomes in turn, one in each round.
_ROUNDS_FOR_EVERY_CHOICE = 6
# A site whose log or memory grows in each round makes a long fault cost the square of its rounds.
# With more than two sites, the fault then ends once a site's state takes this many characters.
_LARGEST_STATE = 6_000


class FaultSearch:
    """One search, with one set of votes.

    Args:
        table: The steps of the system.
        votes: The vote of each site that does not vote yes.
        is_acceptable: Says whether a run may end like this.
        verdicts: Its answers so far, which searches of the same system may share.
    """

    def __init__(
        self,
        table: NumberedSteps,
        votes: Mapping[str, str],
        is_acceptable: Callable[[Ending], bool],
        verdicts: dict[Hashable, bool],
    ) -> None:
        self._table, self._votes = table, votes
        self._is_acceptable, self._verdicts = is_acceptable, verdicts
        self._steps: dict[tuple[int, int], tuple[NumberedStep, ...]] = {}
        self._choice_period = 1
        self._visitors: dict[Hashable, int] = {}
        """The first run that reached each point, by its number."""
        self._waits: set[Hashable] = set()
        self._faults: FaultPoints | None = None
        self._branches: list[Iterable[RunPoint]] = []
        """For each step followed, where the faults at that step lead. Made only when read."""
        self.runs = 0

    def first_failure(
        self, faults: Sequence[Collection[str]], rounds: int, seed: int | None = None
    ) -> Ending | None:
        """Return a run that is unsafe, or does not end acceptably.

        Args:
            faults: The kinds that the first fault may have, those of the second, and so on.
            rounds: How long the long kinds last.
            seed: If given, only a random sample of the runs is followed.
        """
        table = self._table
        new = [site for site, local in enumerate(table.first) if table.phases[local] == "new"]
        points = [RunPoint(table.first, tuple(table.starts[site] for site in new), 0, (), None, 0)]
        for kinds in [*faults, None]:
            self._faults = FaultPoints(table, kinds, rounds) if kinds else None
            if kinds:  # what may follow a point depends on how many faults are still to come
                self._visitors.clear()
                self._waits.clear()
            self._branches = []
            for point in points:
                self.runs += 1
                if failure := self._follow(point):
                    return failure
            points = _chosen_among(self._branches, seed)
        return None

    def _follow(self, point: RunPoint) -> Ending | None:
        if self._table.is_unsafe(point.sites):
            return Ending(actions_of(point.history))
        last_fault = point.round
        situations: set[Hashable] = set()
        """Those in which a round has begun since the last fault ended."""
        states: set[Hashable] = set()
        complaint: tuple[Hashable, History, int] | None = None
        is_waiting = is_long_wait = False
        while True:
            if point.turn == 0 and not point.queue and not _is_due(point):
                situation = tuple([self._table.situations[local] for local in point.sites])
                state = (point.sites, point.round % self._choice_period)
                is_waiting, is_cycle = situation in situations, state in states
                situations.add(situation)
                states.add(state)
                if left := min([c.rounds for c in point.conditions], default=FOR_GOOD) % FOR_GOOD:
                    if is_waiting and left > BRIEF_ROUNDS and not is_long_wait:
                        if self._was_waited_for(situation, point.conditions):
                            return None
                        is_long_wait = True
                    if is_cycle or (is_waiting and left % 32 == 0 and self._is_large(point)):
                        point = _next_round(point, left)
                        continue
                else:
                    is_late = point.round > 3 * last_fault + ROUNDS_AFTER_THE_LAST_FAULT
                    if is_waiting or is_late:
                        summary = self._summary(point)
                        if self._may_end(summary, point.history):
                            return None
                        if complaint is None or complaint[0] != summary:
                            complaint = (summary, point.history, point.round)
                        if is_cycle or is_late:
                            waited = 0 if is_cycle else point.round - complaint[2]
                            return Ending(actions_of(complaint[1]), waited)
            if not point.queue and _is_due(point):
                point, last_fault = self._without_a_condition(point), point.round
                situations.clear()
                states.clear()
                is_waiting = is_long_wait = False
            reached = self._take_a_turn(point, is_waiting)
            if not isinstance(reached, RunPoint):
                return reached
            point = reached

    def _take_a_turn(self, point: RunPoint, is_waiting: bool) -> RunPoint | Ending | None:
        """Let the next timer fire if the network is quiet, and go on until it is quiet again.

        Returns None if there is no need to follow the run any further.
        """
        table, size = self._table, len(point.sites)
        if not point.queue and not _is_due(point):
            if point.turn == size:
                return _next_round(point, 1)
            point = self._with_the_next_timer(point)
        sites, queue, turn, conditions, history, round_ = point
        for _ in range(_DELIVERIES_PER_SITE * size):
            if not queue:
                return RunPoint(sites, queue, turn, conditions, history, round_)
            is_new = False
            if not is_waiting:
                key = (sites, queue, turn, conditions)
                if (visitor := self._visitors.get(key)) is None:
                    self._visitors[key], is_new = self.runs, True
                elif visitor != self.runs:
                    return None
            event, queue = queue[0], queue[1:]
            site = table.receivers[event]
            if not self._can_happen(event, sites, conditions):
                if table.events[event].envelope:
                    history = (history, table.loss(event))
                continue
            local = sites[site]
            steps = self._steps.get((local, event)) or self._learn(event, sites, queue, conditions)
            step = steps[round_ % self._choice_period % len(steps)]
            if is_new and self._faults:
                point = RunPoint(sites, queue, turn, conditions, history, round_)
                other_choices = [point.after(site, each) for each in steps if each is not step]
                self._branches.append(chain(self._faults.around(point, event, step), other_choices))
            queue += step.sent
            if step.after != local:
                sites = (*sites[:site], step.after, *sites[site + 1 :])
            elif not step.effects and event == table.timeouts[site] and self._has_decided(local):
                continue  # it would only clutter the picture
            history = (history, step.action)
            is_visible = table.observations[step.after] != table.observations[local]
            if is_visible and table.is_unsafe(sites):
                return Ending(actions_of(history))
        point = RunPoint(sites, queue, turn, conditions, history, round_)
        if self._may_end(("endless", self._summary(point)), history, is_quiet=False):
            return None
        return Ending(actions_of(history), is_quiet=False)

    def _with_the_next_timer(self, point: RunPoint) -> RunPoint:
        table, (sites, _, site, conditions, history, round_) = self._table, point
        queue: tuple[int, ...] = (table.timeouts[site],)
        point = RunPoint(sites, (), site + 1, conditions, history, round_)
        for _, kind, subject in conditions:
            if kind == "slow" and subject == (site,):
                queue = ()
            elif kind == "looping" and subject == (site,):
                step = self._learn(table.restarts[site], sites, (), conditions)[0]
                point = point.after(site, step)
                if table.is_unsafe(point.sites):  # the restart is taken again, to be reported
                    return RunPoint(sites, (table.restarts[site],), 0, conditions, history, round_)
                return point.after(site, table.crashes(step.after)[0])
        return RunPoint(sites, queue, site + 1, conditions, history, round_)

    def _without_a_condition(self, point: RunPoint) -> RunPoint:
        (_, kind, subject), *rest = point.conditions
        point = point._replace(conditions=tuple(rest))
        if kind == "apart":
            return point._replace(history=(point.history, Action("partition")))
        if kind in ("down", "looping"):
            return point.before(self._table.restarts[subject[0]])
        return point.before(subject[0]) if kind == "held" else point

    def _can_happen(
        self, event: int, sites: Sequence[int], conditions: Iterable[LastingFault]
    ) -> bool:
        table = self._table
        sender, site = table.senders[event], table.receivers[event]
        for _, kind, subject in conditions:
            if kind == "apart" and (sender in subject) != (site in subject):
                return False
            if kind == "cut" and subject == (sender, site):
                return False
        needed = {"start": "new", "restart": "down"}.get(table.events[event].kind, "up")
        return table.phases[sites[site]] == needed

    def _learn(
        self,
        event: int,
        sites: Sequence[int],
        queue: Sequence[int],
        conditions: Sequence[LastingFault],
    ) -> tuple[NumberedStep, ...]:
        table, site = self._table, self._table.receivers[event]
        if table.asks_about_silence(local := sites[site], event):
            held = [subject[0] for _, kind, subject in conditions if kind == "held"]
            coming = [each for each in (*queue, *held) if table.events[each].envelope]
            talking = {table.senders[e] for e in coming if self._can_happen(e, sites, conditions)}
            far_side = _far_side(conditions)
            silent = tuple(
                other
                for other in range(len(sites))
                if (other in far_side) != (site in far_side)
                or (table.phases[sites[other]] == "down" and other not in talking)
            )
            steps = table.steps(local, event, self._votes, silent)
        else:
            steps = self._steps[local, event] = table.steps(local, event, self._votes)
        if len(steps) > 1:
            self._choice_period = _ROUNDS_FOR_EVERY_CHOICE
        return steps

    def _has_decided(self, local: int) -> bool:
        return not self._table.system.conventions.is_waiting(self._table.states[local])

    def _was_waited_for(self, situation: Hashable, conditions: Iterable[LastingFault]) -> bool:
        """Two long waits that begin alike differ only in where the sites' counters begin."""
        key = (situation, *(each[1:] for each in conditions))
        was_waited_for = key in self._waits
        self._waits.add(key)
        return was_waited_for

    def _is_large(self, point: RunPoint) -> bool:
        states = (self._table.states[local] for local in point.sites)
        return len(point.sites) > 2 and any(len(repr(each)) > _LARGEST_STATE for each in states)

    def _summary(self, point: RunPoint) -> Hashable:
        far_side, summary = _far_side(point.conditions), self._table.summary
        return tuple(sorted((summary(each), n in far_side) for n, each in enumerate(point.sites)))

    def _may_end(self, summary: Hashable, history: History, is_quiet: bool = True) -> bool:
        if summary not in self._verdicts:
            self._verdicts[summary] = self._is_acceptable(Ending(actions_of(history), 0, is_quiet))
        return self._verdicts[summary]


def _chosen_among(branches: list[Iterable[RunPoint]], seed: int | None) -> list[RunPoint]:
    """Return all the points. If there is a seed, or there are too many, return a sample."""
    chance, most = Random(seed or 0), MOST_RUNS
    points: Iterable[RunPoint] = chain.from_iterable(branches)
    if seed is not None:  # to make every point would take longer than to follow the sample
        shuffled, most = chance.sample(branches, len(branches)), RUNS_IN_A_SAMPLE
        points = islice(chain.from_iterable(shuffled), most * _POINTS_FOR_EACH_SAMPLED)
    made = list(points)
    return chance.sample(made, most) if len(made) > most else made


def _is_due(point: RunPoint) -> bool:
    return bool(point.conditions) and point.conditions[0].rounds == 0


def _far_side(conditions: Iterable[LastingFault]) -> tuple[int, ...]:
    return next((subject for _, kind, subject in conditions if kind == "apart"), ())


def _next_round(point: RunPoint, rounds: int) -> RunPoint:
    conditions = tuple(
        [
            LastingFault(left if left == FOR_GOOD else left - rounds, kind, subject)
            for left, kind, subject in point.conditions
        ]
    )
    return RunPoint(point.sites, (), 0, conditions, point.history, point.round + rounds)
