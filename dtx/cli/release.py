"""make the handouts in assignments/ from solutions/"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dtx.cli import exits


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("assignment", nargs="?", help="default: all of them")
    parser.add_argument("--check", action="store_true", help="only say what is out of date")


def main(options: Namespace) -> int:
    # nbgrader is slow to import, and `dtx --help` should not wait for it.
    from dtx.grading.assignment import assignment_names
    from dtx.grading.release import release, stale_files

    course, status = Path(), exits.FINE
    for name in [options.assignment] if options.assignment else assignment_names(course):
        if not options.check:
            print(f"Released {release(course, name)}")
        elif stale := stale_files(course, name):
            print(*(f"{path} is out of date. Run: dtx release {name}" for path in stale), sep="\n")
            status = exits.FOUND_SOMETHING
        else:
            print(f"{name} is up to date.")
    return status
