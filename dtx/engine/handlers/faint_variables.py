"""Finds out whether a handler acts on an attribute, or only keeps it up to date.

In `self.timeouts += 1` the attribute is read, but only to make its own next value. A compiler
calls such a variable *faint*. To tell, the handler is called again with a stand-in for the value.
The stand-in can be added to, appended to and printed. Anything whose result would depend on the
value, such as a comparison, is noted. If nothing was noted and the call went as before, it goes
that way for every value of the same *shape*, such as every whole number or every list.
"""

import dis
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator
from functools import lru_cache
from itertools import pairwise
from types import CodeType
from typing import Any, NoReturn

from dtx.core.frozen import Frozen, named_values
from dtx.engine.handlers.behaviours import Behaviour
from dtx.engine.handlers.call import Call, Inputs
from dtx.engine.handlers.outside import OutsideState
from dtx.engine.handlers.printing import captured_output

_NUMBERS = ("int", "float")
_COUNTERS = ("Counter", "defaultdict")
# For each shape, the methods that cannot fail for one value and succeed for another.
_UPDATES = {
    "list": ("append", "extend", "insert", "clear"),
    "set": ("add", "discard", "update", "clear"),
}
_OPERATORS = {
    **dict.fromkeys(_NUMBERS, ("add", "sub", "mul")),
    **dict.fromkeys(("list", "tuple", "str"), ("add",)),
    **dict.fromkeys(("set", "frozenset"), ("or", "sub")),
}
# Every other operator is missing from a stand-in, so the call fails, which says the same.
_QUESTIONS = ("bool", "eq", "ne", "lt", "le", "gt", "ge", "hash", "len", "iter", "contains")


def shape_of(frozen: Frozen) -> str | None:
    """Return the shape of a value, or None if there can be no stand-in for it."""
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


def acted_on(behaviour: Behaviour, names: frozenset[str], outside: OutsideState) -> set[str]:
    """Return some of these attributes on whose values the behaviour may depend.

    If there are none, it depends on no more than the shape of any of them.
    """
    if names not in behaviour.tested:
        answers = (_acted_on_in(inputs, names, outside) for inputs in behaviour.inputs)
        found = next(filter(None, answers), set())
        if len(found) > 1:  # one of them may be to blame for all
            alone = (acted_on(behaviour, frozenset([name]), outside) for name in sorted(found))
            found = next(filter(None, alone), found)
        behaviour.tested[names] = found
    return behaviour.tested[names]


def _acted_on_in(inputs: Inputs, names: frozenset[str], outside: OutsideState) -> set[str]:
    with captured_output():
        real = Call(inputs, outside)
    outside.restore()
    with captured_output() as pieces:
        trial = _CallWithStandIns(inputs, outside, names)
    outside.restore()
    printed = "".join(pieces)
    used = trial.used | {n for n, times in trial.shown.items() if printed.count(_mark(n)) < times}
    if used:
        return used
    ours, theirs = real.outputs, trial.outputs
    if ours.failure or theirs.failure or any(map(_can_tell_a_stand_in, trial.code_run)):
        return set(names)
    memory = {n: value for n, value in named_values(ours.memory).items() if n not in trial.kept}
    went_as_before = (
        ours.lines == theirs.lines
        and [raw[1:] for raw in ours.raw_effects] == [raw[1:] for raw in theirs.raw_effects]
        and memory == named_values(theirs.memory)
    )
    return set() if went_as_before else set(names)


class _CallWithStandIns(Call):
    def __init__(self, inputs: Inputs, outside: OutsideState, names: Collection[str]) -> None:
        self._names = names
        self.used: set[str] = set()
        self.shown: Counter[str] = Counter()
        """How often each was turned into text, which is harmless if all of that is printed."""
        self.kept: set[str] = set()
        """The attributes that hold their own stand-ins afterwards."""
        super().__init__(inputs, outside)

    def _memory_before(self, memory: dict[str, Any]) -> dict[str, Any]:
        values = named_values(self.inputs.state.memory)
        return memory | {n: _StandIn(self, n, shape_of(values[n]) or "") for n in self._names}

    def _memory_after(self) -> dict[str, Any]:
        memory = super()._memory_after()
        stand_ins = {name: value for name, value in memory.items() if type(value) is _StandIn}
        self.kept = {name for name, value in stand_ins.items() if value._attribute == name}
        return {name: value for name, value in memory.items() if name not in self.kept}


class _StandIn:
    """Any value of one shape, which was made from one attribute."""

    __slots__ = ("_attribute", "_call", "_shape")

    def __init__(self, call: _CallWithStandIns, attribute: str, shape: str) -> None:
        self._call, self._attribute, self._shape = call, attribute, shape

    def _use(self, *arguments: object) -> NoReturn:
        self._call.used.add(self._attribute)
        raise TypeError("the value is needed")

    def _update(self, *arguments: object) -> None:
        """Do nothing, as if the value had been changed in place."""

    def _number(self, *arguments: object) -> "_StandIn":
        if not all(map(_is_a_number, arguments[1:])):
            self._use()
        return _StandIn(self._call, self._attribute, "int")

    def __getattr__(self, method: str) -> Callable[..., object]:
        if method == "get" and self._shape in ("dict of numbers", *_COUNTERS):
            return lambda key, default=None: self._number(key, default)
        return self._update if method in _UPDATES.get(self._shape, ()) else self._use()

    def __getitem__(self, key: object) -> "_StandIn":
        return self._number(key) if self._shape in _COUNTERS else self._use()

    def __setitem__(self, key: object, value: object) -> None:
        # The shape afterwards may not depend on which entry is replaced.
        shapes = _COUNTERS if _is_a_number(value) else ("dict",)
        if self._shape not in ("dict of numbers", *shapes):
            self._use()

    def __format__(self, specification: str = "") -> str:
        self._call.shown[self._attribute] += 1
        return _mark(self._attribute)

    __str__ = __repr__ = __format__
    __class__ = property(_use)  # isinstance() asks for it
    __reduce_ex__ = _use  # so it cannot be sent, logged, or kept in another attribute


def _operator(name: str) -> Callable[[_StandIn, object], _StandIn]:
    def operate(stand_in: _StandIn, other: object) -> _StandIn:
        is_a_repetition = name == "mul" and not _is_a_number(other)
        if name not in _OPERATORS.get(stand_in._shape, ()) or is_a_repetition:
            stand_in._use()
        return stand_in

    return operate


for _name in ("add", "sub", "mul", "or"):
    setattr(_StandIn, f"__{_name}__", _operator(_name))
    setattr(_StandIn, f"__r{_name}__", _operator(_name))
for _name in _QUESTIONS:
    setattr(_StandIn, f"__{_name}__", _StandIn._use)


def _is_a_number(value: Any) -> bool:
    return value._shape in _NUMBERS if type(value) is _StandIn else type(value) in (int, float)


def _hold_numbers(pairs: Collection[Frozen]) -> bool:
    return all(shape_of(value) in _NUMBERS for _, _, value in pairs)


def _mark(attribute: str) -> str:
    return f"\0{attribute}\0"


@lru_cache(maxsize=1024)
def _can_tell_a_stand_in(code: CodeType) -> bool:
    """Say whether the code uses `is`, `match`, `type` or `id`, which no object can notice."""

    def tests() -> Iterator[bool]:
        for earlier, step in pairwise(dis.get_instructions(code)):
            is_with_none = earlier.opname == "LOAD_CONST" and earlier.argval is None
            yield step.opname.startswith("MATCH_") or (step.opname == "IS_OP" and not is_with_none)

    return not {"type", "id"}.isdisjoint(code.co_names) or any(tests())
