"""Reads a schedule: text with one step to a line, or a table with a column for each site."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from dtx.core.errors import DtxError, closest
from dtx.engine.files import PathLike, read_text

FORMAT = 1
MAX_STEPS = 100_000
EXAMPLE = "S1: write_lock(T1, x)"

_SPELLINGS = {
    "S": "read_lock rl r read sl s slock s_lock shared_lock lock_s rlock",
    "X": "write_lock wl w write xl x xlock x_lock exclusive_lock lock_x wlock lock l",
    "IS": "is is_lock lock_is",
    "IX": "ix ix_lock lock_ix",
    "SIX": "six six_lock lock_six",
    "unlock": "unlock u ul release",
    "begin": "begin b start begin_transaction",
    "prepare": "prepare p",
    "commit": "commit c",
    "abort": "abort a rollback",
    "report": "report",
    "detect": "detect",
}
_VERBS = {
    word.replace("_", ""): verb for verb, words in _SPELLINGS.items() for word in words.split()
}
_ON_AN_ITEM = ("S", "X", "IS", "IX", "SIX", "unlock")
_STEP = re.compile(
    r"([^\W\d](?:[^\W\d]|-| (?=lock))*?)_?(\d*)(?:\s*[(\[]([^()\[\]]*)[)\]]|(?![\w-]))", re.I
)
_SITE_PREFIX = re.compile(r"([^:(),;]+):(.*)")
_TIME_COLUMNS = ("", "time", "t", "step", "time step", "row")


@dataclass(frozen=True)
class Instruction:
    verb: str
    """A lock mode, or unlock, begin, prepare, commit, abort, report or detect."""
    transaction: str
    site: str
    item: str
    line: int

    @property
    def is_on_an_item(self) -> bool:
        return self.verb in _ON_AN_ITEM


@dataclass(frozen=True)
class Schedule:
    steps: tuple[Instruction, ...]
    sites: tuple[str, ...]
    source: str

    def mistake(self, step: Instruction, cause: str) -> DtxError:
        return _mistake(self.source, step.line, cause)


def in_natural_order(name: str) -> tuple[tuple[str, int], ...]:
    """A key for sorting, with T2 before T10."""
    return tuple((text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d{0,18})", name))


def load_schedule(path: PathLike) -> Schedule:
    is_table = Path(path).suffix.lower() in (".csv", ".tsv")
    return parse_schedule(read_text(path), str(path), is_table)


def parse_schedule(text: str, source: str = "the schedule", is_table: bool = False) -> Schedule:
    if not isinstance(text, str):
        raise DtxError(f'A schedule is text, such as "{EXAMPLE}", not {text!r}.')
    # Slides bring subscript digits, unusual spaces and dashes.
    plain = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text))
    lines = list(_meaningful_lines(plain, source))
    has_prefixes = any(_SITE_PREFIX.match(line) for _, line in lines)
    is_table = not has_prefixes and (is_table or bool(lines and _is_header(lines[0][1])))
    cells = _table_cells(lines, source) if is_table or _has_header(lines) else _text_cells(lines)
    steps = [step for line, site, cell in cells for step in _steps(cell, site, line, source)]
    if not any(step.is_on_an_item for step in steps):
        raise DtxError(f"{source} asks for no lock. A step looks like: {EXAMPLE}")
    if len(steps) > MAX_STEPS:
        raise DtxError(f"{source} has more than the limit of {MAX_STEPS:,} steps.")
    steps = _with_one_spelling(steps)
    sites = sorted({step.site for step in steps if step.site}, key=in_natural_order)
    if not sites:
        steps, sites = [replace(step, site="S1") for step in steps], ["S1"]
    schedule = Schedule(tuple(steps), tuple(sites), source)
    _require_sense(schedule)
    return schedule


def _mistake(source: str, line: int, cause: str, example: str = EXAMPLE) -> DtxError:
    return DtxError(f"{source}, line {line}: {cause} A step looks like: {example}")


def _meaningful_lines(text: str, source: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.splitlines(), 1):
        line = line.partition("#")[0].rstrip()
        if version := re.fullmatch(r"\s*format\s*=\s*(\S+)", line, re.I):
            if version[1] != str(FORMAT):
                raise DtxError(f"{source} has format {version[1]}; this dtx reads format {FORMAT}.")
        elif line.strip(' \t,;|"-') and not re.match(r"\s*(```|\"?sep=)", line):
            yield number, line


def _text_cells(lines: list[tuple[int, str]]) -> Iterator[tuple[int, str, str]]:
    for number, line in lines:
        prefixed = _SITE_PREFIX.match(line)
        yield (number, prefixed[1].strip(), prefixed[2]) if prefixed else (number, "", line)


def _split_row(line: str, delimiter: str) -> list[str]:
    # The comma in read_lock(T1, x) parts nothing, whether or not the cell is in quotes.
    guarded = re.sub(r"\([^()]*\)", lambda found: found[0].replace(delimiter, "\x01"), line)
    row = next(csv.reader([guarded], delimiter=delimiter, skipinitialspace=delimiter != "\t"))
    return [cell.replace("\x01", ",").strip() for cell in row]


def _delimiter(line: str) -> str:
    return max(",;\t|", key=line.count)


def _is_header(line: str) -> bool:
    cells = [cell for cell in _split_row(line, _delimiter(line)) if cell]
    return len(cells) > 1 and not any(_looks_like_a_step(cell) or ":" in cell for cell in cells)


def _looks_like_a_step(text: str) -> bool:
    return any(_verb_of(step) in _ON_AN_ITEM and step[3] for step in _STEP.finditer(text))


def _has_header(lines: list[tuple[int, str]]) -> bool:
    first = next((n for n, (_, line) in enumerate(lines) if _looks_like_a_step(line)), 0)
    return any(_is_header(line) for _, line in lines[:first])


def _table_cells(lines: list[tuple[int, str]], source: str) -> Iterator[tuple[int, str, str]]:
    first = next((n for n, (_, line) in enumerate(lines) if _looks_like_a_step(line)), 1)
    # The header is the last line before the steps that has several cells; a title may be above.
    headers = [n for n in range(min(first, len(lines))) if _is_header(lines[n][1])]
    if not lines or first == 0:
        raise _mistake(source, 1, "A table starts with a row that names the sites.", "Time,S1,S2")
    top = max(
        headers,
        default=first - 1,
        key=lambda n: (len(_split_row(lines[n][1], _delimiter(lines[n][1]))), -n),
    )
    delimiter = _delimiter(lines[top][1])
    sites = _split_row(lines[top][1], delimiter)
    for number, line in lines[top + 1 :]:
        for column, cell in enumerate(_split_row(line, delimiter)):
            site = sites[column] if column < len(sites) else ""
            if site.lower() not in _TIME_COLUMNS:
                yield number, site, cell.strip("-")
            elif _looks_like_a_step(cell):
                raise _mistake(source, number, f"No site is named above {cell!r}.", "Time,S1,S2")


def _verb_of(step: re.Match[str]) -> str | None:
    return _VERBS.get(re.sub(r"[-_ ]", "", step[1].lower()))


def _steps(text: str, site: str, line: int, source: str) -> Iterator[Instruction]:
    rest = re.sub(r"(?i)\b(begin|prepare|commit|abort) +(t\d+)\b", r"\1(\2)", text)
    while rest := rest.lstrip(" \t,;."):
        step = _STEP.match(rest)
        if step is None or rest[step.end() :].lstrip().startswith(("(", "[")):
            raise _mistake(source, line, f"Cannot read {rest.strip()!r}. Is a bracket missing?")
        verb, rest = _verb_of(step), rest[step.end() :]
        if verb is None:
            guess = closest(step[1], [words.split()[0] for words in _SPELLINGS.values()], 0.6)
            advice = f" Did you mean {guess}?" if guess else ""
            raise _mistake(source, line, f"Unknown operation {step[1]!r}.{advice}")
        names = [step[2]] * bool(step[2]) + [
            n.strip() for n in re.split("[,;]", step[3] or "") if n.strip()
        ]
        wanted = 2 if verb in _ON_AN_ITEM else 0 if verb in ("report", "detect") else 1
        if len(names) != wanted:
            needs = ("nothing", "a transaction", "a transaction and an item")[wanted]
            example = (f"S1: {step[1]}", f"{step[1]}(T1)", f"S1: {step[1]}(T1, x)")[wanted]
            raise _mistake(source, line, f"{step[0].strip()!r} should name {needs}.", example)
        transaction, item = [*names, "", ""][:2]
        yield Instruction(verb, "T" * transaction.isdigit() + transaction, site, item, line)


def _with_one_spelling(steps: list[Instruction]) -> list[Instruction]:
    """Letter case makes no difference: t1 is T1. Other names keep their first spelling."""
    spellings: dict[tuple[str, str], str] = {}

    def spelt(kind: str, name: str) -> str:
        short = kind != "item" and re.fullmatch(r"[a-zA-Z]\d*", name)
        return spellings.setdefault((kind, name.casefold()), name.upper() if short else name)

    return [
        replace(
            step,
            transaction=spelt("transaction", step.transaction),
            site=spelt("site", step.site),
            item=spelt("item", step.item),
        )
        for step in steps
    ]


def _require_sense(schedule: Schedule) -> None:
    phases: dict[str, Instruction] = {}
    held: set[tuple[str, str, str]] = set()
    for step in schedule.steps:
        name, lock = step.transaction, (step.transaction, step.site, step.item)
        if (step.is_on_an_item or step.verb == "report") and not step.site:
            raise schedule.mistake(step, "This step names no site, though others do.")
        earlier = phases.get(name)
        if earlier and step.verb not in ("commit", "abort", "unlock", earlier.verb):
            cause = f"{name} cannot do more work after its {earlier.verb} on line {earlier.line}."
            raise schedule.mistake(step, cause)
        if earlier and {earlier.verb, step.verb} == {"commit", "abort"}:
            cause = f"{name} cannot {step.verb} after its {earlier.verb} on line {earlier.line}."
            raise schedule.mistake(step, cause)
        if step.verb in ("prepare", "commit", "abort"):
            phases[name] = step
        elif step.verb == "unlock" and lock not in held:
            raise schedule.mistake(step, f"{name} has no lock on {step.item} at {step.site}.")
        elif step.verb == "unlock":
            held.remove(lock)
        elif step.is_on_an_item:
            held.add(lock)
