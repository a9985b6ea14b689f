"""`grades.csv`, for a spreadsheet or another program."""

import csv
import hashlib
import io
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

from dtx.core.errors import DtxError, some_of
from dtx.formats.text.files import read_bytes, read_text, replace_bytes, replace_text
from dtx.grading.assignment import Assignment
from dtx.grading.results.final import FinalMark
from dtx.grading.results.marks import BY_HAND
from dtx.grading.term.lateness import time_text

TABLE = "grades.csv"
_CHECKSUM = ".ledger/table.sha256"

Column = tuple[str, Callable[[FinalMark], object]]


def write_table(out: Path, assignment: Assignment, rows: Sequence[FinalMark]) -> list[str]:
    """Write the table. If something of the last one would be lost, keep that, and say so."""
    columns = _columns(assignment, rows)
    lines = [[value(row) for _, value in columns] for row in rows]
    warnings = list(_keep_the_last_table(out, rows))
    (out / _CHECKSUM).unlink(missing_ok=True)  # in case we are stopped before the new one
    write_csv(out / TABLE, [[heading for heading, _ in columns], *lines])
    replace_text(out / _CHECKSUM, _checksum(out / TABLE))
    return warnings


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Write rows of numbers and text, so that a spreadsheet takes no text for a formula."""
    csv.writer(text := io.StringIO()).writerows(map(_cell, row) for row in rows)
    # Excel needs a byte-order mark to read accents; other programs are better off without one.
    replace_text(path, text.getvalue(), "utf-8" if text.getvalue().isascii() else "utf-8-sig")


def has_marks_by_hand(out: Path) -> bool:
    """Whether the table that is there now has marks that were entered in the gradebook."""
    try:
        return BY_HAND.encode() in read_bytes(out / TABLE)
    except DtxError:
        return False


def students_by_submission(out: Path) -> dict[str, set[str]]:
    """Return whose each submission is in the table that is there now, if that can be read."""
    students = defaultdict(set)
    for student, submission, _ in _last_rows(out):
        students[submission].add(student)
    return students


def _last_rows(out: Path) -> Iterator[tuple[str, str, str]]:
    """Yield the student, the submission and the note of each row of the table that is there now."""
    with suppress(DtxError, csv.Error, KeyError):
        for row in csv.DictReader(io.StringIO(read_text(out / TABLE))):
            student, submission, note = (
                re.sub(r"^'(?=\s*[=+@-])", "", text or "")
                for text in (row["student"], row.get("submission"), row.get("note"))
            )
            yield student, submission or student, note


def _columns(assignment: Assignment, rows: Sequence[FinalMark]) -> list[Column]:
    """A column that was added later is there only when it applies, so that no other one moves."""
    is_timed = any(row.lateness for row in rows)
    columns: list[Column] = [("student", lambda row: row.member.key), ("score", lambda r: r.score)]
    if is_timed:
        columns += [("raw_score", lambda row: row.marks.total), ("penalty", lambda r: r.penalty)]
    columns += [("max_score", lambda row: row.marks.maximum), ("status", lambda row: row.status)]
    if assignment.all_points != assignment.points:
        columns.append(("waits_for", lambda row: " ".join(row.marks.waiting)))
    columns.append(("note", lambda row: " ".join(row.notes)))
    columns += map(_question, assignment.all_points)
    if any(row.member.enrolled for row in rows):
        columns += [
            ("name", lambda row: row.member.enrolled and row.member.enrolled.name),
            ("group", lambda row: row.member.group),
            ("submission", lambda r: "" if r.marks.submission.is_absent else r.marks.student),
        ]
    if is_timed:
        columns += [
            ("handed_in", lambda row: row.lateness and time_text(row.lateness.handed_in)),
            ("due", lambda row: row.lateness and time_text(row.lateness.due)),
        ]
    return columns


def _question(name: str) -> Column:
    return name, lambda row: row.marks.scores.get(name)


def _cell(value: object) -> str:
    if isinstance(value, int | float):
        return f"{value:g}"
    text = "" if value is None else str(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _keep_the_last_table(out: Path, rows: Sequence[FinalMark]) -> Iterator[str]:
    table, checksum = out / TABLE, out / _CHECKSUM
    marked = {name for r in rows if r.marks.by_hand for name in (r.member.key, r.marks.student)}
    unmarked = [
        student
        for student, submission, note in _last_rows(out)
        if BY_HAND in note and marked.isdisjoint([student, submission])
    ]
    if table.is_file() and checksum.is_file() and checksum.read_text() != _checksum(table):
        kept = _copy_of(table, "grades-as-edited")
        yield f"Warning: the last table had been edited. It is kept as {kept}."
    elif unmarked:
        yield (
            f"Warning: the last table had marks by hand for {some_of(unmarked)}, and this one has "
            f"none. It is kept as {_copy_of(table, 'grades-earlier')}."
        )


def _copy_of(table: Path, stem: str) -> Path:
    names = (table.with_name(f"{stem}-{number}.csv") for number in count(1))
    kept = next(path for path in names if not path.exists())
    replace_bytes(kept, read_bytes(table), like=table)
    return kept


def _checksum(path: Path) -> str:
    return hashlib.sha256(read_bytes(path)).hexdigest()
