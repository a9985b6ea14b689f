"""Draws a trace as a sequence diagram. Every mark has words on it, so colour is never needed."""

from collections.abc import Iterator
from typing import NamedTuple

from dtx.diagrams import markup as look
from dtx.diagrams.labels import place_labels
from dtx.diagrams.layout import TOP, Box, Layout
from dtx.diagrams.markup import Markup, tag
from dtx.diagrams.shapes import STYLES, draw_arrow, draw_box, draw_line
from dtx.engine.runs.trace import Trace

_TALL = 330
_NOTE_LETTER_WIDTH = 6.0


class DrawnStep(NamedTuple):
    """A row of a diagram."""

    number: int
    told: str
    share: float
    """How much of the diagram's height it takes to show the run up to here."""


def drawn_steps(trace: Trace) -> list[DrawnStep]:
    """Return the rows of the run's diagram."""
    layout = Layout(trace, None)
    ends = [(row.bottom + 1) / _height(layout) for row in layout.rows[:-1]]
    rows = zip(layout.rows, [*ends, 1.0], strict=False)
    return [DrawnStep(row.number, row.told, share) for row, share in rows]


def sequence_svg(trace: Trace, margin_notes: bool = True, last: int | None = None) -> Markup:
    """Return the diagram as SVG. With `last`, only so many steps are drawn."""
    layout = Layout(trace, last)
    if not margin_notes:
        layout.rows = [row._replace(own_lines="") for row in layout.rows]
    notes = max((len(row.own_lines) for row in layout.rows), default=0) * _NOTE_LETTER_WIDTH
    across = [text for _, text in layout.folds + layout.splits]
    across += [text for _, _, text in layout.bands]
    longest = max(map(len, across), default=0) * _NOTE_LETTER_WIDTH
    width = max(layout.right + notes + 8, longest + (40 if layout.bands else 20)) - layout.left
    heads, height = _heads(layout), _height(layout)
    boxes = [
        *(Box("site", f"  {site}  ", x, y) for site, x in layout.x.items() for y in heads),
        *layout.boxes,
        *place_labels(layout.arrows, layout.boxes, layout.x.values()),
    ]
    return tag(
        "svg",
        tag("desc", " ".join(f"{row.number}. {row.told}" for row in layout.rows)),
        tag("rect", x=layout.left, width=width, height=height, fill=look.PAPER),
        *_rows(layout, trace, width),
        *_lifelines(layout),
        *(part for arrow in layout.arrows for part in draw_arrow(arrow)),
        *_folds(layout, width),
        *_splits(layout, width),
        *_bands(layout, width),
        *map(draw_box, boxes),
        xmlns="http://www.w3.org/2000/svg",
        class_="dtx-sequence",
        role="img",
        data_step_ends=" ".join(f"{row.bottom + 1:.0f}" for row in layout.rows),
        aria_label=f"Sequence diagram. {trace.summary()}",
        viewBox=f"{layout.left:g} 0 {width:.0f} {height:.0f}",
        width=round(width),
        height=round(height),
        font_family=look.FONT,
        font_size=12,
    )


def _heads(layout: Layout) -> list[float]:
    """The names of the sites are at the top and, in a tall diagram, also at the bottom."""
    return [TOP - 22.0, layout.bottom + 10] if layout.bottom > _TALL else [TOP - 22.0]


def _height(layout: Layout) -> float:
    return max(layout.bottom, _heads(layout)[-1] + 10) + 8


def _rows(layout: Layout, trace: Trace, width: float) -> Iterator[Markup]:
    at_fault = trace.subject.step_at_fault(trace)
    for row in layout.rows:
        if row.number == at_fault:
            height = row.bottom - row.top + 4
            yield tag(
                "rect", x=layout.left, y=row.top - 2, width=width, height=height, fill=look.PALE_RED
            )
        small = {"y": row.top + 12, "font_size": 11, "fill": look.FAINT}
        yield tag("text", row.number, tag("title", row.told), x=layout.left + 5, **small)
        if row.own_lines:
            yield tag("text", row.own_lines, x=layout.right, font_style="italic", **small)


def _lifelines(layout: Layout) -> Iterator[Markup]:
    for x in layout.x.values():
        yield draw_line(x, TOP - 14, x, layout.bottom, look.FAINT, 1.5)
    for x, top, bottom in layout.outages:
        yield draw_line(x, top, x, bottom, look.PAPER, 3)
    for x, top, bottom in layout.doubts:
        yield draw_line(x, top, x, bottom, look.PALE_AMBER, 12, class_="in-doubt")
    for x, top, bottom in layout.outages:
        yield draw_line(x, top, x, bottom, look.RED, 1.5, stroke_dasharray="2 5", class_="down")


def _folds(layout: Layout, width: float) -> Iterator[Markup]:
    for y, text in layout.folds:
        yield tag("rect", x=layout.left, y=y - 12, width=width, height=24, fill=look.PALE_GREY)
        yield tag("text", text, x=layout.left + 8, y=y + 4, font_size=11, fill=look.INK)


def _splits(layout: Layout, width: float) -> Iterator[Markup]:
    left = layout.left + 24
    for y, text in layout.splits:
        yield tag("rect", x=left, y=y - 11, width=width - 24, height=22, fill=look.PALE_AMBER)
        bold = {"font_weight": "bold", "fill": look.AMBER, "class_": "partition"}
        yield tag("text", text, x=left + 6, y=y + 4, **bold)


def _bands(layout: Layout, width: float) -> Iterator[Markup]:
    left = layout.left + 24
    for y, name, text in layout.bands:
        style = STYLES[name]
        yield tag("rect", x=left, y=y - 10, width=width - 24, height=20, rx=3, fill=style.fill)
        yield tag("text", text, x=left + 6, y=y + 4, fill=style.ink)
