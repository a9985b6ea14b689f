"""Runs a notebook's cells in the worker: the set-up, the student's own, and plain tests."""

import ast
import asyncio
import builtins
import linecache
import socket
import sys
from collections.abc import Collection, Sequence
from pathlib import Path
from types import CodeType
from typing import Any

from dtx.grading.intake.plan import NotebookCell
from dtx.grading.questions.stored_findings import write_finding
from dtx.grading.runner import limits
from dtx.grading.runner.cell_runner import CellRunner
from dtx.grading.runner.plain_tests import TestRunner, described
from dtx.grading.runner.shell import InputRequested
from dtx.grading.runner.worker.line import JudgeLine

_MOST_CAUSES = 10


class WorkerNotebook:
    """The student's globals, and the cells that are run in them."""

    def __init__(
        self,
        line: JudgeLine,
        shell: Any,
        answer_names: Collection[str],
        own_files: Sequence[str],
        skipped: Collection[str],
        characters: int,
    ) -> None:
        """`skipped` has the steps that had to be stopped before, and `characters` limits output."""
        self._line, self._shell, self._answer_names = line, shell, answer_names
        self._own_files = {str(Path(name).resolve()) for name in own_files}
        self._skipped, self._characters = skipped, characters
        self.scope: dict[str, Any] = shell.user_ns
        self._tests = TestRunner(answer_names, self._is_own)
        self._cell_runner = CellRunner(self._tests)
        self._postponed: list[tuple[int, NotebookCell, int]] = []
        self._characters_left = float("inf")
        self._told: set[str] = set()
        sys.stdout, sys.stderr = limits.Sink(self._count), limits.ErrorSink(self._count_stderr)

    def set_up(self, cell: NotebookCell) -> str:
        """Run a cell of the instructor's, as if the student had changed none of its names.

        Returns what it raised, if anything.
        """
        ours, scope = self._line.ours, self.scope
        clashing = [name for name in scope if name in ours or self._hides_a_builtin(name)]
        theirs = {name: scope.pop(name) for name in clashing}
        scope.update(ours)
        before = dict(scope)
        try:
            exec(compile(self._shell.transform_cell(cell.source), f"<{cell.name}>", "exec"), scope)
        except BaseException as error:
            return described(error)
        new = self._keep_as_ours(scope, before)
        scope.update({name: theirs[name] for name in theirs if name not in new})
        return ""

    def run_own(self, index: int, cell: NotebookCell, first: int = 0) -> bool:
        """Run a student's cell a statement at a time, so that an accident loses only one."""
        try:
            return self._run_statements(index, cell, first)
        finally:
            self._characters_left = float("inf")

    def catch_up(self) -> None:
        """Run again each answer that failed for want of a name, which a later cell may define."""
        for index, cell, number in list(self._postponed):
            if self.run_own(index, cell, number):
                self._repair(f"The answer cell {cell.name} needs a later cell, and was run again.")
        self._postponed.clear()

    def run_test(self, cell: NotebookCell, most: float) -> dict[str, object]:
        """Run a plain test, and return its `CellResult` in JSON's types."""
        # A scope of its own, so that no variable of the student's can stand in for one of ours.
        scope = {k: v for k, v in self.scope.items() if not self._hides_a_builtin(k)}
        scope |= self._line.ours | self._tests.names()
        before, source = dict(scope), self._shell.transform_cell(cell.source)
        result = self._cell_runner.run(cell.name, source, scope, most)
        finding = result.finding
        if finding and any(str(line).startswith("MemoryError") for line in finding.lines):
            self._line.stop("memory")  # what it took may still be held, at others' cost
        self._keep_as_ours(scope, before)
        return result._asdict() | {"finding": finding and write_finding(finding)}

    def _run_statements(self, index: int, cell: NotebookCell, first: int) -> bool:
        called = f"the answer cell {cell.name}" if cell.name else "a cell that was added"
        filename, had_accident = f"<cell {index}>", False
        if not self._begin(f"{index}", ""):
            return False
        try:
            text = self._shell.transform_cell(cell.source)
            body = ast.parse(text, filename).body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            self._line.send("note", "error", f"Python could not read {called}. {described(error)}")
            return False
        linecache.cache[filename] = (len(text), None, text.splitlines(keepends=True), filename)
        for number, statement in list(enumerate(body))[first:]:
            where = f"line {statement.lineno} of {called}"
            if not self._begin(f"{index}.{number}", where):
                had_accident = True
                continue
            try:
                self._execute(statement, filename)
            except (InputRequested, SystemExit) as accident:
                call = "exit()" if isinstance(accident, SystemExit) else "input()"
                self._repair(f"The {call} at {where} was skipped.")
                had_accident = True
            except MemoryError:
                self._line.stop("memory")
            except BaseException as error:
                if _is_about_this_machine(error):
                    self._repair(f"The code at {where} was skipped: {described(error)}.")
                    had_accident = True
                elif not had_accident:
                    if isinstance(error, NameError) and cell.name:
                        self._postponed.append((index, cell, number))
                    stopped = f"The code at {where} stopped with {described(error)}"
                    self._line.send("note", "error", stopped)
                    return False
        return True

    def _is_own(self, code: CodeType) -> bool:
        """Whether it comes from one of the student's cells, or from a file of theirs."""
        return code.co_filename.startswith("<cell ") or code.co_filename in self._own_files

    def _hides_a_builtin(self, name: str) -> bool:
        is_shells = name.startswith("_") or name in ("exit", "quit", "get_ipython", "open")
        return name in vars(builtins) and not is_shells and name not in self._answer_names

    def _execute(self, statement: ast.stmt, filename: str) -> None:
        with self._shell.compile.extra_flags(ast.PyCF_ALLOW_TOP_LEVEL_AWAIT):
            code = self._shell.compile(ast.Module([statement], []), filename, "exec")
        if awaiting := eval(code, self.scope):
            asyncio.run(awaiting)

    def _keep_as_ours(self, scope: dict[str, Any], before: dict[str, Any]) -> Sequence[str]:
        new = [name for name in scope if name not in before or scope[name] is not before[name]]
        self._line.ours |= {name: scope[name] for name in new if name not in self._answer_names}
        return new

    def _begin(self, step: str, where: str) -> bool:
        """False if this step has been stopped before."""
        if step in self._skipped:
            return False
        self._line.send("step", step, where)
        self._characters_left = self._characters
        return True

    def _count(self, text: str) -> None:
        self._characters_left -= len(text)
        if self._characters_left < 0:
            self._line.stop("output")

    def _count_stderr(self, text: str) -> None:
        self._repair("It wrote to stderr, which costs no marks.")
        self._count(text)

    def _repair(self, note: str) -> None:
        if note not in self._told:
            self._told.add(note)
            self._line.send("note", "repair", note)


def _is_about_this_machine(error: BaseException | None) -> bool:
    """Whether something that the student's machine has is missing here, or is forbidden."""
    for _ in range(_MOST_CAUSES):  # a library wraps such an error in its own
        if isinstance(error, ImportError | PermissionError | socket.gaierror):
            return True
        error = error and (error.__cause__ or error.__context__)
    return False
