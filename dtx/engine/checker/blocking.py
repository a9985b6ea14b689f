"""Liveness under `fail-stop` and `partition`: can the property still come true?

Faults need not come, so we look only at what can follow without another one. The order of
events and the free choices are taken to be fair, as a coin is: what stays possible for ever
happens in the end. A run is then *stuck* once it is among states that it cannot leave, all with
the property pending.

A site that counts never returns to a state. For such sites we wait for a bounded number of
rounds, as `bounded_liveness.py` does.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple, Protocol

from dtx.engine.checker.bounded_liveness import ROUNDS
from dtx.engine.checker.search import STATES_BETWEEN_TICKS, Tick
from dtx.engine.checker.states.assumptions import Assumptions, until_assumptions_hold
from dtx.engine.checker.states.local_states import LimitReached
from dtx.engine.checker.states.reliable_network import ReliableNetwork
from dtx.engine.checker.states.space import Space
from dtx.engine.fault_models import FaultModel
from dtx.engine.properties.kinds import LivenessProperty
from dtx.engine.properties.predicates import Predicate
from dtx.engine.runs.steps import Action
from dtx.engine.site import Event, SiteState
from dtx.engine.system import System

_DELIVERIES_PER_SITE = 25
_STATES_TO_WAIT_AT = 20
_STATES_FOR_ONE_RUN = 2_000


class Outlook(NamedTuple):
    """The states of a search from which the property is not known to come true."""

    stuck: set[int]
    open_ended: set[int]
    """Their only hope lies beyond the states that were searched."""


class ReducedSteps(Protocol):
    """The part of `reduced_searches.py` that is needed here."""

    def fault_free_successors(self, state: int) -> Iterator[int]: ...

    def for_whole_orbits(
        self, question: Callable[[int], bool], may_differ: bool
    ) -> Callable[[int], bool]: ...


class Blocking:
    """Finds the states in which a liveness property is stuck."""

    def __init__(
        self,
        network: ReliableNetwork,
        goal: LivenessProperty,
        reductions: ReducedSteps | None = None,
        tick: Tick = lambda _: None,
    ) -> None:
        """With `reductions`, the states that it is given are those that they leave."""
        self.network, self.space, self.goal = network, network.space, goal
        self.has_excused = False
        """Whether some site was left waiting, and excused for want of a quorum."""
        self._successors = (reductions or network).fault_free_successors
        self._tick = tick
        self._pending: dict[Hashable, bool] = {}
        self.is_pending: Callable[[int], bool] = self._is_pending
        if reductions and not goal.treats_sites_alike(self.space.system):
            self.is_pending = reductions.for_whole_orbits(self._is_pending, may_differ=True)

    def outlook(self, states: dict[int, Any]) -> Outlook:
        """Sort out the states of a search, which are given in the order in which it met them."""
        hopeful: set[int] = set()
        ways_out: dict[int, list[int]] = {}
        ways_in = defaultdict(list)
        # Going backwards, the first step tried usually leads to a state known to be hopeful.
        for count, state in enumerate(filter(self.is_pending, reversed(states)), 1):
            ends = []
            for end in self._successors(state):
                if end in hopeful or not self.is_pending(end):
                    hopeful.add(state)
                    break
                ends.append(end)
            else:
                ways_out[state] = ends
                for end in ends:
                    ways_in[end].append(state)
            if count % STATES_BETWEEN_TICKS == 0:
                self._tick(count)

        def leading_to(ends: Iterable[int]) -> set[int]:
            found, work = set(), list(ends)
            while work:
                earlier = [state for state in ways_in.get(work.pop(), ()) if state not in found]
                found.update(earlier)
                work += earlier
            return found

        hopeful = leading_to(end for end in ways_in if end in hopeful)
        open_ended = leading_to(end for end in ways_in if end not in states) - hopeful
        hopeless = ways_out.keys() - hopeful - open_ended
        return Outlook(self._in_closed_cycles({s: ways_out[s] for s in hopeless}), open_ended)

    def first_to_outlast_the_bound(self, states: Iterable[int]) -> int | None:
        quiet = (state for state in states if self.network.status(state).is_quiet)
        return next(filter(self.outlasts_the_bound, islice(quiet, _STATES_TO_WAIT_AT)), None)

    def rounds_stuck(self, here: int) -> int | None:
        """Judge one state: 0 if it is stuck, else the rounds waited in vain, else None."""
        reached, work = {here: None}, [here]
        while work and len(reached) < _STATES_FOR_ONE_RUN:
            if not self.is_pending(state := work.pop()):
                return None
            fresh = [end for end in dict.fromkeys(self._successors(state)) if end not in reached]
            reached |= dict.fromkeys(fresh)
            work += fresh
        stuck, open_ended = self.outlook(reached)
        if here in stuck:
            return 0
        is_quiet = not self.network.status(here).in_flight
        return ROUNDS if here in open_ended and is_quiet and self.outlasts_the_bound(here) else None

    def outlasts_the_bound(self, state: int) -> bool:
        """Say whether very many rounds of timeouts go by with no progress at all."""
        at_first = self._progress(state)
        for _ in range(ROUNDS):
            passed, actions = self._round(state)
            state = passed[-1]
            if any(answer.startswith("choose") for action in actions for answer in action.answers):
                return False  # a free choice may yet go well
            if not all(map(self.is_pending, passed)) or self._progress(state) != at_first:
                return False
        return True

    def one_round(self, state: int) -> list[Action]:
        """Return a round in which each running site's timer fires, if it has any reason to."""
        return self._round(state)[1]

    def _is_pending(self, state: int) -> bool:
        space, system = self.space, self.space.system
        key = (space.appearance(state), state & space.partition_mask)
        if key not in self._pending:
            sites = space.site_states(state)
            far_side = self.network.names_in(self.network.status(state).far_side)
            if any(site.phase == "failed" for site in sites):
                pending = False
            elif self.goal.needs_every_site:
                is_whole = not far_side and all(site.phase != "down" for site in sites)
                pending = is_whole and self.goal.is_pending(system, sites)
            else:
                pending = self.goal.is_pending(system, sites, far_side)
                self.has_excused |= not pending and self.goal.is_excused(system, sites, far_side)
            space.note_predicates()
            self._pending[key] = pending
        return self._pending[key]

    def _in_closed_cycles(self, ways_out: dict[int, list[int]]) -> set[int]:
        """Return the states of each cycle with no way out: its quiet ones, if it has any."""
        if not ways_out:
            return set()
        import networkx  # slow to import, and many checks end before they get here

        found: set[int] = set()
        for cycle in networkx.attracting_components(networkx.DiGraph(ways_out)):
            found |= {state for state in cycle if not self.network.status(state).in_flight} or cycle
        return found

    def _progress(self, state: int) -> Hashable:
        return self.goal.progress(self.space.system, self.space.site_states(state))

    def _round(self, state: int) -> tuple[list[int], list[Action]]:
        """Return the states that one round of timeouts passes through, and its actions."""
        system, network, passed = self.space.system, self.network, [state]
        actions: list[Action] = []
        for site, name in enumerate(system.sites):
            is_waiting = system.conventions.is_waiting(self.space.site_states(state)[site])
            for move, end in network.edges(state, faults=False):
                if move.action.kind == "timeout" and move.action.site == name:
                    acts = self.space.moves_on(state, site, None)[0].sent or end != state
                    actions += [move.action] if acts or is_waiting else []
                    passed.append(state := end)
                    break
            for _ in range(_DELIVERIES_PER_SITE if network.status(state).in_flight else 0):
                edges = network.edges(state, faults=False)
                if edge := next((edge for edge in edges if edge[0].action.envelope), None):
                    actions.append(edge[0].action)
                    passed.append(state := edge[1])
        return passed, actions


def blocked_after(
    system: System,
    sites: Sequence[SiteState],
    in_flight: Sequence[Event],
    far_side: Collection[str],
    goal: LivenessProperty,
) -> int | None:
    """Judge one run: 0 if it is stuck, else the rounds waited in vain, else None."""
    assumptions = Assumptions(system, [goal] if isinstance(goal, Predicate) else [])

    def judge() -> int | None:
        space = Space(assumptions, FaultModel("fail-stop", 0))
        network = ReliableNetwork(space, sites, in_flight, far_side)
        return Blocking(network, goal).rounds_stuck(network.initial)

    try:
        return until_assumptions_hold(judge)
    except LimitReached:
        return None
