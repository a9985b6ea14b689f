"""What is wrong with an answer, and how a cell says so."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from IPython.display import display

from dtx.core.effects import Effect
from dtx.core.locations import SourceLocation
from dtx.diagrams.markup import Markup
from dtx.diagrams.playing import NOT_TRUSTED, playable
from dtx.diagrams.reports import run_html
from dtx.engine.runs.steps import Step
from dtx.engine.runs.trace import Trace

_PARTICULARS = re.compile(r"\(step [^()]*(\(\)[^()]*)*\)|\b[PTS]?\d+\b")

SHARE_FOR_WASTE = 0.5
WASTEFUL_PART = "A part is wasteful."
"""The kind of a finding on a whole that only repeats the findings on its parts."""
# A test that gives part of its marks raises nothing, so its finding is passed on in this way.
waste_listeners: list[Callable[["Finding"], object]] = []


@dataclass(frozen=True)
class Finding:
    """What is wrong with one answer: the reason in words, and the run that shows it."""

    lines: tuple[str, ...]
    """What happened and, last, what to think about."""
    trace: Trace | None = None
    kind: str = ""
    """What findings of the same mistake share, if that is not the advice in their last line."""
    is_waste: bool = False
    """Whether the answer is safe and makes progress, and only does more than it needs."""

    @property
    def mistake(self) -> str:
        """The text by which the class report groups findings."""
        return self.kind or without_particulars("".join(self.lines[-1:]))

    @property
    def is_error(self) -> bool:
        """Whether the code failed or could not be run, and so broke no goal."""
        violation = self.trace.violation if self.trace is not None else None
        return self.trace is None or (violation is not None and violation.property == "error")

    def picture(self) -> Markup:
        """Return the run as HTML, which is empty if there is no run."""
        return Markup() if self.trace is None else run_html(self.trace)

    def run_in_words(self) -> list[str]:
        """Return a line for each step of the run, and one that sums it up."""
        return [] if self.trace is None else [*self.trace.transcript(), self.trace.summary()]

    def for_feedback(self) -> "Finding":
        """Return a copy with no source but the student's, and without what was printed.

        A run records the lines that made each step, and some of those are the reference rules. Code
        that runs beside the hidden tests could print their source.
        """
        if self.trace is None:
            return self
        steps = tuple(map(_step_for_feedback, self.trace))
        return replace(self, trace=replace(self.trace, steps=steps))


def without_particulars(advice: str) -> str:
    """Return the advice without the steps, lines, sites and numbers that it names."""
    return _PARTICULARS.sub("", advice)


def _step_for_feedback(step: Step) -> Step:
    def location(where: SourceLocation | None) -> SourceLocation | None:
        return where if where is None or where.own else replace(where, text="")

    def effect(done: Effect) -> Effect:
        return replace(done, location=location(done.location))

    return replace(
        step,
        printed="",
        handler=location(step.handler),
        effects=tuple(map(effect, step.effects)),
        prevented=step.prevented and effect(step.prevented),
        failure=step.failure and replace(step.failure, location=location(step.failure.location)),
    )


class NotYet(AssertionError):
    """A test cell's way to fail. Feedback is built from its finding, and from nothing else."""

    def __init__(self, finding: Finding, is_echo: bool = False) -> None:
        """An echo is the failure of a whole, one of whose parts has failed already."""
        super().__init__(finding.lines[0])
        self.finding, self.is_echo = finding, is_echo

    def _render_traceback_(self) -> list[str]:
        # A traceback would show the source of the hidden tests.
        if os.environ.get("NBGRADER_VALIDATING"):  # Validate shows errors, and no other output
            return [f"Not yet: {self}"]
        return ["Not yet. The reason is above."]


class _ShownFinding:
    """Drawn only if someone is looking, which saves most of the time that grading would take."""

    def __init__(self, tone: str, headline: str, finding: Finding) -> None:
        self.tone, self.headline, self.finding = tone, headline, finding

    def __repr__(self) -> str:
        return "\n".join([self.headline, *self.finding.lines])

    def _repr_html_(self) -> str:
        finding = self.finding
        return playable(self.tone, self.headline, finding.lines, finding.trace, NOT_TRUSTED)


def show_failure(question: str, finding: Finding) -> None:
    """Display a finding in the notebook."""
    display(_ShownFinding("bad", f"{question} is not right yet.", finding))


def show_waste(question: str, finding: Finding) -> None:
    """Display why an answer earns only a part of its marks, and tell whoever is marking it."""
    for listener in waste_listeners:
        listener(finding)
    headline = f"{question} is safe, but wasteful. That earns half of its marks."
    display(_ShownFinding("unsure", headline, finding))


def show_success(headline: str, advice: str) -> None:
    """Display that the visible checks have passed."""
    display(_ShownFinding("good", headline, Finding((advice,))))
