"""One call of a student's function, wherever that function is held."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from types import CodeType, FunctionType
from typing import Any, NamedTuple, Protocol

from dtx.core.locations import is_handed_out, is_shipped
from dtx.engine.handlers.guard import Failure, Guard
from dtx.engine.handlers.outside import OutsideState
from dtx.engine.handlers.printing import captured_output
from dtx.engine.handlers.tolerance import repeatable


class CallResult(NamedTuple):
    """What came of one call."""

    name: str
    """The name of the function."""
    value: Any
    failure: Failure | None
    has_borrowed: bool
    """Whether code ran that dtx ships, and that the assignment has not handed out."""
    ran_too_long: bool = False


class Isolation(Protocol):
    """Keeps the cases of a task apart."""

    def case(self, seed: int) -> AbstractContextManager[None]:
        """In this block, chance follows from the seed. Afterwards, globals are put back."""


class NumberedStates(Protocol):
    """The objects of a class, as numbered states. In state 0 there is no object yet."""

    def step(self, state: int, method: str, arguments: Sequence[object]) -> tuple[int, CallResult]:
        """Call a method of the object that is in this state, and return the next state too."""


class Recorder(ABC):
    """An argument that lists what is done to it, so that an answer can work on a copy."""

    effects: list[tuple[Any, ...]]

    @abstractmethod
    def _repeat(self, effect: Sequence[Any]) -> None:
        """Do what was done to a copy, with the same checks."""


class HeldElsewhere(ABC):
    """Stands for an object of the student's that is in another process."""

    @abstractmethod
    def _call(self, arguments: Sequence[object], reads_lazily: bool) -> CallResult:
        """Do there what `guarded_call` does."""

    @abstractmethod
    def _isolation(self, answers: Sequence["HeldElsewhere"]) -> Isolation:
        """Do there what `isolation_of` does."""

    @abstractmethod
    def _state_machine(self) -> NumberedStates:
        """Return the states of this class's objects, which stay there."""


def guarded_call(function: Any, arguments: Sequence[object], reads_lazily: bool) -> CallResult:
    """Call a function under guard.

    Args:
        function: A function, class or method of the student's.
        arguments: What it is called with.
        reads_lazily: Whether to make a list of a generator, whose body has yet to run.
    """
    if isinstance(function, HeldElsewhere):
        return function._call(arguments, reads_lazily)
    results: list[object] = [None]

    def run() -> None:
        result = function(*arguments)
        results[0] = list(result) if reads_lazily and hasattr(result, "__next__") else result

    guard = Guard(guarded="function")
    with captured_output():
        failure = guard.run(run)
    return CallResult(
        name=str(getattr(function, "__name__", "answer")),
        value=without_numpy(results[0]),
        failure=failure,
        has_borrowed=any(map(_is_borrowed, guard.code_run)),
        ran_too_long=guard.ran_too_long,
    )


def isolation_of(answers: Sequence[object], namespace: object) -> Isolation:
    """Return what keeps the cases apart for these answers, whose globals are the namespace."""
    if held := [answer for answer in answers if isinstance(answer, HeldElsewhere)]:
        return held[0]._isolation(held)
    return _LocalIsolation(answers, [namespace] if isinstance(namespace, dict) else [])


class _LocalIsolation:
    def __init__(self, answers: Sequence[object], namespaces: list[dict[str, Any]]) -> None:
        self._namespaces = namespaces
        self._outside = OutsideState(a for a in answers if isinstance(a, type | FunctionType))
        self._outside.remember()

    @contextmanager
    def case(self, seed: int) -> Iterator[None]:
        try:
            with repeatable(seed, self._namespaces):
                yield
        finally:
            self._outside.restore()  # so that each failure shows in its own case alone


def without_numpy(value: Any) -> Any:
    """Return the value, with Python's own numbers, strings and lists in place of NumPy's."""
    try:
        return _converted(value) if _has_numpy(value) else value
    except RecursionError:  # it contains itself
        return value


def _is_numpy(value: object) -> bool:
    return type(value).__module__ == "numpy" and hasattr(value, "tolist")


def _has_numpy(value: Any) -> bool:
    if type(value) in (str, int):
        return False
    if isinstance(value, dict):
        return any(map(_has_numpy, dict.items(value)))
    if isinstance(value, list | tuple | set | frozenset):
        return any(map(_has_numpy, value))
    return _is_numpy(value)


def _converted(value: Any) -> Any:
    if _is_numpy(value):
        return value.tolist()
    if isinstance(value, dict):
        return dict(map(_converted, value.items()))
    for kind in (list, tuple, set, frozenset):
        if isinstance(value, kind):
            return kind(map(_converted, value))
    return value


def _is_borrowed(code: CodeType) -> bool:
    return is_shipped(code) and not is_handed_out(code)
