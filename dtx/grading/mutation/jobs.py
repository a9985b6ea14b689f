"""Builds the grading jobs of a mutant: for its own question, for all, and for the deeper search."""

import ast
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from dtx.grading.assignment import Assignment
from dtx.grading.intake.plan import ExecutionPlan, NotebookCell
from dtx.grading.intake.submissions import Submission
from dtx.grading.notebook import definitions, names_read, statements
from dtx.grading.runner.job import GradingJob, Limits
from dtx.grading.runner.placement import plain_tests
from dtx.grading.whole_class import job_for

DEEPER_SEARCH = "deeper-search"
"""The name of the test cell that runs the deeper search."""


class Question(NamedTuple):
    """The question that an answer cell is for."""

    name: str
    """The id of its test cell, or that of the answer cell if no test names the answer."""
    grader: str = ""
    """The variable that holds its `Marker` or `Tasks`. It is empty for a plain test."""
    key: str = ""
    """The name of its rule or task."""


def question_of(assignment: Assignment, answer_cell: str) -> Question:
    """Return the first question whose test names something that the answer cell defines."""
    defined = definitions(assignment.cells[answer_cell].source).keys()
    tests = {name: assignment.cells[name].source for name in assignment.points}
    asked = [
        Question(name, *call)
        for name, source in tests.items()
        for call in filter(None, map(_grading_call, statements(source) or ()))
    ]
    uses = _uses(assignment.of_kind("setup").values())
    found = [
        *(question for question in asked if question.key in defined),
        *(question for question in asked if defined & uses.get(question.key, set())),
        *(Question(name) for name, source in tests.items() if defined & names_read(source)),
    ]
    return found[0] if found else Question(answer_cell)


def _grading_call(statement: ast.stmt) -> tuple[str, str] | None:
    """For a statement such as `tasks.grade("redo", ...)`, return "tasks" and "redo"."""
    match statement:
        case ast.Expr(
            ast.Call(ast.Attribute(ast.Name(grader), "require" | "grade"), [ast.Constant(key), *_])
        ):
            return grader, str(key)
    return None


def _uses(setup: Iterable[str]) -> dict[str, set[str]]:
    """Return the answers that each task names, as in `"name": Task(..., uses=[...])`."""
    nodes = (node for source in setup for top in statements(source) or () for node in ast.walk(top))
    return {
        str(key.value): {str(n.value) for n in ast.walk(word) if isinstance(n, ast.Constant)}
        for table in nodes
        if isinstance(table, ast.Dict)
        for key, task in zip(table.keys, table.values, strict=True)
        if isinstance(key, ast.Constant) and isinstance(task, ast.Call)
        for word in task.keywords
        if word.arg == "uses"
    }


class JobBuilder:
    """Makes jobs from the cells of a notebook, under the grader's limits.

    Args:
        plain: Tests that have to run beside the answer, even if their text does not show it.
    """

    def __init__(self, assignment: Assignment, limits: Limits, plain: Collection[str] = ()) -> None:
        self._assignment, self._limits, self._plain = assignment, limits, plain

    def for_all(self, cells: Sequence[NotebookCell]) -> GradingJob:
        """Return the job that `dtx grade` would run."""
        return self._job(cells, self._assignment.points, self._limits)

    def for_one(self, cells: Sequence[NotebookCell], question: Question) -> GradingJob:
        """Return a job that marks only this question. Plain tests are all run."""
        if not question.grader:
            return self.for_all(cells)
        points = {question.name: self._assignment.points[question.name]}
        return self._job(self._without_other_tests(cells, question.name), points, self._limits)

    def for_deeper_search(
        self, cells: Sequence[NotebookCell], question: Question, only: str
    ) -> GradingJob:
        """Return a job that marks no question, and runs the parts of the search named by `only`.

        The search is a plain test, so it runs in the confined worker, with no calls to wait for.
        """
        call = f"_search({question.grader}, {question.key!r}, {only!r})"
        source = f"from dtx.grading.mutation.deeper_search import search as _search\n{call}"
        search = NotebookCell("test", DEEPER_SEARCH, source)
        # Never less than the usual time, since a search that is stopped settles nothing.
        limits = self._limits._replace(seconds=max(self._limits.seconds, Limits().seconds))
        return self._job([*self._without_other_tests(cells), search], {DEEPER_SEARCH: 1}, limits)

    def _without_other_tests(
        self, cells: Sequence[NotebookCell], question: str | None = None
    ) -> list[NotebookCell]:
        """A test that calls `lend` or `cover` does so for all, and loses only its grading calls."""
        kept = []
        for cell in cells:
            if cell.name == question or cell.name not in self._assignment.points:
                kept.append(cell)
            elif any(map(_sets_up_a_marker, body := statements(cell.source) or ())):
                rest = (ast.unparse(each) for each in body if not _grading_call(each))
                kept.append(cell._replace(source="\n".join(rest)))
        return kept

    def _job(
        self, cells: Sequence[NotebookCell], points: dict[str, float], limits: Limits
    ) -> GradingJob:
        submission = Submission("", plan=ExecutionPlan(tuple(cells), ()))
        plain = plain_tests(cells, points, self._assignment.blanks)
        plain += tuple(c.name for c in cells if c.name in self._plain and c.name not in plain)
        return replace(job_for(self._assignment, submission, limits), points=points, plain=plain)


def _sets_up_a_marker(statement: ast.stmt) -> bool:
    methods = (node.attr for node in ast.walk(statement) if isinstance(node, ast.Attribute))
    return any(method in ("lend", "cover") for method in methods)
