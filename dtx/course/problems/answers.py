"""The forms that an answer can take, and how each is read from what a student types.

Reading forgives case, spacing, order and the choice between text and Python values. It never
guesses: what could mean two things is refused, so that it is not marked wrong.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from numbers import Real
from typing import SupportsInt, cast

from dtx.core.errors import DtxError, counted, listed, shortened
from dtx.formats.text.pasted import as_typed, meant

_NOTHING = ("none", "nobody", "no one", "nothing", "empty", "-", "∅", "[]", "()", "{}")
_ARROW = r"-+>|=>|→|⟶|>|\bwaits? for\b"
_UNITS = {"ms": ("millisecond", "milliseconds", "msec"), "bytes": ("b",)}
_SPELLINGS = _UNITS | {"forced writes": ("writes", "records", "log records", "forced records")}
_COMMAS = dict.fromkeys(map(ord, "\N{IDEOGRAPHIC COMMA}\N{ARABIC COMMA}"), ",")


class AnswerForm(ABC):
    """The right answer to one part of a problem, and the way to read an attempt at it."""

    @property
    @abstractmethod
    def right(self) -> Hashable:
        """What `read` returns for a right answer."""

    @abstractmethod
    def read(self, typed: object) -> Hashable:
        """Return what was meant, or raise a `DtxError` that says why that is not clear."""

    @abstractmethod
    def how_to_type(self) -> str:
        """Return the form of an answer in a few words, which do not depend on the right one."""

    @abstractmethod
    def written(self, value: Hashable) -> str:
        """Return a result of `read` as text."""

    def difference(self, value: Hashable) -> str:
        """Say how a wrong answer differs from the right one, without giving that away."""
        return ""

    def __str__(self) -> str:
        return self.written(self.right)


@dataclass(frozen=True)
class NumberAnswer(AnswerForm):
    """A whole number, which may be followed by its unit, or follow a word such as "step"."""

    value: int
    unit: str = ""
    prefix: str = ""

    @property
    def right(self) -> int:
        return self.value

    def read(self, typed: object) -> int:
        if isinstance(typed, Real) and not isinstance(typed, bool):
            if typed % 1 != 0:
                raise DtxError(f"{typed} is not a whole number.")
            return int(cast(SupportsInt, typed))
        text = as_typed(typed).strip().lower() if isinstance(typed, str) else ""
        text = text.removeprefix(self.prefix).strip()
        number = r"-?(?:[1-9]\d{0,2}(?:[, _']\d{3}){1,5}|\d{1,18})"
        found = re.fullmatch(rf"({number})(?:\.0{{0,2}})?\s*([a-z ]*)\.?", text)
        units = ("", self.unit, self.unit.removesuffix("s"), *_SPELLINGS.get(self.unit, ()))
        if not found or found[2] not in units:
            raise DtxError(f"{_quoted(typed)} could not be read.")
        return int(re.sub(r"[, _']", "", found[1]))

    def how_to_type(self) -> str:
        return f"a whole number of {self.unit}" if self.unit else "a whole number"

    def written(self, value: Hashable) -> str:
        return f"{value:,} {self.unit}" if self.unit in _UNITS else f"{value:,}"

    def difference(self, value: Hashable) -> str:
        if self.value >= 1000 and value == self.value // 1000:
            return "If you mean thousands, type the number with no point or comma in it."
        return ""


@dataclass(frozen=True)
class WordAnswer(AnswerForm):
    """One of a few options. `synonyms` gives the option that each other spelling stands for."""

    value: str
    options: Sequence[str]
    synonyms: Mapping[str, str] = field(default_factory=dict)

    @property
    def right(self) -> str:
        return self.value

    def read(self, typed: object) -> str:
        spellings = {**self.synonyms, **{option: option for option in self.options}}
        if (word := meant(str(typed).strip(" .()"), spellings)) is None:
            raise DtxError(f"{_quoted(typed)} is not one of the options.")
        return spellings[word]

    def how_to_type(self) -> str:
        return f"one of: {', '.join(self.options)}"

    def written(self, value: Hashable) -> str:
        return str(value)


@dataclass(frozen=True)
class NamesAnswer(AnswerForm):
    """Any number of the names in `among`, in any order. `noun` says what one of them is."""

    value: Collection[str]
    among: Sequence[str]
    noun: str

    @property
    def right(self) -> frozenset[str]:
        return frozenset(self.value)

    def read(self, typed: object) -> frozenset[str]:
        text = _as_text(typed)
        if _is_nothing(text):
            return frozenset()
        if text.strip(" .") == "all":
            return frozenset(self.among)
        text = re.sub(rf"{_ARROW}|\band\b|\b(?:{self.noun.lower()})s?\b|\.$", ",", text)
        words = [word for word in re.split(r"[\s,;&()\[\]{}'\"]+", text) if word]
        if not words:
            raise DtxError(f"{_quoted(typed)} names no {self.noun}.")
        return frozenset(name for word in words for name in _names_in(word, self.among))

    def how_to_type(self) -> str:
        return f'any of {", ".join(self.among)}, with commas between them, or "none"'

    def written(self, value: Hashable) -> str:
        assert isinstance(value, frozenset)
        return ", ".join(name for name in self.among if name in value) or "none"

    def difference(self, value: Hashable) -> str:
        assert isinstance(value, frozenset)
        return _surplus_and_lack(value, self.right, self.noun)


@dataclass(frozen=True)
class EdgesAnswer(AnswerForm):
    """The edges of a directed graph, as arrows, chains of arrows, or pairs."""

    value: Collection[tuple[str, str]]
    among: Sequence[str]

    @property
    def right(self) -> frozenset[tuple[str, str]]:
        return frozenset(self.value)

    def read(self, typed: object) -> frozenset[tuple[str, str]]:
        text = re.sub(r"['\"]", "", _as_text(typed))
        if _is_nothing(text):
            return frozenset()
        text = re.sub(r"[(\[]\s*(\w+)\s*,\s*(\w+)\s*[)\]]", r",\1>\2,", text)
        text = re.sub(rf"\s*(?:{_ARROW})\s*", ">", text)
        edges: list[tuple[str, str]] = []
        for chain in filter(None, re.split(r"(?:[\s,;.&()\[\]{}]|\band\b)+", text)):
            if not re.fullmatch(r"\w+(?:>\w+)+", chain):
                raise DtxError(f"In {_quoted(typed)}, {_quoted(chain.upper())} is not an edge.")
            edges += pairwise(_one_name(word, self.among) for word in chain.split(">"))
        return frozenset(edges)

    def how_to_type(self) -> str:
        return 'arrows with commas between them, as in "T8 -> T9, T9 -> T7"'

    def written(self, value: Hashable) -> str:
        assert isinstance(value, frozenset)
        return ", ".join(f"{tail} → {head}" for tail, head in sorted(value)) or "none"

    def difference(self, value: Hashable) -> str:
        assert isinstance(value, frozenset)
        if {(head, tail) for tail, head in value} == self.right:
            return "Your arrows point the wrong way."
        return _surplus_and_lack(value, self.right, "edge")


def _as_text(typed: object) -> str:
    """Return a value in small letters, as it might have been typed."""
    is_pairs = isinstance(typed, Mapping) and len(typed) > 0  # {} is meant as the empty set
    if is_pairs or isinstance(typed, bool | bytes | None) or str(typed).strip() == "":
        raise DtxError(f"{_quoted(typed)} could not be read.")
    if isinstance(typed, Iterable) and not isinstance(typed, str):
        return f"[{', '.join(map(_as_text, typed))}]"
    return as_typed(str(typed)).translate(_COMMAS).strip().lower()


def _is_nothing(text: str) -> bool:
    return text in _NOTHING or text.strip(" .()[]{}") in _NOTHING


def _one_name(word: str, among: Sequence[str]) -> str:
    """Return the name that a word stands for. A bare 2 will do for T2."""
    for name in among:
        if word in (name.lower(), re.sub(r"^[A-Z](?=\d)", "", name)):
            return name
    raise DtxError(f"{_quoted(word.upper())} is not one of {listed(among)}.")


def _names_in(word: str, among: Sequence[str]) -> list[str]:
    """Return the names in a word, which may be run together, as in T1T2 or AB."""
    pieces = re.findall(r"[a-z]\d*", word)
    if "".join(pieces) != word or not set(pieces) <= {name.lower() for name in among}:
        pieces = [word]
    return [_one_name(piece, among) for piece in pieces]


def _surplus_and_lack(given: frozenset[object], right: frozenset[object], noun: str) -> str:
    surplus, lack = len(given - right), len(right - given)
    faults = []
    if surplus:
        faults.append(f"has {counted(surplus, noun)} that it should not have")
    if lack:
        faults.append(f"lacks {counted(lack, noun)}")
    return f"It {listed(faults)}."


def _quoted(typed: object) -> str:
    return shortened(repr(typed), 60)
