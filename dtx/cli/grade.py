"""`dtx grade`"""

import os
import sys
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from tqdm import tqdm

from dtx.cli import exits
from dtx.core.errors import DtxError, counted, listed
from dtx.grading.assignment import Assignment, assignment_names, load_assignment, require_gradable
from dtx.grading.intake.roster import read_roster
from dtx.grading.intake.submissions import find_submissions
from dtx.grading.results.class_results import write_results
from dtx.grading.results.earlier_terms import about_an_earlier_term
from dtx.grading.results.final import FinalMark
from dtx.grading.results.gradebook import has_submissions
from dtx.grading.results.marks import NEEDS_ATTENTION, WAITING
from dtx.grading.results.result_cache import ResultCache
from dtx.grading.results.table import TABLE, has_marks_by_hand
from dtx.grading.runner.confinement import readable_folders
from dtx.grading.runner.job import Limits
from dtx.grading.term.class_list import ClassList, canvas_users
from dtx.grading.term.lateness import time_text
from dtx.grading.term.term_file import TERM_FILE, Terms, read_terms
from dtx.grading.upload.marks_column import marks_column
from dtx.grading.upload.upload import upload_paths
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
    add("submissions", type=Path, help="a folder, or a zip from a learning platform")
    add("--out", type=Path, required=True, metavar="DIR", help="for the marks and the feedback")
    add(
        "--roster",
        type=Path,
        metavar="EXPORT",
        help="the class, as CSV or .xlsx; a platform's own export is filled in for upload",
    )
    add(
        "--term",
        type=Path,
        metavar="TOML",
        help=f"due dates, late policy, extensions and groups (default: {TERM_FILE})",
    )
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
    _require_no_mark_by_hand_is_lost(options)
    if not options.no_gradebook and (earlier := about_an_earlier_term(Path(), assignment)):
        raise DtxError(earlier)
    everyone = _class_list(options, assignment)
    limits = Limits(options.seconds) if options.seconds else Limits()
    grading = Grading(assignment, everyone.submissions, options.out, limits, not options.unconfined)
    print(
        f"{grading.to_run:,} to run, {grading.unchanged:,} unchanged since the last time.",
        flush=True,
    )
    pace = 0.2 if sys.stderr.isatty() else 10  # a log need not hear of every notebook
    bar = tqdm(total=grading.to_run, unit="notebook", disable=not grading.to_run, mininterval=pace)
    with bar, workers(options.jobs, options.scheduler) as pool:
        grading.run(pool, bar.update)
    course = None if options.no_gradebook else Path()
    finals, told = write_results(options.out, assignment, everyone, grading.outcome_of, course)

    for line in (*_summary(assignment.name, finals), *_warnings(grading, options)):
        print(_printable(line).rstrip())
    for what, name in (
        ("Marks", TABLE),
        ("Feedback", "feedback"),
        ("Report", "report.html"),
    ):
        print(f"{what}: {options.out / name}")
    for line in told:
        print(_printable(line))
    return exits.FOUND_SOMETHING if any(final.score is None for final in finals) else exits.FINE


def _class_list(options: Namespace, assignment: Assignment) -> ClassList:
    """Read the download, the roster and the terms, so that a fault in one is told at once."""
    terms, name = Terms(), assignment.name
    if (path := options.term or Path(TERM_FILE)).exists() or options.term:
        terms = read_terms(path, name, assignment_names(Path()))
        due = f"due at {time_text(terms.due)}" if terms.due else "no due date"
        print(f"{path}: {due}, {counted(len(terms.extensions), 'extension')}.")
    roster = read_roster(options.roster) if options.roster else None
    if roster and terms.column:
        marks_column(roster, name, terms.column)
    users = canvas_users(roster, terms)
    platform, submissions, strays = find_submissions(options.submissions, assignment, users)
    origin = f" from {platform}" if platform else ""
    print(f"{counted(len(submissions), 'submission')}{origin}.")
    for stray in strays:
        print(f"Not graded, as it is neither a notebook nor a folder: {_printable(stray)}")
    for label in (label for label, students in terms.whose.items() if not students):
        print(f"Not graded, as {terms.source} gives it to nobody: {_printable(label)}")
    return ClassList(submissions, roster, terms)


def _summary(assignment: str, finals: Sequence[FinalMark]) -> Iterator[str]:
    """Yield a line for each student, with those who need attention last, and what to do next."""
    width = min(40, max(len(final.member.key) for final in finals))
    for final in sorted(finals, key=lambda f: (f.status == NEEDS_ATTENTION, f.score is None)):
        score = "" if final.score is None else f"{final.score:g}/{final.marks.maximum:g}"
        yield f"{final.member.key:{width}}  {score:>7}  {final.status}  {' '.join(final.notes)}"
    statuses = Counter(final.status for final in finals)
    yield f"{counted(len(finals), 'student')}, {statuses[NEEDS_ATTENTION]} in need of attention."
    if late := sum(bool(final.lateness and final.lateness.percent) for final in finals):
        yield f"{late:,} with a late penalty."
    if waiting := statuses[WAITING]:
        yield f"{waiting:,} waiting for marks by hand. Run: dtx formgrader {assignment}"
    if any(final.member.doubt for final in finals):
        yield (
            f"To say whose some work is, write in {TERM_FILE}, under [{assignment}.whose]: "
            '"SUBMISSION" = "STUDENT"'
        )


def _require_no_mark_by_hand_is_lost(options: Namespace) -> None:
    if not has_marks_by_hand(options.out):
        return
    ResultCache(options.out, options.assignment)  # it says so if the table is another assignment's
    table = f"{options.out / TABLE} has marks by hand"
    if options.no_gradebook:
        raise DtxError(f"{table}, which --no-gradebook would leave out. Give another --out.")
    if not has_submissions(Path(), options.assignment):
        raise DtxError(
            f"{table}, and the gradebook that held them is not here. Bring gradebook.db back, "
            "or give another --out."
        )


def _warnings(grading: Grading, options: Namespace) -> Iterator[str]:
    """Yield what the marks lack, and what submitted code could do that it usually cannot."""
    if options.no_gradebook and has_submissions(Path(), options.assignment):
        yield "Warning: any marks by hand in the gradebook are left out, by --no-gradebook."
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
    ours = (options.out / TABLE, *upload_paths(options.out))
    if options.roster and options.roster.resolve() in (path.resolve() for path in ours):
        raise DtxError(f"{options.roster} is written anew, so it cannot be the roster. Copy it.")
    submissions = options.submissions.resolve()
    if options.out.resolve().is_relative_to(submissions):
        raise DtxError("--out lies inside the submissions, where it would be taken for a student.")


def _printable(text: str) -> str:
    """A name must not be able to steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
