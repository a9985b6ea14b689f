"""Probabilistic concurrency testing (PCT): seeded random runs, in which priorities fix the order.

A run that tosses a coin at every step almost never keeps one message waiting for long, and deep
mistakes need just that. Here each message gets a random priority, the highest goes first, and only
at a few random *change points* does something else happen. It follows Burckhardt, Kothari,
Musuvathi and Nagarakatte, "A Randomized Scheduler with Probabilistic Guarantees of Finding Bugs"
(2010). Our change points are faults, and their bound on the chance of a miss does not carry over.

A mistake that needs many unlikely steps is still found too rarely. So, as in coverage-guided
fuzzing, a run that reaches something new is kept, and later runs go on from it (`corpus.py`).
"""

from bisect import insort
from collections.abc import Iterator
from random import Random

from dtx.engine.checker.bounded.corpus import Corpus, Prefix
from dtx.engine.checker.bounded.scheduling import EventMove, SingleSteps, Visit, unprompted

SEED = 0
STEPS_PER_SITE = 8
_MOST_CHANGE_POINTS = 2
_CHANCE_OF_AN_UNUSUAL_ANSWER = 0.1


class RandomRuns:
    """A search that can be paused, since it shares its time with others."""

    def __init__(self, steps: SingleSteps, visit: Visit) -> None:
        self.steps, self.space = steps, steps.space
        self.runs = 0
        self._visit = visit
        self._chance = Random(SEED)
        self._corpus = Corpus(steps.space)

    def run(self) -> Iterator[None]:
        """Yield once for each step."""
        messages = (*[each for each in self.steps.first_events if each >= 0], *self.steps.arrived)
        self._corpus.offer(Prefix(self.steps.initial, messages, None, 0, 0))
        while True:
            yield from self._go_on_from(self._corpus.next_prefix())
            self.runs += 1

    def _go_on_from(self, prefix: Prefix) -> Iterator[None]:
        chance, steps, corpus = self._chance, self.steps, self._corpus
        state, _, history, length, crashes = prefix
        numbers = range(STEPS_PER_SITE * len(self.space.sites))
        change_points = chance.sample(numbers, chance.randint(0, _MOST_CHANGE_POINTS))
        # Half of the runs only note where a step to another outline would lead, and do not take
        # it. They can try many more ways out of the outline that they began in.
        only_looks = chance.random() < 0.5
        # A message below this priority is late: it waits until it is picked, as a timer does.
        lowest = 0 if steps.network else chance.choice((0, 0.25))
        by_priority = sorted((chance.random(), message) for message in prefix.in_flight)
        held: list[int] = []
        outline = corpus.outline_of(state)
        for number in numbers:
            yield
            is_change_point = number in change_points
            if is_change_point and chance.random() < 0.5:
                choice = self._a_crash_or_split(state, by_priority)
            else:
                choice = self._with_answers(state, self._next(by_priority, lowest, is_change_point))
            if choice is None:
                continue
            event, move = choice
            after = steps.after(state, event, move)
            if after != state:
                run = (history, move.action)
                if not self._visit(after, run):
                    continue
                if (new_outline := corpus.outline_of(after)) != outline:
                    if corpus.wants(new_outline, crashes + move.crashes, length + 1):
                        in_flight = (*[each for _, each in by_priority], *held, *move.sent)
                        corpus.offer(
                            Prefix(after, in_flight, run, length + 1, crashes + move.crashes)
                        )
                    if only_looks:
                        held += [event] if event >= 0 else []
                        continue
                    outline = new_outline
            elif not move.sent:
                held += [event] if event >= 0 else []
                continue
            state, history = after, (history, move.action)
            length, crashes = length + 1, crashes + move.crashes
            for message in move.sent:
                insort(by_priority, (chance.random(), message))

    def _next(
        self, by_priority: list[tuple[float, int]], lowest: float, is_change_point: bool
    ) -> int:
        """Take the message of highest priority, or else pick a site's timer or a late message."""
        may_wait = is_change_point and not self.steps.network
        if by_priority and by_priority[-1][0] >= lowest and not may_wait:
            return by_priority.pop()[1]
        pick = self._chance.randrange(-len(self.space.sites), len(by_priority))
        return pick if pick < 0 else by_priority.pop(pick)[1]

    def _with_answers(self, state: int, event: int) -> EventMove | None:
        usual, unusual = self.steps.options(state, event)
        if usual is None:
            return None
        chance = 0.75 if usual.suspicions else _CHANCE_OF_AN_UNUSUAL_ANSWER
        if unusual and self._chance.random() < chance:
            others = [move for _, move in unusual if not move.crashes]
            return EventMove(event, self._chance.choice(others or [usual]))
        return EventMove(event, usual)

    def _a_crash_or_split(
        self, state: int, by_priority: list[tuple[float, int]]
    ) -> EventMove | None:
        """Pick a fault between two handlers, or a crash inside the handler that would run next."""
        event = (
            by_priority[-1][1] if by_priority else unprompted(self._chance.choice(self.space.sites))
        )
        inside = [
            EventMove(event, m) for _, m in self.steps.options(state, event).unusual if m.crashes
        ]
        kinds = [each for each in (inside, list(self.steps.faults_between_steps(state))) if each]
        return self._chance.choice(self._chance.choice(kinds)) if kinds else None
