"""The runs from which random runs go on: for each outline of the sites, the best one so far.

A site's *outline* is what a reader would say of it at a glance: whether it is up, the name of its
state, the kinds of record in its log, and what the properties can see. Which site has
which outline makes no difference among sites that run one class.
"""

from functools import cache
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from dtx.engine.checker.bounded.scheduling import History
from dtx.engine.checker.states.space import Space

# Turns go mostly to prefixes that are short, have few crashes, and leave the outcome open. There
# are few of those, and most can still go wrong from them.
_COST_OF_A_CRASH = 4
_COST_OF_A_DECISION = 3

Outline = tuple[int, ...]


class Prefix(NamedTuple):
    """The beginning of a run."""

    state: int
    in_flight: tuple[int, ...]
    history: History
    length: int
    crashes: int


class Corpus:
    """Gives each of its prefixes a turn, again and again."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self._prefixes: dict[Outline, Prefix] = {}
        self._turns: list[tuple[int, int, Outline]] = []
        """A heap of how much each outline has had, and its place in the order of discovery."""
        self._order = count()
        self._numbers: dict[object, int] = {}
        self._outline_of_a_site = cache(self._find_outline_of_a_site)

    def outline_of(self, state: int) -> Outline:
        numbers = self.space.local_numbers(state)
        sites = sorted(map(self._outline_of_a_site, self.space.sites, numbers))
        return *sites, (state & self.space.partition_mask).bit_count()

    def wants(self, outline: Outline, crashes: int, length: int) -> bool:
        known = self._prefixes.get(outline)
        return known is None or (crashes, length) < (known.crashes, known.length)

    def offer(self, prefix: Prefix) -> None:
        if (outline := self.outline_of(prefix.state)) not in self._prefixes:
            heappush(self._turns, (self._cost(prefix), next(self._order), outline))
        self._prefixes[outline] = prefix

    def next_prefix(self) -> Prefix:
        had, order, outline = heappop(self._turns)
        prefix = self._prefixes[outline]
        heappush(self._turns, (had + self._cost(prefix), order, outline))
        return prefix

    def _cost(self, prefix: Prefix) -> int:
        decided = sum(bool(local.state.decisions) for local in self.space.locals_in(prefix.state))
        return int(
            _COST_OF_A_CRASH**prefix.crashes
            * (1 + _COST_OF_A_DECISION * decided)
            * (1 + prefix.length)
        )

    def _find_outline_of_a_site(self, site: int, number: int) -> int:
        local, system = self.space.locals[site][number], self.space.system
        state = local.state
        name = system.state_name(system.sites[site], state)
        kinds = frozenset(entry.kind for entry in state.log)
        outline = (system.roles[system.sites[site]], name, kinds, local.observation, local.readings)
        return self._numbers.setdefault(outline, len(self._numbers))
