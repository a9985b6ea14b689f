"""One site's moves as tables, so that NumPy can make them in many states at once.

What a site can do depends only on its *view* of a state: its own local state, and the messages
for it. A million states have a few thousand views.
"""

from functools import cache
from itertools import chain, count, repeat
from typing import NamedTuple

import numpy
from numpy.typing import NDArray

from dtx.engine.checker.packing import (
    Packing,
    Rows,
    distinct,
    find,
    keys_of,
    numbers_of,
    rows_of,
    widened,
)
from dtx.engine.checker.states.local_states import BITS
from dtx.engine.checker.states.lossy_network import LossyNetwork

Numbers = NDArray[numpy.intp]

_BITS_OF_A_SLOT = 16
# For multiplicative hashing: 2**64 divided by the golden ratio.
_MULTIPLIER = numpy.uint64(0x9E3779B97F4A7C15)


class Jumps(NamedTuple):
    """What one site can do in each of some states."""

    views: Numbers
    firsts: Numbers
    counts: Numbers
    flips: Rows
    sends: Rows

    def made_in(self, states: Rows) -> Rows:
        """Return the successors. This runs no Python for each state, and changes nothing."""
        words, counts = states.shape[1], self.counts.take(self.views)
        # Each state is repeated once for each of its jumps, which lie in a row in the tables.
        parents = numpy.arange(len(states)).repeat(counts)
        jumps = (self.firsts.take(self.views) + counts - counts.cumsum()).take(parents)
        jumps += numpy.arange(len(jumps))
        found = states.take(parents, axis=0)
        found ^= widened(self.flips, words).take(jumps, axis=0)
        found |= widened(self.sends, words).take(jumps, axis=0)
        return found


class MoveTables:
    """The moves of one site, for each view that has been met. Views are numbered in that order."""

    def __init__(self, network: LossyNetwork, site: int, packing: Packing) -> None:
        self._network, self._site, self._packing = network, site, packing
        self.locals: Numbers = numpy.zeros(0, numpy.intp)
        """The site's local state in each view."""
        self._firsts = self._counts = self.locals
        self._views = self._flips = self._sends = rows_of([], 1)
        self._numbers: dict[int, int] = {}
        self._jumps_on = cache(self._find_jumps_on)
        self._guesses: Numbers = numpy.zeros(1 << _BITS_OF_A_SLOT, numpy.intp)
        """For each slot of a hash table, the number of the last view that fell into it."""

    def look_up(self, states: Rows) -> Numbers:
        """Return the number of each state's view."""
        packing = self._packing
        mask = packing.pack(self._network.seen_by(self._site) & packing.used)
        views = widened(states, packing.words) & rows_of([mask], packing.words)
        slots = _slots_of(views)
        numbers = self._guesses.take(slots)
        if len(self._views):
            guessed = widened(self._views, packing.words).take(numbers, axis=0)
            (wrong,) = (keys_of(guessed) != keys_of(views)).nonzero()
        else:
            wrong = numpy.arange(len(views))
        if len(wrong):
            others = distinct(views[wrong])
            numbers[wrong] = self._numbers_of(others).take(find(views[wrong], others)[0])
            self._guesses[slots[wrong]] = numbers[wrong]
        return numbers

    def jumps(self, numbers: Numbers) -> Jumps:
        """Return the jumps of these views. They stay good when the tables grow."""
        return Jumps(numbers, self._firsts, self._counts, self._flips, self._sends)

    def _numbers_of(self, views: Rows) -> Numbers:
        packed = numbers_of(views)
        if new := [at for at, view in enumerate(packed) if view not in self._numbers]:
            self._add(views[new])
        return numpy.array([self._numbers[view] for view in packed])

    def _add(self, views: Rows) -> None:
        network, site = self._network, self._site
        jumps: list[tuple[int, int]] = []
        locals_, firsts = [], []
        for view in self._packing.unpack(views):
            locals_.append(local := network.space.local_number(view, site))
            firsts.append(len(self._flips) + len(jumps))
            jumps += chain(*map(self._jumps_on, repeat(local), network.events(view, site)))
        flips, sends = [flip for flip, _ in jumps], [sent for _, sent in jumps]
        words = self._packing.words
        self._numbers |= zip(numbers_of(views), count(len(self._numbers)))
        self._views = numpy.concatenate([widened(self._views, words), widened(views, words)])
        self._flips = numpy.concatenate([widened(self._flips, words), rows_of(flips, words)])
        self._sends = numpy.concatenate([widened(self._sends, words), rows_of(sends, words)])
        self.locals = numpy.append(self.locals, locals_)
        self._firsts = numpy.append(self._firsts, firsts)
        self._counts = numpy.diff(self._firsts, append=len(self._flips))

    def _find_jumps_on(self, local: int, message: int | None) -> list[tuple[int, int]]:
        """Return the bits that each move flips, and those that it sets."""
        site, pack = self._site, self._packing.pack
        ends = dict.fromkeys(chain(*self._network.ends(site, local, message)))
        return [(pack((local ^ end) << BITS * site), pack(sent)) for end, sent in ends]


def _slots_of(views: Rows) -> Numbers:
    mixed = views[:, 0] * _MULTIPLIER
    for word in range(1, views.shape[1]):
        mixed = (mixed + views[:, word]) * _MULTIPLIER
    mixed >>= numpy.uint64(64 - _BITS_OF_A_SLOT)
    return mixed.view(numpy.int64).astype(numpy.intp, copy=False)
