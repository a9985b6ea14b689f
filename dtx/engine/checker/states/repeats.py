"""Measures how often a site has gone round in a cycle that leaves a mark.

A correct protocol can have infinitely many states: it may count its retries, or log a record
again for each duplicate. Those states differ only in numbers and in repeated items. Erase
both, and what is left is the state's *situation*, of which there are few. A local state has
*repeated* once for each earlier state, on the way by which it was first reached, that was in
the same situation. Bounding that keeps the search finite without cutting any run short that
is about something else.
"""

import re
from collections.abc import Hashable

from dtx.core.frozen import Frozen
from dtx.engine.site import SiteState

_LONGEST_WORD = 24


class RepeatCounter:
    """Follows the local states of one site, in the order of their numbers."""

    def __init__(self) -> None:
        self.counts: list[int] = []
        self.repeated: list[int | None] = []
        self._parents: list[int | None] = []
        self.situations: list[int] = []
        self._numbers: dict[Hashable, int] = {}

    def add(self, state: SiteState, parent: int | None) -> int:
        situation = self._numbers.setdefault(_situation(state), len(self._numbers))
        earlier = parent
        while earlier is not None and self.situations[earlier] != situation:
            earlier = self._parents[earlier]
        self.counts.append(0 if earlier is None else self.counts[earlier] + 1)
        self.repeated.append(earlier)
        self._parents.append(parent)
        self.situations.append(situation)
        return self.counts[-1]


def _situation(state: SiteState) -> Hashable:
    records = frozenset(entry.kind for entry in state.log)
    return state._replace(memory=_outline(state.memory), log=(), forced=0), records


def _outline(frozen: Frozen) -> Hashable:
    match frozen:
        case ("bool" | "shared" | "constant", *_):
            return tuple(frozen)
        case int() | bytes() | ("float", _):
            return "number"
        case str() if len(frozen) > _LONGEST_WORD:
            return "text"
        case str():
            return frozen if re.fullmatch(r"[A-Z]\d+", frozen) else re.sub(r"\d+", "", frozen)
        case (tag, *parts):
            return tag, frozenset(map(_outline, parts))
    return None
