"""An assignment's source notebook, as the instructor wrote it."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from dtx.core.errors import DtxError, unknown
from dtx.engine.files import read_text

SOURCE, RELEASE = "solutions", "assignments"


@dataclass(frozen=True)
class Assignment:
    name: str
    folder: Path
    setup: dict[str, NotebookNode]
    """Locked code that the answers build on. Like the other two, by nbgrader's id, in order."""
    answers: dict[str, NotebookNode]
    tests: dict[str, NotebookNode]

    @property
    def points(self) -> dict[str, float]:
        return {name: float(cell.metadata.nbgrader.points) for name, cell in self.tests.items()}


def assignment_names(course: Path) -> list[str]:
    folders = sorted((course / SOURCE).glob("*"))
    names = [folder.name for folder in folders if (folder / f"{folder.name}.ipynb").is_file()]
    if not names:
        raise DtxError(
            f"There is no {SOURCE}/NAME/NAME.ipynb in {course.resolve()}. "
            f"Run this in the instructor's copy of the course, which has {SOURCE}/."
        )
    return names


def load_assignment(course: Path, name: str) -> Assignment:
    names = assignment_names(course)
    if name not in names:
        raise DtxError(unknown("assignment", name, names))
    folder = course / SOURCE / name
    assignment = Assignment(name, folder, {}, {}, {})
    for cell in read_notebook(folder / f"{name}.ipynb").cells:
        info = nbgrader_info(cell)
        if info.get("task") or (info.get("grade") and info.get("solution")):
            raise DtxError(
                f"{name} has a question that is marked by hand ({info.get('grade_id')}). "
                "Grade it with nbgrader autograde and Formgrader."
            )
        if cell.cell_type == "code" and "grade_id" in info:
            kind = "tests" if info["grade"] else "answers" if info["solution"] else "setup"
            getattr(assignment, kind)[info["grade_id"]] = cell
    return assignment


def nbgrader_info(cell: NotebookNode) -> dict[str, Any]:
    metadata = cell.get("metadata")
    info = metadata.get("nbgrader") if isinstance(metadata, dict) else None
    return info if isinstance(info, dict) else {}


def read_notebook(path: Path) -> NotebookNode:
    text = read_text(path)
    if not text.strip():
        raise DtxError(f"{path.name} is empty.")
    try:
        # Not nbformat.reads: it logs or refuses flaws that do not matter here, such as lost ids.
        notebook: NotebookNode = nbformat.convert(nbformat.reader.reads(text), 4)
        if not all(isinstance(c.source, str) and c.cell_type for c in notebook.cells):
            raise ValueError("a cell has no text")
    except Exception as error:
        cause = re.sub(r":.*", "", str(error), flags=re.DOTALL) or type(error).__name__
        raise DtxError(f"{path.name} is not a readable notebook ({cause}).") from None
    return notebook
