"""The kinds of fault that a search can add to a run, and what each does at one point of it."""

from collections.abc import Collection, Iterator
from itertools import combinations
from typing import Any, NamedTuple

from dtx.engine.runs.steps import Action
from dtx.engine.scenarios.numbered_steps import NumberedStep, NumberedSteps

BRIEF_FAULTS = ("restart", "absence", "drop", "duplicate", "delay", "timeout")
LONG_FAULTS = ("outage", "crash-loop", "long-loss", "long-delay")
FAULT_KINDS = (
    *("stop", *BRIEF_FAULTS, *LONG_FAULTS),
    *("partition", "brief-partition", "long-partition"),
)
FOR_GOOD = 10**9
"""The rounds for which a condition lasts that never ends."""
BRIEF_ROUNDS = 2
_MOST_CRASHES_IN_A_LOOP = 150
_MOST_SITES_FOR_EVERY_SPLIT = 4

History = tuple[Any, Action] | None
"""The history before the last action, and that action."""


class LastingFault(NamedTuple):
    """What is left of a fault, until so many more rounds of timeouts have passed."""

    rounds: int
    kind: str
    """A site is "down", is "looping" through crashes, or has a "slow" timer. A message is "held".
    The link from one site to another is "cut". Some sites are "apart" from the rest."""
    subject: tuple[int, ...]


class RunPoint(NamedTuple):
    """A run, as far as it has come."""

    sites: tuple[int, ...]
    queue: tuple[int, ...]
    """The events that are on their way, the next one first."""
    turn: int
    """The site whose timer fires next, once the queue is empty."""
    conditions: tuple[LastingFault, ...]
    history: History
    round: int

    def after(self, site: int, step: NumberedStep) -> "RunPoint":
        """Return the point after a site has taken this step."""
        sites, queue, turn, conditions, history, round_ = self
        sites = (*sites[:site], step.after, *sites[site + 1 :])
        return RunPoint(sites, queue + step.sent, turn, conditions, (history, step.action), round_)

    def under(self, rounds: int, kind: str, *subject: int) -> "RunPoint":
        """Return this point with one more condition."""
        conditions = tuple(sorted((*self.conditions, LastingFault(rounds, kind, subject))))
        return RunPoint(self.sites, self.queue, self.turn, conditions, self.history, self.round)

    def before(self, event: int) -> "RunPoint":
        """Return this point, with this event to happen next."""
        return RunPoint(self.sites, (event, *self.queue), *self[2:])


def actions_of(history: History) -> list[Action]:
    """Return the actions of a history, the earliest first."""
    actions = []
    while history:
        history, action = history
        actions.append(action)
    return actions[::-1]


class FaultPoints:
    """Adds one fault of the given kinds. The long kinds last for `rounds` rounds of timeouts."""

    def __init__(self, table: NumberedSteps, kinds: Collection[str], rounds: int) -> None:
        self._table, self._kinds, self._rounds = table, kinds, rounds
        self._downtimes = self._chosen(stop=FOR_GOOD, restart=0, absence=BRIEF_ROUNDS)
        self._downtimes += self._chosen(outage=rounds)
        self._split_times = self._chosen(
            partition=FOR_GOOD, brief_partition=BRIEF_ROUNDS, long_partition=rounds
        )
        self._far_sides = _far_sides(len(table.first))

    def around(self, point: RunPoint, event: int, step: NumberedStep) -> Iterator[RunPoint]:
        """Yield where each fault leads that can come just before this step, or in it.

        The event has been taken off the queue of `point`, and has not happened yet.
        """
        table, site = self._table, self._table.receivers[event]
        local, kind = point.sites[site], table.events[event].kind
        untouched = point.before(event)
        if self._downtimes or "crash-loop" in self._kinds:
            for crash in table.crashes(local) if kind != "restart" else ():
                start = untouched if kind == "deliver" else point
                yield from self._comebacks(start.after(site, crash), site)
            for crash in table.crashes(local, step):
                yield from self._comebacks(point.after(site, crash), site)
        if kind == "deliver":
            yield from self._message_faults(point, event)
        if "timeout" in self._kinds:
            for other in [site] if kind == "deliver" else range(len(point.sites)):
                yield untouched.before(table.timeouts[other])
        if self._split_times and all(each.kind != "apart" for each in point.conditions):
            for far_side in self._far_sides:
                names = tuple(table.system.sites[each] for each in far_side)
                history = (point.history, Action("partition", far_side=names))
                for rounds in self._split_times:
                    yield untouched._replace(history=history).under(rounds, "apart", *far_side)

    def _comebacks(self, crashed: RunPoint, site: int) -> Iterator[RunPoint]:
        for rounds in self._downtimes:
            yield crashed if rounds == FOR_GOOD else crashed.under(rounds, "down", site)
        if "restart" in self._kinds:  # so soon that the messages on their way still reach it
            yield crashed.before(self._table.restarts[site])
        if "crash-loop" in self._kinds:
            yield crashed.under(min(self._rounds, _MOST_CRASHES_IN_A_LOOP), "looping", site)

    def _message_faults(self, point: RunPoint, event: int) -> Iterator[RunPoint]:
        table, kinds = self._table, self._kinds
        sender, site = table.senders[event], table.receivers[event]
        if "drop" in kinds:
            yield point._replace(history=(point.history, table.loss(event)))
        if "duplicate" in kinds:
            yield point.before(event).before(event)
            for rounds in (0, 1):
                yield point.before(event).under(rounds, "held", event)
        if "delay" in kinds:
            for rounds in (0, 1):
                yield point.under(rounds, "held", event)
        if "long-loss" in kinds and sender != site:
            yield point.before(event).under(self._rounds, "cut", sender, site)
        if "long-delay" in kinds:
            yield point.under(self._rounds, "held", event).under(self._rounds, "slow", site)

    def _chosen(self, **rounds: int) -> list[int]:
        return [rounds[kind] for kind in rounds if kind.replace("_", "-") in self._kinds]


def _far_sides(sites: int) -> list[tuple[int, ...]]:
    """Every split of a few sites. Of more, each site alone, and each run of first or last ones."""
    others = tuple(range(1, sites))
    if sites <= _MOST_SITES_FOR_EVERY_SPLIT:
        return [side for size in others for side in combinations(others, size)]
    sides = [side for k in others for side in ((k,), others[:k], others[-k:])]
    return list(dict.fromkeys(sides))
