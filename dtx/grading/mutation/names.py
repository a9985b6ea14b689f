"""Chooses the variable or attribute that a mutant reads in the place of another.

Nearly any other name would only raise an error, which every test notices. A plausible mistake
takes a name that was introduced beside the right one: `blocker` for `waiter`, or `s.rows` for
`s.keys`.
"""

import ast
from collections import defaultdict
from collections.abc import Iterable, Iterator

from dtx.grading.mutation.operators import changed

_Choices = Iterator[tuple[ast.expr, tuple[str, ast.expr]]]
"""Each node, with the name of an operator and the new expression."""


def other_names(tree: ast.AST) -> _Choices:
    """Yield one replacement for each variable or attribute that could be mistaken for another."""
    for function in ast.walk(tree):
        if isinstance(function, ast.FunctionDef):
            yield from _variables(function)
            yield from _attributes(function)


def _variables(function: ast.FunctionDef) -> _Choices:
    """The parameters of a function belong together, and so do the targets of one unpacking."""
    nodes = list(ast.walk(function))
    groups = [[each.arg for each in function.args.args if each.arg != "self"]]
    for node in nodes:
        if isinstance(node, ast.Tuple) and isinstance(node.ctx, ast.Store):
            groups.append([each.id for each in node.elts if isinstance(each, ast.Name)])
    others = {name: other for group in groups for name, other in _next_of_each(group)}
    for node in nodes:
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load) and node.id in others:
            yield node, ("another variable", changed(node, id=others[node.id]))


def _attributes(function: ast.FunctionDef) -> _Choices:
    """The attributes that are read from one variable belong together, unless they are called."""
    called = {node.func for node in ast.walk(function) if isinstance(node, ast.Call)}
    reads = defaultdict(list)
    for node in ast.walk(function):
        match node:
            case ast.Attribute(ast.Name(owner), ctx=ast.Load()) if node not in called:
                reads[owner].append(node)
    reads.pop("self", None)  # its attributes have too little in common
    for nodes in reads.values():
        others = dict(_next_of_each(sorted(node.attr for node in nodes)))
        for node in nodes if others else ():
            yield node, ("another attribute", changed(node, attr=others[node.attr]))


def _next_of_each(group: Iterable[str]) -> Iterable[tuple[str, str]]:
    """Pair each name with the next, and the last with the first."""
    names = [name for name in dict.fromkeys(group) if name != "_"]
    return zip(names, names[1:] + names[:1], strict=True) if len(names) > 1 else ()
