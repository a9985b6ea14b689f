"""Reads `term.toml`. It is not part of `dtx.toml`, which students are given."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo, available_timezones

from dtx.core.errors import DtxError, suggestion, unknown
from dtx.formats.text.files import read_text
from dtx.formats.text.pasted import meant
from dtx.formats.text.toml_text import parse_toml, place_of, require_format
from dtx.grading.term.lateness import NO_LIMIT, LatePolicy

FORMAT = 1
TERM_FILE = "term.toml"
_TOP_KEYS = ("format", "timezone", "late")
_PERCENTS = ("percent", "percent-per-day", "percent-per-hour")
_POLICY_KEYS = (*_PERCENTS, "of", "grace", "nothing-after")
_KEYS = ("due", "late", "extensions", "handed-in", "without-a-time", "column", "groups", "whose")
_EXAMPLE = 'A line looks like: due = "2027-03-01 23:59", or: "ann@example.org" = "2 days"'
_DURATION = re.compile(r"(\d{1,5}(?:\.\d+)?) ?(week|day|hour|minute)s? ?")
_END_OF_THE_DAY = time(23, 59)

Value = TypeVar("Value")


@dataclass(frozen=True)
class Terms:
    """What the file says of one assignment. Its times are local, with no time zone."""

    source: str = TERM_FILE
    timezone: ZoneInfo | None = None
    due: datetime | None = None
    policy: LatePolicy = field(default_factory=LatePolicy)
    extensions: dict[str, datetime] = field(default_factory=dict)
    handed_in: dict[str, datetime] = field(default_factory=dict)
    without_a_time: timedelta | None = None
    """How late to count work whose time is not known."""
    column: str = ""
    groups: Path | None = None
    whose: dict[str, list[str]] = field(default_factory=dict)
    """The students of a submission, by what the download calls it."""

    def local(self, moment: datetime) -> datetime:
        """Return a time as the course's clocks show it."""
        if moment.tzinfo is None:
            return moment
        return moment.astimezone(self.timezone).replace(tzinfo=None)


def read_terms(path: Path, assignment: str, assignments: Collection[str]) -> Terms:
    """Return the terms of one assignment. Raises DtxError for a fault anywhere in the file."""
    reader = _TermReader(path, read_text(path))
    top = reader.keyed(parse_toml(reader.text, str(path), _EXAMPLE), [*_TOP_KEYS, *assignments])
    with reader.at("format"):
        require_format(top, FORMAT, "terms")
    common = Terms(str(path), reader.value(top, "timezone", _timezone))
    if "late" in top:
        common = replace(common, policy=reader.policy(top["late"], ""))
    terms = {name: reader.terms(top[name], name, common) for name in assignments if name in top}
    return terms.get(assignment, common)


class _TermReader:
    """Checks the values of the file, and names the line of a bad one."""

    def __init__(self, path: Path, text: str) -> None:
        self._path, self.text = path, text

    @contextmanager
    def at(self, key: str, table: str = "") -> Iterator[None]:
        try:
            yield
        except DtxError as error:
            place = place_of(key, self.text, str(self._path), [(table, 1)] if table else [])
            raise DtxError(f"{place}: {error}") from None

    def keyed(self, table: Mapping[str, Any], known: Collection[str], name: str = "") -> Any:
        keyed = {}
        for key, value in table.items():
            with self.at(key, name):
                if (setting := meant(key, known)) is None:
                    raise DtxError(unknown("setting", key, known))
                if setting in keyed:
                    raise DtxError(f"{setting} is given twice.")
                keyed[setting] = value
        return keyed

    def value(
        self, table: Mapping[str, Any], key: str, read: Callable[[Any], Value], name: str = ""
    ) -> Value | None:
        with self.at(key, name):
            return read(table[key]) if key in table else None

    def policy(self, table: Any, name: str) -> LatePolicy:
        with self.at("late", name):
            _require_a_table(table, "late")
        keyed = self.keyed(table, _POLICY_KEYS, name)
        once, daily, hourly = (self.value(keyed, key, _percent, name) or 0 for key in _PERCENTS)
        is_of_the_maximum = self.value(keyed, "of", _whole, name) != "mark"
        grace = self.value(keyed, "grace", _duration, name) or timedelta()
        nothing_after = self.value(keyed, "nothing-after", _duration, name)
        with self.at("nothing-after", name):
            if nothing_after is not None and nothing_after < grace:
                raise DtxError("This ends within the grace. Both count from the due date.")
        return LatePolicy(once, daily, hourly, is_of_the_maximum, grace, nothing_after)

    def terms(self, table: Any, name: str, common: Terms) -> Terms:
        with self.at(name):
            _require_a_table(table, name)
        keyed = self.keyed(table, _KEYS, name)
        with self.at("due", name):
            if "due" in keyed and common.timezone is None:
                raise DtxError(
                    'A due date needs a line at the top such as: timezone = "Asia/Tokyo"'
                )
            if "due" not in keyed and (timed := keyed.keys() - {"column", "groups", "whose"}):
                raise DtxError(f"{name} has {min(timed)}, and no due date. {_EXAMPLE}")
        due = self.value(keyed, "due", lambda value: _time(value, common), name)
        groups = self.value(keyed, "groups", _text, name)
        return replace(
            common,
            due=due,
            policy=self.policy(keyed["late"], name) if "late" in keyed else common.policy,
            extensions=self._each(keyed, "extensions", name, lambda v: _extension(v, due, common)),
            handed_in=self._each(keyed, "handed-in", name, lambda value: _time(value, common)),
            without_a_time=self.value(keyed, "without-a-time", _duration, name),
            column=self.value(keyed, "column", _text, name) or "",
            groups=self._path.parent / groups if groups else None,
            whose=self._each(keyed, "whose", name, _students),
        )

    def _each(
        self, table: Mapping[str, Any], key: str, name: str, read: Callable[[Any], Value]
    ) -> dict[str, Value]:
        with self.at(key, name):
            _require_a_table(table.get(key, {}), key)
        values = {}
        for student, value in _flattened(table.get(key, {})):
            with self.at(student, name):
                values[student] = read(value)
        return values


def _flattened(table: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    """TOML takes the user name a.lee for the key lee in a table a."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{above}{key}.")
        else:
            yield f"{above}{key}", value


def _require_a_table(value: object, name: str) -> None:
    if not isinstance(value, dict):
        raise DtxError(f"{name} is a heading in square brackets, with its lines below it.")


def _text(value: object) -> str:
    if not isinstance(value, str) or not value:
        raise DtxError(f"This is text in quotes, not {value!r}.")
    return value


def _students(value: object) -> list[str]:
    students = value if isinstance(value, list) else [value]
    return [str(each) if type(each) is int else _text(each) for each in students]


def _timezone(value: object) -> ZoneInfo:
    if (name := _text(value)) not in (known := available_timezones()):
        cities = {zone.rpartition("/")[2].lower(): zone for zone in sorted(known)}
        guess = suggestion(cities.get(name.lower(), name), known)
        raise DtxError(f'{name!r} is no time zone. One is written as "Europe/Berlin".{guess}')
    return ZoneInfo(name)


def _percent(value: object) -> float:
    with suppress(ValueError):
        if 0 <= (percent := float(str(value).removesuffix("%"))) <= 100:
            return percent
    raise DtxError(f"A percentage is a number from 0 to 100, not {value!r}.")


def _whole(value: object) -> str:
    if (word := meant(value, ["maximum", "mark"])) is None:
        raise DtxError(f'A penalty is a part of the "maximum" or of the "mark", not of {value!r}.')
    return word


def _duration(value: object) -> timedelta:
    if (text := " ".join(str(value).lower().split())) == "on time":
        return timedelta()
    if not text or _DURATION.sub("", text):
        raise DtxError(
            f'A length of time is written as "2 days" or "1 hour 30 minutes", not {value!r}.'
        )
    parts = (timedelta(**{f"{unit}s": float(n)}) for n, unit in _DURATION.findall(text))
    return sum(parts, timedelta())


def _time(value: object, common: Terms) -> datetime:
    """A date alone means its end."""
    if isinstance(value, str):
        with suppress(ValueError):
            value = (datetime if ":" in value else date).fromisoformat(value.strip())
    if not isinstance(value, date) or not 2000 <= value.year < 2200:
        raise DtxError(f'A time is written as "2027-03-01 23:59", not {str(value)!r}.')
    if isinstance(value, datetime):
        return common.local(value)
    return datetime.combine(value, _END_OF_THE_DAY)


def _extension(value: object, due: datetime | None, common: Terms) -> datetime:
    assert due is not None
    if meant(value, ["no limit"]):
        return NO_LIMIT
    with suppress(DtxError):
        return due + _duration(value)
    try:
        until = _time(value, common)
    except DtxError as error:
        raise DtxError(f'{error} An extension may also be "2 days", or "no limit".') from None
    if until < due:
        raise DtxError("This extension ends before the due date.")
    return until
