"""Decides what is run for a submission: the student's own code, and our set-up and tests.

Nothing that bears on the marks is taken from the submission but its answers and extra code.
"""

from typing import NamedTuple

from nbformat import NotebookNode

from dtx.core.errors import DtxError, listed
from dtx.grading.assignment import Assignment, nbgrader_info


class Cell(NamedTuple):
    name: str | None
    """nbgrader's id, or None for a cell that the student added."""
    source: str


def cells_to_run(assignment: Assignment, notebook: NotebookNode) -> tuple[list[Cell], list[str]]:
    """The cells in order, and a note on each repair. Raises if the student's intent is unclear."""
    ours = assignment.setup | assignment.tests
    by_id = {cell.get("id"): name for name, cell in (ours | assignment.answers).items()}
    cells, notes = [], []
    for cell in notebook.cells:
        name = str(nbgrader_info(cell).get("grade_id"))
        if name not in ours and name not in assignment.answers and cell.get("id") in by_id:
            name = by_id[cell.get("id")]
            notes.append("Cell metadata was lost.")
        if name in ours:
            cells.append(Cell(name, ours[name].source))
        elif name in assignment.answers:
            cells.append(Cell(name, cell.source))
            if cell.cell_type != "code":
                notes.append(f"The answer cell {name} was {cell.cell_type}, and was run as code.")
        elif cell.cell_type == "code":
            cells.append(Cell(None, cell.source))
    _require_one_of_each_answer(assignment, cells)

    # What follows the last test cannot change the marks, as in stock nbgrader.
    last = max(index for index, cell in enumerate(cells) if cell.name)
    names = [cell.name for cell in cells if cell.name]
    if names == [*assignment.setup, *assignment.answers, *assignment.tests]:
        return cells[: last + 1], list(dict.fromkeys(notes))
    notes.append("Cells had been deleted, copied or moved. Ours were put back.")
    has_tests = cells[last].name in assignment.tests
    theirs = [cell for cell in cells[: last if has_tests else None] if cell.name not in ours]
    setup, tests = (
        [Cell(name, cell.source) for name, cell in part.items()]
        for part in (assignment.setup, assignment.tests)
    )
    return setup + theirs + tests, list(dict.fromkeys(notes))


def _require_one_of_each_answer(assignment: Assignment, cells: list[Cell]) -> None:
    versions = {name: {c.source for c in cells if c.name == name} for name in assignment.answers}
    if not any(versions.values()):
        raise DtxError(f"The notebook has none of the answer cells of {assignment.name}.")
    if missing := [name for name, sources in versions.items() if not sources]:
        raise DtxError(f"Answer cells are missing: {listed(missing)}.")
    if doubled := [name for name, sources in versions.items() if len(sources) > 1]:
        raise DtxError(f"There are different copies of the answer cell {listed(doubled)}.")
