"""Makes the mutations of one cell. Each changes the text in one place, and keeps the rest."""

import ast
import re
import warnings
from collections.abc import Hashable, Iterator
from itertools import accumulate, pairwise
from types import CodeType
from typing import NamedTuple

from dtx.grading.mutation import operators
from dtx.grading.mutation.names import other_names
from dtx.grading.mutation.strings import StringChoices, strings_in
from dtx.grading.regions import SOLUTION

_MAGIC = re.compile(r"^([ \t]*)[%!](?=[%A-Za-z])", re.MULTILINE)
# Without one of these, or with one out of its place, a cell fails on an undefined name.
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.Import, ast.ImportFrom)


class Mutation(NamedTuple):
    """One cell with one change."""

    operator: str
    line: int
    """The line of the cell at which the change begins."""
    source: str


def mutations_of(source: str, strings: StringChoices) -> list[Mutation]:
    """Return the mutations of a cell's solution regions, or of all of it if it has none.

    One is left out if it does not compile, or compiles to the same as the cell or an earlier one.
    """
    if (tree := _parsed(source)) is None:
        return []
    seen, found = {None, compiled(source)}, []
    for mutation in sorted(_Mutator(source).mutations(tree, strings), key=lambda each: each.line):
        if (code := compiled(mutation.source)) not in seen:
            seen.add(code)
            found.append(mutation)
    return found


def compiled(source: str) -> Hashable:
    """Return a value that is equal for cells with the same bytecode, or None for a syntax error."""
    if (tree := _parsed(source)) is None:
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            flags = ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
            return _without_lines(compile(ast.unparse(tree), "", "exec", flags))
    except SyntaxError:
        return None


def _without_lines(code: CodeType) -> Hashable:
    constants = (_without_lines(c) if isinstance(c, CodeType) else repr(c) for c in code.co_consts)
    return code.co_code, code.co_names, code.co_varnames, code.co_exceptiontable, *constants


def _parsed(source: str) -> ast.Module | None:
    """IPython's magics are read as comments, so that every position stays as it is."""
    for text in (source, _MAGIC.sub(r"\1#", source)):
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(text)
        except (SyntaxError, ValueError):
            continue
    return None


class _Mutator:
    def __init__(self, source: str) -> None:
        self._text = source.encode()  # `ast` counts columns in bytes
        self._starts = [0, *accumulate(map(len, self._text.splitlines(keepends=True)))]
        spans = [region.span(2) for region in SOLUTION.finditer(source)] or [(0, len(source))]
        self._regions = [[len(source[:at].encode()) for at in span] for span in spans]

    def mutations(self, tree: ast.Module, strings: StringChoices) -> Iterator[Mutation]:
        uses, names = dict(strings_in(tree)), dict(other_names(tree))
        for node in _walk(tree):
            if isinstance(node, ast.expr) and node in names:
                yield from self._expressions(node, iter([names[node]]))
            if isinstance(node, ast.Constant) and node in uses:
                other = ast.Constant(strings.other_than(node, uses[node]))
                yield from self._expressions(node, iter([("another string", other)]))
            if isinstance(node, ast.expr):
                yield from self._expressions(node, operators.of_expression(node))
            if isinstance(node, ast.If | ast.IfExp | ast.While):
                yield from self._expressions(node.test, operators.of_condition(node.test))
            if isinstance(node, ast.For | ast.comprehension):
                yield from self._expressions(node.iter, operators.of_iterable(node.iter))
            for condition in node.ifs if isinstance(node, ast.comprehension) else ():
                yield from self._expressions(condition, operators.of_condition(condition))
            for field in ("body", "orelse", "finalbody"):
                if isinstance(block := getattr(node, field, None), list):
                    yield from self._statements(list(filter(self._can_change, block)))

    def _expressions(self, node: ast.expr, new: operators.Replacements) -> Iterator[Mutation]:
        for operator, replacement in new if self._is_in_a_region(node) else ():
            text = ast.unparse(replacement)
            bare = self._replaced(operator, node, text)
            bracketed = self._replaced(operator, node, f"({text})")
            yield bare if compiled(bare.source) == compiled(bracketed.source) else bracketed

    def _statements(self, block: list[ast.stmt]) -> Iterator[Mutation]:
        for node in block:
            match node:
                case ast.Break():
                    yield self._replaced("continue for break", node, "continue")
                case ast.Continue():
                    yield self._replaced("break for continue", node, "break")
                case ast.AugAssign(op=op) if type(op) in operators.ARITHMETIC:
                    other = operators.changed(node, op=operators.ARITHMETIC[type(op)]())
                    yield self._replaced("arithmetic", node, ast.unparse(other))
            if not isinstance(node, ast.If):  # a condition that is always false deletes that
                yield self._replaced("deleted statement", node, "pass")
        for first, second in pairwise(block):
            if _order_may_matter(first, second):
                (a, b), (c, d), text = self._span(first), self._span(second), self._text
                swapped = text[:a] + text[c:d] + text[b:c] + text[a:b] + text[d:]
                yield Mutation("swapped statements", first.lineno, swapped.decode())

    def _can_change(self, node: ast.stmt) -> bool:
        is_idle = isinstance(node, ast.Pass) or _only_shows_text(node)
        return self._is_in_a_region(node) and not is_idle and not isinstance(node, _DEFINITIONS)

    def _replaced(self, operator: str, node: ast.expr | ast.stmt, new: str) -> Mutation:
        start, end = self._span(node)
        text = self._text[:start] + new.encode() + self._text[end:]
        return Mutation(operator, node.lineno, text.decode())

    def _span(self, node: ast.expr | ast.stmt) -> tuple[int, int]:
        assert node.end_lineno is not None and node.end_col_offset is not None
        start = self._starts[node.lineno - 1] + node.col_offset
        return start, self._starts[node.end_lineno - 1] + node.end_col_offset

    def _is_in_a_region(self, node: ast.expr | ast.stmt) -> bool:
        start, end = self._span(node)
        return any(first <= start and end <= last for first, last in self._regions)


def _walk(node: ast.AST) -> Iterator[ast.AST]:
    """Yield the nodes that can bear on a result."""
    if not (_only_shows_text(node) or isinstance(node, ast.JoinedStr)):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from _walk(child)


def _only_shows_text(node: ast.AST) -> bool:
    match node:
        case ast.Expr(value=ast.Constant() | ast.Call(func=ast.Name(id="print"))):
            return True
    return False


def _order_may_matter(first: ast.stmt, second: ast.stmt) -> bool:
    """False if both only give values to local names, and neither uses a name of the other's."""

    def only_assigns(one: ast.stmt, other: ast.stmt) -> bool:
        match one:
            case ast.Assign(targets=[ast.Name(id=name)]):
                is_used = any(isinstance(n, ast.Name) and n.id == name for n in ast.walk(other))
                return not is_used and not any(isinstance(n, ast.Call) for n in ast.walk(one))
        return False

    return not (only_assigns(first, second) and only_assigns(second, first))
