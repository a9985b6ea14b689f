"""The fault-free schedule, and the ways to depart from it, under any fault model.

In the fault-free schedule, messages arrive in the order sent, and each question gets its usual
answer. When nothing is in flight, the sites' timers fire in turn.

An *event* is a number. It is a message's own, or else negative: then it stands for what one site
does with no message, which is to start, to restart, or to have its timer fire.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from dtx.engine.checker.states.local_states import BITS
from dtx.engine.checker.states.lossy_network import arrived_in
from dtx.engine.checker.states.messages import set_bits
from dtx.engine.checker.states.moves import Move
from dtx.engine.checker.states.reliable_network import ReliableNetwork
from dtx.engine.checker.states.space import ONE_SITE, Space
from dtx.engine.runs.run import NodeRun
from dtx.engine.runs.steps import Action
from dtx.engine.site import Event


class EventMove(NamedTuple):
    """One step of a run: an event, and the move that was made on it."""

    event: int
    move: Move


History = tuple["History", Action] | None
"""A run so far, as its last step and all before it, so that runs can share their beginnings."""

Visit = Callable[[int, History], bool]
"""Is told each state that a search reaches, and the run to it. Says whether the run may go on."""


class AllowedMoves(NamedTuple):
    """The moves that are allowed on one event."""

    usual: Move | None
    """No crash, the usual answers, and nobody wrongly suspected."""
    unusual: Sequence[tuple[int, Move]]
    """Each other move, with how many faults it takes: one for its answers, and one to crash."""


def unprompted(site: int) -> int:
    """Return the event by which a site starts, restarts, or has its timer fire."""
    return -1 - site


def actions_in(history: History) -> list[Action]:
    """Return the steps of a run, first to last."""
    actions = []
    while history:
        history, action = history
        actions.append(action)
    return actions[::-1]


class SingleSteps:
    """Takes one step at a time, for searches that follow single runs.

    On a lossy network a state is only a vector here, since the search holds the messages itself.
    """

    def __init__(self, space: Space, start: NodeRun) -> None:
        self.space = space
        self.network = ReliableNetwork.after_run(space, start) if space.model.stops else None
        vector = space.vector_of(list(start.sites.values()))
        self.initial = self.network.initial if self.network else vector
        self.first_events = (
            *[unprompted(site) for site in self.sites_in(vector, "new")],
            *[space.messages.number(start.sent[flight]) for flight in start.in_flight],
        )
        self.arrived = [] if self.network else arrived_in(space, start)
        """The messages of which a second copy may still come."""
        self._recipient = space.messages.recipient
        self._crashes = cache(self._find_crashes)
        self._lossy_options = cache(self._find_lossy_options)

    def site_of(self, event: int) -> int:
        return self._recipient[event] if event >= 0 else -1 - event

    def event_of(self, action: Action) -> int:
        if action.envelope:
            return self.space.messages.number(Event(action.kind, action.envelope, action.payload))
        return unprompted(self.space.system.sites.index(action.site or action.far_side[0]))

    def phase(self, state: int, site: int) -> str:
        return self.space.locals[site][state >> BITS * site & ONE_SITE].state.phase

    def sites_in(self, state: int, phase: str) -> list[int]:
        return [s for s, local in enumerate(self.space.locals_in(state)) if local.state[0] == phase]

    def options(self, state: int, event: int, cut_off: int = 0) -> AllowedMoves:
        """Return the moves on an event. There are none for a message that cannot arrive.

        On a lossy network, `cut_off` has a bit for each site that nobody can reach for now.
        """
        site = self._recipient[event] if event >= 0 else -1 - event
        if self.network:
            return self._reliable_options(self.network, state, site, event)
        if (
            cut_off
            and event >= 0
            and self._are_apart(site, self.space.messages.sender[event], cut_off)
        ):
            return AllowedMoves(None, ())
        local = state >> BITS * site & ONE_SITE
        options = self._lossy_options(site, local, event, 0)
        if options.usual and options.usual.suspicions:
            others = (other for other in self.space.sites if self._are_apart(site, other, cut_off))
            silent = sum({1 << other for other in (*others, *self.sites_in(state, "down"))})
            return self._lossy_options(site, local, event, silent)
        return options

    def after(self, state: int, event: int, move: Move) -> int:
        site = self._recipient[event] if event >= 0 else -1 - event
        if self.network is None:
            return self.space.after(state, site, move)
        status = self.network.status(state)
        if move.action.kind == "partition":
            far_side = self.network.sites_named(move.action.far_side)
            return self.network.after_split(state, status, far_side)
        rest = self.network.without(state, event) if event >= 0 else state
        return self.network.after(rest, status, site, move)

    def faults_between_steps(self, state: int) -> Iterator[EventMove]:
        """Yield each crash between two handlers, and each split, that the fault model allows."""
        status = self.network.status(state) if self.network else None
        if self.space.model.restarts or (status and status.stops_left > 0):
            for site in self.space.sites:
                yield from self._crashes(site, self.space.local_number(state, site))
        if self.network and status:
            for far_side in self.network.far_sides(state, status):
                yield EventMove(unprompted(set_bits(far_side)[0]), self.network.split(far_side))

    def is_within_bounds(self, state: int) -> bool:
        return not self.space.max_ballots or self.space.ballots(state) <= self.space.max_ballots

    def _find_crashes(self, site: int, local: int) -> list[EventMove]:
        if self.space.locals[site][local].state.phase == "down":
            return []
        moves = self.space.table.moves_of(site, local, None)
        return [EventMove(unprompted(site), move) for move in moves if move.action.kind == "crash"]

    @staticmethod
    def _are_apart(site: int, other: int, cut_off: int) -> bool:
        return site != other and bool((cut_off >> site | cut_off >> other) & 1)

    def _find_lossy_options(self, site: int, local: int, event: int, silent: int) -> AllowedMoves:
        moves = self.space.table.moves_of(site, local, event if event >= 0 else None)
        truthful = (
            move
            for move in moves
            if all(bool(silent >> other & 1) == answer for other, answer in move.suspicions)
        )
        return _options_among(moves, next((move for move in truthful if not move.crashes), None))

    def _reliable_options(
        self, network: ReliableNetwork, state: int, site: int, event: int
    ) -> AllowedMoves:
        status = network.status(state)
        if status.down >> site & 1 or (event >= 0 and not state & network.messages.bit(event)):
            return AllowedMoves(None, ())
        message = event if event >= 0 else None
        moves = list(network.allowed_moves(state, status, site, message, faults=True))
        return _options_among(moves, next((move for move in moves if not move.crashes), None))


def _options_among(moves: Sequence[Move], usual: Move | None) -> AllowedMoves:
    if usual is None:
        return AllowedMoves(None, ())
    others = [move for move in moves if move is not usual and move.action.kind != "crash"]
    answers = usual.action.answers
    return AllowedMoves(usual, [((m.action.answers != answers) + m.crashes, m) for m in others])
