"""`dtx grade`, beside stock nbgrader and beside itself on a tenth of the class."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from random import Random

import nbformat
from measuring import Measured, dtx, measure, python
from rows import Row, growth, race

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from answers import NAMES, ROOT, answers_to
from generated_class import in_the_gradebook


@contextmanager
def course_with(assignment: str, size: int) -> Iterator[Path]:
    """Each student has a right style, up to two mistakes, and code that nobody else has."""
    answers, chance = answers_to(assignment), Random(0)
    with tempfile.TemporaryDirectory() as scratch:
        course = Path(scratch)
        shutil.copytree(ROOT / "solutions" / assignment, course / "solutions" / assignment)
        shutil.copy(ROOT / "nbgrader_config.py", course)
        for number in range(size):
            changes = answers.model.cells | chance.choice(list(answers.RIGHT.values()))
            for mistake in chance.sample(list(answers.WRONG.values()), chance.randrange(3)):
                changes |= mistake
            changes[next(iter(changes))] += f"\n\nSTUDENT = {number}"
            (folder := course / "submitted" / f"s{number}" / assignment).mkdir(parents=True)
            nbformat.write(answers.model.handed_in(changes), folder / f"{assignment}.ipynb")
        yield course


def marks_in(course: Path, assignment: str) -> object:
    students = [folder.name for folder in (course / "submitted").iterdir()]
    return in_the_gradebook(course, students, assignment)


def by_dtx(assignment: str, size: int) -> tuple[Measured, object]:
    with course_with(assignment, size) as course:
        result = measure(dtx(f"grade {assignment} submitted --out marks --jobs 2"), course)
        return result, marks_in(course, assignment)


def by_nbgrader(assignment: str, size: int) -> tuple[Measured, object]:
    with course_with(assignment, size) as course:
        grading, feedback = (
            measure(python("-m", "nbgrader", command, assignment), course)
            for command in ("autograde", "generate_feedback")
        )
        both = max(grading, feedback, key=lambda result: result.mebibytes)
        both = both._replace(seconds=grading.seconds + feedback.seconds)
        return both, marks_in(course, assignment)


def rows() -> Iterator[Row]:
    for assignment in NAMES:
        ours, marks = by_dtx(assignment, 20)
        theirs, stock_marks = by_nbgrader(assignment, 20)
        assert marks == stock_marks, "nbgrader gives other marks."
        yield race(f"20 submissions of `{assignment}`", ours, "2.5×", "stock nbgrader", theirs)
    whole, tenth = (by_dtx("replicas", size)[0] for size in (100, 10))
    yield growth("100 submissions of `replicas`", whole, tenth)
