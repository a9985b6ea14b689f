"""Lets a student's answer do harmless things that the engine otherwise refuses.

A debug list, a timestamp or a random choice among right options does not make a rule wrong.

- A global or a class attribute that the code never acts on may change (`dependences.py`).
- Each random draw is a question, and the checker tries the answers (`draws.py`).
- The clock stands still (`still_clock.py`). To act on a reading is an error.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from types import CodeType, FrameType
from typing import Any
from weakref import WeakSet

from dtx.core.node import Node
from dtx.engine.handlers.draws import Drawer, drawer
from dtx.engine.handlers.guard import Failure, Guard
from dtx.engine.handlers.random_substitutes import CHANCE, numpy_draws
from dtx.engine.handlers.seeding import seed_generators, seeded_constructors
from dtx.engine.handlers.still_clock import CLOCK, on_reading
from dtx.engine.handlers.substitutes import Substitution
from dtx.engine.handlers.uses import uses_in

_ACTS_ON_THE_CLOCK = (
    "What this handler or another one does depends on this reading of the clock. You may print or "
    "keep the time, but not act on it. Time reaches a site only through on_timeout()."
)

_tolerated: WeakSet[type] = WeakSet()


def tolerate(role: type[Node]) -> None:
    """Let the handlers of this class keep a debug list, draw random numbers and note the time."""
    _tolerated.add(role)


def is_tolerated(role: type) -> bool:
    """Say whether `tolerate` has been called on this class or on one that it extends."""
    return any(base in _tolerated for base in role.__mro__)


class Tolerance:
    """What is harmless in some code.

    Args:
        code: All that the handlers can run.
        namespaces: Its globals.
    """

    def __init__(self, code: Iterable[CodeType], namespaces: Iterable[dict[str, Any]]) -> None:
        self._uses = uses_in(code)
        self.write_only = self._uses.write_only
        self._substitution = Substitution([*CLOCK, *CHANCE, *numpy_draws()], namespaces)

    def run(
        self,
        handler: Callable[[], object],
        choose: Callable[[tuple[object, ...]], int],
        after_line: Callable[[], str | None] | None,
    ) -> tuple[Guard, Failure | None]:
        """Run a handler under a guard. Its draws are put to `choose`."""

        def without_substitutes() -> str | None:  # they would look like changes to a library
            self._substitution.__exit__()
            try:
                return after_line() if after_line else None
            finally:
                self._substitution.__enter__()

        def refuse_if_acted_on(frame: FrameType) -> None:
            if self._uses.acts_on_result(frame):
                guard.stop(_ACTS_ON_THE_CLOCK, frame.f_code, frame.f_lineno)

        guard = Guard(without_substitutes if after_line else None, may_draw=True)
        reading, drawing = (
            on_reading.set(refuse_if_acted_on),
            drawer.set(Drawer(choose, self._uses)),
        )
        try:
            with self._substitution:
                return guard, guard.run(handler)
        finally:
            on_reading.reset(reading)
            drawer.reset(drawing)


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
