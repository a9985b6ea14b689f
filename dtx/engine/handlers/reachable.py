"""Finds every object that handlers can reach without going through their node.

The walk starts at the classes, and follows what their code names: globals, class attributes,
outer variables and default arguments, and on through whatever those hold. It has no list of the
containers that it knows. It enters a library's object only as far as that object would hand
itself to `pickle`, since the rest is the library's own business, such as a logger's caches.
"""

import decimal
import dis
import gc
import sys
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Mapping
from enum import Enum
from functools import cached_property, lru_cache, partial
from inspect import isfunction
from io import IOBase
from types import (
    BuiltinFunctionType,
    CellType,
    CodeType,
    FrameType,
    FunctionType,
    GeneratorType,
    MemberDescriptorType,
    ModuleType,
)
from typing import Any, NamedTuple

from dtx.core.frozen import Constant, contents_of
from dtx.core.locations import (
    is_protocol_class,
    is_protocol_file,
    is_protocol_module,
    is_shipped,
    is_written_in_python,
    nested_code,
)
from dtx.core.recipes import attributes_of, built_in_base, stored_attributes
from dtx.engine.handlers.watches import (
    Attributes,
    CacheSize,
    ClosureCell,
    Contents,
    Generator,
    PickledState,
    Variables,
    Watch,
    snapshot_of,
)

_ATOMS = (int, bool, bytes, type(None), CodeType, FrameType, MemberDescriptorType)
_IMMUTABLE = (tuple, frozenset, float)
_CONTAINERS = (list, set, dict, deque)
# Printing fills a stream, and arithmetic sets a context's flags. If a handler does read them,
# `rechecks.py` finds that out.
_SELDOM_READ = (IOBase, decimal.Context)
_LARGE_CACHE = 128  # the default size
_NAMES_AS_TEXT = {"getattr", "setattr", "hasattr", "globals", "vars", "__dict__", "modules"}


class Variable(NamedTuple):
    """How an object was reached, for a message: "the global", "seen"."""

    sort: str
    name: str
    is_late: bool = False
    """It was not there at the start. So a tuple in it may have been copied in an earlier step."""
    is_passing: bool = False
    """It is in a small cache, which will replace it with an equal one."""

    def __str__(self) -> str:
        return f"{self.sort} {self.name!r}" if self.name else self.sort


_UNNAMED = Variable("an object outside the node", "")


class WriteOnly(NamedTuple):
    """The names of the variables outside the nodes that the code never acts on."""

    globals: frozenset[str] = frozenset()
    attributes: frozenset[str] = frozenset()


NO_NAMES = WriteOnly()


class Reachable:
    """The code, constants and changeable objects that can be reached from some roots."""

    def __init__(
        self,
        roots: Iterable[object],
        late_roots: Iterable[object] = (),
        write_only: WriteOnly = NO_NAMES,
    ) -> None:
        """What can be reached only through the `write_only` variables is not watched."""
        self._write_only = write_only
        self.constants: dict[int, Constant] = {}
        """The objects that a snapshot must refer to, and not copy."""
        self.code: list[CodeType] = []
        """All that can run, of the protocol's own."""
        self.namespaces: dict[int, dict[str, Any]] = {}
        """The globals of that code, by their ids."""
        self.left_out: dict[object, tuple[object, str]] = {}
        """The owner and the name of each write-only variable."""
        self.passing: set[int] = set()
        self.texts: set[str] = set()
        self.opaque: list[object] = []
        """The objects in which something could change unseen."""
        self.watches: list[Watch] = []
        # Printing and importing change these, and neither is memory.
        self._seen: dict[int, object] = {id(x): x for x in (sys.stdout, sys.stderr, sys.modules)}
        self._queue: deque[tuple[object, Variable]] = deque()
        self._names: set[str] = set()
        self._globals: dict[int, tuple[dict[str, Any], set[str]]] = {}
        self._library_scopes: list[tuple[Any, set[str]]] = []
        self._cached: list[tuple[object, Variable]] = []
        self._walk((root, _UNNAMED) for root in roots)
        # These come last, since what has a name of its own must be known by that.
        self._walk(self._cached)
        self._walk((root, _UNNAMED._replace(is_late=True)) for root in late_roots)
        for scope, used in self._globals.values():
            self.watches.append(Variables("the global", scope, sorted(used)))

    def _walk(self, starts: Iterable[tuple[object, Variable]]) -> None:
        for start in starts:  # the list of what is cached may grow meanwhile
            self._reach(*start)
            while self._queue:
                while self._queue:
                    self._visit(*self._queue.popleft())
                self._follow_names_into_libraries()

    def _reach(self, value: object, variable: Variable) -> None:
        if type(value) is str:
            self.texts.add(value)
        elif type(value) not in _ATOMS and id(value) not in self._seen:
            self._seen[id(value)] = value
            self._queue.append((value, variable))

    def _reach_all(self, values: Iterable[object], variable: Variable) -> None:
        for value in list(values):
            self._reach(value, variable)

    def _watch(self, watch: Variables) -> None:
        self.watches.append(watch)
        for name, value in watch.read().items():
            self._reach(value, Variable(watch.sort, name))

    def _visit(self, value: Any, variable: Variable) -> None:
        kind = type(value)
        if issubclass(kind, type):
            self._visit_class(value)
        elif issubclass(kind, ModuleType):
            self._visit_module(value)
        elif kind is FunctionType:
            self._visit_function(value, variable)
        elif kind is CellType:
            self._keep(value, variable)
            self.watches.append(ClosureCell(str(variable), value))
            self._reach_all(contents_of(value), variable)
        elif kind is BuiltinFunctionType:  # such as `seen.add`
            self._reach(value.__self__, variable)
        elif kind in _IMMUTABLE:
            if value and not variable.is_late:  # every empty tuple is the same object
                self._keep(value, variable)
            self._reach_all(() if kind is float else value, variable)
        else:
            if not issubclass(kind, Enum):
                self._keep(value, variable)
            self._visit_instance(value, variable)

    def _keep(self, value: object, variable: Variable) -> None:
        if variable.is_passing:
            self.passing.add(id(value))
        else:
            self.constants[id(value)] = Constant(value, variable.name)

    def _leave_out(self, owner: object, scope: Mapping[str, Any], names: frozenset[str]) -> None:
        for name in sorted(names.intersection(scope)):
            if _is_data_among(names, name, value := scope[name]):
                self.left_out[id(owner), name] = (owner, name)
                if type(value) not in (str, *_ATOMS, *_IMMUTABLE):
                    self.constants.setdefault(id(value), Constant(value, name))

    def _visit_class(self, kind: type) -> None:
        if is_protocol_class(kind):
            ignored = self._write_only.attributes
            is_ignored = partial(_is_data_among, ignored) if ignored else None
            self._leave_out(kind, vars(kind), ignored)
            self._watch(Variables("the class attribute", kind, is_ignored=is_ignored))
            self._reach_all((*kind.__bases__, type(kind)), Variable("", ""))
            for name, method in vars(kind).items():
                if name.startswith("__") and (callable(method) or hasattr(method, "__func__")):
                    self._reach(method, Variable("the class attribute", name))
        elif is_written_in_python(kind):
            self._library_scopes.append((kind, set()))

    def _visit_module(self, module: ModuleType) -> None:
        if is_protocol_module(module):
            self._watch(Variables("the global", module))
        else:
            self._library_scopes.append((module, set()))

    def _follow_names_into_libraries(self) -> None:
        """Of a library's module or class, only the attributes that the protocol mentions."""
        for scope, followed in self._library_scopes:
            if names := sorted(self._names - followed):
                followed.update(names)
                self._watch(Variables(f"{scope.__name__}'s attribute", scope, names))

    def _visit_function(self, function: FunctionType, variable: Variable) -> None:
        code = function.__code__
        if "<locals>" in code.co_qualname:
            self._keep(function, variable)
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            if is_protocol_file(code.co_filename):
                self._reach(cell, Variable("the outer variable", name))
            else:  # a library's wrapper: only the function that it wraps is the protocol's
                self._reach_all(filter(isfunction, contents_of(cell)), variable)
        if not is_protocol_file(code.co_filename):
            self._reach_all(filter(isfunction, vars(function).values()), variable)
            return
        self.code += nested_code(code)
        if is_shipped(code):  # it keeps nothing anywhere, and looking costs time in every call
            return
        self._names.update(names_in(code))
        scope = self.namespaces[id(function.__globals__)] = function.__globals__
        _, used = self._globals.setdefault(id(scope), (scope, set()))
        ignored = self._write_only.globals.intersection(_globals_used_by(code))
        self._leave_out(scope, scope, ignored)
        for name in _globals_used_by(code):
            if not _is_data_among(ignored, name, scope.get(name)):
                used.add(name)
                self._reach(scope.get(name), Variable("the global", name))
        if "globals" in names_in(code):  # it may make up a name
            self.watches.append(Variables("the global", scope))
        self._watch(Variables("the function attribute", function))
        self._reach_all(map(sys.modules.get, operands(code, "IMPORT_NAME")), variable)
        positional = reversed(code.co_varnames[: code.co_argcount])
        defaults = dict(zip(positional, reversed(function.__defaults__ or ()), strict=False))
        for name, value in (defaults | (function.__kwdefaults__ or {})).items():
            self._reach(value, Variable("the default value of", name))

    def _visit_instance(self, value: Any, variable: Variable) -> None:
        kind, base = type(value), built_in_base(type(value))
        is_ours = is_protocol_class(kind)
        if is_ours:
            self._reach(kind, variable)
        if issubclass(base, _CONTAINERS):
            contents = Contents(str(variable), value)
            self.watches.append(contents)
            self._reach_all(contents.look(), variable)
            if base is defaultdict:
                self._reach(value.default_factory, variable)
        elif hasattr(kind, "cache_info"):
            self._visit_cache(value, variable)
            return
        elif base is not object or not (is_ours or _pickles_its_attributes(kind)):
            self._visit_opaque(value, variable)
            if not is_ours:
                return
        elif not is_ours and snapshot_of(value) is None:  # it holds a lock, a file or a socket
            self.opaque.append(value)
            parts = [part for part in attributes_of(value).values() if type(part) in _CONTAINERS]
            self._reach_all(filter(snapshot_of, parts), variable)
            return
        if kind not in _CONTAINERS:
            # What a library works out when it is first asked is no memory of the handler's.
            lazy = () if is_ours else _cached_properties(kind)
            attributes = Attributes(str(variable), value, lazy)
            self.watches.append(attributes)
            self._seen.setdefault(id(stored_attributes(value)), stored_attributes(value))
            self._reach_all(attributes.read().values(), variable)

    def _visit_cache(self, cache: Any, variable: Variable) -> None:
        """A function under `functools.cache` may learn, but what it hands out must not change."""
        self.opaque.append(cache)
        self.watches.append(CacheSize(str(variable), cache))
        self._seen[id(vars(cache))] = vars(cache)
        self._reach(vars(cache).get("__wrapped__"), variable)
        size = cache.cache_info().maxsize
        result = variable._replace(
            is_late=True, is_passing=size is not None and size < _LARGE_CACHE
        )
        for part in gc.get_referents(cache):
            if type(part) is not dict:
                self._cached.append((part, result))
            elif part is not vars(cache):
                self._cached += [(each, result) for each in part.values()]

    def _visit_opaque(self, value: Any, variable: Variable) -> None:
        """An array, an iterator, or anything else whose state is not in its attributes."""
        is_a_holder = callable(value) or hasattr(type(value), "__get__")
        if not is_a_holder:
            if not variable.is_late:
                self.opaque.append(value)
            if type(value) is GeneratorType:
                self.watches.append(Generator(str(variable), value))
            elif not issubclass(type(value), _SELDOM_READ) and snapshot_of(value) is not None:
                self.watches.append(PickledState(str(variable), value))
        if not is_written_in_python(type(value)) and not issubclass(type(value), IOBase):
            self._reach_all(gc.get_referents(value), variable)
        elif is_a_holder:
            self._reach_all(filter(callable, attributes_of(value).values()), variable)
        elif issubclass(type(value), tuple | frozenset):
            self._reach_all(built_in_base(type(value)).__iter__(value), variable)


def _is_data_among(names: Collection[str], name: str, value: object) -> bool:
    is_code = callable(value) or hasattr(type(value), "__get__") or type(value) is ModuleType
    return name in names and not is_code


def _pickles_its_attributes(kind: Any) -> bool:
    hooks = ("__reduce_ex__", "__reduce__", "__getstate__")
    return all(getattr(kind, hook) is getattr(object, hook) for hook in hooks)


def _cached_properties(kind: type) -> list[str]:
    members = (member for base in kind.__mro__ for member in vars(base).items())
    return [name for name, member in members if isinstance(member, cached_property)]


@lru_cache(maxsize=1024)
def names_in(code: CodeType) -> list[str]:
    """The globals and attributes that the code mentions, also in `getattr(x, "name")`."""
    parts = nested_code(code)
    names = {name for part in parts for name in part.co_names}
    if names & _NAMES_AS_TEXT:
        names.update(text for part in parts for text in part.co_consts if type(text) is str)
    return sorted(name for name in names if name.isidentifier() and not name.startswith("__"))


def _globals_used_by(code: CodeType) -> list[str]:
    if any(_NAMES_AS_TEXT.intersection(part.co_names) for part in nested_code(code)):
        return names_in(code)
    return operands(code, "_GLOBAL")


@lru_cache(maxsize=1024)
def operands(code: CodeType, instruction: str) -> list[str]:
    steps = (step for part in nested_code(code) for step in dis.get_instructions(part))
    return sorted({step.argval for step in steps if step.opname.endswith(instruction)})
