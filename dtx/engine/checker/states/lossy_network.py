"""The steps of `crash-restart` and `no-crash`.

Here a state holds the set of messages ever sent. Nothing leaves that set, and any message in it may
be delivered at any time, or never. Loss, delay, duplication and reordering therefore need no steps
of their own, and any number of crashes still gives finitely many states.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import chain, pairwise

from dtx.engine.checker.states.local_states import BITS
from dtx.engine.checker.states.messages import set_bits
from dtx.engine.checker.states.moves import Move, MovesOf
from dtx.engine.checker.states.space import ONE_SITE, Space
from dtx.engine.runs.run import NodeRun
from dtx.engine.runs.steps import Action

_Ends = list[tuple[int, int]]


class LossyNetwork:
    """Every step that can happen where no message and no timer can be trusted."""

    def __init__(self, space: Space, run: NodeRun, moves_of: MovesOf | None = None) -> None:
        """The first state is the end of this run. What it has lost stays lost."""
        self.space = space
        self._moves_of = moves_of or space.table.moves_of
        sent = [
            *arrived_in(space, run),
            *[space.messages.number(run.sent[n]) for n in run.in_flight],
        ]
        self.initial = space.vector_of(list(run.sites.values())) | space.messages.bits(sent)
        self._changes: list[dict[int, list[tuple[int, int]]]] = [{} for _ in space.sites]
        self.ends = cache(self._find_ends)

    def seen_by(self, site: int) -> int:
        """Return the bits of a state that decide what a site can do: its *view*."""
        return ONE_SITE << BITS * site | self.space.messages.to[site]

    def events(self, state: int, site: int) -> tuple[int | None, ...]:
        """Return the messages for the site, and None for what needs no message."""
        return _events((state & self.space.messages.to[site]) >> self.space.site_bits)

    def successors(self, state: int) -> list[int]:
        found = []
        for site, known in enumerate(self._changes):
            if (changes := known.get(view := state & self.seen_by(site))) is None:
                local, jumps = self.space.local_number(state, site), self._jumps(state, site)
                changes = known[view] = [(end - local << BITS * site, sent) for end, sent in jumps]
            found += [(state + change) | sent for change, sent in changes]
        return found

    def _jumps(self, state: int, site: int) -> list[tuple[int, int]]:
        """Return the different ends of the site's moves: its new local state, and the bits set."""
        local = self.space.local_number(state, site)
        ends = [self.ends(site, local, event) for event in self.events(state, site)]
        usual, others = zip(*ends, strict=True)
        return list(dict.fromkeys(chain(*usual, *others)))

    def actions_along(self, path: Sequence[int]) -> list[Action]:
        return [self._action_between(*step) for step in pairwise(path)]

    def _find_ends(self, site: int, local: int, message: int | None) -> tuple[_Ends, _Ends]:
        """Return the ends of the moves without a fault, and those of the others."""
        moves = self._moves_of(site, local, message)
        useful = [move for move in moves if move.local != local or move.sent]
        usual = [(move.local, move.sent_bits) for move in useful if move.fault_free]
        return usual, [(move.local, move.sent_bits) for move in useful if not move.fault_free]

    def _action_between(self, state: int, successor: int) -> Action:
        return next(
            move.action
            for site in self.space.sites
            for move in self._moves(state, site)
            if self.space.after(state, site, move) | move.sent_bits == successor
        )

    def _moves(self, state: int, site: int) -> list[Move]:
        """Return all that the site can do here. Moves without a fault come first, and win ties."""
        local, moves_of = self.space.local_number(state, site), self._moves_of
        moves = [m for event in self.events(state, site) for m in moves_of(site, local, event)]
        return [m for m in moves if m.fault_free] + [m for m in moves if not m.fault_free]


def arrived_in(space: Space, run: NodeRun) -> list[int]:
    """Return the messages that a run has delivered."""
    flights = (step.flights[0] for step in run.steps if step.action.kind == "deliver")
    return list(dict.fromkeys(space.messages.number(run.sent[flight]) for flight in flights))


@lru_cache(maxsize=4_096)
def _events(messages: int) -> tuple[int | None, ...]:
    return (*set_bits(messages), None)
