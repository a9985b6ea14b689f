"""Symmetry reduction for a breadth-first search: the graph with one state of each orbit."""

from collections.abc import Sequence
from itertools import pairwise

from dtx.engine.checker.reductions.renaming import Renaming
from dtx.engine.checker.reductions.transition_merging import MergedExchanges
from dtx.engine.checker.states.space import StateGraph
from dtx.engine.runs.steps import Action


class Quotient:
    """Renames each successor into the standard order."""

    def __init__(self, graph: StateGraph, real: StateGraph, renaming: Renaming) -> None:
        """`graph` may have runs that the code does not have, and `real` has just the code's."""
        self.space, self.initial = graph.space, graph.initial
        self._graph, self._real, self._renaming = graph, real, renaming

    def successors(self, state: int) -> list[int]:
        successors = dict.fromkeys(self._graph.successors(state))
        return list(map(self._renaming.in_standard_order, successors))

    def actions_along(self, path: Sequence[int]) -> list[Action]:
        """Return a real run through the same orbits.

        If there is none, the path needs an order of sends that the code does not have, and the
        symmetry is given up.
        """
        if isinstance(self._graph, MergedExchanges):
            path = [
                path[0],
                *(s for pair in pairwise(path) for s in self._unmerged(self._graph, *pair)),
            ]
        signatures = list(map(self._renaming.signature, path))
        ways, tried = [[self.initial]], set()
        while ways:
            *_, here = way = ways.pop()
            if len(way) == len(path):
                if self._renaming.are_in_one_orbit(here, path[-1]):
                    return self._real.actions_along(way)
            elif (len(way), here) not in tried:
                tried.add((len(way), here))
                for successor in reversed(self._real.successors(here)):
                    if self._renaming.signature(successor) == signatures[len(way)]:
                        ways.append([*way, successor])
        raise self._renaming.symmetry.give_up()

    def _unmerged(self, graph: MergedExchanges, state: int, successor: int) -> list[int]:
        ends = graph.successors(state)
        end = next(end for end in ends if self._renaming.in_standard_order(end) == successor)
        return graph.steps_between(state, end)
