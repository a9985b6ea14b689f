"""One site's moves as tables, so that NumPy can make them in many states at once.

What a site can do depends only on its *view* of a state: its own local state, and the messages
for it. A million states have a few thousand views.
"""

from typing import NamedTuple

import numpy
from numpy.typing import NDArray

from dtx.engine.checker.packing import Packing, Rows, distinct, find, keys_of, rows_of, widened
from dtx.engine.checker.states.local_states import BITS
from dtx.engine.checker.states.lossy_network import LossyNetwork

Numbers = NDArray[numpy.intp]


class _TableRow(NamedTuple):
    local: int
    first_jump: int
    jumps: int


class Jumps(NamedTuple):
    """What one site can do in each of some states."""

    views: Numbers
    table: Numbers
    flips: Rows
    sends: Rows

    def made_in(self, states: Rows) -> Rows:
        """Return the successors. This runs no Python for each state, and changes nothing."""
        words = states.shape[1]
        firsts, counts = self.table[:, 1].take(self.views), self.table[:, 2].take(self.views)
        # Each state is repeated once for each of its jumps, which lie in a row in the tables.
        ends = counts.cumsum()
        jumps = (firsts - (ends - counts)).repeat(counts) + numpy.arange(counts.sum())
        found = states.repeat(counts, axis=0)
        found ^= widened(self.flips, words).take(jumps, axis=0)
        found |= widened(self.sends, words).take(jumps, axis=0)
        return found


class MoveTables:
    """The moves of one site, for each view that has been met."""

    def __init__(self, network: LossyNetwork, site: int, packing: Packing) -> None:
        self._network, self._site, self._packing = network, site, packing
        self._known = rows_of([], 1)
        self._table = numpy.zeros((0, len(_TableRow._fields)), numpy.intp)
        self._flips = self._sends = rows_of([], 1)

    def look_up(self, states: Rows) -> Numbers:
        """The number of each state's view. It is good until the next call."""
        packing = self._packing
        mask = packing.pack(self._network.seen_by(self._site) & packing.used)
        views = widened(states, packing.words) & rows_of([mask], packing.words)
        self._add(views[:0])
        numbers, is_new = find(views, self._known)
        if is_new.any():
            self._add(distinct(views[is_new]))
            numbers, _ = find(widened(views, packing.words), self._known)
        return numbers

    def locals(self, numbers: Numbers) -> Numbers:
        return self._table[:, 0].take(numbers)

    def jumps(self, numbers: Numbers) -> Jumps:
        """Return the jumps of these views. They stay good when the tables grow."""
        return Jumps(numbers, self._table, self._flips, self._sends)

    def _add(self, views: Rows) -> None:
        network, site, packing = self._network, self._site, self._packing
        if not len(views) and self._known.shape[1] == packing.words:
            return
        flips: list[int] = []
        entries, sends = [], []
        for view in packing.unpack(views):
            local, first = network.space.local_number(view, site), len(flips)
            for end, sent in network.jumps(view, site):
                flips.append(packing.pack((local ^ end) << BITS * site))
                sends.append(packing.pack(sent))
            entries.append(_TableRow(local, len(self._flips) + first, len(flips) - first))
        words = packing.words
        self._flips = numpy.concatenate([widened(self._flips, words), rows_of(flips, words)])
        self._sends = numpy.concatenate([widened(self._sends, words), rows_of(sends, words)])
        known = numpy.concatenate([widened(self._known, words), widened(views, words)])
        order = keys_of(known).argsort()
        self._known = known[order]
        self._table = numpy.concatenate([self._table, entries] if entries else [self._table])[order]
