"""Finds marks by hand that were given in an earlier term.

nbgrader's gradebook has one entry for a student and an assignment. So a student who takes the
course again would get the marks and the comments of their old answers, to other questions.
"""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from nbgrader.api import InvalidEntry
from sqlalchemy.exc import SQLAlchemyError

from dtx.core.errors import some_of
from dtx.grading.assignment import Assignment
from dtx.grading.release import course_directory, open_gradebook
from dtx.grading.results.gradebook import RECORD, has_a_gradebook, is_by_hand
from dtx.grading.results.marks import file_name


def about_an_earlier_term(course: Path, assignment: Assignment) -> str:
    """Say whose marks or comments by hand are for another variant or seed, if anyone's are."""
    if not (students := _marked_in_an_earlier_term(course, assignment)):
        return ""
    return (
        "The gradebook has marks by hand or comments from another variant or seed of "
        f"{assignment.name}, for {some_of(students)}. To start a new term, move gradebook.db, "
        "autograded/ and the results to a folder of their own. If the term is the same, release "
        "the earlier variant and seed again, or clear those marks with dtx formgrader."
    )


def _marked_in_an_earlier_term(course: Path, assignment: Assignment) -> list[str]:
    name, directory = assignment.name, course_directory(course)
    autograded = Path(directory.root, directory.autograded_directory)
    if has_a_gradebook(directory):
        # Whatever is wrong with the gradebook is told when the marks are entered.
        with suppress(SQLAlchemyError, InvalidEntry), open_gradebook(directory) as book:
            entries = {entry.student.id: entry for entry in book.assignment_submissions(name)}
            return sorted(
                student
                for student, entry in entries.items()
                if _is_of_another_term(autograded / file_name(student) / name / RECORD, assignment)
                and _has_entries_by_hand(entry)
            )
    return []


def _has_entries_by_hand(entry: Any) -> bool:
    return any(
        any(map(is_by_hand, notebook.grades))
        or any(comment.manual_comment for comment in notebook.comments)
        for notebook in entry.notebooks
    )


def _is_of_another_term(record: Path, assignment: Assignment) -> bool:
    with suppress(OSError, ValueError, AttributeError):
        facts = json.loads(record.read_bytes())
        # The first release had only variant 0, and did not record the seed.
        graded_under = facts.get("variant", 0), facts.get("seed", assignment.seed)
        return graded_under != (assignment.variant, assignment.seed)
    return False
