"""Numbers the messages, and gives each a bit in the integer that is a state.

Where the network never repeats a message, two copies in flight are not the same as one. A second
copy then has a number and a bit of its own.
"""

from collections.abc import Iterable, Sequence

from dtx.engine.site import Event


class Messages:
    """The messages that have been met.

    The first numbers stand for no message. Their bits describe a partition: one for each site that
    is on the far side, and then one to say that the network has split.
    """

    def __init__(self, sites: Sequence[str], first_bit: int) -> None:
        self.first_bit = first_bit
        self.reserved = len(sites) + 1
        self.events: list[Event] = [Event("partition")] * self.reserved
        self.sender = [0] * self.reserved
        self.recipient = [0] * self.reserved
        self.to = [0] * len(sites)
        """For each site, the bits of the messages for it."""
        self.sent_by = [0] * len(sites)
        self.next_copy: dict[int, int] = {}
        self.earlier_copy: dict[int, int] = {}
        self._sites = {name: site for site, name in enumerate(sites)}
        self._numbers: dict[Event, int] = {}

    def number(self, event: Event) -> int:
        if (number := self._numbers.get(event)) is None:
            number = self._numbers[event] = self._add(event)
        return number

    def copy_after(self, message: int) -> int:
        """Return the number of one more copy of this message."""
        if message not in self.next_copy:
            self.next_copy[message] = self._add(self.events[message])
            self.earlier_copy[self.next_copy[message]] = message
        return self.next_copy[message]

    def bit(self, message: int) -> int:
        return 1 << self.first_bit + message

    def bits(self, messages: Iterable[int]) -> int:
        return sum({1 << self.first_bit + message for message in messages})

    def _add(self, event: Event) -> int:
        assert event.envelope is not None
        number = len(self.events)
        self.events.append(event)
        self.sender.append(self._sites[event.envelope.sender])
        self.recipient.append(self._sites[event.envelope.to])
        self.sent_by[self.sender[number]] |= self.bit(number)
        self.to[self.recipient[number]] |= self.bit(number)
        return number


def set_bits(number: int) -> list[int]:
    """Return the positions of the bits that are set, lowest first."""
    found = []
    while number:
        found.append((lowest := number & -number).bit_length() - 1)
        number ^= lowest
    return found
