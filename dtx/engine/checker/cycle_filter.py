"""A quick proof that no fair cycle passes through a vector, which often spares a search.

In a fair cycle, each site goes round a cycle of its own local states, or stays in one. Most local
states lie on no cycle, so a site in one of those would have to stay there for ever. Fire the timers
of such sites, and deliver all that they send each other. If any of them changes, no cycle is fair.

The order of delivery plays no part, so the answer is the same for symmetric vectors.
"""

from dtx.engine.checker.states.space import Space


class CycleFilter:
    """Rules out the vectors through which no fair cycle can pass."""

    def __init__(self, space: Space) -> None:
        """The space must have been searched to its end, or a cycle may not be known yet."""
        self.space = space
        self._on_a_cycle = {
            (site, local) for site, local, _, move in space.moves_on_cycles() if move.local != local
        }

    def is_possible(self, vector: int) -> bool:
        locals_, recipient = self.space.local_numbers(vector), self.space.messages.recipient
        events: list[tuple[int, int | None]] = [(site, None) for site in self.space.sites]
        for site, message in events:  # grows
            if (site, locals_[site]) in self._on_a_cycle:
                continue
            for move in self.space.table.moves_of(site, locals_[site], message):
                if move.fault_free and move.local != locals_[site]:
                    return False
                arrivals = [(recipient[sent], sent) for sent in move.sent if move.fault_free]
                events += [arrival for arrival in arrivals if arrival not in events]
        return True
