"""Delay bounding: every run with no fault, then every run with one, then with two, and so on.

Most mistakes need few faults, though their runs may be long. So each run is followed to its end
by the fault-free schedule (`scheduling.py`), and only the departures from that are counted. The
idea is that of Emmi, Qadeer and Rakamarić, "Delay-Bounded Scheduling" (2011), as used in Coyote.

Each of these is one fault, where the fault model allows it:

- a crash, at any point of any handler;
- unusual answers to one handler's questions, such as a no vote or a wrong suspicion;
- a message that is lost or late, or that comes twice; a timer that fires early, or misses its turn;
- a site that is cut off from all others, or under `partition` any split.

How long an outage lasts is free. A site restarts at once, or whenever nothing is in flight, and at
such a moment a late message may arrive or a cut may heal. While the sites do nothing but count
their timeouts, the search waits with them. It tries nothing until more than a counter changes, or
a site would answer some message in another way.
"""

from collections.abc import Generator, Iterator
from itertools import count, islice
from typing import NamedTuple

from dtx.engine.checker.bounded.responses import Responses
from dtx.engine.checker.bounded.rounds import rounds_from
from dtx.engine.checker.bounded.scheduling import History, SingleSteps, Visit, unprompted
from dtx.engine.checker.states.local_states import LimitReached
from dtx.engine.checker.states.messages import set_bits
from dtx.engine.checker.states.moves import Move

ROUNDS_OF_AN_OUTAGE = 1_200
ROUNDS_WITH_NO_OUTAGE = 64
_REPEATS_BEFORE_WAITING = 2
_MOST_FAULTS_IN_ONE_STEP = 2
_MOST_IN_FLIGHT = 500
_WAITED_ENOUGH = -1


class Configuration(NamedTuple):
    """A state, and all that the scheduler needs to go on from it."""

    state: int
    queue: tuple[int, ...]
    """The events that are due, in order."""
    turn: int = 0
    """The site whose timer is next."""
    late: tuple[int, ...] = ()
    cut_off: int = 0


Reached = tuple[Configuration, History]


class DelayBounding:
    """A search that can be paused, since it shares its time with others."""

    def __init__(self, steps: SingleSteps, visit: Visit) -> None:
        self.steps, self.space = steps, steps.space
        self.faults_covered: int | None = None
        self.quiet_states: list[tuple[int, History]] = []
        """Those at which a round of timeouts begins, with no site cut off."""
        self.has_waited = False
        """Whether it has passed over rounds in which sites only counted."""
        self._responses = Responses(self.space)
        self._visit = visit
        self._is_lossy = not self.space.model.stops
        self._met: set[Configuration] = set()

    def run(self) -> Iterator[None]:
        """Yield once for each configuration, and for each round that is only waited through."""
        levels: list[list[Reached]] = []
        for faults in count():
            starts: Iterator[Reached] = (
                departure
                for cost in range(1, min(faults, _MOST_FAULTS_IN_ONE_STEP) + 1)
                for here, history in levels[faults - cost]
                for departure in self._departures(here, history, cost)
            )
            if faults == 0:
                starts = iter([(Configuration(self.steps.initial, self.steps.first_events), None)])
            levels.append([])
            for start in starts:
                yield from self._follow(start, levels[faults])
            if not any(levels[-_MOST_FAULTS_IN_ONE_STEP:]):
                return
            self.faults_covered = faults

    def _follow(self, start: Reached, level: list[Reached]) -> Iterator[None]:
        """Go on from here in every way that takes no further fault."""
        work = [start]
        while work:
            here, history = reached = work.pop()
            if here in self._met:
                continue
            if len(here.queue) > _MOST_IN_FLIGHT:
                raise LimitReached("the messages keep multiplying")
            self._met.add(here)
            yield
            if not self._visit(here.state, history):
                continue
            level.append(reached)
            if here.queue:
                work += self._usual_step(here, history)
                continue
            if here.turn == 0 and not here.cut_off:
                self.quiet_states.append((here.state, history))
            if here.turn == 0 and self.space.repeats_more_than(here.state, _REPEATS_BEFORE_WAITING):
                work += yield from self._wait(here, history)
            elif here.turn != _WAITED_ENOUGH:
                work.append((self._next_timer(here), history))
            work += [(ended, history) for ended in self._ends_of_outages(here)]

    def _usual_step(self, here: Configuration, history: History) -> list[Reached]:
        event, rest = here.queue[0], Configuration(here.state, here.queue[1:], *here[2:])
        move = self.steps.options(here.state, event, here.cut_off).usual
        return self._after(rest, history, event, move) if move else [(rest, history)]

    def _after(
        self, here: Configuration, history: History, event: int, move: Move
    ) -> list[Reached]:
        state, history = self.steps.after(here.state, event, move), (history, move.action)
        queue = here.queue + move.sent
        if not move.crashes:
            return [(Configuration(state, queue, *here[2:]), history)]
        restart = unprompted(self.steps.site_of(event))
        queue = tuple([each for each in queue if each != restart])
        queues = [queue, (restart, *queue)] if self._is_lossy else [queue]
        return [(Configuration(state, each, *here[2:]), history) for each in queues]

    def _next_timer(self, here: Configuration) -> Configuration:
        is_up = self.steps.phase(here.state, here.turn) == "up"
        queue = (unprompted(here.turn),) if is_up else ()
        return here._replace(queue=queue, turn=(here.turn + 1) % len(self.space.sites))

    def _ends_of_outages(self, here: Configuration) -> Iterator[Configuration]:
        if self._is_lossy:
            here = here._replace(turn=max(here.turn, 0))
            for site in self.steps.sites_in(here.state, "down"):
                yield here._replace(queue=(unprompted(site),))
            for at, message in enumerate(here.late):
                yield here._replace(queue=(message,), late=here.late[:at] + here.late[at + 1 :])
            for site in set_bits(here.cut_off):
                yield here._replace(cut_off=here.cut_off ^ 1 << site)

    def _wait(self, here: Configuration, history: History) -> Generator[None, None, list[Reached]]:
        """Pass over the rounds in which only counters change, and return what follows them."""
        is_outage = here.cut_off or self.steps.sites_in(here.state, "down")
        is_outage = is_outage or here.state & self.space.partition_mask
        # Only a predicate can be broken by a counter, and mended again within one round.
        visit = self._visit if self.space.assumptions.predicates else None
        rounds = rounds_from(self.steps, here.state, history, here.cut_off, visit)
        responses = self._responses
        responses.note_new_messages()
        at_first, last = responses.of(here.state), (here, history)
        for end in islice(rounds, ROUNDS_OF_AN_OUTAGE if is_outage else ROUNDS_WITH_NO_OUTAGE):
            yield
            if end.state == last[0].state:
                break
            if responses.of(end.state) != at_first or not self._visit(*end):
                return [last, (self._next_timer(last[0]), last[1])]
            last, self.has_waited = (here._replace(state=end.state), end.history), True
        else:
            if last[0] is here:  # the messages of one round never end
                return [(self._next_timer(here), history)]
        return [(last[0]._replace(turn=_WAITED_ENOUGH), last[1])]

    def _departures(self, here: Configuration, history: History, cost: int) -> Iterator[Reached]:
        """Yield each way to go on from here that takes this many faults."""
        if here.turn == _WAITED_ENOUGH:
            here = here._replace(turn=0)
        if here.queue:
            event, rest = here.queue[0], here._replace(queue=here.queue[1:])
            usual, unusual = self.steps.options(here.state, event, here.cut_off)
            for faults, move in unusual:
                if faults == cost:
                    yield from self._after(rest, history, event, move)
            if usual and cost == 1:
                yield from ((each, history) for each in self._postponed(here, rest, event))
        if cost == 1:
            for message in self.steps.arrived if history is None else ():
                yield here._replace(late=tuple(sorted({*here.late, message}))), history
            for event, move in self.steps.faults_between_steps(here.state):
                yield from self._after(here, history, event, move)
            for site in self.steps.sites_in(here.state, "up") if self._is_lossy else ():
                yield here._replace(queue=(unprompted(site), *here.queue)), history
                yield here._replace(cut_off=here.cut_off | 1 << site), history

    def _postponed(
        self, here: Configuration, rest: Configuration, event: int
    ) -> Iterator[Configuration]:
        """Yield the ways in which the next event does not happen now, or happens again later."""
        if event >= 0 and self._is_lossy:
            late = tuple(sorted({*here.late, event}))
            yield from (rest._replace(late=late), here._replace(late=late))
        if event < 0 and self.steps.phase(here.state, self.steps.site_of(event)) == "up":
            yield rest
        elif rest.queue:
            yield rest._replace(queue=(*rest.queue, event))
