"""Chooses the string that a mutant has in the place of another.

A plausible mistake is a state for a state, or a message kind for a message kind. So strings are
grouped by their use, such as being compared with `state`, or being passed to `send`.
"""

import ast
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator

from dtx.grading.notebook import statements

_SAME_USE = {"force": "log", "write": "log"}


class StringChoices:
    """The strings in the functions of some cells, by their use."""

    def __init__(self, sources: Iterable[str]) -> None:
        self._by_use: dict[str, set[str]] = defaultdict(set)
        nodes = (n for source in sources for top in statements(source) or () for n in ast.walk(top))
        for function in (node for node in nodes if isinstance(node, ast.FunctionDef)):
            for constant, use in strings_in(function):
                self._by_use[use].add(str(constant.value))

    def other_than(self, constant: ast.Constant, use: str) -> str:
        """Return a string of the same use if there is one, else any other, else the empty one."""
        own = {str(constant.value)}
        every = {text for texts in self._by_use.values() for text in texts}
        others = sorted(self._by_use[use] - own or every - own or {"", "x"} - own)
        # By its place, so that two uses of one string get different replacements.
        place = f"{constant.value!r} {constant.lineno} {constant.col_offset}"
        return others[zlib.crc32(place.encode()) % len(others)]


def strings_in(node: ast.AST, use: str = "") -> Iterator[tuple[ast.Constant, str]]:
    """Yield each string and its use. Docstrings and the parts of f-strings are left out."""
    match node:
        case ast.Constant(value=str()):
            yield node, use
            return
        case ast.Expr(value=ast.Constant()) | ast.JoinedStr():
            return
        case ast.Call(func=named) | ast.Assign(targets=[named]):
            use = _name_of(named)
        case ast.Compare(left=left, comparators=[right, *_]):
            use = _name_of(left) or _name_of(right)
    for child in ast.iter_child_nodes(node):
        yield from strings_in(child, use)


def _name_of(node: ast.expr) -> str:
    match node:
        case ast.Attribute(attr=name) | ast.Name(id=name):
            return _SAME_USE.get(name, name)
        case ast.Subscript(value=container):
            return _name_of(container)
    return ""
