"""`dtx formgrader`"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dtx.cli import exits
from dtx.cli.jupyter import add_jupyter_arguments, run_jupyter
from dtx.core.errors import DtxError
from dtx.grading.assignment import assignment_names, load_assignment
from dtx.grading.formgrader import first_page, prepare_formgrader
from dtx.grading.results.gradebook import has_submissions


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("assignment", nargs="?", help="default: the list of all of them")
    add_jupyter_arguments(parser)


def main(options: Namespace) -> int:
    course, name = Path(), options.assignment or ""
    names = [load_assignment(course, name).name] if name else assignment_names(course)
    if not any(has_submissions(course, each) for each in names):
        raise DtxError(
            f"The gradebook has no submission{f' for {name}' if name else ''}. "
            "Run dtx grade first, in this folder and without --no-gradebook."
        )
    print("When you have marked, stop this with Ctrl+C, and run dtx grade again.", flush=True)
    root = course.resolve()
    run_jupyter(root, first_page(name), prepare_formgrader(root), options)
    return exits.FINE
