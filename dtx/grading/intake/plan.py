"""What is run for one notebook. It is plain data, so the runner need not import nbformat."""

from typing import NamedTuple


class NotebookCell(NamedTuple):
    """One cell that is to be run, with the name under which nbgrader knows it."""

    kind: str
    """setup, test or answer; or extra, for a cell that the student added."""
    name: str
    source: str

    @property
    def is_own(self) -> bool:
        """Whether the student wrote it."""
        return self.kind in ("answer", "extra")


class ExecutionPlan(NamedTuple):
    """The cells to run for one notebook, in order, and what had to be put right to find them."""

    cells: tuple[NotebookCell, ...]
    repairs: tuple[str, ...]
    remarks: tuple[str, ...] = ()
    """Worth knowing, though nothing was wrong with the notebook."""
