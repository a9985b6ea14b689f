"""Writes the snapshot of a node's memory, or of some fields, for the judge.

The plain parts go as they are. Any other part stays here, under a number.
"""

from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from dtx.core.frozen import Frozen, show, thaw
from dtx.engine.handlers.read_sets import is_inseparable
from dtx.grading.questions.calls import without_numpy
from dtx.grading.runner.worker.line import JudgeLine
from dtx.grading.runner.worker.values import write_value

_CONTAINERS = ("tuple", "list", "set", "frozenset", "dict")
_LEAVES = ("bool", "float", "again")


class SnapshotWriter:
    """Gives equal parts the same number, so that the judge can tell which states are equal."""

    def __init__(self, line: JudgeLine) -> None:
        self._line = line
        self._written: dict[Frozen, object] = {}

    def write(self, frozen: Frozen) -> object:
        """Return a snapshot in JSON's types."""
        if type(frozen) is not tuple:
            return write_value(frozen, self._line.hold)
        if frozen[0] in _LEAVES:
            return frozen
        if frozen[0] in _CONTAINERS:
            return [frozen[0], *map(self.write, frozen[1:])]
        if frozen not in self._written:
            shares = is_inseparable(("dict", ("tuple", "", frozen)))
            number = self._line.hold(frozen)
            self._written[frozen] = ["held", number, show(frozen), shares, _likeness(frozen)]
        return self._written[frozen]


def _likeness(frozen: Frozen) -> list[object]:
    """Plain data that is like the value, such as a dict for a Counter, for predicates to read."""

    def refuse(part: object) -> int:
        raise TypeError

    with suppress(Exception):
        value: Any = without_numpy(thaw(frozen))
        value = dict(value) if isinstance(value, Mapping) else value
        return [write_value(list(value) if isinstance(value, deque) else value, refuse)]
    return []
