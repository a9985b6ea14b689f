"""The student's functions, classes and values, as the judge sees them.

Plain data is copied. Any other object stays in the worker, and has a stand-in here.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from dtx.core.errors import HandlerError
from dtx.engine.handlers.guard import Failure
from dtx.formats.json_values import boolean, refuse, whole_number
from dtx.grading.questions.calls import CallResult, HeldElsewhere, Recorder
from dtx.grading.runner.judge.link import Handle, WorkerLink, read_failure, short_text

_CONTAINERS: dict[str, Callable[[Any], object]] = {
    kind.__name__: kind for kind in (list, tuple, set, frozenset, dict)
}


def read_value(link: WorkerLink | None, data: Any) -> Any:
    """Read what `write_value` has written. With no link, it has to be plain data throughout."""
    if type(data) is not list:
        return refuse(data, "a value") if type(data) is dict else data
    match data:
        case ["int", str(digits)]:
            return int(digits, 16)
        case ["bytes", str(digits)]:
            return bytes.fromhex(digits)
        case ["object", int(number), _] if link:
            return RemoteValue(link, number)
        case ["callable", int(number), _] if link:
            return RemoteFunction(link, number)
    return _CONTAINERS[data[0]]([read_value(link, part) for part in data[1:]])


class RemoteAnswers(Mapping[str, object]):
    """The student's globals, in which an answer can be looked up by its name."""

    def __init__(self, link: WorkerLink) -> None:
        self._link = link

    def __getitem__(self, name: str) -> object:
        for value in self._link.ask(self._read_each, "look up", name):
            return value
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        raise TypeError("The student's globals cannot be listed.")

    def __len__(self) -> int:
        raise TypeError("The student's globals cannot be listed.")

    def _read_each(self, data: Any) -> list[object]:
        return [read_value(self._link, each) for each in data]


class RemoteValue(Handle, HeldElsewhere):
    """Stands for an object of the student's, and passes on the ways of reading it."""

    def __init__(self, link: WorkerLink, number: int) -> None:
        super().__init__(number)
        vars(self)["_link"] = link

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__name__":
            raise AttributeError(name)
        return self._operate("getattr", name)

    def __setattr__(self, name: str, value: object) -> None:
        self._operate("setattr", name, value)

    def __getitem__(self, key: object) -> Any:
        return self._operate("getitem", key)

    def __contains__(self, item: object) -> bool:
        return bool(self._operate("contains", item))

    def __iter__(self) -> Iterator[Any]:
        return iter(list(self._operate("list")))

    def __len__(self) -> int:
        return int(self._operate("len"))

    def __bool__(self) -> bool:
        return self._operate("bool") is True

    def __index__(self) -> int:
        return int(self._operate("index"))

    def __float__(self) -> float:
        return float(self._operate("float"))

    def __repr__(self) -> str:
        return short_text(self._operate("repr"))

    def _operate(self, name: str, *arguments: object) -> Any:
        return self._link.ask(partial(read_value, self._link), "operate", name, self, *arguments)

    def _call(self, arguments: Sequence[object], reads_lazily: bool) -> CallResult:
        def read(data: Any) -> CallResult:
            result, changes = _read_result(self._link, data[0]), data[1]
            try:
                _repeat_changes(self._link, arguments, changes)
            except (HandlerError, StopIteration) as error:
                return result._replace(failure=Failure(str(error), None))
            return result

        result: CallResult = self._link.ask(read, "call", self, arguments, reads_lazily)
        return result

    def _isolation(self, answers: Sequence[HeldElsewhere]) -> "_RemoteIsolation":
        return _RemoteIsolation(self._link, self._link.ask(read_handle, "isolate", answers))

    def _state_machine(self) -> "_RemoteStates":
        return _RemoteStates(self._link, self._link.ask(read_handle, "states", self))


class RemoteFunction(RemoteValue):
    """Stands for a function, a method or a class of the student's."""

    def __call__(self, *arguments: object, **keywords: object) -> Any:
        def read(data: Any) -> Any:
            _repeat_changes(self._link, arguments, data[1])
            return read_value(self._link, data[0])

        return self._link.ask(read, "call unguarded", self, arguments, keywords)


class _RemoteIsolation:
    def __init__(self, link: WorkerLink, isolation: Handle) -> None:
        self._link, self._isolation = link, isolation

    @contextmanager
    def case(self, seed: int) -> Iterator[None]:
        # Many cases are answered from memory, and the worker need not hear of those.
        self._link.pending = ("begin case", self._isolation, seed)
        try:
            yield
        finally:
            self._link.pending = ("begin case", None, 0)


class _RemoteStates:
    def __init__(self, link: WorkerLink, states: Handle) -> None:
        self._link, self._states = link, states

    def step(self, state: int, method: str, arguments: Sequence[object]) -> tuple[int, CallResult]:
        def read(data: Any) -> tuple[int, CallResult]:
            return whole_number(data[0], "a state"), _read_result(self._link, data[1])

        return self._link.ask(read, "step", self._states, state, method, arguments)


def read_handle(data: Any) -> Handle:
    """Read the number of an object that the worker holds."""
    return Handle(whole_number(data, "a number"))


def _read_result(link: WorkerLink, data: Any) -> CallResult:
    name, value, failure, has_borrowed, ran_too_long = data
    return CallResult(
        short_text(name),
        read_value(link, value),
        read_failure(failure),
        boolean(has_borrowed, "a flag"),
        boolean(ran_too_long, "a flag"),
    )


def _repeat_changes(link: WorkerLink, arguments: Sequence[object], changes: Any) -> None:
    for position, data in changes:
        argument, value = arguments[position], read_value(link, data)
        if isinstance(argument, Recorder):
            for effect in value:
                argument._repeat(effect)
        else:
            _make_equal(argument, value)


def _make_equal(ours: Any, theirs: Any) -> None:
    """Change our copy of an argument in place, as the student's code has changed its own."""
    if isinstance(ours, tuple) and isinstance(theirs, tuple):
        for pair in zip(ours, theirs, strict=False):
            _make_equal(*pair)
    elif type(ours) is type(theirs) and ours != theirs:
        if isinstance(ours, list):
            ours[:] = theirs
        elif isinstance(ours, dict | set):
            ours.clear()
            ours.update(theirs)
