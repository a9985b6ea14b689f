"""A student's feedback page: their marks, and the run behind each one that was lost."""

from collections.abc import Iterator
from dataclasses import replace

from dtx.diagrams import markup as look
from dtx.diagrams.markup import Markup, tag
from dtx.diagrams.reports import banner, run_html
from dtx.grading.assignment import Assignment
from dtx.grading.marks import Marks

FORMAT = 1

_STYLE = Markup(
    f"body{{font:15px/1.5 {look.FONT};color:{look.INK};background:{look.PAPER};"
    "max-width:60em;margin:2em auto;padding:0 1em}td,th{padding:2px 24px 2px 0;text-align:left}"
)


def feedback_page(assignment: Assignment, marks: Marks) -> str:
    title = f"{assignment.name}: {marks.student}"
    head = tag(
        "head",
        Markup(f'<meta charset="utf-8"><meta name="dtx-format" content="{FORMAT}">'),
        tag("title", title),
        tag("style", _STYLE),
    )
    body = tag("body", tag("h1", title), *_sections(assignment, marks))
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def _sections(assignment: Assignment, marks: Marks) -> Iterator[Markup]:
    if marks.scores is None:
        yield banner("unsure", "Not graded yet. Your instructor has to look at this.", marks.notes)
        return
    points = assignment.points
    rows = [(name, f"{marks.scores[name]:g} of {points[name]:g}") for name in points]
    total = tag("tr", tag("th", "Total"), tag("th", f"{marks.total:g} of {sum(points.values()):g}"))
    yield tag("table", *(tag("tr", tag("td", a), tag("td", b)) for a, b in rows), total)
    if marks.notes or marks.cell_errors:
        yield banner("unsure", "About your notebook", marks.notes + marks.cell_errors)
    for name, score in rows:
        if finding := marks.findings.get(name):
            yield tag("h2", f"{name}: {score}")
            yield banner("bad", "".join(finding.lines[:1]), finding.lines[1:])
            if finding.trace is not None:
                steps = tuple(replace(step, printed="") for step in finding.trace)
                yield run_html(replace(finding.trace, steps=steps))
