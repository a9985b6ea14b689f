"""Puts a student's findings in the handout's words, and gives each reason only once."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from dtx.core.errors import listed
from dtx.grading.questions.findings import Finding, without_particulars
from dtx.grading.results.marks import Marks

HALF_MARKS = "safe, but wasteful"
_MOST_STEPS_NAMED = 4


def reasons_for(marks: Marks, findings: Mapping[str, Finding]) -> dict[str, Finding]:
    """Return the findings as the student is to read them, in the order of the questions."""
    reasons: dict[str, Finding] = {}
    for question in (question for question in marks.points if question in findings):
        finding = findings[question]
        same = [other for other in reasons if _repeats(marks, question, finding, findings[other])]
        if same:
            lines = [f"The reason is the same as for {_quoted(marks, same[0])}."]
            finding = replace(finding, trace=None)
        else:
            lines = [*finding.lines, *_pointers(marks, question, finding, list(reasons))]
        if finding.is_waste:
            lines.insert(0, f"This is {HALF_MARKS}, so it earns half of the marks.")
        reasons[question] = replace(finding, lines=tuple(lines))
    return reasons


def _repeats(marks: Marks, question: str, finding: Finding, earlier: Finding) -> bool:
    """Whether the finding on this question says nothing that an earlier one has not."""
    if question in marks.echoes and finding.lines == earlier.lines:
        return True
    if finding.trace is None or earlier.trace is None:
        return False  # a few words, such as "A hidden check failed.", may have different causes
    # A question on the whole may meet the mistake of a part again, at another step.
    if finding.trace.kind != "harness" and not marks.title(question).answers:
        one, other = (without_particulars("\n".join(each.lines)) for each in (finding, earlier))
        return one == other
    with suppress(Exception):  # a run that was made beside the student's code may be nonsense
        return finding.lines == earlier.lines and finding.run_in_words() == earlier.run_in_words()
    return False


def _pointers(marks: Marks, question: str, finding: Finding, earlier: list[str]) -> Iterator[str]:
    """Yield where to look: at this question's answer, or at the questions that it depends on."""
    title, text = marks.title(question), " ".join(finding.lines)
    if title.answers and finding.trace is not None:
        if not any(f"your {method}()" in text for method in title.methods):
            names = listed(f"{name}()" if name in title.methods else name for name in title.answers)
            yield f"This question marks your {names}.{_where_it_ran(title.methods, finding)}"
    elif not title.answers and finding.trace is None:
        words = set(re.findall(r"\w+", text))
        if parts := [other for other in earlier if words.intersection(marks.title(other).answers)]:
            yield f"See {listed(_quoted(marks, part) for part in parts)}."


def _where_it_ran(methods: tuple[str, ...], finding: Finding) -> str:
    """The step at which a run goes wrong is often much later than the one that caused it."""
    steps = [
        str(step.number)
        for step in finding.trace or ()
        if any(
            where and where.own and where.function in methods
            for where in (step.handler, *(effect.location for effect in step.effects))
        )
    ]
    if not 0 < len(steps) <= _MOST_STEPS_NAMED:
        return ""
    return f" Look at what it does in {'step' if len(steps) == 1 else 'steps'} {listed(steps)}."


def _quoted(marks: Marks, question: str) -> str:
    return f'"{marks.title(question).text}"'
