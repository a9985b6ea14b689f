"""Keeps the engine's own extra calls out of a student's debug list.

A handler is also called with stand-ins for its values, and with strings that have other hashes.
Those could not be printed later, or would be counted twice.
"""

from collections import deque
from collections.abc import Iterable
from typing import Any

from dtx.core.recipes import stored_attributes
from dtx.engine.handlers.watches import Contents, Variables, Watch

_DEPTH = 3


def watches_on(variables: Iterable[tuple[Any, str]]) -> list[Watch]:
    """Return watches that can put these variables back. Each is an owner and a name."""
    watches: list[Watch] = []
    for owner, name in variables:
        variable = Variables("", owner, [name])
        watches += [variable, *_watches_in(variable.read().get(name), _DEPTH)]
    return watches


def _watches_in(value: object, depth: int) -> list[Watch]:
    """The entries of a list are left alone: there may be thousands, and they seldom change."""
    if isinstance(value, list | set | deque):
        return [Contents("", value)]
    parts = value if isinstance(value, dict) else stored_attributes(value)
    if not depth or type(value).__module__ == "logging" or not (parts or parts is value):
        return []
    inner = (watch for part in parts.values() for watch in _watches_in(part, depth - 1))
    return [Contents("", parts), *inner]
