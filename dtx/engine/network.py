"""Simulated time and an unreliable network, for runs with many transactions at once."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import count
from random import Random
from types import SimpleNamespace

_MOST_AT_ONE_INSTANT = 200


class Packet(SimpleNamespace):
    """A message between sites: these three, and whatever fields its kind has."""

    sender: str
    to: str
    kind: str


@dataclass
class Network:
    deliver: Callable[[Packet], None]
    chance: Random = field(default_factory=lambda: Random(0))
    jitter: float = 0
    """A message takes one unit of time, and up to this much more. So messages can overtake."""
    loss: float = 0
    duplication: float = 0
    now: float = 0
    sent: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._order = count()
        self._at_this_instant = 0

    def at(self, time: float, happening: Callable[[], None]) -> None:
        heappush(self._agenda, (max(time, self.now), next(self._order), happening))

    def send(self, packet: Packet, delay: float = 0) -> None:
        """What a site says to itself is free, instant and never lost."""
        if packet.sender == packet.to:
            # Unless it never stops talking, which must not stop the clock.
            pause = self._at_this_instant > _MOST_AT_ONE_INSTANT
            self.at(self.now + pause, lambda: self.deliver(packet))
            return
        self.sent[packet.kind] += 1
        copies = (self.chance.random() >= self.loss) + (self.chance.random() < self.duplication)
        for _ in range(copies):
            travel = 1 + delay + self.jitter * self.chance.random()
            self.at(self.now + travel, lambda: self.deliver(packet))

    def step(self, until: float = float("inf")) -> bool:
        """Let the next thing happen, if there is one by then."""
        if not self._agenda or self._agenda[0][0] > until:
            return False
        time, _, happening = heappop(self._agenda)
        self._at_this_instant = self._at_this_instant + 1 if time == self.now else 0
        self.now = time
        happening()
        return True
