"""Runs one test cell, and makes a score and a finding of how it ends."""

import numbers
import traceback
from typing import Any, NamedTuple

from dtx.grading.questions import findings
from dtx.grading.questions.findings import Finding, NotYet
from dtx.grading.runner.job import PACKAGE
from dtx.grading.runner.plain_tests import TestRunner, described

_QUESTIONS = str(PACKAGE / "grading" / "questions")


class CellResult(NamedTuple):
    """What one test cell gave."""

    score: float = 0
    finding: Finding | None = None
    is_echo: bool = False
    """Whether it lost marks only because a part of it had."""
    problem: str = ""
    """Why there is no score."""


class CellRunner:
    """Runs the test cells of one notebook."""

    def __init__(self, tests: TestRunner) -> None:
        self._tests = tests
        self._wastes: list[Finding] = []
        findings.waste_listeners.append(self._wastes.append)

    def run(self, name: str, source: str, scope: dict[str, Any], most: float) -> CellResult:
        """Raises MemoryError if the test, or the code that it tries, has run out of memory."""
        earlier = len(self._wastes)
        try:
            score = _score(self._tests.run(source, scope), most)
        except NotYet as failure:
            return CellResult(0, failure.finding.for_feedback(), failure.is_echo)
        except MemoryError:
            raise
        except BaseException as error:
            stack = [frame.f_code for frame, _ in traceback.walk_tb(error.__traceback__)]
            if any(code.co_filename.startswith(_QUESTIONS) for code in stack):
                cause = f"{stack[-1].co_name}(), on this answer: {described(error).rstrip('.')}"
                return CellResult(problem=f"The test {name} broke down in {cause}.")
            return CellResult(0, self._tests.explain_error(error))
        if not most or score == most:
            return CellResult(most)
        if score is None:
            problem = f"The test {name} gave a score that is not from 0 to {most:g}."
            return CellResult(problem=problem)
        if len(self._wastes) == earlier:
            return CellResult(score, self._tests.explain_score(score, most))
        waste = self._wastes[-1]
        is_echo = any(waste.lines == other.lines for other in self._wastes[:earlier])
        return CellResult(
            score, waste.for_feedback(), is_echo or waste.kind == findings.WASTEFUL_PART
        )


def _score(value: object, most: float) -> float | None:
    """A test may end in a part of its points. nbgrader takes False, or -1, for all of them."""
    if type(value).__name__ in ("bool", "bool_"):
        return most if value else 0.0
    if isinstance(value, numbers.Real):
        return float(value) if 0 <= float(value) <= most else None
    return most
