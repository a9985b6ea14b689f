"""Finds names that are probably misspelt but raise no error: records, hooks and states."""

import inspect
import re
from collections.abc import Iterator, Mapping
from types import FunctionType

from dtx.core.errors import closest
from dtx.core.locations import SourceLocation, location_at, nested_code
from dtx.core.node import Node

_WRITE_CALL = re.compile(r"""\.(?:write|force)\(\s*["']([^"']+)["']""")
_WRITE_OF_A_VARIABLE = re.compile(r"""log\.(?:write|force)\((?!\s*["'][^"']+["']\s*[,)])""")
_WORD = re.compile(r"""["']([\w -]+)["']""")
_STATE_ASSIGNMENT = re.compile(r"""self\.state = ["'](\w+)["']""")
_STATE_TEST = re.compile(r"""self\.state (?:==|!=|in|not in) (["']\w+["']|[(\[{].*?[)\]}])""")
_HOOKS = ("start", "recover", "on_timeout")
_OTHER_NAMES_FOR_HOOKS = {"restart": "recover", "on_restart": "recover", "on_start": "start"}

Kinds = Mapping[str, SourceLocation | None]


def misspellings(role: type[Node], written: Kinds, looked_for: Kinds) -> Iterator[str]:
    """Yield a note for each name in the class that is probably misspelt."""
    # A search that stops early has not run every write, so the source is consulted too.
    lines = _lines(role)
    ever_written = set(written).union(*(_WRITE_CALL.findall(location.text) for location in lines))
    maybe_written = ever_written | _kinds_in_variables(lines)
    for kind, location in looked_for.items():
        match = kind not in maybe_written and _misspelt_as(kind, ever_written, 0.75)
        if match and (_at(location) or _at(written.get(match))):
            yield (
                f"The log is searched for {kind!r}{_at(location)}, which is never written. "
                f"{match!r} is{_at(written.get(match))}. Is one of the two misspelt?"
            )
    given = {kind for line in lines if not line.own for kind in _WRITE_CALL.findall(line.text)}
    for kind, location in written.items():
        match = _misspelt_as(kind, ever_written & set(looked_for), 0.82)
        if match and kind not in {*looked_for, *given} and location and location.own:
            yield f"{kind!r} is logged{_at(location)} but never looked for. Did you mean {match!r}?"
    yield from _misspelt_hooks(role)
    yield from _misspelt_states(lines)


def _misspelt_as(kind: str, others: set[str], likeness: float) -> str | None:
    """Return the kind that is most like this one. "commit" and "pre-commit" are not alike."""
    alike = {other for other in others if f"pre-{other}" != kind and f"pre-{kind}" != other}
    return closest(kind, alike, likeness)


def _kinds_in_variables(lines: list[SourceLocation]) -> set[str]:
    """Return the kinds that a call such as `self.log.force(outcome)` may write, if there is one."""
    writes = [line for line in lines if _WRITE_OF_A_VARIABLE.search(line.text)]
    if not writes:
        return set()
    texts = [line.text for line in lines if line in writes or not line.own]
    words = {word for text in texts for word in _WORD.findall(text)}
    states = {state for line in lines for state in _STATE_ASSIGNMENT.findall(line.text)}
    return {"commit", "abort"} | (words - states)


def _misspelt_states(lines: list[SourceLocation]) -> Iterator[str]:
    assigned, tested = {}, set()
    for location in lines:
        if match := _STATE_ASSIGNMENT.search(location.text):
            assigned[match[1]] = location
        if match := _STATE_TEST.search(location.text):
            tested.update(re.findall(r"""["'](\w+)["']""", match[1]))
    for state, location in assigned.items():
        if location.own and state not in tested and (meant := closest(state, tested, 0.8)):
            yield f"Nothing tests for the state {state!r}{_at(location)}. Did you mean {meant!r}?"


def _misspelt_hooks(role: type[Node]) -> Iterator[str]:
    methods = dict(_methods(role))
    called = {name for method in methods.values() for name in method.__code__.co_names}
    for name, method in methods.items():
        hook = _OTHER_NAMES_FOR_HOOKS.get(name) or closest(name, _HOOKS, 0.8)
        location = location_at(method.__code__, method.__code__.co_firstlineno)
        if hook and location.own and name not in _HOOKS and name not in called:
            yield f"Nothing calls {location}. Did you mean {hook}()?"


def _methods(role: type[Node]) -> list[tuple[str, FunctionType]]:
    return inspect.getmembers(role, lambda member: isinstance(member, FunctionType))


def _lines(role: type[Node]) -> list[SourceLocation]:
    """Return the lines of all the methods, also of those that are overridden."""
    members = (member for base in role.__mro__ for member in vars(base).values())
    return [
        location_at(code, line)
        for method in members
        if isinstance(method, FunctionType)
        for code in nested_code(method.__code__)
        for line in sorted({line for _, _, line in code.co_lines() if line})
    ]


def _at(location: SourceLocation | None) -> str:
    return f" ({location})" if location and location.own else ""
