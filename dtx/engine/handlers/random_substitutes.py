"""Substitutes for the functions of `random` and `numpy.random`, which ask a `Drawer` instead.

The rest of `random`, such as `randint` and `sample`, is built on these.
"""

import random
import sys
import uuid
from collections.abc import Callable, MutableSequence, Sequence
from functools import cache
from typing import Any

from dtx.engine.handlers.draws import Drawer, drawer
from dtx.engine.handlers.substitutes import Substitute


def _fraction(draws: Drawer) -> float:
    return draws.real(0.0, 1.0)


def _uniform(draws: Drawer, a: float, b: float) -> float:
    return draws.real(min(a, b), max(a, b))


def _normal(draws: Drawer, mu: float = 0.0, sigma: float = 1.0) -> float:
    return _uniform(draws, mu - 6 * sigma, mu + 6 * sigma)


def _choice(draws: Drawer, seq: Sequence[Any]) -> Any:
    if not len(seq):
        raise IndexError("Cannot choose from an empty sequence")
    return draws.member(seq)


def _randrange(draws: Drawer, start: int, stop: int | None = None, step: int = 1) -> Any:
    numbers = range(start) if stop is None else range(start, stop, step)
    if not numbers:
        raise ValueError("empty range for randrange()")
    return draws.member(numbers)


def _bits(draws: Drawer, k: int) -> Any:
    return draws.member(range(2**k))


def _shuffle(draws: Drawer, x: MutableSequence[Any]) -> None:
    for place, member in enumerate(draws.order(list(x))):
        x[place] = member


def _choices(
    draws: Drawer,
    population: Sequence[Any],
    weights: Sequence[float] | None = None,
    *,
    cum_weights: Sequence[float] | None = None,
    k: int = 1,
) -> list[Any]:
    if cum_weights is not None:
        weights = [b - a for a, b in zip([0, *cum_weights], cum_weights, strict=False)]
    if weights is not None:
        population = [each for each, weight in zip(population, weights, strict=True) if weight]
    return [_choice(draws, population) for _ in range(k)]


def _seed(draws: Drawer, *arguments: object, **keywords: object) -> None:
    """Do nothing. No draw depends on a generator's state, which therefore stays as it is."""


def _uuid(draws: Drawer) -> uuid.UUID:
    return uuid.UUID(int=_bits(draws, 128), version=4)


def _substitute(owner: Any, name: str, draw: Callable[..., Any]) -> Substitute:
    real, skipped = getattr(owner, name), int(isinstance(owner, type))  # a method's `self`

    def function(*arguments: Any, **keywords: Any) -> Any:
        if (draws := drawer.get()) is None:  # another thread
            return real(*arguments, **keywords)
        return draw(draws, *arguments[skipped:], **keywords)

    return Substitute(owner, name, function)


_DRAWS: dict[str, Callable[..., Any]] = {
    "random": _fraction,
    "uniform": _uniform,
    "gauss": _normal,
    "normalvariate": _normal,
    "choice": _choice,
    "choices": _choices,
    "randrange": _randrange,
    "getrandbits": _bits,
    "shuffle": _shuffle,
    "seed": _seed,
}
CHANCE = (
    *(_substitute(owner, *draw) for owner in (random, random.Random) for draw in _DRAWS.items()),
    _substitute(random.Random, "_randbelow", _randrange),
    _substitute(random.SystemRandom, "_randbelow", _randrange),
    _substitute(random.SystemRandom, "random", _fraction),
    _substitute(uuid, "uuid4", _uuid),
)


def numpy_draws() -> list[Substitute]:
    """Return the substitutes for the common functions of `numpy.random`, if NumPy is in use."""
    return _numpy_draws(sys.modules["numpy"]) if "numpy" in sys.modules else []


@cache
def _numpy_draws(numpy: Any) -> list[Substitute]:
    def shaped(size: Any, draw: Callable[[], Any]) -> Any:
        if size is None:
            return draw()
        return numpy.array([draw() for _ in range(int(numpy.prod(size)))]).reshape(size)

    def members(a: Any) -> list[Any]:
        return list(numpy.arange(a) if numpy.ndim(a) == 0 else numpy.asarray(a))

    def uniform(draws: Drawer, low: float = 0.0, high: float = 1.0, size: Any = None) -> Any:
        return shaped(size, lambda: _uniform(draws, low, high))

    def fraction(draws: Drawer, size: Any = None) -> Any:
        return uniform(draws, size=size)

    def randint(draws: Drawer, low: int, high: int | None = None, size: Any = None) -> Any:
        return shaped(size, lambda: _randrange(draws, low, high))

    def choice(draws: Drawer, a: Any, size: Any = None, replace: bool = True, p: Any = None) -> Any:
        left = [each for place, each in enumerate(members(a)) if p is None or p[place]]
        if replace:
            return shaped(size, lambda: _choice(draws, left))
        return shaped(size, draws.order(left)[::-1].pop)

    def permutation(draws: Drawer, x: Any) -> Any:
        return numpy.array(draws.order(members(x)))

    functions: dict[str, Callable[..., Any]] = {
        "random": fraction,
        "rand": lambda draws, *size: fraction(draws, size or None),
        "uniform": uniform,
        "randint": randint,
        "choice": choice,
        "shuffle": _shuffle,
        "permutation": permutation,
        "seed": _seed,
    }
    return [_substitute(numpy.random, *function) for function in functions.items()]
