"""`dtx validate`"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dtx.cli import exits
from dtx.course.copying import course_files
from dtx.grading.handing_in import validate
from dtx.grading.results.reasons import reasons_for


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("notebook", type=Path)


def main(options: Namespace) -> int:
    marks, findings, errors = validate(options.notebook, course_files())
    for note in dict.fromkeys([*marks.repairs, *marks.remarks, *errors]):
        print(f"Note: {note}")
    if marks.total is None:
        print(f"This file could not be graded. {marks.problem}")
        return exits.FOUND_SOMETHING
    reasons, width = reasons_for(marks, findings), max(map(len, marks.points))
    failed = [name for name, most in marks.points.items() if marks.scores[name] < most]
    for name in marks.points:
        verdict = "passes" if name not in failed else "PARTLY" if marks.scores[name] else "FAILS"
        title = marks.title(name).text
        print(f"{verdict:6}  {name:{width}}  {'' if title == name else title}".rstrip())
        for line in reasons[name].lines if name in reasons else ():
            print(f"          {line}")
    if failed:
        print(
            f"{len(failed)} of {len(marks.points)} would lose marks. "
            "Run the checks in the notebook to see and play each run."
        )
        return exits.FOUND_SOMETHING
    print("Every visible check passes. The marks also take hidden ones.")
    return exits.FINE
