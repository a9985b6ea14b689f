"""`dtx release`"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dtx.cli import exits
from dtx.core.errors import DtxError
from dtx.grading.assignment import SOURCE, assignment_names, load_assignment
from dtx.grading.release import release, set_seed, set_variant, stale_files
from dtx.grading.results.earlier_terms import about_an_earlier_term
from dtx.grading.variants.source import (
    is_as_generated,
    require_no_edit_is_lost,
    variant_of,
    variant_source,
)


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("assignment", nargs="?", help="default: all of them")
    add("--check", action="store_true", help="only say what is out of date")
    add("--seed", type=int, metavar="N", help="draw this term's figures from N")
    add("--variant", type=int, metavar="K", help="hand out variant K, and grade it from now on")
    add("--list", action="store_true", help="only say what the variants are")
    add(
        "--discard-edits",
        action="store_true",
        help="with --variant: replace solutions/NAME/NAME.ipynb even if you have edited it",
    )


def main(options: Namespace) -> int:
    _require_sensible(options)
    course, status = Path(), exits.FINE
    names = [options.assignment] if options.assignment else assignment_names(course)
    if options.variant is not None:
        for name in names:  # so that all of them change, or none
            variant_of(course, name, options.variant)
            if not options.discard_edits:
                require_no_edit_is_lost(course, name)
    for name in names:
        if options.list:
            _list_variants(course, name)
        elif not options.check:
            _release(course, name, options)
        elif stale := stale_files(course, name):
            print(*(f"{path} is out of date. Run: dtx release {name}" for path in stale), sep="\n")
            status = exits.FOUND_SOMETHING
        else:
            print(f"{name} is up to date.")
    return status


def _release(course: Path, name: str, options: Namespace) -> None:
    if options.variant is not None:
        set_variant(course, name, options.variant)
    if options.seed is not None:
        set_seed(course, name, options.seed)
    handout = release(course, name)
    assignment, source = load_assignment(course, name), variant_source(course, name)
    print(f"Released {handout}" + (f", variant {assignment.variant}" if source else ""))
    if source and not is_as_generated(assignment):
        print(
            f"It was made from {SOURCE}/{name}/{name}.ipynb, which has been edited. "
            f"Changes to {source.path} no longer reach it."
        )
    if source and options.seed is not None and options.variant is None:
        print("A seed changes only the calculations. For new questions, add --variant K.")
    if earlier := about_an_earlier_term(course, assignment):
        print(earlier)


def _list_variants(course: Path, name: str) -> None:
    assignment, source = load_assignment(course, name), variant_source(course, name)
    if source is None:
        print(f"{name} has no variants.")
        return
    print(
        f"{name} has the variants 0 to {source.count - 1}, and is now variant "
        f"{assignment.variant}. A variant's number is the sum of its twists:"
    )
    for bit, description in enumerate(source.descriptions.values()):
        print(f"{1 << bit:4}  {description}")


def _require_sensible(options: Namespace) -> None:
    if options.seed is not None and (options.check or options.seed < 0):
        raise DtxError("--seed is a whole number, 0 or more, and does not go with --check.")
    if options.variant is not None and options.check:
        raise DtxError("--variant does not go with --check.")
    if options.list and (options.check or (options.seed, options.variant) != (None, None)):
        raise DtxError("--list changes nothing, and goes with no other option.")
    if options.discard_edits and options.variant is None:
        raise DtxError("--discard-edits goes with --variant.")
