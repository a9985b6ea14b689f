"""Seeds every random generator that a user's function can reach, and puts each back afterwards."""

import random
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from functools import cache
from typing import Any

from dtx.engine.handlers.substitutes import Substitute

_SEED = random.Random.seed
_SHARED = random.random.__self__  # type: ignore[attr-defined]


def seed_generators(seed: int, namespaces: Iterable[dict[str, Any]], stack: ExitStack) -> None:
    """Seed the shared generators and those in the namespaces, until the stack is closed."""
    numpy: Any = sys.modules.get("numpy.random")
    values = [_SHARED, *(value for namespace in namespaces for value in namespace.values())]
    for value in values:
        if type(value) is random.Random:
            stack.callback(value.setstate, value.getstate())
            value.seed(seed)
        elif numpy and type(value) is numpy.Generator:
            bits = value.bit_generator
            stack.callback(setattr, bits, "state", bits.state)
            bits.state = type(bits)(seed % 2**32).state
    if numpy:
        # To exchange the generator takes a tenth of the time that it takes to copy its state.
        stack.callback(numpy.set_bit_generator, numpy.get_bit_generator())
        numpy.set_bit_generator(numpy.PCG64(seed % 2**32))


def seeded_constructors() -> list[Substitute]:
    """Return substitutes with which a generator that is given no seed takes one from `random`."""
    substitutes = [Substitute(random.Random, "seed", _seed), Substitute(random, "seed", _reseed)]
    if numpy := sys.modules.get("numpy.random"):
        substitutes.append(_default_rng(numpy))
    return substitutes


def _seed(generator: random.Random, a: Any = None, version: int = 2) -> None:
    _SEED(generator, _SHARED.getrandbits(64) if a is None else a, version)


def _reseed(a: Any = None, version: int = 2) -> None:
    _seed(_SHARED, a, version)


@cache
def _default_rng(numpy: Any) -> Substitute:
    real = numpy.default_rng

    def default_rng(seed: Any = None) -> Any:
        return real(_SHARED.getrandbits(64) if seed is None else seed)

    return Substitute(numpy, "default_rng", default_rng)
