"""Questions whose answer is a number, worked out from figures that change each term."""

import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Number
from typing import Any, NoReturn

from dtx.diagrams.markup import Markup, tag
from dtx.engine.runs.trace import Trace
from dtx.grading.questions.attempt import Attempt, brief
from dtx.grading.questions.tasks import Task


class Figures:
    """This term's figures, as attributes. They cannot be changed."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        vars(self).update(values)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("This term's figures cannot be changed.")

    def __repr__(self) -> str:
        return "\n".join(f"{name} = {value!r}" for name, value in vars(self).items())

    def _repr_html_(self) -> Markup:
        rows = (tag("tr", tag("td", name), tag("td", value)) for name, value in vars(self).items())
        return tag("table", *rows)


def draw(seed: int, /, **choices: Sequence[Any]) -> Figures:
    """Pick this term's figures for a calculation. A seed gives the same ones in every Python.

    Args:
        seed: The term's seed, which `dtx release --seed` sets.
        choices: The name of each figure, and the values that it may take.

    Returns:
        An object with an attribute for each name. It shows itself as a table.
    """

    def pick(name: str) -> Any:
        number = int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest())
        return choices[name][number % len(choices[name])]

    return Figures({name: pick(name) for name in choices})


@dataclass(frozen=True)
class Expected:
    """The hidden case of a calculation.

    Args:
        value: The right number.
        hint: What a student with another number is told.
        slips: A better hint for each wrong value that can be foreseen.
        picture: The run of a small case of the same kind, to count on.
    """

    value: float
    """The right number. It is never shown."""
    hint: str
    """What a student with another number is told."""
    slips: Mapping[float, str] = field(default_factory=dict)
    """A better hint for each wrong value that can be foreseen."""
    picture: Trace | None = None
    """A small case of the same kind, to count on."""


def calculation(practice: Expected | None = None) -> Task:
    """Return a task whose answer is a number, or a function that returns one.

    The visible check asks only that it is a number. Grade it with a list of one `Expected`.

    Args:
        practice: The answer for other figures, which the handout states. `Tasks.try_practice`
            compares a student's number with it.
    """
    advice = "That is a number. Whether it is right is checked when marked."
    return Task(_compare, advice=advice, practice=practice)


def _compare(attempt: Attempt, expected: Expected | None) -> None:
    number = _number(answer := attempt.value())
    if number is None:
        attempt.fail(f"Your answer is {brief(answer)}.", "Give one number, with no unit.")
    if expected and not math.isclose(number, expected.value):
        hint = next((h for n, h in expected.slips.items() if math.isclose(number, n)), None)
        lines = (f"It is not {number:,.10g}.", hint or expected.hint)
        attempt.fail(*lines, trace=expected.picture)


def _number(answer: Any) -> float | None:
    if isinstance(answer, str):
        is_plain = re.fullmatch(r"-?(\d+|\d{1,3}(,\d{3})+)(\.\d+)?", answer.strip())
        return float(answer.replace(",", "")) if is_plain else None
    is_number = isinstance(answer, Number) and not isinstance(answer, bool)
    try:
        return float(answer) if is_number else None
    except (TypeError, OverflowError):
        return None
