"""The state space that every search goes through, under every fault model.

Local states and messages are numbered as they are met, and a state is one integer: 16 bits for
each site, and above those one bit for each message. The fault model decides what a message's bit
means: that it has been sent (`lossy_network.py`), or that it is in flight (`reliable_network.py`).

The built-in properties depend only on each site's *observation*, which is what the outside world
has seen of it, and never on how many sites share one. So they are evaluated once for each set of
observations. A user's predicate is evaluated once for each combination of what it reads.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import reduce
from operator import getitem, or_
from struct import Struct
from typing import Protocol

from dtx.engine.checker.states.assumptions import Assumptions, WrongAssumption
from dtx.engine.checker.states.local_states import BITS, Local
from dtx.engine.checker.states.messages import Messages
from dtx.engine.checker.states.moves import Move, MoveTable
from dtx.engine.fault_models import FaultModel
from dtx.engine.runs.run import NodeRun
from dtx.engine.runs.steps import Action
from dtx.engine.site import Sites, SiteState

ONE_SITE = (1 << BITS) - 1


class Space:
    """The sites' states, the messages, and the moves that have been met."""

    def __init__(self, assumptions: Assumptions, model: FaultModel) -> None:
        self.assumptions, self.system, self.model = assumptions, assumptions.system, model
        self.sites = range(len(self.system.sites))
        self.site_bits = BITS * len(self.sites)
        self.vector_mask = (1 << self.site_bits) - 1
        """`state & vector_mask` is a state's *vector*: its sites, without the network."""
        self.messages = Messages(self.system.sites, self.site_bits)
        self.partition_mask = self.messages.bits(range(self.messages.reserved))
        # Where nobody is wrongly suspected, ballots end by themselves.
        self.max_ballots = None if model.stops else self.system.topology.ballots
        self.table = MoveTable(assumptions, model, self.messages)
        self.locals = [states.all for states in self.table.local_states]
        self._appearances = [states.appearances for states in self.table.local_states]
        self._split = Struct(f"<{len(self.sites)}H").unpack

    def first_vector(self) -> int:
        return self.vector_of([self.system.initial(site) for site in self.system.sites])

    def vector_of(self, states: Sequence[SiteState]) -> int:
        tables = self.table.local_states
        return sum(tables[site].number(states[site], None) << BITS * site for site in self.sites)

    def local_number(self, state: int, site: int) -> int:
        return state >> BITS * site & ONE_SITE

    def local_numbers(self, state: int) -> tuple[int, ...]:
        return self._split((state & self.vector_mask).to_bytes(self.site_bits // 8, "little"))

    def locals_in(self, state: int) -> Iterator[Local]:
        return map(getitem, self.locals, self.local_numbers(state))

    def site_states(self, state: int) -> list[SiteState]:
        return [local.state for local in self.locals_in(state)]

    def moves_on(self, state: int, site: int, message: int | None) -> list[Move]:
        return self.table.moves_of(site, state >> BITS * site & ONE_SITE, message)

    def after(self, state: int, site: int, move: Move) -> int:
        """Return the state with the site where the move leaves it, and the network as it was."""
        shift = BITS * site
        return state + (move.local - (state >> shift & ONE_SITE) << shift)

    def appearance(self, state: int) -> Hashable:
        """Return all that any property can see of the sites."""
        return tuple(map(getitem, self._appearances, self.local_numbers(state)))

    def remembering(self, question: Callable[[Sites], bool]) -> Callable[[int], bool]:
        """Turn a question about the sites into one about states, which remembers its answers."""
        answers: dict[Hashable, bool] = {}
        has_predicates = bool(self.assumptions.predicates)

        def answer(state: int) -> bool:
            if has_predicates:
                key = self.appearance(state)
            else:
                key = reduce(or_, [local.observation for local in self.locals_in(state)])
            if key not in answers:
                answers[key] = question(self.site_states(state))
                self.note_predicates()
            return answers[key]

        return answer

    def note_predicates(self) -> None:
        """Raise WrongAssumption if a predicate has read something that none had read before."""
        if self.assumptions.variables and self.assumptions.variables.note_predicates():
            raise WrongAssumption

    def repeats_more_than(self, state: int, times: int) -> bool:
        """Say whether some site in this state has repeated itself so often; see `repeats.py`."""
        return any(local.repeats > times for local in self.locals_in(state))

    def ballots(self, state: int) -> int:
        """Return how many have been begun, with the first, which needs no record."""
        return 1 + sum([local.ballots for local in self.locals_in(state)])

    def real_actions(self, start: NodeRun, actions: Iterable[Action]) -> list[Action]:
        """Turn actions that were found among classes of states into ones that go on from a run."""
        run = NodeRun(self.system)
        for step in start.steps:
            run.apply(step.action)
        real = []
        for action in actions:
            is_a_crash = action.crashes and self.assumptions.variables
            real.append(
                self.table.crash_in(run.sites[action.site], action) if is_a_crash else action
            )
            if real[-1].kind != "drop":
                run.apply(real[-1])
        return real

    def what_grows(self) -> str:
        return max(self.table.local_states, key=lambda each: each.most_repeats).what_grows()

    def moves_on_cycles(self) -> Iterator[tuple[int, int, int | None, Move]]:
        """Yield each known move with no crash after which its site can return to where it was."""
        import networkx  # slow to import, and many checks end before they get here

        moves = [
            (*stimulus, move)
            for stimulus, known in self.table.known.items()
            for move in known
            if not move.crashes and (move.fault_free or self.model.stops)
        ]
        changes = {((s, local), (s, m.local)) for s, local, _, m in moves if m.local != local}
        parts = networkx.strongly_connected_components(networkx.DiGraph(list(changes)))
        part_of = {local: n for n, part in enumerate(parts) if len(part) > 1 for local in part}
        for site, local, message, move in moves:
            part = part_of.get((site, local), -1)
            if move.local == local or part_of.get((site, move.local)) == part:
                yield site, local, message, move


class StateGraph(Protocol):
    """What a search goes through: a network's steps, or those that a reduction leaves of them."""

    space: Space
    initial: int

    def successors(self, state: int) -> list[int]: ...

    def actions_along(self, path: Sequence[int]) -> list[Action]: ...
