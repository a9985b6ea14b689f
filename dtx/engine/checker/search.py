"""What the exhaustive searches have in common: their settings, and their results."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import NamedTuple

from dtx.core.errors import counted
from dtx.engine.checker.states.local_states import LimitReached
from dtx.engine.checker.states.space import Space
from dtx.engine.runs.steps import Action

STATES_BETWEEN_TICKS = 1_024

Tick = Callable[[int], None]


class SearchSettings(NamedTuple):
    """What a search looks for, and its bounds."""

    is_target: Callable[[int], bool]
    """Asked about states. On a lossy network, the answer may depend only on the vector."""
    max_states: int
    max_repeats: int | None
    max_ballots: int | None
    tick: Tick

    def limit_reached(self) -> LimitReached:
        return LimitReached(f"the limit of {counted(self.max_states, 'state')} was reached")


class Search(ABC):
    """One search of a space for a target."""

    def __init__(self, space: Space, settings: SearchSettings) -> None:
        self.space = space
        self.settings = settings
        self.states = 0
        self.steps_tried = 0
        self.too_repetitive = False
        self.ran_out_of_ballots = False
        self.target: int | None = None
        """The state or the vector that was looked for, once it is found."""

    @abstractmethod
    def run(self) -> None:
        """Until a target is found, or no state is left. Raises LimitReached otherwise."""

    @abstractmethod
    def vectors(self) -> Iterable[int]:
        """All that were reached."""

    @abstractmethod
    def actions_to(self, vector: int) -> list[Action]:
        """A run that reaches one of them, or the target."""

    def samples(self) -> Iterable[int]:
        """All vectors, or at least one of any that differ only in who is called what."""
        return self.vectors()


class StateByState(Search):
    """A search that takes one state at a time, and notes where each came from."""

    def __init__(self, space: Space, settings: SearchSettings, subsumption: bool) -> None:
        super().__init__(space, settings)
        self.subsumption = subsumption
        self._is_reliable = space.model.stops
        self.parents: dict[int, int | None] = {}
        self.maximal: dict[int, tuple[int, ...] | None] = {}
        """For each vector, the states with it that no other subsumes. None if out of bounds."""

    def vectors(self) -> Iterable[int]:
        return (vector for vector, states in self.maximal.items() if states is not None)

    def admit(self, state: int, parent: int | None) -> bool:
        """Record a state that has not been met, and say whether it needs expanding.

        With the sites alike, a state in which more has been sent *subsumes* one in which less
        has: it can do all that the other can, by leaving the extra messages undelivered.
        """
        vector = state & self.space.vector_mask
        if vector not in self.maximal:
            self.maximal[vector] = () if self._is_within_bounds(state) else None
        elif self._is_reliable and self.settings.is_target(state):
            self.target, self.maximal[vector] = state, ()
        if (rivals := self.maximal[vector]) is None:
            return False
        for rival in rivals:
            if rival | state == rival:
                return False
        if self.subsumption:
            self.maximal[vector] = (state, *[rival for rival in rivals if rival | state != state])
        self.parents[state] = parent
        self.count_a_state()
        return True

    def count_a_state(self) -> None:
        if self.states >= self.settings.max_states and self.target is None:
            raise self.settings.limit_reached()
        self.states += 1
        if self.states % STATES_BETWEEN_TICKS == 0:
            self.settings.tick(self.states)

    def path_to(self, wanted: int) -> list[int]:
        """Return the way to a state that was met, or else to the first with this vector."""
        if wanted not in self.parents:
            wanted = next(each for each in self.parents if each & self.space.vector_mask == wanted)
        path = [wanted]
        while (parent := self.parents[path[-1]]) is not None:
            path.append(parent)
        return path[::-1]

    def _is_within_bounds(self, state: int) -> bool:
        is_target, _, max_repeats, max_ballots, _ = self.settings
        if max_ballots and self.space.ballots(state) > max_ballots:
            self.ran_out_of_ballots = True
            return False
        if is_target(state):
            self.target = state
        elif max_repeats is not None and self.space.repeats_more_than(state, max_repeats):
            self.too_repetitive = True
            return False
        return True
