"""Which parts of a site's state a call of a handler reads, and which it writes.

A handler that reads the same values does the same thing. So the *read set* of one call says in
which other states its answer is good too. A read set may be too large, which only costs calls. It
must never be too small, so anything unusual counts as reading everything.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple

from dtx.core.effects import Host
from dtx.core.frozen import Frozen
from dtx.core.log import Log, Record
from dtx.core.node import READ
from dtx.engine.site import SiteState

Part = str | tuple[str, ...]
"""The name of an attribute, or one of the tuples below, or ("record", kind)."""
Parts = dict[Part, Hashable]
"""A state, taken apart. An attribute or a kind of record that is not there has no entry."""

WHOLE_MEMORY, WHOLE_LOG, LAST_RECORD = ("memory",), ("log",), ("last record",)
SITE = ("site",)
"""What every call may depend on: whether the node is new, and the answers already given."""

# With these, code can get at a node or a log without being noticed.
_UNWATCHED = frozenset(
    {"__getattribute__", "__setattr__", "__delattr__", "__dict__", "getattr_static", "_records"}
)
_FIRST_SHARED_VALUE = 2  # the numbers before it stand for the node and its log


class Footprint(NamedTuple):
    """What one call has touched."""

    read: tuple[Part, ...]
    written: tuple[str, ...]
    """The attributes that it set without having read them."""


EVERYTHING = Footprint((WHOLE_MEMORY, WHOLE_LOG), ())


class WatchedLog(Log):
    """A log that notes how much of it has been read."""

    __slots__ = ("_read",)

    def __init__(self, host: Host, records: Sequence[Record]) -> None:
        super().__init__(host, records)
        self._read: dict[Part, None] = {}

    def flush(self) -> None:
        self._read[WHOLE_LOG] = None  # its effect names the records of the tail
        super().flush()

    @property
    def last(self) -> Record | None:
        self._read[LAST_RECORD] = None
        return super().last

    def __contains__(self, kind: str | Record) -> bool:
        self._read[("record", str(kind)) if isinstance(kind, str) else WHOLE_LOG] = None
        return super().__contains__(kind)

    def __bool__(self) -> bool:
        return self.last is not None

    def __iter__(self) -> Iterator[Record]:
        self._read[WHOLE_LOG] = None
        return super().__iter__()

    def __len__(self) -> int:
        self._read[WHOLE_LOG] = None
        return super().__len__()

    def __getitem__(self, index: Any) -> Any:
        self._read[LAST_RECORD if type(index) is int and index == -1 else WHOLE_LOG] = None
        return super().__getitem__(index)

    def __repr__(self) -> str:
        self._read[WHOLE_LOG] = None
        return super().__repr__()


# Python's own error messages name the class, and to the reader it is a Log.
WatchedLog.__name__ = Log.__name__


def footprint_of(
    uses: Mapping[str, str], log: WatchedLog, code_run: Iterable[CodeType]
) -> Footprint:
    """Return the footprint of a call, given the first use of each attribute of its node."""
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
    return any([_shares_a_value(part) for part in frozen if type(part) is tuple])  # noqa: C419
