"""grade a folder that has a subfolder or a notebook for each student"""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from dtx.cli import exits
from dtx.core.errors import DtxError, counted

if TYPE_CHECKING:
    from dtx.grading.marks import Marks


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("assignment", help="NAME, for solutions/NAME/NAME.ipynb")
    parser.add_argument("submissions", type=Path)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="for grades.csv and feedback/"
    )
    parser.add_argument(
        "--jobs",
        type=int,
        default=min(os.cpu_count() or 1, 8),
        metavar="N",
        help="how many to grade at once (default: one for each core, up to 8)",
    )


def main(options: Namespace) -> int:
    # nbgrader is slow to import, and `dtx --help` should not wait for it.
    from dtx.grading.assignment import load_assignment
    from dtx.grading.intake import find_submissions
    from dtx.grading.whole_class import grade_class

    if options.jobs < 1:
        raise DtxError(f"--jobs must be 1 or more, not {options.jobs}.")
    if options.out.resolve().is_relative_to(options.submissions.resolve()):
        raise DtxError("--out lies inside the submissions, where it would be taken for a student.")
    assignment = load_assignment(Path(), options.assignment)
    submissions, strays = find_submissions(options.submissions, assignment.name)
    for path in strays:
        print(f"Not graded, as it is neither a notebook nor a folder: {path.name}")
    width = max(len(submission.student) for submission in submissions)
    most = sum(assignment.points.values())

    def report(marks: "Marks") -> None:
        score = "" if marks.total is None else f"{marks.total:g}/{most:g}"
        line = f"{marks.student:{width}}  {score:>7}  {marks.status}  {' '.join(marks.notes)}"
        print(line.rstrip(), flush=True)

    graded = grade_class(assignment, submissions, options.out, options.jobs, report)
    unmarked = sum(marks.total is None for marks in graded)
    print(f"{counted(len(graded), 'submission')}, {unmarked} in need of attention.")
    print(f"Marks: {options.out / 'grades.csv'}\nFeedback: {options.out / 'feedback'}")
    return exits.FOUND_SOMETHING if unmarked else exits.FINE
