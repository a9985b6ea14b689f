"""Grades a folder of submissions, and writes the marks and the feedback."""

import csv
import io
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from dtx.core.errors import DtxError
from dtx.engine.files import write_text
from dtx.grading.assignment import Assignment
from dtx.grading.feedback import feedback_page
from dtx.grading.intake import Submission
from dtx.grading.marks import Marks, mark


def grade_class(
    assignment: Assignment,
    submissions: Iterable[Submission],
    out: Path,
    jobs: int,
    report: Callable[[Marks], None],
) -> list[Marks]:
    try:
        (out / "feedback").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DtxError(f"Cannot write to {out}: {error.strerror}.") from None
    graded = []
    # Threads are enough: the work happens in each submission's own kernel.
    pool = ThreadPoolExecutor(jobs)
    try:
        for marks in pool.map(partial(mark, assignment), submissions):
            write_text(out / "feedback" / f"{marks.student}.html", feedback_page(assignment, marks))
            graded.append(marks)
            report(marks)
    finally:
        pool.shutdown(cancel_futures=True)
    table = _table(assignment, graded)
    # Excel needs a byte-order mark to read accents; other programs are better off without one.
    write_text(out / "grades.csv", table, "utf-8" if table.isascii() else "utf-8-sig")
    return graded


def _table(assignment: Assignment, graded: Iterable[Marks]) -> str:
    points, text = assignment.points, io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["student", "score", "max_score", "status", "note", *points])
    for marks in graded:
        writer.writerow(
            [
                _as_text(marks.student),
                _number(marks.total),
                _number(sum(points.values())),
                marks.status,
                _as_text(" ".join(marks.notes)),
                *(_number((marks.scores or {}).get(name)) for name in points),
            ]
        )
    return text.getvalue()


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:g}"


def _as_text(value: str) -> str:
    """A spreadsheet would take these for the start of a formula."""
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
