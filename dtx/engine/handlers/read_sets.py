"""Which parts of a site's state a call of a handler reads, and which it writes.

A handler that reads the same values does the same thing. So the *read set* of one call says in
which other states its answer is good too. A read set may be too large, which only costs calls. It
must never be too small, so anything unusual counts as reading everything.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple

from dtx.core.effects import Host
from dtx.core.frozen import Frozen
from dtx.core.log import Log, Record
from dtx.core.node import READ, Node
from dtx.engine.site import SiteState

Part = str | tuple[str, ...]
"""The name of an attribute, or one of the tuples below, or ("record", kind)."""
Parts = dict[Part, Hashable]
"""A state, taken apart. An attribute or a kind of record that is not there has no entry."""

WHOLE_MEMORY, WHOLE_LOG, LAST_RECORD = ("memory",), ("log",), ("last record",)
SITE = ("site",)
"""What every call may depend on: whether the node is new, and the answers already given."""

_WATCHERS = ("__getattribute__", "__setattr__", "__delattr__")
# With these, code can get at a node without being noticed.
_UNWATCHED = frozenset({*_WATCHERS, "__dict__", "getattr_static"})
_FIRST_SHARED_VALUE = 2  # the numbers before it stand for the node and its log


class Footprint(NamedTuple):
    """What one call has touched."""

    read: tuple[Part, ...]
    written: tuple[str, ...]
    """The attributes that it set without having read them."""


EVERYTHING = Footprint((WHOLE_MEMORY, WHOLE_LOG), ())


class WatchedLog(Log):
    """A log that notes how much of it has been read: all, unless a method here says otherwise."""

    __slots__ = ("_kept", "_needed", "_read")

    def __init__(self, host: Host, records: Sequence[Record]) -> None:
        self._read: dict[Part, None] = {}
        self._needed: Part | None = WHOLE_LOG
        super().__init__(host, records)

    @property
    def _records(self) -> list[Record]:
        if self._needed:
            self._read[self._needed] = None
        return self._kept

    @_records.setter
    def _records(self, records: list[Record]) -> None:
        self._kept = records

    def flush(self) -> None:
        self._read[WHOLE_LOG] = None  # its effect names the records of the tail
        super().flush()

    @property
    def last(self) -> Record | None:
        self._read[LAST_RECORD] = None
        return self._kept[-1] if self._kept else None

    def __bool__(self) -> bool:
        return self.last is not None

    def __contains__(self, kind: str | Record) -> bool:
        # A member of an enumeration of strings is as good as its string.
        is_a_word = type(kind).__eq__ is str.__eq__ and type(kind).__hash__ is str.__hash__
        part = ("record", str.__str__(kind)) if isinstance(kind, str) and is_a_word else WHOLE_LOG
        return bool(self._needing(part, super().__contains__, kind))

    def __getitem__(self, index: Any) -> Any:
        part = LAST_RECORD if type(index) is int and index == -1 else WHOLE_LOG
        return self._needing(part, super().__getitem__, index)

    def _append(self, kind: str, fields: dict[str, Any], forced: bool) -> None:
        self._needing(None, super()._append, kind, fields, forced)

    def _needing(self, part: Part | None, method: Callable[..., Any], *arguments: object) -> Any:
        self._needed = part
        try:
            return method(*arguments)
        finally:
            self._needed = WHOLE_LOG


# Python's own error messages name the class, and to the reader it is a Log.
WatchedLog.__name__ = Log.__name__


def footprint_of(
    node: Node, uses: Mapping[str, str], log: WatchedLog, code_run: Iterable[CodeType]
) -> Footprint:
    """Return the footprint of a call, given the first use of each attribute of its node."""
    if any(getattr(type(node), name) is not vars(Node)[name] for name in _WATCHERS):
        return EVERYTHING
    if not all(_UNWATCHED.isdisjoint(code.co_names) for code in code_run):
        return EVERYTHING
    read: list[Part] = [name for name, use in uses.items() if use == READ]
    if "__dict__" in uses or "__getstate__" in uses:  # as with vars(self)
        read.append(WHOLE_MEMORY)
    return Footprint((*read, *log._read), tuple(name for name in uses if uses[name] != READ))


def parts_of(state: SiteState) -> Parts:
    """Take a state apart. An attribute's entry is its name and its value, as in the snapshot."""
    memory = state.memory
    parts: Parts = {entry[1]: entry for entry in memory[1:]} if memory else {}
    parts[WHOLE_MEMORY] = memory
    parts[WHOLE_LOG] = (state.log, state.forced)
    answers = (state.vote, state.read_only, state.subtransactions)
    parts[SITE] = (memory is None, is_inseparable(memory), *answers)
    for entry in state.log:
        parts["record", entry.kind] = True
        parts[LAST_RECORD] = entry
    return parts


def is_inseparable(memory: Frozen) -> bool:
    """Say whether the attributes share a value, or the node has changed its class."""
    return memory is not None and any(map(_ties_attributes, memory[1:]))


@lru_cache(maxsize=16_384)
def _ties_attributes(entry: Frozen) -> bool:
    return entry[1] == "__class__" or _shares_a_value(entry[2])


def _shares_a_value(frozen: Frozen) -> bool:
    if type(frozen) is not tuple:
        return False
    if frozen[0] == "again":
        return bool(frozen[1] >= _FIRST_SHARED_VALUE)
    return any(map(_shares_a_value, frozen))
