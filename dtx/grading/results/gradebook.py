"""nbgrader's gradebook, and the notebooks that Formgrader shows beside it.

Only the automatic scores are ours to write. What was entered by hand is read, and left alone.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import nbformat
from nbgrader.api import InvalidEntry, MissingEntry
from sqlalchemy import make_url
from sqlalchemy.exc import SQLAlchemyError

from dtx.core.errors import DtxError, listed
from dtx.formats.text.files import read_bytes, replace_bytes, replace_text
from dtx.grading.assignment import Assignment
from dtx.grading.notebook import metadata_of
from dtx.grading.release import course_directory, ensure_gradebook, open_gradebook
from dtx.grading.results.formgrader_notebook import formgrader_notebook
from dtx.grading.results.marks import BY_HAND, CHANGED_SINCE, Marks, file_name

FORMAT = 1
RECORD = ".dtx-marked.json"


class CourseGradebook:
    """One assignment in nbgrader's gradebook."""

    def __init__(self, gradebook: Any, assignment: Assignment, autograded: Path) -> None:
        self._gradebook = gradebook
        self._assignment = assignment
        self._autograded = autograded

    def enter(self, marks: Marks) -> None:
        """Write the automatic scores, and bring what was entered by hand into `marks`."""
        book, name = self._gradebook, self._assignment.name
        if (entry := self._entry(marks)) is None:
            return
        entry.timestamp = marks.submission.timestamp or entry.timestamp
        notebook = next(notebook for notebook in entry.notebooks if notebook.name == name)
        for grade in notebook.grades:
            # An earlier attempt's score goes, even where there is none to put in its place.
            grade.auto_score = marks.automatic.get(grade.name, None if grade.max_score else 0)
            score = grade.auto_score if grade.manual_score is None else grade.manual_score
            grade.needs_manual_grade = score is None
            if is_by_hand(grade) and score is not None and grade.name in marks.points:
                marks.by_hand[grade.name] = score + (grade.extra_credit or 0)
            if not 0 <= (grade.manual_score or 0) <= grade.max_score:
                marks.automatic = {
                    name: s for name, s in marks.automatic.items() if name != grade.name
                }
                marks.by_hand.pop(grade.name, None)
                marks.written = [name for name in marks.written if name != grade.name]
                marks.for_the_instructor.append(
                    f"{grade.name} has {grade.manual_score:g} of {grade.max_score:g} by hand. "
                    "Mend that, or enter it as extra credit."
                )
        said = {comment.name: comment.manual_comment for comment in notebook.comments}
        order = (
            metadata_of(c, "nbgrader").get("grade_id") for c in self._assignment.notebook.cells
        )
        marks.comments = {cell: said[cell] for cell in order if cell and said.get(cell)}
        if penalty := notebook.late_submission_penalty:
            marks.for_the_instructor.append(
                f"The gradebook's late penalty of {penalty:g} is not deducted."
            )
        book.db.commit()
        self._remark_on_hand_marks(marks)

    def rename(self, old: str, new: str) -> None:
        """Give a submission's entry, with its marks by hand, to the name that it has now."""
        book, name = self._gradebook, self._assignment.name
        entries = {entry.student.id: entry for entry in book.assignment_submissions(name)}
        old, new = file_name(old), file_name(new)
        if old not in entries or new in entries:
            return
        if (record := self._autograded / old / name / RECORD).is_file():
            replace_bytes(self._autograded / new / name / RECORD, read_bytes(record))
        entries[old].student = book.update_or_create_student(new)
        book.db.commit()

    def marked_apart_from(self, submissions: Iterable[str]) -> list[str]:
        """Return the names of the other submissions in the gradebook that have marks by hand."""
        ours = set(map(file_name, submissions))
        return sorted(
            entry.student.id
            for entry in self._gradebook.assignment_submissions(self._assignment.name)
            if entry.student.id not in ours
            and any(is_by_hand(grade) for notebook in entry.notebooks for grade in notebook.grades)
        )

    def show_to_formgrader(self, marks: Marks, shown: Mapping[str, str]) -> None:
        """The student's answers in our notebook, with what the tests found."""
        if marks.submission.is_absent:
            return
        notebook = formgrader_notebook(self._assignment, marks, shown)
        folder = self._folder(marks)
        replace_text(folder / f"{self._assignment.name}.ipynb", nbformat.v4.writes(notebook))
        if marks.submission.timestamp:
            replace_text(folder / "timestamp.txt", f"{marks.submission.timestamp} UTC")

    def _entry(self, marks: Marks) -> Any:
        """Return the submission's entry. Formgrader needs its id to be the name of its folder."""
        book, name, student = self._gradebook, self._assignment.name, file_name(marks.student)
        with suppress(MissingEntry):
            return book.find_submission(name, student)
        try:
            entry = book.find_submission(name, marks.student)  # as format 1 has it
        except MissingEntry:
            if marks.submission.is_absent:
                return None
            book.update_or_create_student(student)
            with book.db.no_autoflush:  # or SQLAlchemy warns of nbgrader's half-made rows
                return book.add_submission(name, student)
        entry.student = book.update_or_create_student(student)
        return entry

    def _remark_on_hand_marks(self, marks: Marks) -> None:
        """The gradebook does not say which attempt a mark was meant for, so we keep that."""
        if marks.submission.is_absent and not marks.by_hand:
            return
        plan, path = marks.submission.plan, self._folder(marks) / RECORD
        own = [cell.source for cell in (plan.cells if plan else ()) if cell.is_own]
        own += marks.submission.written.texts
        work = hashlib.sha256(json.dumps(own).encode()).hexdigest()
        try:
            before = json.loads(path.read_bytes())
            last_seen, entered = before["work"], dict(before["by_hand"])
        except (OSError, ValueError, KeyError, TypeError):
            last_seen, entered = work, {}
        by_hand = {
            question: entered[question]
            if entered.get(question, [None])[0] == score
            else [score, last_seen]
            for question, score in marks.by_hand.items()
        }
        record = {"format": FORMAT, "work": work, "by_hand": by_hand}
        record |= {"variant": self._assignment.variant, "seed": self._assignment.seed}
        replace_text(path, json.dumps(record, sort_keys=True))
        if by_hand:
            marks.for_the_instructor.append(
                f"{BY_HAND}: {listed(q for q in marks.points if q in by_hand)}."
            )
        if any(meant_for != work for _, meant_for in by_hand.values()):
            marks.for_the_instructor.append(CHANGED_SINCE)

    def _folder(self, marks: Marks) -> Path:
        return self._autograded / file_name(marks.student) / self._assignment.name


def is_by_hand(grade: Any) -> bool:
    """Whether a person has given one of nbgrader's grades a score or extra credit."""
    return grade.manual_score is not None or bool(grade.extra_credit)


def has_a_gradebook(directory: Any) -> bool:
    """Whether there is one to open. Opening a file that is missing would create it."""
    url = make_url(directory.db_url)
    return url.get_backend_name() != "sqlite" or Path(url.database or "").is_file()


def has_submissions(course: Path, assignment: str) -> bool:
    """Whether the course has a gradebook, and that has work for an assignment."""
    directory = course_directory(course)
    if not has_a_gradebook(directory):
        return False
    with suppress(SQLAlchemyError, InvalidEntry), open_gradebook(directory) as book:
        return bool(book.assignment_submissions(assignment))
    return True  # whatever is wrong with it is told when it is used


@contextmanager
def course_gradebook(course: Path, assignment: Assignment) -> Iterator[CourseGradebook]:
    directory = course_directory(course)
    try:
        ensure_gradebook(course, assignment.name)
        with open_gradebook(directory) as gradebook:
            autograded = Path(directory.root, directory.autograded_directory)
            yield CourseGradebook(gradebook, assignment, autograded)
    except (SQLAlchemyError, InvalidEntry) as error:
        cause = str(getattr(error, "orig", error)).splitlines()[0]
        raise DtxError(
            f"The gradebook cannot be used ({cause}). Mend that and grade again; "
            "what is graded is kept. Or give --no-gradebook."
        ) from None
