"""Ways to notice that one object outside the nodes has changed, and to put it back."""

import gc
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import chain, repeat
from operator import is_
from types import CellType, ModuleType
from typing import Any

from dtx.core.frozen import Frozen, contents_of, freeze, thaw
from dtx.core.node import Node
from dtx.core.recipes import attributes_of, built_in_base, fill, recipe_for, set_attributes

_MISSING = object()


class Watch(ABC):
    """Remembers how something was when the watch was made."""

    def __init__(self, description: str) -> None:
        self.description = description
        self.before = self.look()

    @abstractmethod
    def look(self) -> list[Any]:
        """The objects that it consists of now."""

    def has_changed(self) -> bool:
        now = self.look()
        return len(now) != len(self.before) or not all(map(is_, now, self.before))

    def views(self) -> list[Collection[Any]] | None:
        """Collections in which any change will show, if there are such. See `QuickLook`."""
        return None

    def changed_by_a_handler(self) -> str | None:
        """Names what has changed, unless the change is harmless."""
        return self.description if self.has_changed() else None

    @abstractmethod
    def restore(self) -> None:
        """Undo the change, as far as that is possible."""


class Variables(Watch):
    """Those of a module, a class or a function, or a dict of globals: all, or the named ones."""

    def __init__(
        self,
        sort: str,
        owner: Any,
        names: Sequence[str] | None = None,
        is_ignored: Callable[[str, object], bool] | None = None,
    ) -> None:
        """`is_ignored` is given a variable's name and value."""
        self.sort = sort
        self._is_ignored = is_ignored
        self._owner: Any = owner
        self._scope: Mapping[str, Any] = owner if type(owner) is dict else vars(owner)
        self._names = names
        self._values = self.read()
        super().__init__(sort)

    def read(self) -> dict[str, Any]:
        """Without those that Python itself adds, such as `__slotnames__` or `_abc_impl`."""
        names = (
            self._scope if self._names is None else filter(self._scope.__contains__, self._names)
        )
        values = {name: self._scope[name] for name in names if not _is_pythons(name)}
        if self._is_ignored is None:
            return values
        return {name: value for name, value in values.items() if not self._is_ignored(name, value)}

    def look(self) -> list[Any]:
        if self._is_ignored:
            values = self.read()
            return [*values, *values.values()]
        if self._names is None:
            return [*self._scope, *self._scope.values()]
        return list(map(self._scope.get, self._names, repeat(_MISSING)))

    def views(self) -> list[Collection[Any]] | None:
        is_whole = self._names is None and not self._is_ignored
        return [self._scope, self._scope.values()] if is_whole else None

    def changed_by_a_handler(self) -> str | None:
        changed = self._changed_names()
        return f"{self.sort} {changed[0]!r}" if changed else None

    def restore(self) -> None:
        for name in self._changed_names():
            if name in self._values and type(self._owner) is dict:
                self._owner[name] = self._values[name]
            elif name in self._values:
                setattr(self._owner, name, self._values[name])
            elif type(self._owner) is dict:
                del self._owner[name]
            else:
                delattr(self._owner, name)

    def _changed_names(self) -> list[str]:
        now = self.read()
        # Importing a part of a library makes that part an attribute of the library.
        return [
            name
            for name in _differing(self._values, now)
            if name in self._values or not isinstance(now[name], ModuleType)
        ]


class Attributes(Watch):
    """Those of an instance, but for the `ignored` ones."""

    def __init__(self, description: str, owner: object, ignored: Collection[str]) -> None:
        self._owner = owner
        self._ignored = ignored
        self._values = self.read()
        super().__init__(description)

    def read(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in attributes_of(self._owner).items()
            if name not in self._ignored and not _is_pythons(name)
        }

    def look(self) -> list[Any]:
        attributes = self.read()
        return [*attributes, *attributes.values()]

    def restore(self) -> None:
        for name in self.read().keys() - self._values.keys():
            object.__delattr__(self._owner, name)
        set_attributes(self._owner, self._values)


class Contents(Watch):
    """The members of a list, a set or a deque, or the keys and values of a dict."""

    def __init__(self, description: str, container: Any) -> None:
        self._container = container
        self._base = built_in_base(type(container))  # whose methods run no code of a subclass
        super().__init__(description)

    def look(self) -> list[Any]:
        members = list(self._base.__iter__(self._container))
        if issubclass(self._base, dict):
            members += self._base.values(self._container)
        return members

    def views(self) -> list[Collection[Any]] | None:
        if type(self._container) is dict:
            return [self._container, self._container.values()]
        return [self._container] if type(self._container) is self._base else None

    def restore(self) -> None:
        base, container = self._base, self._container
        base.clear(container)
        if issubclass(base, dict):
            half = len(self.before) // 2
            for key, value in zip(self.before[:half], self.before[half:], strict=True):
                base.__setitem__(container, key, value)
        elif base is set:
            base.update(container, self.before)
        else:
            base.extend(container, self.before)


class ClosureCell(Watch):
    """A variable of an enclosing function."""

    def __init__(self, description: str, cell: CellType) -> None:
        self._cell = cell
        super().__init__(description)

    def look(self) -> list[Any]:
        return contents_of(self._cell)

    def restore(self) -> None:
        if self.before:
            self._cell.cell_contents = self.before[0]
        else:
            del self._cell.cell_contents


class PickledState(Watch):
    """Whatever an object would hand to `pickle`: an array's numbers, or an iterator's position."""

    def __init__(self, description: str, value: Any) -> None:
        self._value = value
        super().__init__(description)

    def look(self) -> list[Any]:
        return [snapshot_of(self._value)]

    def has_changed(self) -> bool:
        return self.look() != self.before

    def restore(self) -> None:
        # Some cannot be put back, as `itertools.count` cannot. The error is reported all the same.
        with suppress(Exception):
            old = thaw(self.before[0])
            if hasattr(old, "__setitem__"):
                self._value[:] = old
            elif recipe := recipe_for(old, list):
                fill(self._value, recipe.state, (), ())


class Generator(Watch):
    """Where a generator has paused, and its variables."""

    def __init__(self, description: str, generator: Any) -> None:
        self._generator = generator
        super().__init__(description)

    def look(self) -> list[Any]:
        frame = self._generator.gi_frame
        return [frame and sys.intern(str(frame.f_lasti)), *gc.get_referents(self._generator)]

    def restore(self) -> None:
        """A generator cannot be wound back."""


class CacheSize(Watch):
    """A function under `functools.cache`. It may learn new results, unless they are a node's."""

    def __init__(self, description: str, cache: Any) -> None:
        self._cache = cache
        super().__init__(description)

    def look(self) -> list[Any]:
        return [self._cache.cache_info().misses]

    def has_changed(self) -> bool:
        return self.look() != self.before

    def changed_by_a_handler(self) -> str | None:
        dicts = [part for part in gc.get_referents(self._cache) if type(part) is dict]
        keys = (key for part in dicts for key in part)
        arguments = (each for key in keys if isinstance(key, tuple | list) for each in key)
        if any(issubclass(type(argument), Node) for argument in arguments):
            return f"the cache behind {self.description}"
        return None

    def restore(self) -> None:
        if self.changed_by_a_handler():
            self._cache.cache_clear()


class QuickLook:
    """Tells whether any of many watches has a change. It is asked around every call."""

    def __init__(self, watches: Iterable[Watch]) -> None:
        self._views: list[Collection[Any]] = []
        self._others: list[Watch] = []
        for watch in watches:
            if views := watch.views():
                self._views += views
            else:
                self._others.append(watch)
        self._sizes = list(map(len, self._views))
        self._members = list(chain.from_iterable(self._views))

    def has_changed(self) -> bool:
        return (
            list(map(len, self._views)) != self._sizes
            or not all(map(is_, chain.from_iterable(self._views), self._members))
            or any(watch.has_changed() for watch in self._others)
        )


def snapshot_of(value: object) -> Frozen:
    """A snapshot, or None if the value cannot be copied."""
    try:
        return freeze(value)
    except Exception:
        return None


def _differing(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    names = {**before, **now}
    return [name for name in names if before.get(name, _MISSING) is not now.get(name, _MISSING)]


def _is_pythons(name: object) -> bool:
    is_special = isinstance(name, str) and name.startswith("_") and name.endswith("_")
    return is_special or name == "_abc_impl"
