"""Turn any value into a hashable snapshot, and back.

The checker has to recognise a state that it has met, and the stage has to go back in time.
Both work on snapshots, so a protocol can keep lists, sets, dicts and objects of its own
without knowing about it. Two values get equal snapshots only if no handler could tell them
apart: the order of a dict counts, and so does whether two names share one list.

A *constant* is an object that was there before the run, such as a global. A snapshot refers to
it and does not copy it, so `self.phase is PREPARED` is still true in the next step.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from enum import Enum
from math import log10
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any, NamedTuple, TypeAlias

from dtx.core.locations import is_protocol_class
from dtx.core.recipes import fill, is_taken_apart_by_us, recipe_for

# A string, an integer, bytes, None, or a tuple of a tag and further snapshots.
Frozen: TypeAlias = Any

_OWN_SNAPSHOTS = frozenset({str, int, bytes, type(None)})
_NO_FIELDS = ("dict",)
_UNBUILT = object()
_MOST_BITS_SHOWN = 14_000  # Python refuses to print a number of over 4,300 digits


class Constant(NamedTuple):
    """An object that was there before the run."""

    value: object
    name: str
    """The variable through which it was found, if any."""


Constants: TypeAlias = Mapping[int, Constant]
"""By the id of the value."""

_NO_CONSTANTS: Constants = MappingProxyType({})


class ByIdentity:
    """Something that is part of the program and not of its state, such as a class."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ByIdentity) and other.value is self.value

    def __hash__(self) -> int:
        return id(self.value)

    def __repr__(self) -> str:
        if isinstance(self.value, Enum):
            return f"{type(self.value).__name__}.{self.value.name}"
        if is_protocol_class(type(self.value)):  # its __getattr__ might do anything
            return type(self.value).__name__
        return str(getattr(self.value, "__name__", type(self.value).__name__))


def freeze(value: object, anchors: Sequence[object] = ()) -> Frozen:
    """Take a snapshot. `anchors` are left out of it, and `thaw` is given their stand-ins.

    Raises TypeError for what cannot be copied, such as an open file or a generator.
    """
    return Freezer(anchors).freeze(value)


def thaw(frozen: Frozen, anchors: Sequence[object] = ()) -> Any:
    """Build a fresh value from a snapshot."""
    return {} if frozen == _NO_FIELDS else _Thawer(anchors).thaw(frozen)


def _is_shared(value: Any) -> bool:
    kind = type(value)
    if kind is FunctionType:
        return "<locals>" not in value.__code__.co_qualname
    return issubclass(kind, (type, ModuleType, Enum, CodeType))


class Freezer:
    """Takes one snapshot, and knows afterwards which objects it has copied."""

    def __init__(
        self, anchors: Sequence[object] = (), constants: Constants = _NO_CONSTANTS
    ) -> None:
        self._anchors = anchors
        self._constants = constants
        # Holding each value keeps its id from being used again.
        self._met = {id(anchor): (number, anchor) for number, anchor in enumerate(anchors)}
        self._recipes_to_try: list[type] = []

    def copied(self) -> dict[int, object]:
        """By their ids."""
        return {key: value for key, (n, value) in self._met.items() if n >= len(self._anchors)}

    def faithful_snapshot(self, value: object) -> Frozen:
        """Like `freeze`, but also raises if `thaw` would not give the same value back."""
        frozen = self.freeze(value)
        if self._recipes_to_try:
            copy = thaw(frozen, self._anchors)
            # A library's recipe may not suit a subclass.
            doubtful = [
                kind
                for kind in self._recipes_to_try
                if is_protocol_class(kind) and not is_taken_apart_by_us(kind)
            ]
            if doubtful and Freezer(self._anchors, self._constants).freeze(copy) != frozen:
                raise TypeError(f"a copy of a {doubtful[0].__name__} differs from the original")
        return frozen

    def freeze(self, value: Any) -> Frozen:
        kind = type(value)
        if kind in _OWN_SNAPSHOTS:
            return value
        if kind is bool:  # tagged, or True would equal 1
            return ("bool", value)
        if (key := id(value)) in self._constants:
            return ("constant", ByIdentity(value), self._constants[key].name)
        if kind is float:
            return ("float", repr(value))
        if kind is tuple:
            return ("tuple", *self._each(value))
        if kind is frozenset:
            return ("frozenset", *self._each(self._in_order(value)))
        if kind is not dict and kind is not set and _is_shared(value):
            return ("shared", ByIdentity(value))
        if key in self._met:
            return ("again", self._met[key][0])
        self._met[key] = (len(self._met), value)
        if kind is list:
            return ("list", *self._each(value))
        if kind is set:
            return ("set", *self._each(self._in_order(value)))
        if kind is dict:
            return ("dict", *[("tuple", *self._each(pair)) for pair in value.items()])
        if kind is CellType:  # a variable that closures share; `_function` takes its value
            return ("cell",)
        if kind is FunctionType:
            return self._function(value)
        return self._by_recipe(value)

    def _function(self, function: FunctionType) -> Frozen:
        """Its variables come before their values, since one of those may be the function."""
        cells = function.__closure__ or ()
        new = [c for c in cells if id(c) not in self._met and id(c) not in self._constants]
        values = tuple((cell, *contents_of(cell)) for cell in new)
        defaults = (function.__defaults__, function.__kwdefaults__)
        parts = (function.__code__, function.__name__, cells, values, defaults, vars(function))
        return ("function", ByIdentity(function.__globals__), *self._each(parts))

    def _by_recipe(self, value: Any) -> Frozen:
        kind = type(value)
        if (recipe := recipe_for(value, self._in_order)) is None:
            return ("builtin", ByIdentity(value))
        if kind not in self._recipes_to_try:
            self._recipes_to_try.append(kind)
        return ("object", ByIdentity(kind), *self._each(recipe))

    def _each(self, values: Iterable[object]) -> list[Frozen]:
        return [value if type(value) in _OWN_SNAPSHOTS else self.freeze(value) for value in values]

    def _in_order(self, members: Collection[object]) -> list[object]:
        if {str}.issuperset(map(type, members)):
            return sorted(members, key=repr)
        return sorted(members, key=self._sort_key)

    def _sort_key(self, member: object) -> tuple[str, int, str]:
        """Objects that look alike differ in their names, or in where else they are kept."""
        met = [value for _, value in self._met.values()]
        text = show(Freezer(met, self._constants).freeze(member))
        constant = self._constants.get(id(member))
        return text, self._met.get(id(member), (0,))[0], constant.name if constant else ""


def contents_of(cell: CellType) -> list[Any]:
    """The value of a closure's variable, or nothing if it has none yet."""
    try:
        return [cell.cell_contents]
    except ValueError:
        return []


class _Thawer:
    def __init__(self, anchors: Sequence[object]) -> None:
        self._built: list[Any] = list(anchors)
        self._immutable: dict[object, Any] = {}

    def thaw(self, frozen: Frozen) -> Any:
        if not isinstance(frozen, tuple):
            return frozen
        tag, *parts = frozen
        match tag:
            case "bool":
                return parts[0]
            case "float":
                return self._immutable.setdefault(parts[0], float(parts[0]))
            case "tuple" | "frozenset":
                # One tuple that was kept under two names must come back as one.
                members = tuple(self._each(parts))
                value = members if tag == "tuple" else frozenset(members)
                return self._immutable.setdefault((tag, *map(id, members)), value)
            case "shared" | "constant":
                return parts[0].value
            case "again":
                if self._built[parts[0]] is _UNBUILT:
                    raise TypeError("it is needed in order to make itself")
                return self._built[parts[0]]
        return self._build(tag, parts)

    def _build(self, tag: str, parts: list[Frozen]) -> Any:
        """A value is numbered before its parts are built, since they may refer back to it."""
        built, number = self._built, len(self._built)
        built.append(_UNBUILT)
        match tag:
            case "list":
                built[number] = []
                built[number].extend(self._each(parts))
            case "set" | "dict":
                built[number] = set() if tag == "set" else {}
                built[number].update(self._each(parts))
            case "builtin":
                built[number] = parts[0].value
            case "cell":
                built[number] = CellType()
            case "function":
                code, name, cells = self._each(parts[1:4])
                function = built[number] = FunctionType(code, parts[0].value, name, None, cells)
                values, defaults, function.__dict__ = self._each(parts[4:])
                function.__defaults__, function.__kwdefaults__ = defaults
                for cell, *contents in values:
                    if contents:
                        cell.cell_contents = contents[0]
            case _:
                make, arguments = self._each(parts[1:3])
                built[number] = make(*arguments)
                fill(built[number], *self._each(parts[3:]))
        return built[number]

    def _each(self, parts: Iterable[Frozen]) -> list[Any]:
        return [self.thaw(part) if type(part) is tuple else part for part in parts]


def show(frozen: Frozen) -> str:
    """A snapshot as text. Unlike `repr` of the value, it is the same in every process."""
    match frozen:
        case int() if frozen.bit_length() > _MOST_BITS_SHOWN:
            return f"<a number of about {round(log10(abs(frozen))):,} digits>"
        case ("float", text):
            return str(text)
        case ("bool" | "shared" | "builtin", value):
            return repr(value)
        case ("constant", constant, name):
            try:
                return show(freeze(constant.value))
            except Exception:  # a constant need not be something that can be copied
                return name or repr(constant)
        case ("again", _):
            return "..."
        case ("function", _, code, *_):
            return f"<function {code[1].value.co_name}>"
        case ("list", *items):
            return f"[{', '.join(map(show, items))}]"
        case ("tuple", *items):
            return f"({', '.join(map(show, items))})"
        case ("set" | "frozenset", *items):
            return f"{{{', '.join(map(show, items))}}}" if items else "set()"
        case ("dict", *pairs):
            return f"{{{', '.join(f'{show(key)}: {show(value)}' for _, key, value in pairs)}}}"
        case ("object", kind, *_) if kind.value is object:
            return "object"
        case ("object", kind, _, (_, *arguments), state, (_, *items), (_, *pairs)):
            parts = [part for part in arguments if part != ("shared", kind)]
            if state is not None:
                parts.append(state)
            return f"{kind!r}({', '.join(map(show, [*parts, *items, *pairs]))})"
    return repr(frozen)


def named_values(frozen_dict: Frozen) -> dict[str, Frozen]:
    """The entries of a frozen dict with string keys, each still frozen."""
    return {name: value for _, name, value in frozen_dict[1:]}
