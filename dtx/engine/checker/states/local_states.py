"""Numbers the states of one site, so that a state of the whole system can be one integer.

With reductions, a number stands for a class of states. Those that agree on all that is live
(`live_variables.py`) are one *member*, and the members that seem to be bisimilar
(`bisimulation.py`) are one class. Its first state stands for it.
"""

from collections.abc import Callable, Hashable
from typing import NamedTuple

from dtx.core.frozen import named_values
from dtx.engine.checker.states.assumptions import Assumptions, WrongAssumption
from dtx.engine.checker.states.bisimulation import BisimulationGuess
from dtx.engine.checker.states.repeats import RepeatCounter
from dtx.engine.fault_models import FaultModel
from dtx.engine.site import SiteState

BITS = 16
"""For the number of one site's state."""
MAX_LOCAL_STATES = 30_000
# Past this, a class has a log that grows without end, and it would get members without end.
_MOST_RECORDS_MORE = 8


class LimitReached(Exception):
    """A search has used up what it was allowed."""


class Local(NamedTuple):
    """One site's state, with what the searches need to know about it."""

    state: SiteState
    observation: int
    """What the built-in properties can see of it, as one bit."""
    readings: int
    """What the predicates can see of it, as a number."""
    ballots: int
    repeats: int


def logs_outlive_crashes(assumptions: Assumptions, model: FaultModel) -> bool:
    """Say whether anything can read a log after a crash: `recover`, or a predicate."""
    return model.restarts or (model.has_crashes and bool(assumptions.predicates))


class LocalStates:
    """The states of one site that have been met."""

    def __init__(
        self,
        assumptions: Assumptions,
        model: FaultModel,
        site: int,
        observations: dict[Hashable, int],
        on_new_member: Callable[[int, int, SiteState], None],
    ) -> None:
        """All sites share the `observations`. The callback gets a site, a number and a state."""
        self.all: list[Local] = []
        self.appearances: list[int] = []
        """For each, a number that stands for its observation and its readings together."""
        self.other_members: dict[int, list[SiteState]] = {}
        self.repeats = RepeatCounter()
        self.most_repeats = 0
        self._assumptions, self._system, self._site = assumptions, assumptions.system, site
        self._name = self._system.sites[site]
        self._variables = assumptions.variables
        self._restarts = model.restarts
        self._tails_matter = logs_outlive_crashes(assumptions, model)
        self._observations, self._on_new_member = observations, on_new_member
        self._readings: dict[Hashable, int] = {}
        self._appearances: dict[tuple[int, int], int] = {}
        self._numbers: dict[SiteState, int] = {}
        self._members: dict[SiteState, SiteState] = {}
        """For each state, the first that agreed with it on all that is live."""
        self._by_key: dict[Hashable, SiteState] = {}
        self._by_class: dict[Hashable, int] = {}
        self._guess = self._new_guess()

    def number(self, state: SiteState, parent: int | None) -> int:
        """Return the number of a state, which was reached from the one numbered `parent`."""
        if (number := self._numbers.get(state)) is None:
            number = self._numbers[state] = self._find_number(state, parent)
        return number

    def sort_again(self) -> None:
        """Now that more is live, raise WrongAssumption unless the classes are as they were."""
        self._by_key, self._by_class, self._guess = {}, {}, self._new_guess()
        for state, member in self._members.items():
            if self._by_key.setdefault(self._key(state), state) != member:
                raise WrongAssumption
            if state is member and self._guess:
                number, guessed = self._numbers[state], self._guess.class_of(state)
                if state is not self.all[number].state and self._by_class.get(guessed) != number:
                    raise WrongAssumption
                self._by_class.setdefault(guessed, number)

    def give_up_the_guess(self) -> WrongAssumption:
        self._assumptions.unmerged_roles.add(self._system.roles[self._name])
        return WrongAssumption()

    def what_grows(self) -> str:
        """Name what differs between the most repeated state and the one that it repeats."""
        latest = self.repeats.counts.index(self.most_repeats)
        memories = [self.all[n].state.memory for n in (latest, self.repeats.repeated[latest] or 0)]
        if self._variables:
            memories = [self._variables.live_memory(self._site, each) for each in memories]
        now, before = (named_values(memory) if memory else {} for memory in memories)
        names = [f"self.{name}" for name in now if now[name] != before.get(name)]
        return f"{self._name}'s {names[0] if names else 'log'}"

    def _new_guess(self) -> BisimulationGuess | None:
        role = self._system.roles[self._name]
        if self._variables is None or role in self._assumptions.unmerged_roles:
            return None
        return BisimulationGuess(
            self._system, self._variables, self._site, self._tails_matter, self._restarts
        )

    def _key(self, state: SiteState) -> Hashable:
        assert self._variables is not None
        return self._variables.key(self._site, state, self._tails_matter)

    def _find_number(self, state: SiteState, parent: int | None) -> int:
        if self._variables is None:
            return self._add(state, parent)
        member = self._members[state] = self._by_key.setdefault(self._key(state), state)
        if member is not state:
            return self._numbers[member]
        if self._guess is None:
            return self._add(state, parent)
        number = self._by_class.setdefault(self._guess.class_of(state), len(self.all))
        if number == len(self.all):
            return self._add(state, parent)
        if len(state.log) > len(self.all[number].state.log) + _MOST_RECORDS_MORE:
            raise self.give_up_the_guess()
        self.other_members.setdefault(number, []).append(state)
        self._on_new_member(self._site, number, state)
        return number

    def _add(self, state: SiteState, parent: int | None) -> int:
        if len(self.all) >> BITS:
            raise LimitReached(f"{self._name} alone has over {len(self.all):,} different states")
        seen = self._system.conventions.observation_of(state, self._site == 0)
        observation = self._observations.setdefault(seen, 1 << len(self._observations))
        read: Hashable = None
        if self._assumptions.predicates:
            read = (
                self._variables.seen_by_predicates(self._site, state) if self._variables else state
            )
        readings = self._readings.setdefault(read, len(self._readings))
        appearance = self._appearances.setdefault((observation, readings), len(self._appearances))
        self.appearances.append(appearance)
        repeats = self.repeats.add(state, parent)
        self.most_repeats = max(self.most_repeats, repeats)
        ballots = self._system.topology.ballots_in(state.log)
        self.all.append(Local(state, observation, readings, ballots, repeats))
        return len(self.all) - 1
