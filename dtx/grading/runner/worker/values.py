"""Calls the student's functions for the judge, and writes what they return as plain data.

A list in JSON is a tag and then parts, as in ["set", "T1", "T2"]. What is not plain data stays
here, and the judge is given its number.
"""

import operator
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from decimal import Decimal
from fractions import Fraction
from typing import Any

from dtx.core.locations import SourceLocation, is_protocol_class
from dtx.engine.handlers.guard import Failure
from dtx.grading.questions.attempt import brief
from dtx.grading.questions.calls import (
    CallResult,
    Isolation,
    Recorder,
    guarded_call,
    isolation_of,
    without_numpy,
)
from dtx.grading.questions.object_states import ObjectStates
from dtx.grading.runner.worker.line import JudgeLine

_LONGEST_NUMBER_BITS = 63
_DEEPEST = 50

# What the judge's stand-in for an object passes on.
_OPERATORS: dict[str, Callable[..., object]] = {
    "getattr": getattr,
    "setattr": setattr,
    "getitem": operator.getitem,
    "contains": operator.contains,
    "index": operator.index,
    "float": float,
    "bool": bool,
    "len": len,
    "list": list,
    "repr": brief,
}


class Functions:
    """The operations on the student's functions, classes and values."""

    def __init__(self, line: JudgeLine, scope: dict[str, Any]) -> None:
        self._line, self._scope = line, scope
        self._case = ExitStack()
        line.operations |= {
            "look up": self._look_up,
            "operate": self._operate,
            "call": self._call,
            "call unguarded": self._call_unguarded,
            "isolate": lambda answers: line.hold(isolation_of(answers, scope)),
            "begin case": self._begin_case,
            "states": lambda kind: line.hold(ObjectStates(kind)),
            "step": self._step,
        }

    def written(self, value: Any) -> object:
        """Return a value in JSON's types."""
        return write_value(without_numpy(value), self._line.hold)

    def _look_up(self, name: str) -> list[object]:
        return [self.written(self._scope[name])] if name in self._scope else []

    def _operate(self, name: str, *arguments: object) -> object:
        return self.written(_OPERATORS[name](*arguments))

    def _call_unguarded(
        self, function: Any, arguments: Sequence[object], keywords: dict[str, object]
    ) -> list[object]:
        _, _, as_sent, _ = self._line.request_as_sent()
        return [self.written(function(*arguments, **keywords)), self._changes(arguments, as_sent)]

    def _begin_case(self, isolation: Isolation | None, seed: int) -> None:
        self._case.close()
        if isolation is not None:
            self._case.enter_context(isolation.case(seed))

    def _call(self, function: object, arguments: Sequence[object], is_lazy: bool) -> list[object]:
        _, _, as_sent, _ = self._line.request_as_sent()
        result = guarded_call(function, arguments, is_lazy)
        return [self._result(result), self._changes(arguments, as_sent)]

    def _step(self, states: ObjectStates, *step: Any) -> list[object]:
        after, result = states.step(*step)
        return [after, self._result(result)]

    def _result(self, result: CallResult) -> list[object]:
        value, failure = self.written(result.value), write_failure(result.failure, self._line)
        return [result.name, value, failure, result.has_borrowed, result.ran_too_long]

    def _changes(self, arguments: Sequence[object], as_sent: Sequence[object]) -> list[object]:
        """What a call has done to its arguments, each with its position among them."""
        changes: list[object] = []
        for position, (argument, before) in enumerate(zip(arguments, as_sent, strict=True)):
            if isinstance(argument, Recorder) and isinstance(before, Recorder):
                changes.append([position, self.written(argument.effects[len(before.effects) :])])
            elif argument is not before and not _is_equal(argument, before):
                changes.append([position, self.written(argument)])
        return changes


def _is_equal(one: object, other: object) -> bool:
    try:
        return bool(one == other)
    except Exception:  # such as for an array that has been put into it
        return False


def write_value(value: Any, hold: Callable[[object], int], depth: int = 0) -> object:
    """Return a value in JSON's types. `hold` gives a number to each part that is not plain data."""
    kind = type(value)
    if value is None or kind is bool or kind is str:
        return value
    if isinstance(value, int):
        number = int.__int__(value)
        return number if number.bit_length() <= _LONGEST_NUMBER_BITS else ["int", hex(number)]
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, float):
        return float.__float__(value)
    if kind in (Fraction, Decimal):
        return float(value)
    if kind is bytes:
        return ["bytes", value.hex()]
    # An object of the student's own class may be more than the dict or list that it extends.
    if depth < _DEEPEST and (isinstance(value, tuple) or not is_protocol_class(kind)):
        for base in (list, tuple, set, frozenset, dict):
            if isinstance(value, base):
                parts = value.items() if isinstance(value, dict) else value
                return [base.__name__, *[write_value(part, hold, depth + 1) for part in parts]]
    return ["callable" if callable(value) else "object", hold(value), kind.__name__]


def write_location(location: SourceLocation | None) -> object:
    """Return a location in JSON's types."""
    return location and (location.function, location.line, location.text, location.own)


def write_failure(failure: Failure | None, line: JudgeLine) -> object:
    """Return a failure in JSON's types. If memory has run out, end the process instead."""
    if failure and failure.text.startswith("MemoryError"):
        line.stop("memory")  # what it took may still be held, at others' cost
    return failure and (failure.text, write_location(failure.location))
