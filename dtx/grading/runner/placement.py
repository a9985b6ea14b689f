"""Decides which test cells the judge can run, and which have to run beside the student's code.

The judge has none of that code, and reaches it only through a `Marker` or `Tasks`. A *plain* test
names an answer itself, as in `assert majority(5) == 3`. Only the instructor's cells are looked at.
"""

import ast
import builtins
from collections.abc import Collection, Sequence
from functools import lru_cache

from IPython.core.inputtransformer2 import TransformerManager

from dtx.grading.intake.plan import NotebookCell

_ALWAYS_THERE = {*vars(builtins), "display", "get_ipython"}
_WAYS_TO_ANY_NAME = {"eval", "exec", "globals", "locals", "vars", "dir"}
_MARKING_METHODS = ("require", "grade")


def plain_tests(
    cells: Sequence[NotebookCell], points: Collection[str], answers: Collection[str]
) -> tuple[str, ...]:
    """Return the names of the plain tests. `points` has those that are worth something."""
    tests = [cell for cell in cells if cell.kind == "test"]
    setup = [cell for cell in cells if cell.kind == "setup"]
    ours = _ALWAYS_THERE.union(*map(_names_bound, setup)).difference(answers)
    if any("*" in _names_bound(cell) for cell in setup):  # the model answer will show what it lacks
        ours = ours.union(*map(_names_read, (*setup, *tests))).difference(answers)
    if not all(_names_read(cell) <= ours for cell in setup):
        return tuple(cell.name for cell in tests)
    ours -= _WAYS_TO_ANY_NAME
    plain = []
    for cell in tests:
        names = (ours | _names_bound(cell)).difference(answers)
        if _names_read(cell) <= names and (cell.name not in points or _marks(cell)):
            ours = names
        else:
            plain.append(cell.name)
    return tuple(plain)


def needed_by(plain: Collection[str], cells: Sequence[NotebookCell]) -> set[str]:
    """Return the plain tests, with the earlier test cells that they may build on."""
    needed: set[str] = set()
    wanted: set[str] = set()
    for cell in reversed([cell for cell in cells if cell.kind == "test"]):
        # What a cell does to a marker is there for every later cell that uses it.
        shares_a_marker = _names_with_methods(cell) & wanted
        if cell.name in plain or shares_a_marker or _names_bound(cell) & wanted:
            needed.add(cell.name)
            wanted |= _names_read(cell)
    return needed


@lru_cache(maxsize=256)  # the same cells are in every submission
def _nodes(cell: NotebookCell) -> tuple[ast.AST, ...]:
    try:
        return tuple(ast.walk(ast.parse(TransformerManager().transform_cell(cell.source))))
    except SyntaxError:  # running it will say so
        return ()


def _names_read(cell: NotebookCell) -> set[str]:
    names = (node for node in _nodes(cell) if isinstance(node, ast.Name))
    return {name.id for name in names if isinstance(name.ctx, ast.Load)}


def _names_bound(cell: NotebookCell) -> set[str]:
    bound = set()
    for node in _nodes(cell):
        match node:
            case ast.Name(id=name, ctx=ast.Store()) | ast.arg(arg=name):
                bound.add(name)
            case ast.alias(name=module, asname=other):
                bound.add(other or module.partition(".")[0])
            case _ if isinstance(defined := getattr(node, "name", None), str):
                bound.add(defined)
    return bound


def _names_with_methods(cell: NotebookCell) -> set[str]:
    methods = (*_MARKING_METHODS, "lend", "cover")
    owners = (n.value for n in _nodes(cell) if isinstance(n, ast.Attribute) and n.attr in methods)
    return {owner.id for owner in owners if isinstance(owner, ast.Name)}


def _marks(cell: NotebookCell) -> bool:
    return any(isinstance(n, ast.Attribute) and n.attr in _MARKING_METHODS for n in _nodes(cell))
