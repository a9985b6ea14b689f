"""States as rows of 64-bit words, for NumPy.

A state's integer is mostly zeros. Here a bit gets the next free position when it is first used, so
one word is often enough. Since only the positions change, `&`, `|` and `^` work as before.
"""

from collections.abc import Iterable
from functools import cache
from itertools import count
from typing import Any, Self

import numpy
from numpy.typing import NDArray

from dtx.engine.checker.states.messages import set_bits

Rows = NDArray[numpy.uint64]
Keys = NDArray[Any]
"""The same rows, each as one item that can be sorted and compared."""


class Packing:
    """Maps the bits that states use to the lowest positions, and back."""

    def __init__(self) -> None:
        self.used = 0
        self._positions: dict[int, int] = {}
        self._bits: list[int] = []
        self._packed: dict[int, int] = {}
        self._unpacked = cache(self._find_unpacked)

    @property
    def words(self) -> int:
        return words_for(len(self._bits))

    def pack(self, bits: int) -> int:
        if (packed := self._packed.get(bits)) is None:
            for bit in set_bits(bits & ~self.used):
                self._positions[bit] = 1 << len(self._bits)
                self._bits.append(1 << bit)
            self.used |= bits
            packed = self._packed[bits] = sum(map(self._positions.__getitem__, set_bits(bits)))
        return packed

    def unpack(self, rows: Rows) -> list[int]:
        quarters = rows.astype("<u8").view("<u2").tolist()
        return [sum(map(self._unpacked, count(), row)) for row in quarters]

    def _find_unpacked(self, position: int, quarter: int) -> int:
        """Return the bits for which a quarter of a word stands."""
        return sum(self._bits[16 * position + bit] for bit in set_bits(quarter))


def words_for(bits: int) -> int:
    """Return how many words hold that many bits."""
    return max(1, (bits + 63) // 64)


def rows_of(numbers: Iterable[int], words: int) -> Rows:
    """Return a row for each number."""
    data = b"".join([number.to_bytes(8 * words, "little") for number in numbers])
    return numpy.frombuffer(data, "<u8").reshape(-1, words)


def numbers_of(rows: Rows) -> list[int]:
    """Return the number in each row."""
    data, size = rows.astype("<u8").tobytes(), 8 * rows.shape[1]
    return [int.from_bytes(data[at : at + size], "little") for at in range(0, len(data), size)]


def widened(rows: Rows, words: int) -> Rows:
    """Return the rows, padded with zeros to that many words."""
    missing = words - rows.shape[1]
    return numpy.pad(rows, ((0, 0), (0, missing))) if missing else rows


def keys_of(rows: Rows) -> Keys:
    """Return each row as one item."""
    words = rows.shape[1]
    return rows[:, 0] if words == 1 else numpy.ascontiguousarray(rows).view(f"S{8 * words}")[:, 0]


def distinct(rows: Rows) -> Rows:
    """Sorted, and each once. `numpy.unique` hashes, which is several times slower here."""
    keys = numpy.sort(keys_of(rows))
    is_first = numpy.ones(len(keys), bool)
    is_first[1:] = keys[1:] != keys[:-1]
    return keys[is_first].view(numpy.uint64).reshape(-1, rows.shape[1])


def find(rows: Rows, among: Rows) -> tuple[NDArray[numpy.intp], NDArray[numpy.bool]]:
    """Where each row is, or would be, in a sorted table, and whether it is missing there."""
    keys, table = keys_of(rows), keys_of(among)
    positions = table.searchsorted(keys)
    if not len(table):
        return positions, numpy.ones(len(keys), bool)
    return positions, table.take(positions, mode="clip") != keys


class RowSet:
    """A set of rows, kept sorted in an array with room to grow."""

    def __init__(self) -> None:
        self._array = numpy.zeros((0, 1), numpy.uint64)
        self._size = 0

    def add(self, rows: Rows) -> Self:
        """Add rows that are sorted, new to the set, and no narrower than any before them."""
        size = self._size + len(rows)
        if size > len(self._array) or rows.shape[1] != self._array.shape[1]:
            old, self._array = self._array, numpy.zeros((4 * size, rows.shape[1]), numpy.uint64)
            self._array[: self._size, : old.shape[1]] = old[: self._size]
        self._array[self._size : size], self._size = rows, size
        keys_of(self._array[:size]).sort(kind="stable")  # which merges two sorted runs quickly
        return self

    def missing(self, rows: Rows) -> Rows:
        """Return those of the rows that are not in the set. Several threads may ask at once."""
        known = self._array[: self._size]
        if rows.shape[1] != known.shape[1]:
            known = distinct(widened(known, rows.shape[1]))  # wider rows sort in another order
        return rows[find(rows, known)[1]]
