"""The mutation operators: what may stand in the place of one expression.

mutmut and cosmic-ray are test runners for modules on disk, with many dependencies, and neither has
the operators that matter most here: `force` for `write`, one message kind for another, and
statements in the wrong order. So the operators are written on Python's own `ast`.
"""

import ast
import copy
from collections.abc import Iterator
from typing import TypeVar

_Node = TypeVar("_Node", bound=ast.AST)
Replacements = Iterator[tuple[str, ast.expr]]
"""Each is the name of an operator, and the new expression."""

_COMPARISONS: dict[type[ast.cmpop], tuple[type[ast.cmpop], ...]] = {
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.Lt: (ast.LtE, ast.GtE, ast.NotEq),
    ast.LtE: (ast.Lt, ast.Gt, ast.Eq),
    ast.Gt: (ast.GtE, ast.LtE, ast.NotEq),
    ast.GtE: (ast.Gt, ast.Lt, ast.Eq),
    ast.In: (ast.NotIn,),
    ast.NotIn: (ast.In,),
    ast.Is: (ast.IsNot,),
    ast.IsNot: (ast.Is,),
}
ARITHMETIC: dict[type[ast.operator], type[ast.operator]] = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Add,
    ast.Div: ast.FloorDiv,
    ast.FloorDiv: ast.Div,
    ast.Mod: ast.FloorDiv,
    ast.Pow: ast.Mult,
    ast.BitOr: ast.BitAnd,
    ast.BitAnd: ast.BitOr,
    ast.BitXor: ast.BitOr,
    ast.LShift: ast.RShift,
    ast.RShift: ast.LShift,
}
_OPPOSITE_FUNCTIONS = {"min": "max", "max": "min", "any": "all", "all": "any"}
_OPPOSITE_METHODS = {"force": "write", "write": "force"}


def changed(node: _Node, **fields: object) -> _Node:
    """Return a copy of a node in which some fields are different."""
    new = copy.copy(node)
    vars(new).update(fields)
    return new


def of_expression(node: ast.expr) -> Replacements:
    """Yield the changes that an expression allows wherever it stands."""
    match node:
        case ast.Compare(ops=ops):
            for index, old in enumerate(ops):
                for new in _COMPARISONS[type(old)]:
                    yield "comparison", changed(node, ops=[*ops[:index], new(), *ops[index + 1 :]])
        case ast.BoolOp(op=op, values=values):
            yield "and/or", changed(node, op=ast.Or() if isinstance(op, ast.And) else ast.And())
            for index in range(len(values)):
                rest = values[:index] + values[index + 1 :]
                yield "dropped operand", changed(node, values=rest) if rest[1:] else rest[0]
        case ast.BinOp(op=op) if type(op) in ARITHMETIC:
            yield "arithmetic", changed(node, op=ARITHMETIC[type(op)]())
        case ast.UnaryOp(op=ast.Not() | ast.USub(), operand=operand):
            yield "dropped negation", operand
        case ast.Constant(value=bool(value)):
            yield "constant", ast.Constant(not value)
        case ast.Constant(value=int(value) | float(value)):
            yield "constant", ast.Constant(value + 1)
            yield "constant", ast.Constant(value - 1)
        case ast.Call():
            yield from _of_call(node)


def _of_call(node: ast.Call) -> Replacements:
    match node.func:
        case ast.Name(id=name) if name in _OPPOSITE_FUNCTIONS:
            opposite = _OPPOSITE_FUNCTIONS[name]
            yield f"{opposite} for {name}", changed(node, func=ast.Name(opposite))
        case ast.Name(id="sorted" | "reversed" as name) if node.args:
            yield f"dropped {name}", ast.Call(ast.Name("list"), node.args[:1], [])
        case ast.Attribute(attr=name) if name in _OPPOSITE_METHODS:
            opposite = _OPPOSITE_METHODS[name]
            yield f"{opposite} for {name}", changed(node, func=changed(node.func, attr=opposite))


def of_condition(node: ast.expr) -> Replacements:
    """Yield the further changes for the condition of an `if` or a `while`."""
    is_negated_already = isinstance(node, ast.UnaryOp) or (
        isinstance(node, ast.Compare) and len(node.ops) == 1  # by the opposite comparison
    )
    if not is_negated_already:
        yield "negated condition", ast.UnaryOp(ast.Not(), node)
    yield "constant condition", ast.Constant(True)
    yield "constant condition", ast.Constant(False)


def of_iterable(node: ast.expr) -> Replacements:
    """Yield the further changes for what a loop or a comprehension goes over."""
    items = ast.Call(ast.Name("list"), [node], [])
    yield "only the first item", ast.Subscript(items, ast.Slice(upper=ast.Constant(1)))
    yield "all but the last item", ast.Subscript(items, ast.Slice(upper=ast.Constant(-1)))
