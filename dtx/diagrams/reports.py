"""Traces and verdicts as HTML, for notebooks and feedback pages."""

import re
from collections.abc import Iterable, Sequence

from dtx.diagrams import markup as look
from dtx.diagrams.markup import Markup, joined, tag
from dtx.diagrams.sequence import sequence_svg
from dtx.engine.runs.trace import Trace

_SITES_THAT_FIT = 4
_LEAST_COLUMN = 135
_LEAST_SCALE = 0.7
_TONES = {
    "good": (look.GREEN, look.PALE_GREEN),
    "bad": (look.RED, look.PALE_RED),
    "unsure": (look.AMBER, look.PALE_AMBER),
}


def banner(tone: str, headline: str, lines: Sequence[str] = ()) -> Markup:
    edge, fill = _TONES[tone]
    return tag(
        "div",
        look.ON_A_DARK_PAGE,
        tag("strong", headline),
        *(
            tag(
                "div",
                tag("code", line.strip(), style="color:inherit;background:none")
                if line.startswith("    ")
                else line,
            )
            for line in lines
        ),
        # MathJax would take two dollar signs in a student's text for a formula.
        class_="dtx-banner dtx-paper tex2jax_ignore mathjax_ignore",
        style=f"border-left:4px solid {edge};background:{fill};color:{look.INK};"
        "padding:6px 10px;margin:4px 0;line-height:1.5",
    )


def trace_html(trace: Trace) -> Markup:
    return joined(violation_banner(trace), note_banners(trace.notes), run_html(trace))


def violation_banner(trace: Trace) -> Markup:
    violation = trace.violation
    return banner("bad", violation.headline(), violation.lines) if violation else joined()


def run_html(trace: Trace) -> Markup:
    """The diagram, the outcome, and the same run in words."""
    return joined(run_pictures(trace), run_text(trace))


def run_text(trace: Trace) -> Markup:
    """Return the outcome, the key to the diagram, and the run in words."""
    words = in_words(trace.transcript(), opened=any(step.printed for step in trace))
    key = tag("div", tag("small", trace.key)) if trace.key else ""
    return joined(tag("div", trace.summary()), key, words)


def run_pictures(trace: Trace) -> Markup:
    """Return the diagram, with its graph if it has one."""
    picture = sequence_svg(trace)
    if len(trace.sites) > _SITES_THAT_FIT:  # shrink it a little before making the reader scroll
        fit = f"max-width:max(100%,{_LEAST_COLUMN * len(trace.sites)}px);height:auto"
        picture = Markup(picture.replace("<svg", f'<svg style="{fit}"', 1))
    return beside_its_graph(trace, scrolling(picture))


def beside_its_graph(trace: Trace, diagram: Markup) -> Markup:
    """Return the diagram of a run, with the graph that its subject draws beside it, if any."""
    if (graph := trace.subject.graph(trace)) is None:
        return diagram
    from dtx.diagrams.graphs import one_graph  # Graphviz is slow to import

    pictures = [fitted(one_graph(*graph))]
    if any(step.site for step in trace):
        pictures.insert(0, diagram)
    boxes = (tag("div", picture, style="max-width:100%") for picture in pictures)
    return tag("div", *boxes, style="display:flex;flex-wrap:wrap;gap:0 24px")


def in_words(lines: Sequence[str], opened: bool = False) -> Markup:
    return tag(
        "details",
        tag("summary", "The run in words", style="cursor:pointer;display:list-item"),
        tag("pre", "\n".join(lines), style="white-space:pre-wrap"),
        open="" if opened else None,
    )


def fitted(svg: Markup) -> Markup:
    """A picture from Graphviz, shrunk a little if the page is too narrow for it."""
    width = re.search(r' width="([\d.]+)(pt)?"', svg)
    least = f"{_LEAST_SCALE * float(width[1]):.0f}{width[2] or 'px'}" if width else "0px"
    fit = f"max-width:max(100%,{least});height:auto"
    return scrolling(Markup(svg.replace("<svg", f'<svg style="{fit}"', 1)))


def scrolling(picture: Markup) -> Markup:
    style = "overflow-x:auto;margin:6px 0"
    return tag("div", look.ON_A_DARK_PAGE, picture, class_="dtx-paper", style=style, tabindex=0)


def note_banners(notes: Iterable[str]) -> Markup:
    return joined(*(banner("unsure", "Note", [note]) for note in notes))
