"""Puts other functions in the place of a library's for a while, under every name that they have."""

from collections.abc import Iterable
from typing import Any, NamedTuple

_ABSENT = object()


class Substitute(NamedTuple):
    """What is to take the place of one attribute of a module or a class."""

    owner: Any
    name: str
    value: object
    is_removed: bool = False
    """Whether the attribute is only taken away, and the module's `__getattr__` gives the value."""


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
        by_original = {
            id(getattr(each.owner, each.name, _ABSENT)): each.value for each in self._substitutes
        }
        self._imported = [
            (namespace, name, value, by_original[id(value)])
            for namespace in namespaces
            for name, value in namespace.items()
            if id(value) in by_original
        ]
        self._originals: list[object] = []

    def __enter__(self) -> None:
        self._originals = [vars(each.owner).get(each.name, _ABSENT) for each in self._substitutes]
        for owner, name, value, is_removed in self._substitutes:
            _put(owner, name, _ABSENT if is_removed else value)
        for namespace, name, original, value in self._imported:
            if namespace.get(name) is original:
                namespace[name] = value

    def __exit__(self, *exception: object) -> None:
        for each, original in zip(self._substitutes[::-1], self._originals[::-1], strict=True):
            _put(each.owner, each.name, original)
        for namespace, name, original, value in self._imported:
            if namespace.get(name) is value:
                namespace[name] = original


def _put(owner: Any, name: str, value: object) -> None:
    if value is not _ABSENT:
        setattr(owner, name, value)
    elif name in vars(owner):
        delattr(owner, name)
