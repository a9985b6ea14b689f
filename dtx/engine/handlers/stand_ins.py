"""A stand-in for any value of one shape, which notes when its value would be needed.

It allows only what is listed here: updates and prints that go the same way for every such value.
Anything else is a use. To find a use where there is none only costs states, and to miss one would
give a wrong verdict.
"""

import dis
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise, takewhile
from types import CodeType
from typing import Any, NoReturn

from dtx.core.frozen import Frozen
from dtx.core.locations import is_protocol_class
from dtx.core.message import Fielded

_NUMBERS = ("int", "float", "number")
_SETS = ("set", "frozenset")
_COLLECTIONS: tuple[Any, ...] = (list, tuple, set, frozenset)
_COUNTERS = ("Counter", "defaultdict")
_UPDATES = {
    "list": ("append", "extend", "insert", "clear"),
    "set": ("add", "discard", "update", "clear"),
}
# For each operator, the shapes that it can join with one another.
_OPERANDS: dict[str, list[tuple[str, ...]]] = {
    "add": [_NUMBERS, ("list",), ("tuple",), ("str",)],
    "sub": [_NUMBERS, _SETS],
    "mul": [_NUMBERS],
    "or": [_SETS],
}
# Python would answer these for any object. The other operators fail, which counts as a use too.
_QUESTIONS = ("bool", "eq", "ne", "lt", "le", "gt", "ge", "hash", "contains")
_SAFE_FORMATS = {"int": r"[<>^]?\d*,?d?", "float": r"[<>^]?\d*(\.\d+f)?"}
_IN_A_PRINT = (
    "LOAD_",
    "FORMAT_",
    "CONVERT_",
    "BUILD_",
    "BINARY_",
    "PUSH_",
    "KW_",
    "PRECALL",
    "CALL",
)
_IN_A_DISPLAY = ("LOAD_", "LIST_", "SET_", "BUILD_TUPLE", "CALL_INTRINSIC")


def shape_of(frozen: Frozen) -> str | None:
    """Return the shape of a value, or None if there can be no stand-in for it."""
    if _holds_the_users_objects(frozen):  # printing them would run the user's code
        return None
    match frozen:
        case int() | str():
            return type(frozen).__name__
        case ("float" | "list" | "tuple" | "set" | "frozenset" as tag, *_):
            return str(tag)
        case ("dict", *pairs):
            return "dict of numbers" if _hold_numbers(pairs) else "dict"
        case ("object", kind, _, (_, ("dict", *pairs)), None, _, _) if kind.value is Counter:
            return "Counter" if _hold_numbers(pairs) else None
        case ("object", kind, _, (_, ("shared", default)), None, _, (_, *pairs)):
            is_a_counter = kind.value is defaultdict and default.value is int
            return "defaultdict" if is_a_counter and _hold_numbers(pairs) else None
    return None


@dataclass
class UsesNoted:
    """What the stand-ins of one call have noted, by the names of their attributes."""

    used: set[str] = field(default_factory=set)
    shown: Counter[str] = field(default_factory=Counter)
    """How often each was turned into text for `print`."""
    rebuilt: set[str] = field(default_factory=set)
    """Those that were given a new collection, as by `self.past = [*self.past, item]`."""


class StandIn:
    """Any value of one shape, which was made from one attribute."""

    __slots__ = ("_attribute", "_notes", "_shape")

    def __init__(self, notes: UsesNoted, attribute: str, shape: str) -> None:
        self._notes, self._attribute, self._shape = notes, attribute, shape

    def _use(self, *arguments: object) -> NoReturn:
        self._notes.used.add(self._attribute)
        raise TypeError("the value is needed")

    def _update(self, *arguments: object) -> None:
        """Do nothing, as if these had been put into the value."""
        if not all(map(_is_plain, arguments)):
            self._use()

    def _entry(self, key: object, default: object = None) -> "StandIn":
        self._update(key)
        if _shape(default) not in _NUMBERS:
            self._use()
        return StandIn(self._notes, self._attribute, "number")

    def __getattr__(self, method: str) -> Callable[..., object]:
        if method == "get" and self._shape in ("dict of numbers", *_COUNTERS):
            return self._entry
        return self._update if method in _UPDATES.get(self._shape, ()) else self._use()

    def __getitem__(self, key: object) -> "StandIn":
        return self._entry(key, 0) if self._shape in _COUNTERS else self._use()

    def __setitem__(self, key: object, value: object) -> None:
        self._update(key, value)
        # The shape afterwards may not depend on which entry is replaced.
        shapes = _COUNTERS if _shape(value) in _NUMBERS else ("dict",)
        if self._shape not in ("dict of numbers", *shapes):
            self._use()

    def __iter__(self) -> Iterator[NoReturn]:
        caller = sys._getframe(1)
        is_a_collection = self._shape in ("list", "tuple", *_SETS)
        if not is_a_collection or _rebuilt_at(caller.f_code, caller.f_lasti) != self._attribute:
            self._use()
        self._notes.rebuilt.add(self._attribute)
        return iter(())

    def __len__(self) -> int:
        caller = sys._getframe(1)  # Python asks, to make room, before it unpacks a collection
        return 0 if _rebuilt_at(caller.f_code, caller.f_lasti) == self._attribute else self._use()

    def __format__(self, specification: str = "") -> str:
        caller = sys._getframe(1)
        # After `%`, a tuple would have to have the right length.
        is_safe = self._shape != "tuple" and re.fullmatch(
            _SAFE_FORMATS.get(self._shape, ""), specification
        )
        if not (is_safe and _is_in_a_print(caller.f_code, caller.f_lasti)):
            self._use()
        self._notes.shown[self._attribute] += 1
        return mark(self._attribute)

    __str__ = __repr__ = __format__
    __class__ = property(_use)  # isinstance() asks for it
    __reduce_ex__ = _use  # so it cannot be sent, logged, or kept in another attribute


def _operator(name: str, is_reflected: bool) -> Callable[[StandIn, object], StandIn]:
    def operate(stand_in: StandIn, other: object) -> StandIn:
        ours, theirs = stand_in._shape, _shape(other)
        # With `+=`, a real list or set on the left would have been changed in place.
        changes_the_other = is_reflected and theirs in _UPDATES
        fits = any(ours in shapes and theirs in shapes for shapes in _OPERANDS[name])
        if changes_the_other or not fits:
            stand_in._use()
        stand_in._update(other)
        shape = "number" if ours in _NUMBERS and ours != theirs and ours != "float" else ours
        return StandIn(stand_in._notes, stand_in._attribute, shape)

    return operate


for _name in _OPERANDS:
    setattr(StandIn, f"__{_name}__", _operator(_name, is_reflected=False))
    setattr(StandIn, f"__r{_name}__", _operator(_name, is_reflected=True))
for _name in _QUESTIONS:
    setattr(StandIn, f"__{_name}__", StandIn._use)


def mark(attribute: str) -> str:
    """Return what is printed in place of an attribute's value."""
    return f"\0{attribute}\0"


@lru_cache(maxsize=1024)
def can_tell_a_stand_in(code: CodeType) -> bool:
    """Say whether the code uses `is`, `match`, `type` or `id`, which no object can notice."""
    for earlier, step in pairwise(dis.get_instructions(code)):
        is_with_none = earlier.opname == "LOAD_CONST" and earlier.argval is None
        if step.opname.startswith("MATCH_") or (step.opname == "IS_OP" and not is_with_none):
            return True
    return not {"type", "id", "is_", "is_not"}.isdisjoint(code.co_names)


@lru_cache(maxsize=1024)
def _is_in_a_print(code: CodeType, offset: int) -> bool:
    """Say whether this instruction is part of a statement that only calls `print`."""

    def is_part_of_it(step: dis.Instruction) -> bool:
        return step.opname.startswith(_IN_A_PRINT)

    steps = list(dis.get_instructions(code))
    before = takewhile(is_part_of_it, reversed([step for step in steps if step.offset <= offset]))
    ending = next(step for step in steps if step.offset > offset and not is_part_of_it(step))
    names = [step.argval for step in before if step.opname != "PUSH_NULL"]
    return names[-1:] == ["print"] and ending.opname == "POP_TOP"


@lru_cache(maxsize=1024)
def _rebuilt_at(code: CodeType, offset: int) -> str | None:
    """If this instruction unpacks into a collection that is only stored, return the attribute."""
    first, *later = [step for step in dis.get_instructions(code) if step.offset >= offset]
    ending = next((step for step in later if not step.opname.startswith(_IN_A_DISPLAY)), first)
    is_stored = first.opname in ("LIST_EXTEND", "SET_UPDATE") and ending.opname == "STORE_ATTR"
    return str(ending.argval) if is_stored else None


def _shape(value: Any) -> str:
    if type(value) is StandIn:
        return value._shape
    kinds = {bool: "int"} | {kind: kind.__name__ for kind in (int, float, str, *_COLLECTIONS)}
    return kinds.get(type(value), "")


def _is_plain(value: Any) -> bool:
    """Say whether a collection can take this value, and print it, with no code being run."""
    if _shape(value) in ("list", "tuple", *_SETS):
        return type(value) is not StandIn and all(map(_is_plain, value))
    if type(value) is dict or issubclass(type(value), Fielded):
        return _is_plain(tuple((value if type(value) is dict else vars(value)).items()))
    return value is None or _shape(value) in (*_NUMBERS, "str")


def _holds_the_users_objects(frozen: Frozen) -> bool:
    if type(frozen) is not tuple:
        return False
    if frozen[0] == "object" and is_protocol_class(frozen[1].value):
        return True
    return any(map(_holds_the_users_objects, frozen[1:]))


def _hold_numbers(pairs: Collection[Frozen]) -> bool:
    return all(shape_of(value) in _NUMBERS for _, _, value in pairs)
