"""Reads a schedule: text with one step to a line, or a table with a column for each site."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from dtx.core.errors import DtxError
from dtx.engine.files import PathLike, read_text
from dtx.locking.instructions import EXAMPLE, Instruction, looks_like_a_step, mistake_at, steps_in
from dtx.locking.table import has_header, table_cells

FORMAT = 1
MAX_STEPS = 100_000


_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")  # but not a spreadsheet's #N/A or #REF!
_SITE_PREFIX = re.compile(r"([^:(),;]+):(.*)")


@dataclass(frozen=True)
class Schedule:
    steps: tuple[Instruction, ...]
    sites: tuple[str, ...]
    source: str

    def mistake(self, step: Instruction, cause: str) -> DtxError:
        return mistake_at(self.source, step.line, cause)


def in_natural_order(name: str) -> tuple[tuple[str, int], ...]:
    """A key for sorting, with T2 before T10."""
    return tuple((text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d{0,18})", name))


def load_schedule(path: PathLike) -> Schedule:
    is_table = Path(path).suffix.lower() in (".csv", ".tsv")
    return parse_schedule(read_text(path), str(path), is_table)


def parse_schedule(text: str, source: str = "the schedule", is_table: bool = False) -> Schedule:
    if not isinstance(text, str):
        raise DtxError(f'A schedule is text, such as "{EXAMPLE}", not {text!r}.')
    if re.fullmatch(r"[^\n(]*\.(txt|csv|tsv)", text):
        raise DtxError(f"{text!r} looks like the name of a file. Read it with load_schedule().")
    # Slides bring subscript digits, unusual spaces and dashes.
    plain = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text))
    lines = list(_meaningful_lines(plain, source))
    has_prefixes = any(_SITE_PREFIX.match(line) and looks_like_a_step(line) for _, line in lines)
    is_table = has_header(lines) or (is_table and not has_prefixes)
    cells = table_cells(lines, source) if is_table else _text_cells(lines)
    steps = [step for line, site, cell in cells for step in steps_in(cell, site, line, source)]
    if not any(step.is_on_an_item for step in steps):
        raise DtxError(f"{source} asks for no lock. A step looks like: {EXAMPLE}")
    if len(steps) > MAX_STEPS:
        raise DtxError(f"{source} has more than the limit of {MAX_STEPS:,} steps.")
    steps = _with_one_spelling(steps)
    sites = sorted({step.site for step in steps if step.site}, key=in_natural_order)
    if not sites:
        steps, sites = [replace(step, site="S1") for step in steps], ["S1"]
    schedule = Schedule(tuple(steps), tuple(sites), source)
    _require_sites(schedule)
    return schedule


def _meaningful_lines(text: str, source: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.splitlines(), 1):
        line = _COMMENT.sub("", line).rstrip()
        if version := re.fullmatch(r"\s*format\s*=\s*(\S+)", line, re.I):
            if version[1] != str(FORMAT):
                raise DtxError(f"{source} has format {version[1]}; this dtx reads format {FORMAT}.")
        elif line.replace('""', "").strip(" \t,;|-") and not re.match(r"\s*(```|\"?sep=)", line):
            yield number, line


def _text_cells(lines: list[tuple[int, str]]) -> Iterator[tuple[int, str, str]]:
    for number, line in lines:
        prefixed = _SITE_PREFIX.match(line)
        yield (number, prefixed[1].strip(), prefixed[2]) if prefixed else (number, "", line)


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


def _require_sites(schedule: Schedule) -> None:
    transactions = {step.transaction for step in schedule.steps} - {""}
    for step in schedule.steps:
        if (step.is_on_an_item or step.verb == "report") and not step.site:
            raise schedule.mistake(step, "This step names no site, though others do.")
        if step.site in transactions:
            cause = f"{step.site} is a transaction, but what stands before the colon is a site."
            raise schedule.mistake(step, cause)


def require_playable(schedule: Schedule) -> None:
    """When locks are played, a transaction ends at all its sites at once."""
    phases: dict[str, Instruction] = {}
    held: set[tuple[str, str, str]] = set()
    for step in schedule.steps:
        name, lock = step.transaction, (step.transaction, step.site, step.item)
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
