"""Puts other functions in the place of a library's for a while, under every name that they have."""

from collections.abc import Iterable
from typing import Any, NamedTuple

_ABSENT = object()


class Substitute(NamedTuple):
    """What is to take the place of one attribute of a module or a class."""

    owner: Any
    name: str
    value: object


class Substitution:
    """A context in which the substitutes are in place. It can be entered again and again.

    Args:
        substitutes: What to replace.
        namespaces: Globals, in which `from time import time` may have left an original.
    """

    def __init__(
        self, substitutes: Iterable[Substitute], namespaces: Iterable[dict[str, Any]]
    ) -> None:
        self._substitutes = list(substitutes)
        by_original = {id(getattr(owner, name)): new for owner, name, new in self._substitutes}
        self._imported = [
            (namespace, name, value, by_original[id(value)])
            for namespace in namespaces
            for name, value in namespace.items()
            if id(value) in by_original
        ]
        self._originals: list[object] = []

    def __enter__(self) -> None:
        self._originals = [vars(owner).get(name, _ABSENT) for owner, name, _ in self._substitutes]
        for owner, name, value in self._substitutes:
            setattr(owner, name, value)
        for namespace, name, original, value in self._imported:
            if namespace.get(name) is original:
                namespace[name] = value

    def __exit__(self, *exception: object) -> None:
        for (owner, name, _), original in zip(self._substitutes, self._originals, strict=True):
            if original is _ABSENT:  # the class inherits it
                delattr(owner, name)
            else:
                setattr(owner, name, original)
        for namespace, name, original, value in self._imported:
            if namespace.get(name) is value:
                namespace[name] = original
