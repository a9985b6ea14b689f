"""`dtx grade`"""

import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from tqdm import tqdm

from dtx.cli import exits
from dtx.core.errors import DtxError, counted, listed
from dtx.grading.assignment import load_assignment, require_gradable
from dtx.grading.intake.roster import read_roster, with_the_absent
from dtx.grading.intake.submissions import find_submissions
from dtx.grading.runner.confinement import readable_folders
from dtx.grading.runner.job import Limits
from dtx.grading.whole_class import Grading
from dtx.grading.workers import workers

MAX_JOBS = 256
_WHY_PLAIN = {
    True: "they or the set-up use an answer without a Task or a Rule",
    False: "they need the answer's own objects, and not a copy in plain data",
}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("assignment", help="NAME, for solutions/NAME/NAME.ipynb")
    add("submissions", type=Path, help="a folder, or a zip from Canvas, Moodle or Blackboard")
    add("--out", type=Path, required=True, metavar="DIR", help="for the marks and the feedback")
    add("--roster", type=Path, metavar="CSV", help="the class, to show who handed in nothing")
    add(
        "--jobs",
        type=int,
        default=min(os.cpu_count() or 1, 8),
        metavar="N",
        help="how many to grade at once (default: one for each core, up to 8)",
    )
    add("--scheduler", metavar="ADDRESS", help="grade on this Dask cluster instead")
    add(
        "--seconds",
        type=float,
        metavar="S",
        help="processor time for each of a student's statements (default 20); a test gets 30 times",
    )
    add("--no-gradebook", action="store_true", help="neither read nor write nbgrader's gradebook")
    add(
        "--unconfined",
        action="store_true",
        help="let submitted code do all that you can, for tests that need files or programs",
    )


def main(options: Namespace) -> int:

    _require_sensible(options)
    require_gradable(assignment := load_assignment(Path(), options.assignment))
    if Path("autograded").resolve().is_relative_to(options.submissions.resolve()):
        raise DtxError("nbgrader's autograded/ is written to. Name the submissions themselves.")
    roster = read_roster(options.roster) if options.roster else None
    platform, submissions, strays = find_submissions(options.submissions, assignment)
    origin = f" from {platform}" if platform else ""
    print(f"{counted(len(submissions), 'submission')}{origin}.")
    for name in strays:
        print(f"Not graded, as it is neither a notebook nor a folder: {_printable(name)}")
    submissions = with_the_absent(submissions, roster) if roster else submissions
    limits = Limits(options.seconds) if options.seconds else Limits()
    grading = Grading(assignment, submissions, options.out, limits, not options.unconfined)
    print(
        f"{grading.to_run:,} to run, {grading.unchanged:,} unchanged since the last time.",
        flush=True,
    )
    pace = 0.2 if sys.stderr.isatty() else 10  # a log need not hear of every notebook
    bar = tqdm(total=grading.to_run, unit="notebook", disable=not grading.to_run, mininterval=pace)
    with bar, workers(options.jobs, options.scheduler) as pool:
        grading.run(pool, bar.update)
    graded = grading.write(None if options.no_gradebook else Path())

    width, most = (
        min(40, max(len(marks.student) for marks in graded)),
        sum(assignment.points.values()),
    )
    for marks in sorted(graded, key=lambda marks: marks.total is None):
        score = "" if marks.total is None else f"{marks.total:g}/{most:g}"
        line = f"{marks.student:{width}}  {score:>7}  {marks.status}  {' '.join(marks.notes)}"
        print(_printable(line).rstrip())
    unmarked = sum(marks.total is None for marks in graded)
    print(f"{counted(len(graded), 'student')}, {unmarked} in need of attention.")
    for warning in _warnings(grading, options):
        print(_printable(warning))
    for what, name in (
        ("Marks", "grades.csv"),
        ("Feedback", "feedback"),
        ("Report", "report.html"),
    ):
        print(f"{what}: {options.out / name}")
    return exits.FOUND_SOMETHING if unmarked else exits.FINE


def _warnings(grading: Grading, options: Namespace) -> Iterator[str]:
    """Yield what submitted code could have done that it usually cannot."""
    for gap in grading.unconfined:
        yield f"Warning: submitted code was not confined. {gap}"
    for secret in (Path("solutions"), options.submissions, options.out):
        for folder in readable_folders():
            if secret.resolve().is_relative_to(folder.resolve()):
                yield f"Warning: submitted code can read {secret}, which is in {folder}. Move it."
                break
    for names_an_answer, reason in _WHY_PLAIN.items():
        if plain := [q for q, names in grading.plain_questions.items() if names == names_an_answer]:
            yield (
                f"Plain tests mark {listed(plain)}, since {reason}. They run beside the "
                "student's code, which could read them or forge their scores."
            )


def _require_sensible(options: Namespace) -> None:
    if not 1 <= options.jobs <= MAX_JOBS:
        raise DtxError(f"--jobs must be 1 or more, and at most {MAX_JOBS}, not {options.jobs}.")
    if options.seconds is not None and not 0.1 <= options.seconds <= 10**5:
        raise DtxError(f"--seconds must be from 0.1 to 100,000, not {options.seconds:g}.")
    submissions = options.submissions.resolve()
    if options.out.resolve().is_relative_to(submissions):
        raise DtxError("--out lies inside the submissions, where it would be taken for a student.")


def _printable(text: str) -> str:
    """A name must not be able to steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
