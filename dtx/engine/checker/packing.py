"""States as rows of 64-bit words, for NumPy.

A state's integer is mostly zeros. Here a bit gets the next free position when it is first used, so
one word is often enough. Since only the positions change, `&`, `|` and `^` work as before.
"""

from collections.abc import Iterable
from typing import Any

import numpy
from numpy.typing import NDArray

from dtx.engine.checker.messages import set_bits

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
        return [sum(map(self._bits.__getitem__, set_bits(number))) for number in numbers_of(rows)]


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
