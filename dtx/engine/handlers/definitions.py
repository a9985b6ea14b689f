"""Finds the syntax tree of a function that is known by its code."""

import ast
import linecache
from collections.abc import Hashable, Iterable
from functools import lru_cache
from types import CodeType
from typing import NamedTuple

from dtx.core.locations import nested_code
from dtx.engine.handlers.reachable import operands


class Definition(NamedTuple):
    """A function, with the functions and comprehensions inside it."""

    tree: ast.FunctionDef
    file: str
    global_names: frozenset[str]
    """The names that stand for something outside it."""

    def variable(self, name: str) -> Hashable:
        """Return what stands for a name that is used in the function."""
        return ("global", name) if name in self.global_names else (self.tree, name)


def definitions_of(codes: Iterable[CodeType]) -> tuple[list[Definition], list[CodeType]]:
    """Return the definitions of the outermost functions, and the code that has none."""
    by_id = {id(code): code for code in codes}
    inner = {id(part) for code in by_id.values() for part in nested_code(code)[1:]}
    definitions, others = [], []
    for code in (code for key, code in by_id.items() if key not in inner):
        source = "".join(linecache.getlines(code.co_filename))
        if tree := _functions_in(source).get((code.co_name, code.co_firstlineno)):
            imported = operands(code, "IMPORT_FROM")
            names = frozenset([*operands(code, "_GLOBAL"), *code.co_freevars, *imported])
            definitions.append(Definition(tree, code.co_filename, names))
        else:
            others += nested_code(code)
    return definitions, others


@lru_cache(maxsize=64)
def _functions_in(source: str) -> dict[tuple[str, int], ast.FunctionDef]:
    """By name and first line, which is that of the first decorator."""
    try:
        nodes = ast.walk(ast.parse(source))
    except (SyntaxError, ValueError):
        return {}
    return {
        (node.name, min([node.lineno, *(part.lineno for part in node.decorator_list)])): node
        for node in nodes
        if isinstance(node, ast.FunctionDef)
    }
