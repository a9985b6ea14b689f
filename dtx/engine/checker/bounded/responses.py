"""How the sites would respond to messages, counters aside.

If that is the same after a round of timeouts as before it, the end of an outage is taken to go the
same way at both moments, and delay bounding tries it at only one of them.
"""

from collections.abc import Hashable
from functools import cache

from dtx.engine.checker.states.messages import set_bits
from dtx.engine.checker.states.space import Space

# Numbered retries make a new message in every round.
_MOST_MESSAGES = 24


class Responses:
    """Compares states by their situations, and by those to which each known message would lead."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self._messages: list[tuple[int, ...]] = []
        self._numbers: dict[Hashable, int] = {}
        self._of_a_site = cache(self._find)

    def note_new_messages(self) -> None:
        """Values from before this call cannot be compared with those after it."""
        known = (set_bits(bits >> self.space.site_bits) for bits in self.space.messages.to)
        self._messages = [tuple(messages[:_MOST_MESSAGES]) for messages in known]

    def of(self, state: int) -> tuple[int, ...]:
        numbers = self.space.local_numbers(state)
        return tuple(map(self._of_a_site, self.space.sites, numbers, self._messages))

    def _find(self, site: int, local: int, messages: tuple[int, ...]) -> int:
        table, events = self.space.table, self.space.messages.events
        situations = table.local_states[site].repeats.situations
        responses = [
            (situations[move.local], *[(events[n].envelope or ())[:3] for n in move.sent])
            for message in messages
            for move in table.moves_of(site, local, message)
            if not move.crashes
        ]
        return self._numbers.setdefault((situations[local], *responses), len(self._numbers))
