"""Tells what a student has changed from what differs between editions of a handout.

An instructor may improve a handout after some students have started on it. Nothing here decides
which tests are run: those always come from the instructor's own notebook.
"""

import ast

from nbformat import NotebookNode
from nbgrader.utils import compute_checksum

from dtx.core.errors import DtxError
from dtx.grading.assignment import Assignment
from dtx.grading.notebook import definitions, metadata_of, seed_in, squeezed, statements, variant_in

_FEWEST_LINES_TO_JUDGE_BY = 5


def is_unedited(cell: NotebookNode) -> bool:
    """Whether a cell still has the checksum that nbgrader gave it when it was handed out."""
    try:
        return bool(metadata_of(cell, "nbgrader")["checksum"] == compute_checksum(cell))
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):  # damaged metadata
        return False


def is_of_another_edition(assignment: Assignment, notebook: NotebookNode) -> bool:
    """Whether some read-only cell is as it was handed out, and yet is not as ours is."""
    named = ((str(metadata_of(cell, "nbgrader").get("grade_id")), cell) for cell in notebook.cells)
    return any(
        assignment.kind(name) != "answer"
        and not assignment.has_source(name, cell.source)
        and is_unedited(cell)
        for name, cell in named
        if name in assignment.cells
    )


def is_like_given_code(ours: str, theirs: str) -> bool:
    """Whether a cell is some edition of one of ours, to judge by its names and its lines alone."""
    names, our_names = definitions(theirs).keys(), definitions(ours).keys()
    if len(names) > 1 and names == our_names:
        return True
    lines, our_lines = ({*map(squeezed, text.splitlines())} - {""} for text in (theirs, ours))
    shares_most = 2 * len(lines & our_lines) > len(lines) >= _FEWEST_LINES_TO_JUDGE_BY
    return bool(names) and names <= our_names and shares_most


def only_tries_out(assignment: Assignment, source: str) -> bool:
    """Whether a cell defines nothing, and calls only what the handout's try-out cells call.

    Such a cell only shows the student something, whatever its arguments, so it need not be run.
    """
    if source.strip() in ("", *assignment.try_outs):
        return True
    body = statements(source)
    if not body or not all(isinstance(statement, ast.Expr) for statement in body):
        return False
    if any(isinstance(node, ast.NamedExpr) for each in body for node in ast.walk(each)):
        return False
    ours = {name for cell in assignment.try_outs for name in _called_in(cell)}
    return bool(called := _called_in(source)) and called <= ours


def require_this_variant(assignment: Assignment, notebook: NotebookNode) -> None:
    """Raise DtxError if a notebook is the handout of another variant, and so has other questions.

    It gets no mark, since the student may have been given it, or the wrong variant be released.
    """
    theirs = {variant_in(cell.source) for cell in notebook.cells} - {0}
    if not theirs and assignment.variant:
        naming = next(iter(assignment.of_kind("setup")))
        copies = (c for c in notebook.cells if metadata_of(c, "nbgrader").get("grade_id") == naming)
        theirs = {0} if any(map(is_unedited, copies)) else set()
    if theirs and assignment.variant not in theirs:
        raise DtxError(
            f"It is the handout of variant {min(theirs)}, "
            f"and the assignment is variant {assignment.variant}. "
            "The questions differ, so they have to be answered in the current handout."
        )


def require_this_terms_figures(ours: str, theirs: str) -> None:
    """Raise DtxError if their copy of a cell gave the student other figures than ours does."""
    if seed_in(ours) is None or seed_in(theirs) is None:
        return
    if seed_in(theirs) != seed_in(ours):
        raise DtxError(
            f"Its calculations have the figures of seed {seed_in(theirs)}, "
            f"and the assignment has seed {seed_in(ours)}."
        )
    defined = definitions(theirs)
    for name, text in definitions(ours).items():
        # Ours may have gained something that is not drawn, such as figures for practice.
        is_addition = name not in defined and "SEED" not in text
        if not is_addition and defined.get(name) != text:
            raise DtxError(
                "The figures for its calculations are not drawn as the assignment's are."
            )


def _called_in(source: str) -> set[str]:
    nodes = (node for statement in statements(source) or () for node in ast.walk(statement))
    try:
        return {ast.dump(node.func) for node in nodes if isinstance(node, ast.Call)}
    except (RecursionError, ValueError):  # too deeply nested to be one of ours
        return set()
