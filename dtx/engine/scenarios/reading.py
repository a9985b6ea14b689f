"""Builds a scenario from TOML or from Python values, and says what is wrong with a bad one."""

import math
import re
import tomllib
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dtx.core.errors import DtxError, unknown
from dtx.engine.files import PathLike, read_text
from dtx.engine.scenarios.scenario import Fault, MessageFault, Scenario, SiteFault, Timing, Trigger
from dtx.engine.system import site_names

FORMAT = 1
MAX_COUNT = 10_000
VOTES = ("yes", "no", "read-only")

_KEYS = ("format", "protocol", "participants", "votes", "timing", "fault", "seed")
_FAULT_KEYS = {
    "crash": ("before", "after", "nth", "restart", "rounds", "keep"),
    "timeout": ("before", "after", "nth"),
    "drop": ("from", "to", "nth", "times"),
    "duplicate": ("from", "to", "nth", "times", "rounds"),
    "delay": ("from", "to", "nth", "times", "rounds"),
}
_VERBS = ("send", "receive", "force", "write", "flush", "decide", "start", "restart", "timeout")
_STRAIGHT_QUOTES = {0x201C: '"', 0x201D: '"', 0x201E: '"', 0x2018: "'", 0x2019: "'"}


class _Mistake(DtxError):
    def __init__(self, key: str, text: str) -> None:
        super().__init__(text)
        self.key = key
        self.fault = 0


def load_scenario(path: PathLike) -> Scenario:
    """Read a scenario file. Give the result to `simulate`."""
    return replace(parse_scenario(read_text(path), str(path)), folder=Path(path).parent)


def parse_scenario(text: str, source: str = "the scenario") -> Scenario:
    try:
        data = _toml(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        example = 'Lines look like: protocol = "two-phase"'
        raise DtxError(f"{source} is not valid TOML: {error}. {example}") from None
    try:
        return scenario_from(data)
    except _Mistake as mistake:
        raise DtxError(f"{source}{_line_of(mistake, text)}: {mistake}") from None


def scenario_from(data: Mapping[str, Any]) -> Scenario:
    table = _table(data, "scenario", _KEYS)
    if table.get("format", FORMAT) != FORMAT:
        text = f"This dtx reads scenarios of format {FORMAT}, not {table['format']!r}."
        raise _Mistake("format", text)
    try:
        sites = site_names(table.get("participants", 2))
    except DtxError as error:
        raise _Mistake("participants", str(error)) from None
    entries = table.get("fault", [])
    if isinstance(entries, str) or not isinstance(entries, Sequence):
        raise _Mistake(
            "fault",
            "Faults come in a list: [{...}] in Python; in a file, each starts with [[fault]].",
        )
    seed = table.get("seed")
    if seed is not None and type(seed) is not int:
        raise _Mistake("seed", f"The seed must be a whole number, not {seed!r}.")
    if seed is not None and entries:
        raise _Mistake("seed", "A seed draws its own faults. Give a seed or faults, not both.")
    return Scenario(
        protocol=_text(table, "protocol") if "protocol" in table else None,
        participants=len(sites) - 1,
        votes=read_votes(table.get("votes", {}), sites),
        timing=_timing(table.get("timing", {}), sites),
        faults=tuple(_numbered_fault(n, entry, sites) for n, entry in enumerate(entries, 1)),
        seed=seed,
    )


def read_votes(data: object, sites: Sequence[str]) -> dict[str, str]:
    if not isinstance(data, Mapping):
        raise _Mistake("votes", 'Votes are given by site, as in: votes = { P2 = "no" }')
    votes = {}
    for site, vote in data.items():
        word = ("no", "yes")[vote] if isinstance(vote, bool) else str(vote).strip().lower()
        if word not in VOTES:
            raise _Mistake("votes", unknown("vote", vote, VOTES))
        votes[_site(site, sites, "votes")] = word
    return votes


def _toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        # Pasting from slides brings curly quotes and unusual spaces.
        return tomllib.loads(unicodedata.normalize("NFKC", text).translate(_STRAIGHT_QUOTES))


def _timing(data: object, sites: Sequence[str]) -> Timing:
    table = _table(data, "timing", ("latency", "flush", "timeout", "links"))
    links, named = {}, table.pop("links", {})
    if not isinstance(named, Mapping):
        raise _Mistake("links", 'Links look like: links = { "P1->C" = 5 }')
    for link, time in named.items():
        ends = re.split("->|\N{RIGHTWARDS ARROW}", str(link))
        if len(ends) != 2:
            raise _Mistake("links", f'A link looks like "P1->C", not {link!r}.')
        links[_site(ends[0], sites, "links"), _site(ends[1], sites, "links")] = _time(time, link)
    return Timing(links=links, **{key: _time(time, key) for key, time in table.items()})


def _numbered_fault(number: int, data: object, sites: Sequence[str]) -> Fault:
    try:
        return _fault(data, sites)
    except _Mistake as mistake:
        mistake.fault, mistake.args = number, (f"Fault {number}: {mistake}",)
        raise


def _fault(data: object, sites: Sequence[str]) -> Fault:
    every_key = dict.fromkeys(key for kind, keys in _FAULT_KEYS.items() for key in (kind, *keys))
    kinds: list[Any] = [key for key in _table(data, "fault", every_key) if key in _FAULT_KEYS]
    if len(kinds) != 1:
        raise _Mistake("fault", f"Give exactly one of: {', '.join(_FAULT_KEYS)}.")
    kind = kinds[0]
    table = _table(data, kind, (kind, *_FAULT_KEYS[kind]))
    least = {"nth": 1, "times": 1, "rounds": 0, "keep": 0}
    counts: dict[str, Any] = {key: _count(table, key, least[key]) for key in least if key in table}
    if kind not in ("crash", "timeout"):
        sender, to = (_site(table[k], sites, k) if k in table else None for k in ("from", "to"))
        return MessageFault(kind, _text(table, kind), sender, to, **counts)
    restart = table.get("restart", True)
    if not isinstance(restart, bool):
        raise _Mistake("restart", f"restart is true or false, without quotes, not {restart!r}.")
    if not restart and "rounds" in table:
        raise _Mistake("rounds", "rounds says when the site restarts, but restart is false.")
    site = _site(table[kind], sites, kind)
    return SiteFault(kind, site, _trigger(table, kind), restart=restart, **counts)


def _trigger(table: Mapping[str, Any], kind: str) -> Trigger:
    sides: list[Any] = [side for side in ("before", "after") if side in table]
    if len(sides) != 1:
        raise _Mistake(kind, 'Say when, with one of before and after, as in: after = "send yes"')
    side = sides[0]
    verb, _, what = " ".join(_text(table, side).split()).partition(" ")
    if (verb := verb.lower()) not in _VERBS:
        raise _Mistake(side, unknown("event", verb, _VERBS))
    if what and verb in ("start", "restart", "timeout"):
        raise _Mistake(side, f"Nothing follows {verb!r}.")
    if side == "before" and (verb == "restart" or (kind == "timeout" and verb != "receive")):
        raise _Mistake(side, f'A {kind} cannot come just before "{verb}". Use after.')
    return Trigger(side, verb, what)


def _table(data: object, name: str, keys: Collection[str]) -> dict[str, Any]:
    if not isinstance(data, Mapping):
        raise _Mistake(name, f"The {name} must be a table of keys and values, not {data!r}.")
    table = {}
    for key, value in data.items():
        if (word := str(key).strip().lower()) not in keys:
            raise _Mistake(str(key), unknown(f"{name} key", key, keys))
        if word in table:
            raise _Mistake(str(key), f"{word} is given twice, in different letter case.")
        table[word] = value
    return table


def _text(table: Mapping[str, Any], key: str) -> str:
    if not isinstance(table[key], str) or not table[key].strip():
        raise _Mistake(key, f"{key} must be text in quotes, not {table[key]!r}.")
    return str(table[key].strip())


def _site(name: object, sites: Sequence[str], key: str) -> str:
    site = unicodedata.normalize("NFKC", str(name)).strip().upper()
    if site not in sites:
        raise _Mistake(key, f"There is no site {name!r}. The sites are: {', '.join(sites)}.")
    return site


def _count(table: Mapping[str, Any], key: str, least: int) -> int:
    if type(table[key]) is not int or not least <= table[key] <= MAX_COUNT:
        text = f"{key} must be a whole number from {least} to {MAX_COUNT:,}, not {table[key]!r}."
        raise _Mistake(key, text)
    return int(table[key])


def _time(value: Any, key: str) -> float:
    if type(value) not in (int, float) or not 0 <= value < math.inf:
        raise _Mistake(key, f"{key} must be a number, 0 or more, with no unit, not {value!r}.")
    time: float = value
    return time


def _line_of(mistake: _Mistake, text: str) -> str:
    """tomllib keeps no positions, so look for the key, after the right [[fault]] if need be."""
    faults_to_pass = mistake.fault
    for number, line in enumerate(text.splitlines(), 1):
        line = line.partition("#")[0]
        faults_to_pass -= bool(re.match(r"\s*\[\[\s*fault\s*\]\]", line, re.IGNORECASE))
        pattern = rf"""(?<![\w-]){re.escape(mistake.key)}["']?\s*[=\]]"""
        if faults_to_pass <= 0 and re.search(pattern, line, re.IGNORECASE):
            return f", line {number}"
    return ""
