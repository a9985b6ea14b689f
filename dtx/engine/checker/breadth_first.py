"""Visits states in order of distance, so the first target that it meets is a nearest one.

Subsumption keeps the run shortest: a state is only ever subsumed by one that is no farther.
"""

from dtx.engine.checker.search import SearchSettings, StateByState
from dtx.engine.checker.states.space import StateGraph
from dtx.engine.runs.steps import Action

_FAR_ENOUGH = 50  # a larger power could overflow, and would change no decision


class BreadthFirst(StateByState):
    """Breadth-first search, one state at a time, with or without subsumption."""

    def __init__(self, graph: StateGraph, settings: SearchSettings, subsumption: bool) -> None:
        super().__init__(graph.space, settings, subsumption)
        self.graph = graph
        self.frontier_sizes: list[int] = []
        """How many states there are at each distance that has been reached in full."""

    def run(self) -> None:
        frontier, met = [self.graph.initial], self.parents
        self.admit(self.graph.initial, None)
        while frontier and self.target is None:
            self.frontier_sizes.append(len(frontier))
            states, frontier = frontier, []
            for state in states:
                self.steps_tried += len(successors := self.graph.successors(state))
                for successor in successors:
                    if successor not in met and self.admit(successor, state):
                        if self.target is not None:
                            return
                        frontier.append(successor)

    def states_needed_for(self, distance: int) -> float:
        """Estimate how many more states lie within that distance, from the growth so far."""
        *_, before, last = [1, 1, *self.frontier_sizes]
        steps_left = distance + 1 - len(self.frontier_sizes)
        return max(last * steps_left, last * (last / before) ** min(steps_left, _FAR_ENOUGH))

    def actions_to(self, vector: int) -> list[Action]:
        return self.graph.actions_along(self.path_to(vector))
