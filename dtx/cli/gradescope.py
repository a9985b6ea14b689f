"""`dtx gradescope`"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from packaging.requirements import InvalidRequirement, Requirement

from dtx.cli import exits
from dtx.cli.answer_files import require_out_of_reach
from dtx.core.errors import DtxError, listed
from dtx.grading.assignment import load_assignment, require_gradable
from dtx.grading.gradescope.build import with_tests_placed, write_autograder
from dtx.grading.gradescope.contents import (
    USUAL_MEGABYTES,
    USUAL_MINUTES,
    VISIBILITIES,
    AutograderSettings,
)
from dtx.grading.release import stale_files

_MOST_MINUTES = 40


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("assignment", help="NAME, for solutions/NAME/NAME.ipynb")
    add("--out", type=Path, required=True, metavar="ZIP", help="the file to write")
    add(
        "--show",
        choices=VISIBILITIES,
        default=VISIBILITIES[0],
        help="when students see their marks and the reasons (default: %(default)s)",
    )
    add(
        "--minutes",
        type=int,
        default=USUAL_MINUTES,
        metavar="N",
        help="the autograder's timeout on Gradescope (default: %(default)s)",
    )
    add(
        "--megabytes",
        type=int,
        default=USUAL_MEGABYTES,
        metavar="N",
        help="the memory of its container (default: %(default)s)",
    )
    add(
        "--install",
        action="append",
        default=[],
        metavar="LIBRARY",
        help="another library from PyPI that your tests or the answers need; may be repeated",
    )


def main(options: Namespace) -> int:
    _require_sensible(options)
    require_gradable(assignment := load_assignment(Path(), options.assignment))
    print("Marking the model answer.", flush=True)
    settings = AutograderSettings(options.show, options.minutes, options.megabytes)
    settings = with_tests_placed(assignment, settings)
    write_autograder(options.out, assignment, settings, options.install)
    print(f"Wrote {options.out}. It holds the model answer and the hidden tests.")
    print(f"On Gradescope, set Autograder Points to {sum(assignment.points.values()):g}.")
    if written := listed(f'"{name}"' for name in assignment.written):
        print(f"Use Gradescope's manual grading for the written questions: {written}.")
    if plain := [question for question in assignment.points if question in settings.plain]:
        print(
            f"Plain tests mark {listed(plain)}. They run beside the student's code, "
            "which could read them or forge their scores."
        )
    if options.show == "visible":
        print("Students will see each hidden case that they fail, every time that they hand in.")
    if stale := stale_files(Path(), assignment.name):
        print(
            f"Warning: {stale[0]} is missing or out of date, so students may have another handout "
            f"than this marks. Run dtx release {assignment.name}, and then this command again."
        )
    return exits.FINE


def _require_sensible(options: Namespace) -> None:
    if options.out.suffix.lower() != ".zip":
        raise DtxError(f"--out names a zip, such as autograder.zip, and not {options.out}.")
    if not options.out.resolve().parent.is_dir():
        raise DtxError(f"There is no folder {options.out.parent} for --out.")
    require_out_of_reach(options.out)
    if not USUAL_MINUTES <= options.minutes <= _MOST_MINUTES:
        limits = f"from {USUAL_MINUTES} to {_MOST_MINUTES}"
        raise DtxError(f"--minutes must be {limits}, as on Gradescope, not {options.minutes}.")
    if options.megabytes < USUAL_MEGABYTES:
        raise DtxError(f"--megabytes must be {USUAL_MEGABYTES} or more, not {options.megabytes}.")
    for library in options.install:
        if not _is_on_an_index(library):
            raise DtxError(f"--install takes a name such as scipy or scipy==1.15, not {library!r}.")


def _is_on_an_index(library: str) -> bool:
    try:
        return library.isprintable() and Requirement(library).url is None
    except InvalidRequirement:
        return False
