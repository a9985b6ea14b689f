"""Calls a user's predicate under guard, and remembers each answer by what the predicate read.

A predicate that reads the same values gives the same answer. So the answers are kept in a decision
tree, whose branches are readings. A check of a million states may call a predicate ten times.
"""

import re
import sys
from collections.abc import Callable, Collection, Hashable, Iterator
from types import CodeType, CoroutineType, GeneratorType
from typing import Any, NamedTuple

from dtx.core.errors import DtxError, shortened
from dtx.core.locations import SourceLocation, is_shipped, location_at
from dtx.engine.handlers.guard import Failure, Guard
from dtx.engine.handlers.outside import OutsideState
from dtx.engine.handlers.printing import captured_output
from dtx.engine.properties.likely_mistakes import misspellings_in
from dtx.engine.properties.readings import SiteReader, SiteReading
from dtx.engine.properties.site_views import (
    SitesView,
    change_in,
    readings_of,
)
from dtx.engine.site import Sites

_ADVICE_BY_TYPE: dict[type, str] = {
    type(None): " Is a return missing, or a comparison?",
    GeneratorType: " Put all(...) or any(...) around it.",
    list: " Put all(...) or any(...) around it, or compare its len().",
}


class PredicateError(DtxError):
    """A user's predicate could not say True or False."""


class Evaluation(NamedTuple):
    """What a predicate said of one state, and why."""

    answer: bool
    values: tuple[tuple[SiteReading, Hashable], ...]
    """What it read, in order."""
    lines: tuple[SourceLocation, ...]
    """The lines that ran, each once, apart from those of dtx."""


class _ReadingNode(NamedTuple):
    reading: SiteReading
    children: dict[Hashable, "_ReadingNode | Evaluation"]


class Evaluator:
    """One predicate on one system's sites."""

    def __init__(
        self,
        name: str,
        predicate: Callable[[Any], object],
        location: SourceLocation | None,
        reader: SiteReader,
    ) -> None:
        self._name, self._predicate, self._location = name, predicate, location
        self._reader = reader
        self._root: dict[Hashable, _ReadingNode | Evaluation] = {}
        self._outside = OutsideState([predicate])
        self._keeps_state = False
        self._read: dict[SiteReading, set[Hashable]] = {}
        self._codes: dict[CodeType, None] = {}
        self._misspellings: dict[tuple[int, int], tuple[str, ...]] = {}

    def evaluate(self, sites: Sites) -> Evaluation:
        """Return the predicate's answer for this state.

        Raises:
            PredicateError: If it fails, changes what it reads, or does not return True or False.
        """
        node = self._root.get(None)
        while isinstance(node, _ReadingNode):
            node = node.children.get(self._reader.value(node.reading, sites))
        if node is None:
            node = self._call_twice(sites)
            self._remember(node)
        return node

    def readings(self) -> Collection[SiteReading]:
        """Return all that the predicate has read so far."""
        return self._read.keys()

    def notes(self, written: Callable[[str], list[str]]) -> Iterator[str]:
        """Yield what the predicate probably does not mean, given the records of each site."""
        if self._keeps_state:
            yield (
                f'The predicate of "{self._name}" changes something outside itself. It is not '
                "called for every state, nor in the order of any run, so it cannot keep a history. "
                "Let a node log what has happened."
            )
        # Every run asks, and most have read nothing new.
        met = sum(map(len, self._read.values())), sum(len(written(s)) for s in self._reader.names)
        if met not in self._misspellings:
            found = misspellings_in(self._name, self._codes, self._read, self._reader, written)
            self._misspellings = {met: tuple(found)}
        yield from self._misspellings[met]

    def _call_twice(self, sites: Sites) -> Evaluation:
        self._outside.remember()
        first, second = self._call(sites), self._call(sites)
        self._keeps_state = self._keeps_state or self._outside.objection() is not None
        if first.answer != second.answer:
            text = "Called twice in the same state, it gave two answers. It may use only `sites`."
            raise self._error(Failure(text, next(reversed(first.lines), None)))
        return first

    def _call(self, sites: Sites, line_by_line: bool = False) -> Evaluation:
        view, results = SitesView(self._reader, sites), []
        guard = Guard((lambda: change_in(view)) if line_by_line else None, guarded="predicate")
        with captured_output():
            failure = guard.run(lambda: results.append(self._predicate(view)))
        ran = [line for line in dict.fromkeys(guard.lines) if not is_shipped(line[0])]
        self._codes |= dict.fromkeys(code for code, _ in ran)
        if failure is None and (change := change_in(view)):
            if not line_by_line:
                self._call(sites, line_by_line=True)  # this raises at the line that does it
            failure = Failure(change, None)
        if failure is None and not _is_boolean(results[0]):
            last = location_at(*guard.last_line) if guard.last_line else None
            failure = Failure(_not_a_boolean(results[0]), last)
        if failure:
            raise self._error(failure)
        values = tuple((each, self._reader.value(each, sites)) for each in readings_of(view))
        lines = tuple({line: location_at(code, line) for code, line in ran}.values())
        return Evaluation(bool(results[0]), values, lines)

    def _remember(self, evaluation: Evaluation) -> None:
        for reading, value in evaluation.values:
            self._read.setdefault(reading, set()).add(value)
        children = self._root
        key: Hashable = None
        for reading, value in evaluation.values:
            node = children.setdefault(key, _ReadingNode(reading, {}))
            if not isinstance(node, _ReadingNode) or node.reading != reading:
                return  # it read in another order last time, so this answer has no place here
            children, key = node.children, value
        children.setdefault(key, evaluation)

    def _error(self, failure: Failure) -> PredicateError:
        location = failure.location if failure.location and failure.location.own else self._location
        place = f" (your line {location.line})" if location and location.own else ""
        lines = [f'There is an error in the property "{self._name}"{place}.']
        if location and location.text:
            lines.append(f"    {location.text}")
        return PredicateError("\n".join([*lines, failure.text + _advice(failure.text)]))


def _advice(error: str) -> str:
    """Return what to add to Python's own words for a common slip."""
    if re.search(r"'str' object has no attribute '(up|log|memory|decisions?)'", error):
        return ". A loop over `sites` gives their names. Loop over sites.values()."
    if "'NoneType' object has no attribute" in error:
        return ". log.last is None while the log is empty, and so is get() for a missing attribute."
    return ""


def _is_boolean(value: object) -> bool:
    return isinstance(value, (bool, getattr(sys.modules.get("numpy"), "bool", bool)))


def _not_a_boolean(value: object) -> str:
    if isinstance(value, GeneratorType | CoroutineType):
        value.close()  # or Python would warn that it never ran
    if value is None or type(value) in (int, float, str):
        told = "a number" if isinstance(value, int | float) else shortened(repr(value), 40)
    else:
        told = f"a {type(value).__name__.removesuffix('View').lower()}"
    advice = _ADVICE_BY_TYPE.get(type(value), " Compare it with something.")
    return f"A predicate has to return True or False, and this returned {told}.{advice}"
