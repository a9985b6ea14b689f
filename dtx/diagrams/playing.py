"""A verdict with buttons that play its run, a step at a time.

The buttons uncover the picture that is already there, so they need no kernel, and always show the
run that the verdict is about. They need no script either, since a feedback page is often opened
where scripts are not allowed: in a course platform's preview, or in JupyterLab's viewer.
"""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from dtx.diagrams.markup import Markup, joined, tag
from dtx.diagrams.reports import banner, note_banners, run_html, run_pictures, run_text
from dtx.diagrams.sequence import DrawnStep, drawn_steps
from dtx.engine.checker.result import CheckResult
from dtx.engine.runs.trace import Trace

# Jupyter removes the pictures and style sheets from an output that was saved on another computer.
NOT_TRUSTED = "To see and play this run, run the cell again."


def check_html(result: CheckResult) -> Markup:
    """Return the checker's verdict, with its run. A run of several steps can be played."""
    tone = {"holds": "good", "violated": "bad", "incomplete": "unsure"}[result.verdict]
    trace = result.trace
    lines = trace.violation.lines if trace is not None and trace.violation else result.explanation
    if trace is None or len(trace) < 2:
        return _without_buttons(tone, result.headline(), lines, trace, result.notes)
    return playable(tone, result.headline(), lines, trace, NOT_TRUSTED, result.notes)


def playable(
    tone: str,
    headline: str,
    lines: Sequence[str],
    trace: Trace | None,
    without_styles: str = "",
    notes: Sequence[str] = (),
) -> Markup:
    """Return a banner above a run, with a button in the banner that plays the run.

    Args:
        tone: As for `banner`.
        headline: The banner's first line.
        lines: Its other lines.
        trace: The run. If there is none, or it has only a graph, there is no button.
        without_styles: What stands for the button and the picture if style sheets are removed.
        notes: Remarks that stand between the banner and the run.
    """
    if trace is None or not any(step.site for step in trace):
        return _without_buttons(tone, headline, lines, trace, notes)
    steps = drawn_steps(trace)
    # Where style sheets are removed, a picture's tags go too, and its words would run together.
    hidden = "display:none" if without_styles else None
    player = joined(_buttons(steps, len(trace)), tag("em", without_styles, class_="dtx-no-player"))
    return tag(
        "form",  # it keeps these radio buttons apart from those of other runs
        _style(len(steps)),
        banner(tone, headline, [*lines, player]),
        note_banners(notes),
        tag("div", run_pictures(trace), class_="dtx-pictures", style=hidden),
        run_text(trace),
        method="dialog",  # so that the Enter key sends nothing
        class_="dtx-playable",
        style=";".join(f"--end-{n}:{step.share:.2%}" for n, step in enumerate(steps, 1)),
    )


def _without_buttons(
    tone: str, headline: str, lines: Sequence[str], trace: Trace | None, notes: Sequence[str]
) -> Markup:
    run = "" if trace is None else run_html(trace)
    return joined(banner(tone, headline, lines), note_banners(notes), run)


def _buttons(steps: Sequence[DrawnStep], length: int) -> Markup:
    labels = [tag("label", _radio(0, "The whole run"), class_="dtx-all")]
    for position, step in enumerate(steps, 1):
        told = f"Step {step.number} of {length}. {step.told}"
        offer = tag("span", "Play this run") if position == 1 else ""
        labels.append(
            tag("label", _radio(position, told), offer, class_="dtx-step", data_told=told)
        )
    return tag(
        "div",
        *labels,
        class_="dtx-player",
        style="display:none",  # until the style sheet shows it
        role="radiogroup",
        aria_label="Play this run",
    )


def _radio(position: int, name: str) -> Markup:
    radio = tag(
        "input",
        type="radio",
        name="step",
        value=position,
        checked=None if position else "",
        aria_label=name,
        data_lm_suppress_shortcuts="true",  # or JupyterLab would take the arrow keys
    )
    return Markup(radio.removesuffix("</input>"))


@cache
def _style(steps: int) -> Markup:
    sheet = Path(__file__).with_name("playing.css").read_text(encoding="utf-8")
    ends = (
        f'.dtx-playable:has([value="{n}"]:checked){{--shown:var(--end-{n})}}'
        for n in range(1, steps + 1)
    )
    rules = re.sub(r"/\*.*?\*/", "", sheet, flags=re.DOTALL).split()
    return tag("style", Markup(" ".join([*rules, *ends])))
