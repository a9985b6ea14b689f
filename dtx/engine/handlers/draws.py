"""Turns the random draws of one call of a handler into questions, as `self.choose` asks them.

A short list is tried in full. Of a long range, the checker tries the ends, the middle, and the
numbers at and beside those that the code mentions, since that is where its conditions change.
"""

import math
import random
import sys
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from itertools import permutations
from types import FrameType
from typing import Any

from dtx.core.locations import is_protocol_file
from dtx.engine.handlers.guard import Guard
from dtx.engine.handlers.uses import Uses

MOST_OPTIONS = 24
"""For one draw."""
MOST_COMBINATIONS = 32
"""Past this many ways for one call, a draw is a question only if no earlier one has varied."""
MOST_QUESTIONS = 8
"""Later draws come from a seeded generator, so that a loop which draws until it succeeds ends."""

_SHORT_RANGE = 6
_BITS = super(random.Random, random.Random).getrandbits


class Drawer:
    """Answers the draws of one call."""

    def __init__(self, choose: Callable[[tuple[object, ...]], int], uses: Uses) -> None:
        self._choose, self._uses = choose, uses
        self._taken: list[int] = []
        self._combinations = 1
        self._generator: random.Random | None = None

    def member(self, options: Sequence[Any]) -> Any:
        """Return one of the options."""
        if isinstance(options, range):  # it may be too long for len()
            size = options.index(options[-1]) + 1
            places = _places_in(options, size)
        else:
            size = len(options)
            unlike = {id(each): place for place, each in reversed(list(enumerate(options)))}
            places = _spread(sorted(unlike.values()) if size > MOST_OPTIONS else [*range(size)])
        taken = self._ask([options[place] for place in places])
        return options[self._below(size) if taken is None else places[taken]]

    def real(self, low: float, high: float) -> float:
        """Return a number from `low` up to, but not including, `high`."""
        step = (high - low) * 1e-9
        inner = [n + side for n in _numbers_in_the_code() for side in (-step, step)]
        inner = [number for number in inner if low < number < high - step]
        options = _spread(sorted({low, (low + high) / 2, high - step, *inner}))
        taken = self._ask(options)
        return low + (high - low) * self._below(2**30) / 2**30 if taken is None else options[taken]

    def order(self, members: Sequence[Any]) -> list[Any]:
        """Return the members in some order.

        Up to three are tried in every order. More are tried in each rotation, forwards and
        backwards, so that each is first and last, and each pair comes both ways round.
        """
        places = list(range(len(members)))
        if len(places) <= 3:
            orders = list(map(list, permutations(places)))
        else:
            turns = [places[n:] + places[:n] for n in _spread(places, MOST_OPTIONS // 2)]
            orders = [*turns, *(turn[::-1] for turn in turns)]
        taken = self._ask([[members[place] for place in order] for order in orders])
        if taken is None:
            return [members[places.pop(self._below(len(places)))] for _ in members]
        return [members[place] for place in orders[taken]]

    def _ask(self, options: Sequence[object]) -> int | None:
        """Return the number of the option to take, or None if this draw is no question."""
        frame = next(_frames(), None)
        if len(options) < 2 or frame is None or not self._uses.acts_on_result(frame):
            return None
        is_too_many = self._combinations * len(options) > MOST_COMBINATIONS and any(self._taken)
        if is_too_many or len(self._taken) == MOST_QUESTIONS:
            return None
        self._combinations *= len(options)
        self._taken.append(self._choose(tuple(options)))
        return self._taken[-1]

    def _below(self, limit: int) -> int:
        if self._generator is None:
            self._generator = random.Random.__new__(random.Random)
            super(random.Random, self._generator).seed(hash(tuple(self._taken)))
        bits: int = _BITS(self._generator, limit.bit_length() + 16)
        return bits % limit


drawer: ContextVar[Drawer | None] = ContextVar("drawer", default=None)
"""That of the handler which is running, if its draws are questions."""


def _places_in(numbers: range, size: int) -> list[int]:
    if size <= _SHORT_RANGE:
        return list(range(size))
    near = {math.floor(n) + side for n in _numbers_in_the_code() for side in (-1, 0, 1)}
    mentioned = [numbers.index(number) for number in near if number in numbers]
    return _spread(sorted({0, size // 2, size - 1, *mentioned}))


def _spread(values: list[Any], most: int = MOST_OPTIONS) -> list[Any]:
    """Return at most so many, evenly spaced, with the first and the last."""
    if len(values) <= most:
        return values
    return [values[n * (len(values) - 1) // (most - 1)] for n in range(most)]


def _numbers_in_the_code() -> Iterator[float]:
    for frame in _frames():
        named = map(frame.f_globals.get, frame.f_code.co_names)
        for value in (*frame.f_code.co_consts, *named):
            for part in value if isinstance(value, tuple | frozenset) else [value]:
                if type(part) is int or (type(part) is float and math.isfinite(part)):
                    yield part


def _frames() -> Iterator[FrameType]:
    """Yield the running frames of the protocol's own code, the innermost first."""
    frame: FrameType | None = sys._getframe(1)
    while frame and frame.f_code is not Guard.run.__code__:
        if is_protocol_file(frame.f_code.co_filename):
            yield frame
        frame = frame.f_back
