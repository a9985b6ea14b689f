"""Says which variables some code acts on, and which results of its calls."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import islice
from types import CodeType, FrameType

from dtx.core.locations import is_own
from dtx.engine.handlers.dependences import EFFECT, DependenceGraph, Edges, Variable
from dtx.engine.handlers.reachable import NO_NAMES, WriteOnly, names_in

_HOOKS = ("start", "recover", "on_")


class Uses:
    """What can be read off the dependence graph of some code."""

    def __init__(self, code: Sequence[CodeType]) -> None:
        graph = DependenceGraph(code)
        live = _ancestors({EFFECT}, graph.on_value, graph.on_presence)
        # That a timestamp is not None says nothing about the time.
        needed = _ancestors({EFFECT, *(graph.conditions & live)}, graph.on_value)
        self._unused_results = set() if graph.is_reflective else graph.calls - needed
        names = {name for part in code if is_own(part) for name in names_in(part)}
        names -= {name for name in names if name.startswith(_HOOKS)}  # the engine reads those
        self.write_only = NO_NAMES
        if not graph.is_reflective:
            self.write_only = WriteOnly(
                frozenset(name for name in names if ("global", name) not in live),
                frozenset(
                    name
                    for name in names
                    if ("attribute", name) not in live and _is_changed(graph, name)
                ),
            )

    def acts_on_result(self, frame: FrameType) -> bool:
        """Say whether a site's effects may depend on the call that this frame is making."""
        code = frame.f_code
        _, line, _, column = next(islice(code.co_positions(), frame.f_lasti // 2, None))
        return (code.co_filename, line, column) not in self._unused_results


def uses_in(code: Iterable[CodeType]) -> Uses:
    """Return the uses in this code. The answer is remembered."""
    # Code from two cells can be equal.
    return _uses_in(tuple((part, part.co_filename) for part in code))


@lru_cache(maxsize=64)
def _uses_in(code: tuple[tuple[CodeType, str], ...]) -> Uses:
    return Uses([part for part, _ in code])


def _is_changed(graph: DependenceGraph, attribute: str) -> bool:
    return ("attribute", attribute) in graph.on_value


def _ancestors(variables: set[Variable], *graphs: Edges) -> set[Variable]:
    """Return the variables with all that they depend on."""
    found, waiting = set(variables), list(variables)
    while waiting:
        variable = waiting.pop()
        new = set().union(*(graph.get(variable, ()) for graph in graphs)) - found
        found |= new
        waiting += new
    return found
