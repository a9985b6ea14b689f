"""Lets a student's answer do harmless things that the engine otherwise refuses."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any
from weakref import WeakSet

from dtx.core.node import Node
from dtx.engine.handlers.seeding import seed_generators, seeded_constructors
from dtx.engine.handlers.still_clock import CLOCK, on_reading
from dtx.engine.handlers.substitutes import Substitution

_tolerated: WeakSet[type] = WeakSet()


def tolerate(role: type[Node]) -> None:
    """Let the handlers of this class keep a debug list, draw random numbers and note the time."""
    _tolerated.add(role)


def is_tolerated(role: type) -> bool:
    """Say whether `tolerate` has been called on this class or on one that it extends."""
    return any(base in _tolerated for base in role.__mro__)


@contextmanager
def repeatable(seed: int, namespaces: Iterable[dict[str, Any]]) -> Iterator[None]:
    """Within this block, random numbers follow from the seed, and the clock stands still.

    Only a user's code sees that clock. Everything is put back afterwards.

    Args:
        seed: For `random`, and for NumPy if it has been imported.
        namespaces: The globals of the user's code, for what it has imported by name.
    """
    namespaces = list(namespaces)
    if "numpy" in sys.modules:
        import_module("numpy.random")  # NumPy would load it at its first use, with no seed
    with ExitStack() as stack:
        seed_generators(seed, namespaces, stack)
        stack.enter_context(Substitution([*CLOCK, *seeded_constructors()], namespaces))
        stack.callback(on_reading.reset, on_reading.set(lambda frame: None))
        yield
