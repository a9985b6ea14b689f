"""The steps of `crash-restart` and `no-crash`.

Here a state holds the set of messages ever sent. Nothing leaves that set, and any message in it may
be delivered at any time, or never. Loss, delay, duplication and reordering therefore need no steps
of their own, and any number of crashes still gives finitely many states.
"""

from collections.abc import Sequence
from itertools import pairwise

from dtx.engine.checker.messages import set_bits
from dtx.engine.checker.moves import Move
from dtx.engine.checker.space import BITS, ONE_SITE, Space
from dtx.engine.runs.run import NodeRun
from dtx.engine.runs.steps import Action


class LossyNetwork:
    """Every step that can happen where no message and no timer can be trusted."""

    def __init__(self, space: Space, run: NodeRun) -> None:
        """The first state is the end of this run. What it has lost stays lost."""
        self.space = space
        arrived = [step.flights[0] for step in run.steps if step.action.kind == "deliver"]
        sent = [space.messages.number(run.sent[flight]) for flight in (*arrived, *run.in_flight)]
        self.initial = space.vector_of(list(run.sites.values())) | space.messages.bits(sent)
        self._changes: list[dict[int, list[tuple[int, int]]]] = [{} for _ in space.sites]

    def seen_by(self, site: int) -> int:
        """Return the bits of a state that decide what a site can do: its *view*."""
        return ONE_SITE << BITS * site | self.space.messages.to[site]

    def events(self, state: int, site: int) -> list[int | None]:
        """Return the messages for the site, and None for what needs no message."""
        return [*set_bits((state & self.space.messages.to[site]) >> self.space.site_bits), None]

    def successors(self, state: int) -> list[int]:
        found = []
        for site, known in enumerate(self._changes):
            if (changes := known.get(view := state & self.seen_by(site))) is None:
                local, jumps = self.space.local_number(state, site), self.jumps(state, site)
                changes = known[view] = [(end - local << BITS * site, sent) for end, sent in jumps]
            found += [(state + change) | sent for change, sent in changes]
        return found

    def jumps(self, state: int, site: int) -> list[tuple[int, int]]:
        """Return the different ends of the site's moves: its new local state, and the bits set."""
        ends = {(move.local, move.sent_bits): None for move in self._moves(state, site)}
        ends.pop((self.space.local_number(state, site), 0), None)
        return list(ends)

    def actions_along(self, path: Sequence[int]) -> list[Action]:
        return [self._action_between(*step) for step in pairwise(path)]

    def _action_between(self, state: int, successor: int) -> Action:
        return next(
            move.action
            for site in self.space.sites
            for move in self._moves(state, site)
            if self.space.after(state, site, move) | move.sent_bits == successor
        )

    def _moves(self, state: int, site: int) -> list[Move]:
        """Return all that the site can do here. Moves without a fault come first, and win ties."""
        local, moves_of = self.space.local_number(state, site), self.space.table.moves_of
        moves = [m for event in self.events(state, site) for m in moves_of(site, local, event)]
        return [m for m in moves if m.fault_free] + [m for m in moves if not m.fault_free]
