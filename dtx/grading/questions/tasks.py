"""Questions whose answer is a function, a class, a scenario or a number."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dtx.core.errors import DtxError, counted
from dtx.grading.questions.cases import Trial as Trial
from dtx.grading.questions.cases import worst_finding
from dtx.grading.questions.findings import (
    SHARE_FOR_WASTE,
    Finding,
    NotYet,
    show_failure,
    show_success,
    show_waste,
)
from dtx.grading.questions.names import require_known


@dataclass(frozen=True)
class Task:
    """One question, and how an answer to it is tried.

    Args:
        trial: A function of an `Attempt` and a case. It calls `attempt.fail` if the answer is
            wrong.
        cases: The cases of the visible check.
        uses: The names of the answers that it tries. The default is the task's own name.
        advice: What a student who passes the visible check is told.
        points: The points of its test cell. With them, an answer that is only wasteful earns half.
        generated: A function of a seed that returns cases, for `Tasks.try_generated`.
        practice: A case for `Tasks.try_practice`.
    """

    trial: Trial
    """The function that tries an answer on one case."""
    cases: Sequence[Any] = (None,)
    """The visible cases. A case that is a list is a story, and is shortened if it fails."""
    uses: Sequence[str] = ()
    """The names of the student's answers, if the task's own name is not that of the only one."""
    advice: str = "The marks also take hidden cases."
    points: float | None = None
    """The points of its test cell. Without them, a wasteful answer fails like any other."""
    generated: Callable[[int], Iterable[Any]] | None = None
    """Makes cases from a seed, for students to try their answers on."""
    practice: Any = None
    """A case on which students can try a value that they have worked out."""


class Tasks:
    """The questions of an assignment, for its cells to try out and to grade.

    Args:
        tasks: Each `Task`, by its name.
        answers: Where the student's answers are found by name: the notebook's `globals()`.
    """

    __slots__ = ("_answers", "_findings", "_tasks")

    def __init__(self, tasks: Mapping[str, Task], answers: Mapping[str, object]) -> None:
        self._tasks = tasks
        self._answers = answers
        self._findings: dict[str, Finding | None] = {}

    def try_out(self, name: str, *cases: Any) -> None:
        """Try an answer, and display the result. A wrong answer raises nothing.

        Args:
            name: The task.
            cases: Cases to try in place of the visible ones.

        Raises:
            DtxError: If there is no such task.
        """
        task = self._task(name)
        passed = "your own case" if cases else "the visible checks"
        self._show(name, self._examine(name, cases or task.cases), passed, task.advice)

    def try_generated(self, name: str, seed: int = 0) -> None:
        """Try an answer on generated cases, which can break each goal, and display the result.

        Args:
            name: The task.
            seed: Another seed gives other cases.

        Raises:
            DtxError: If there is no such task, or it has no generated cases.
        """
        if (generated := self._task(name, is_generated=True).generated) is None:
            raise DtxError(f"{name} has no generated cases. Use try_out({name!r}).")
        if type(seed) is not int:
            raise DtxError(f"A seed is a whole number, not {seed!r}.")
        cases = list(generated(seed))
        advice = f"For other cases, try seed={seed + 1}. The marks take more than these."
        self._show(name, self._examine(name, cases), counted(len(cases), "generated case"), advice)

    def try_practice(self, name: str, value: object = None) -> None:
        """Compare a value with the answer for the practice figures, and display the result.

        Args:
            name: The task.
            value: What you have worked out for the practice figures.

        Raises:
            DtxError: If there is no such task, or it has no practice figures.
        """
        task = self._task(name)
        if task.practice is None:
            raise DtxError(f"{name} has no practice figures. Use try_out({name!r}).")
        if value is None:
            print(f"To practise, give your number for the practice figures of {name}.")
        elif finding := worst_finding(task.trial, [value], [task.practice]):
            show_failure(f"Your practice answer for {name}", finding)
        else:
            advice = "Now do the same with this term's figures."
            show_success(f"Your practice answer for {name} is right.", advice)

    def require(self, name: str) -> float | None:
        """Try an answer on the visible cases, as the visible part of a test cell.

        Returns:
            Half of the task's `points` if the answer is only wasteful, and otherwise None.

        Raises:
            AssertionError: If it fails one. The reason and the run are displayed first.
            DtxError: If there is no task of this name.
        """
        task = self._task(name)
        finding = self._findings[name] = self._examine(name, task.cases)
        self._show(name, finding, "the visible checks", task.advice)
        return self._marks(name, finding)

    def grade(self, name: str, cases: Iterable[Any]) -> float | None:
        """Try an answer on hidden cases, as the hidden part of a test cell.

        Args:
            name: The task.
            cases: What its trial is given, one at a time.

        Returns:
            Half of the task's `points` if the answer is only wasteful, and otherwise None. The
            cell has to end in this call, for nbgrader to take that as its marks.

        Raises:
            AssertionError: If the answer fails a case, or a task in this one's `uses` has failed.
            DtxError: If there is no such task.
        """
        earlier, visible = self._worst_part(name), self._findings.get(name)
        if earlier and not earlier.is_waste:
            finding: Finding | None = earlier
        else:
            # What `require` found wasteful is so still, and it did not stop the cell.
            waste = earlier or (visible if visible and visible.is_waste else None)
            found = self._examine(name, cases)
            finding = found if found and not found.is_waste else waste or found
        self._findings[name] = finding
        if finding:
            self._show_finding(name, finding)
        return self._marks(name, finding)

    def _marks(self, name: str, finding: Finding | None) -> float | None:
        if finding is None:
            return None
        if finding.is_waste and (points := self._task(name).points):
            return points * SHARE_FOR_WASTE
        part = self._worst_part(name)
        raise NotYet(finding, is_echo=part is not None and (part is finding or not part.is_waste))

    def _worst_part(self, name: str) -> Finding | None:
        parts = [part for part in self._task(name).uses if part != name]
        findings = filter(None, map(self._findings.get, parts))
        return min(findings, key=lambda finding: finding.is_waste, default=None)

    def _show(self, name: str, finding: Finding | None, passed: str, advice: str) -> None:
        if finding:
            self._show_finding(name, finding)
        else:
            show_success(f"{name} passes {passed}.", advice)

    def _show_finding(self, name: str, finding: Finding) -> None:
        if finding.is_waste and self._task(name).points:
            show_waste(name, finding)
        else:
            show_failure(name, finding)

    def _task(self, name: str, is_generated: bool = False) -> Task:
        require_known("task", name, self._tasks, is_generated)
        return self._tasks[name]

    def _examine(self, name: str, cases: Iterable[Any]) -> Finding | None:
        task, answers = self._task(name), []
        for part in task.uses or [name]:
            if part not in self._answers:
                return Finding((f"There is no {part}. Run its cell, and mend any error there.",))
            answers.append(self._answers[part])
        return worst_finding(task.trial, answers, cases, self._answers)
