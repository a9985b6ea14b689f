"""One submission's marks and reasons, in the form of Gradescope's `results.json`.

Only the first entry is shown at once, and nothing in it comes from running the student's code.
Otherwise that code could pass on what the hidden tests ask it, a little with each submission.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from IPython.core.inputtransformer2 import TransformerManager

from dtx.core.errors import listed, shortened
from dtx.diagrams.markup import Markup, joined, tag
from dtx.grading.assignment import Assignment
from dtx.grading.gradescope.pictures import pictures_of
from dtx.grading.intake.cells import is_untouched
from dtx.grading.intake.submissions import Submission
from dtx.grading.notebook import statements
from dtx.grading.questions.findings import Finding
from dtx.grading.results.marks import NEEDS_ATTENTION, Marks, errors_of, findings_of, marks_of
from dtx.grading.results.reasons import reasons_for
from dtx.grading.runner.job import Outcome

_LONGEST_RUN_IN_WORDS = 30_000
_WHEN = {
    "after_published": "Your marks will be shown when your instructor publishes them.",
    "after_due_date": "Your marks will be shown after the due date.",
    "visible": "",
}
_NOT_A_MARK = "The 0 is not your mark. Mend this and hand in again, or tell your instructor."
_OUT_OF_TIME = "Not graded: the autograder's time ran out before this question was marked."


def results_of(
    assignment: Assignment,
    submission: Submission,
    outcome: Outcome | None,
    visibility: str,
    has_pictures: bool = True,
) -> dict[str, Any]:
    """Return the results. `outcome` is None if the submission could not be run."""
    marks = marks_of(assignment, submission, outcome)
    tests = [_receipt(assignment, submission, visibility)]
    if outcome:
        tests += _about_the_run(assignment, marks, outcome)
        reasons = reasons_for(marks, findings_of(assignment, marks, outcome))
    for question, most in marks.points.items():
        score, told = marks.automatic.get(question, 0), Markup()
        if not outcome or marks.problem:
            told = _paragraphs(["Not graded. The reason is above."])
        elif question in outcome.unfinished:
            told = _paragraphs([_OUT_OF_TIME])
        elif question in reasons:
            told = joined(*_reason(reasons[question], has_pictures))
        entry = _entry(marks.title(question).text, score == most, told)
        tests.append(entry | {"score": score, "max_score": most, "tags": [question]})
    status = NEEDS_ATTENTION if outcome and outcome.unfinished else marks.status
    return {
        "score": marks.total or 0,
        "visibility": visibility,
        "stdout_visibility": "hidden",
        "extra_data": {"status": status},
        "tests": [{"visibility": visibility} | test for test in tests],
    }


def _receipt(assignment: Assignment, submission: Submission, visibility: str) -> dict[str, Any]:
    if submission.problem:
        name, faults = "NOT GRADED: your notebook could not be used", [submission.problem]
        lines = [_NOT_A_MARK]
    else:
        faults = list(_slips_in(assignment, submission))
        name = "Your notebook was read" + (", but look at it again" if faults else "")
        lines = [*submission.repairs, *submission.remarks]
        if assignment.written:
            lines.append("Your written answers will be marked by a person.")
        lines.append(f"{_WHEN[visibility]} To run the visible checks, use dtx validate.".strip())
    return _entry(name, not faults, _paragraphs(faults + lines)) | {"visibility": "visible"}


def _slips_in(assignment: Assignment, submission: Submission) -> Iterator[str]:
    """Say what will cost marks, and can be seen without running anything."""
    if submission.plan is None:
        return
    if is_untouched(assignment, submission.plan):
        yield "None of its code answers is filled in. Did you save it, and hand in the right copy?"
    for cell in submission.plan.cells:
        if cell.kind == "answer" and not _is_python(cell.source):
            yield f"The cell {cell.name} has a syntax error, so its answer cannot be run."


def _is_python(source: str) -> bool:
    """A notebook's cell may also have lines such as `%time`, which IPython translates."""
    with suppress(Exception):
        return statements(TransformerManager().transform_cell(source)) is not None
    return False


def _about_the_run(
    assignment: Assignment, marks: Marks, outcome: Outcome
) -> Iterator[dict[str, Any]]:
    errors = errors_of(assignment, marks, outcome)
    notes = [*outcome.repairs, *errors]
    if marks.problem:
        told = _paragraphs([marks.problem, _NOT_A_MARK, *notes])
        yield _entry("NOT GRADED: your notebook could not be run", False, told)
    elif outcome.unfinished:
        titles = listed(f'"{marks.title(question).text}"' for question in outcome.unfinished)
        why = f"The time ran out before {titles}. A 0 there is not your mark. Tell your instructor."
        yield _entry("NOT ALL GRADED: the time ran out", False, _paragraphs([why, *notes]))
    elif notes:
        yield _entry("About running your notebook", not errors, _paragraphs(notes))


def _entry(name: str, has_passed: bool, told: Markup) -> dict[str, Any]:
    status = "passed" if has_passed else "failed"
    entry = {"name": name, "score": 0, "max_score": 0, "status": status}
    return entry | {"output": told, "output_format": "html"}


def _reason(finding: Finding, has_pictures: bool) -> Iterator[Markup]:
    """It uses only plain tags, since Gradescope removes others and does not say which."""
    yield tag("p", tag("strong", *finding.lines[:1]))
    yield _paragraphs(finding.lines[1:])
    if (trace := finding.for_feedback().trace) is None:
        return
    # A run may have been made beside the student's code, and must not cost the marks.
    try:
        if has_pictures:
            yield from pictures_of(trace)
    except Exception as error:
        print(f"A run could not be drawn: {error!r}")
    try:
        words = "\n".join(finding.for_feedback().run_in_words())
        yield joined(_paragraphs([trace.key]), tag("pre", shortened(words, _LONGEST_RUN_IN_WORDS)))
    except Exception:
        yield tag("p", "This run could not be shown.")


def _paragraphs(lines: Iterable[str]) -> Markup:
    parts = (tag("code", line.strip()) if line.startswith("    ") else line for line in lines)
    return joined(*(tag("p", part) for part in parts if part))
