"""The steps of `fail-stop` and `partition`.

Here silence has to mean something, so a state holds the messages that are really in flight. Each
arrives exactly once, in any order, unless its site has stopped or is cut off. A timer fires only
when there are none. And a site suspects just those from which nothing more can come.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import combinations, pairwise
from typing import NamedTuple, Self

from dtx.engine.checker.states.local_states import BITS
from dtx.engine.checker.states.messages import set_bits
from dtx.engine.checker.states.moves import Move, MovesOf
from dtx.engine.checker.states.space import Space
from dtx.engine.runs.run import NodeRun
from dtx.engine.runs.steps import Action
from dtx.engine.site import Event, Sites

Edge = tuple[Move, int]
"""A move, and the state to which it leads."""


class Status(NamedTuple):
    """What decides which steps can happen in a state. A set of sites has one bit for each."""

    locals: tuple[int, ...]
    down: int
    new: int
    far_side: int
    in_flight: list[int]
    stops_left: int

    @property
    def is_quiet(self) -> bool:
        """Whether only a timer can fire."""
        return not (self.in_flight or self.new)


class ReliableNetwork:
    """Every step that can happen where sites stop for good."""

    def __init__(
        self,
        space: Space,
        sites: Sites,
        in_flight: Iterable[Event] = (),
        far_side: Collection[str] = (),
        moves_of: MovesOf | None = None,
    ) -> None:
        """The first state has these sites and messages."""
        self.space, self.messages = space, space.messages
        self.moves_of = moves_of or space.table.moves_of
        self._all_sites = (1 << len(space.sites)) - 1
        self._has_split = self.messages.bit(len(space.sites))
        self._lost: dict[tuple[int, int], int] = {}
        self._messages_met = 0
        self.status = lru_cache(maxsize=256)(self._find_status)
        state = self._with(space.vector_of(sites), map(self.messages.number, in_flight))
        if far := self.sites_named(far_side):
            state |= far << space.site_bits | self._has_split
        self.initial = self._without_lost(state, self.status(state).down, far)

    @classmethod
    def after_run(cls, space: Space, run: NodeRun, moves_of: MovesOf | None = None) -> Self:
        """Return the network whose first state is the end of this run."""
        coming = [run.sent[flight] for flight in run.in_flight if run.can_arrive(flight)]
        return cls(space, list(run.sites.values()), coming, run.far_side, moves_of)

    def _find_status(self, state: int) -> Status:
        space, down, new = self.space, 0, 0
        locals_ = space.local_numbers(state)
        for site, table in enumerate(space.locals):
            if (phase := table[locals_[site]].state.phase) == "down":
                down |= 1 << site
            elif phase == "new":
                new |= 1 << site
        network, reserved = state >> space.site_bits, self.messages.reserved
        in_flight = [message + reserved for message in set_bits(network >> reserved)]
        stops_left = (space.model.crashes or 0) - down.bit_count()
        return Status(locals_, down, new, network & self._all_sites, in_flight, stops_left)

    def has_split(self, state: int) -> bool:
        return bool(state & self._has_split)

    def names_in(self, sites: int) -> tuple[str, ...]:
        return tuple(self.space.system.sites[site] for site in set_bits(sites))

    def sites_named(self, names: Iterable[str]) -> int:
        return sum(1 << self.space.system.sites.index(name) for name in names)

    def sites_with_work(self, status: Status) -> int:
        """Return the sites that have yet to start, or to receive a message."""
        return status.new | sum({1 << self.messages.recipient[each] for each in status.in_flight})

    def successors(self, state: int) -> list[int]:
        return [successor for _, successor in self.edges(state)]

    def fault_free_successors(self, state: int) -> Iterator[int]:
        return (successor for _, successor in self.edges(state, faults=False))

    def actions_along(self, path: Sequence[int]) -> list[Action]:
        return [
            next(move.action for move, end in self.edges(state) if end == successor)
            for state, successor in pairwise(path)
        ]

    def state_after(self, actions: Iterable[Action]) -> int:
        state = self.initial
        for action in actions:
            state = next(end for move, end in self.edges(state) if _are_one(move.action, action))
        return state

    def edges(self, state: int, faults: bool = True) -> Iterator[Edge]:
        status = self.status(state)
        for site in self.space.sites:
            if not status.down >> site & 1:
                for message in (*self.arriving(status, site), None):
                    rest = state if message is None else self.without(state, message)
                    for move in self.allowed_moves(state, status, site, message, faults):
                        yield move, self.after(rest, status, site, move)
        for side in self.far_sides(state, status) if faults else ():
            yield self.split(side), self.after_split(state, status, side)

    def events(self, status: Status) -> list[tuple[int, int | None]]:
        """Return each site that can act, with the message that it receives or else None."""
        recipient, copies = self.messages.recipient, self.messages.earlier_copy
        unprompted = self._all_sites ^ status.down if status.is_quiet else status.new
        return [
            *[(site, None) for site in set_bits(unprompted)],
            *[(recipient[each], each) for each in status.in_flight if each not in copies],
        ]

    def arriving(self, status: Status, site: int) -> list[int]:
        """Return the different messages that are in flight to the site."""
        recipient, copies = self.messages.recipient, self.messages.earlier_copy
        return [each for each in status.in_flight if recipient[each] == site and each not in copies]

    def allowed_moves(
        self, state: int, status: Status, site: int, message: int | None, faults: bool
    ) -> Iterator[Move]:
        """Yield the moves of a running site on one message or, for None, on no message."""
        may_stop = faults and status.stops_left > 0
        if message is None and not (status.is_quiet or status.new >> site & 1):
            moves = self.moves_of(site, status.locals[site], None) if may_stop else ()
            yield from (move for move in moves if move.action.kind == "crash")
            return
        rest = state if message is None else self.without(state, message)
        for move in self.moves_of(site, status.locals[site], message):
            if (may_stop or not move.crashes) and self.is_truthful(rest, status, site, move):
                yield move

    def is_truthful(self, state: int, status: Status, site: int, move: Move) -> bool:
        """Say whether the move suspects just those from which nothing more can come."""
        for other, is_suspected in move.suspicions:
            is_cut_off = (status.far_side >> other ^ status.far_side >> site) & 1
            is_gone = status.down >> other & 1 and not state & self.messages.sent_by[other]
            if is_suspected != bool(is_cut_off or is_gone):
                return False
        return True

    def after(self, state: int, status: Status, site: int, move: Move) -> int:
        """Return the state after a move, whose message has already been taken out."""
        state += move.local - status.locals[site] << BITS * site
        if state & move.sent_bits or len(move.sent) != move.sent_bits.bit_count():
            state = self._with(state, move.sent)
        else:
            state |= move.sent_bits
        down = status.down | 1 << site if move.crashes else status.down
        if down or status.far_side:
            return self._without_lost(state, down, status.far_side)
        return state

    def without(self, state: int, message: int) -> int:
        """Return the state with one copy less of the message."""
        while (copy := self.messages.next_copy.get(message)) and state & self.messages.bit(copy):
            message = copy
        return state ^ self.messages.bit(message)

    def far_sides(self, state: int, status: Status) -> Iterator[int]:
        """Yield each set of sites that a split can cut off now."""
        if self.space.model.splits and not self.has_split(state):
            sites = [s for s in self.space.sites if not self._is_gone(state, status.down, s)]
            for size in range(1, len(sites)):
                yield from (sum(1 << s for s in side) for side in combinations(sites[1:], size))

    def split(self, far_side: int) -> Move:
        return Move(Action("partition", far_side=self.names_in(far_side)), 0)

    def after_split(self, state: int, status: Status, far_side: int) -> int:
        state |= far_side << self.space.site_bits | self._has_split
        return self._without_lost(state, status.down, far_side)

    def _is_gone(self, state: int, down: int, site: int) -> bool:
        """On which side a stopped site lies matters only while something from it is in flight."""
        return bool(down >> site & 1) and not state & self.messages.sent_by[site]

    def _with(self, state: int, sent: Iterable[int]) -> int:
        for message in sent:
            while state & self.messages.bit(message):
                message = self.messages.copy_after(message)
            state |= self.messages.bit(message)
        return state

    def _without_lost(self, state: int, down: int, far_side: int) -> int:
        if self._messages_met != len(self.messages.events):
            self._messages_met, self._lost = len(self.messages.events), {}
        if (lost := self._lost.get((down, far_side))) is None:
            to, sent_by = self.messages.to, self.messages.sent_by
            far = set_bits(far_side)
            crossing = sum(to[site] for site in far) ^ sum(sent_by[site] for site in far)
            lost = self._lost[down, far_side] = crossing | sum(to[site] for site in set_bits(down))
        state ^= state & lost
        for site in set_bits(down & far_side) if down & far_side else ():
            if self._is_gone(state, down, site):
                state ^= self.messages.bit(site)
        return state


def _are_one(action: Action, other: Action) -> bool:
    return action == other and action.payload == other.payload
