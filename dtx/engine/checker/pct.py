"""Probabilistic concurrency testing (PCT): seeded random runs, in which priorities fix the order.

A run that tosses a coin at every step almost never keeps one message waiting for long, and deep
mistakes need just that. Here each message gets a random priority, the highest goes first, and only
at a few random *change points* does something else happen. It follows Burckhardt, Kothari,
Musuvathi and Nagarakatte, "A Randomized Scheduler with Probabilistic Guarantees of Finding Bugs"
(2010). Our change points are faults, and their guarantee does not carry over.

A mistake that needs many unlikely steps is still found too rarely. So, as in coverage-guided
fuzzing, the first run to reach each new *outline* of the sites is kept, and later runs go on from
there. Each unlikely step then has to be found only once.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from random import Random

from dtx.engine.checker.moves import Move
from dtx.engine.checker.scheduling import Choice, History, Options, SingleSteps, unprompted

_SEED = 0
_MOST_CHANGE_POINTS = 2
_STEPS_PER_SITE = 6
_RIVALS = 4


@dataclass
class _Prefix:
    """The beginning of a run, from which others go on."""

    state: int
    in_flight: Sequence[int]
    history: History
    tries: int = 0


class RandomRuns:
    """A search that can be paused, since it shares its time with others."""

    def __init__(
        self, steps: SingleSteps, visit: Callable[[int, Sequence[int], History], bool]
    ) -> None:
        """`visit` is given each state, the messages yet to arrive and the run. It says whether to go on."""
        self.steps, self.space = steps, steps.space
        self.runs = 0
        self._visit = visit
        self._chance = Random(_SEED)
        self._prefixes: list[_Prefix] = []

    def keep(self, state: int, in_flight: Sequence[int], history: History) -> None:
        """Let later runs go on from here."""
        self._prefixes.append(_Prefix(state, in_flight, history))

    def run(self) -> Iterator[None]:
        """Yield once for each step."""
        while True:
            prefix = min(self._chance.choices(self._prefixes, k=_RIVALS), key=lambda p: p.tries)
            prefix.tries += 1
            yield from self._one_run(prefix)
            self.runs += 1

    def _one_run(self, prefix: _Prefix) -> Iterator[None]:
        chance, steps = self._chance, self.steps
        state, history = prefix.state, prefix.history
        length = _STEPS_PER_SITE * len(self.space.sites)
        changes = {chance.randrange(length) for _ in range(chance.randint(0, _MOST_CHANGE_POINTS))}
        # Messages below this priority wait for a timer's turn. A reliable network has no such.
        patience = 0 if steps.network else chance.choice([0, 0.2, 0.5])
        lies = chance.choice([0, 0.5, 1])
        pending = sorted((chance.random(), event) for event in prefix.in_flight if event >= 0)
        for number in range(length):
            yield
            is_change = number in changes
            if pending and pending[-1][0] >= patience and not (is_change and not steps.network and chance.random() < 0.5):
                _, event = pending.pop()
            else:
                pick = chance.randrange(len(self.space.sites) + (0 if steps.network else len(pending)))
                event = unprompted(pick) if pick < len(self.space.sites) else pending.pop(pick - len(self.space.sites))[1]
                is_change = is_change and not (pending and pending[-1][0] >= patience)
            usual, unusual = steps.options(state, event)
            move = usual
            if is_change and (faults := [*(Choice(event, m) for _, m in unusual if m.crashes), *steps.faults_between_steps(state)]):
                if event >= 0:
                    pending.append((1.0, event))
                event, move = chance.choice(faults)
            elif unusual and chance.random() < (lies if usual and usual.suspicions else 0.1):
                move = chance.choice([m for _, m in unusual if not m.crashes] or [usual])
            if move is None:
                continue
            after, history = steps.after(state, event, move), (history, Choice(event, move))
            if move.sent:
                pending += [(chance.random(), message) for message in move.sent]
                pending.sort()
            if after != state and not self._visit(after, [each for _, each in pending], history):
                return
            state = after
