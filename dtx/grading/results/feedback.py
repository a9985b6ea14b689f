"""A student's feedback page: their marks, and the run behind each one that was lost."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from dtx.diagrams.markup import FAINT, Markup, joined, tag
from dtx.diagrams.page import page
from dtx.diagrams.playing import playable
from dtx.diagrams.reports import banner, in_words
from dtx.grading.questions.findings import Finding
from dtx.grading.results.marks import Marks
from dtx.grading.results.reasons import reasons_for


def feedback_page(
    assignment: str, marks: Marks, shown: Mapping[str, Markup], errors: Sequence[str]
) -> str:
    """Return the page. `shown` is what `reasons_html` returns."""
    return page(f"{assignment}: {marks.student}", *_sections(marks, shown, errors))


def reasons_html(marks: Marks, findings: Mapping[str, Finding]) -> dict[str, Markup]:
    """Return, for each question that lost marks, the reason and a run that can be played."""
    return {name: _playable(each) for name, each in reasons_for(marks, findings).items()}


def finding_html(finding: Finding, drawn: bool = True) -> Markup:
    """Return the reason, and the run: as a picture if it is `drawn`, and in words either way."""
    reason = banner(*_verdict(finding))
    # A finding may have been made beside the student's code, and must not stop the class.
    if drawn:
        with suppress(Exception):
            return joined(reason, finding.for_feedback().picture())
    with suppress(Exception):
        told = finding.for_feedback().run_in_words()
        return joined(reason, in_words(told) if told else "")
    return joined(reason, tag("p", "This run could not be shown."))


def _playable(finding: Finding) -> Markup:
    with suppress(Exception):
        return playable(*_verdict(finding), finding.for_feedback().trace)
    return finding_html(finding, drawn=False)


def _verdict(finding: Finding) -> tuple[str, str, Sequence[str]]:
    return "unsure" if finding.is_waste else "bad", "".join(finding.lines[:1]), finding.lines[1:]


def _sections(marks: Marks, shown: Mapping[str, Markup], errors: Sequence[str]) -> Iterator[Markup]:
    if marks.total is None:
        yield banner("unsure", "Not graded yet. Your instructor has to look at this.", marks.notes)
        return
    scores = {name: f"{marks.scores[name]:g} of {most:g}" for name, most in marks.points.items()}
    rows = (_row(marks, name, score) for name, score in scores.items())
    total = f"{marks.total:g} of {sum(marks.points.values()):g}"
    yield tag("table", *rows, tag("tr", tag("th", "Total"), tag("th", total)))
    if marks.comments:
        yield banner("unsure", "From your instructor", marks.comments)
    if marks.notes or errors:
        yield banner("unsure", "About your notebook", [*marks.notes, *errors])
    for name in (name for name in scores if name in shown):
        yield tag("h2", f"{marks.title(name).text}: {scores[name]}")
        if name in marks.by_hand and name in marks.automatic:
            tested = f"{marks.automatic[name]:g}"
            yield tag("p", f"Your instructor gave this mark. The tests gave {tested}, because:")
        yield shown[name]


def _row(marks: Marks, question: str, score: str) -> Markup:
    """The id is there because the notes and the instructor's table of marks go by it."""
    title = marks.title(question).text
    return tag(
        "tr",
        tag("td", title),
        tag("td", score),
        tag("td", "by hand" if question in marks.by_hand else ""),
        tag("td", tag("small", "" if title == question else question), style=f"color:{FAINT}"),
    )
