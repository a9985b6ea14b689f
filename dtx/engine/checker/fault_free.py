"""Searches the runs that have no fault, and the usual answer to every question.

Here each message arrives exactly once, in any order, and no timer fires. So these are some of the
steps of a reliable network, whatever the fault model of the check.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from dtx.engine.checker.search import STATES_BETWEEN_TICKS, Tick
from dtx.engine.checker.states.local_states import LimitReached
from dtx.engine.checker.states.reliable_network import ReliableNetwork
from dtx.engine.checker.states.space import StateGraph
from dtx.engine.runs.steps import Action


class FaultFreeSteps:
    """The starts and the deliveries of a network, with the usual answers."""

    def __init__(self, network: ReliableNetwork) -> None:
        self.network, self.space, self.initial = network, network.space, network.initial

    def successors(self, state: int) -> list[int]:
        return [successor for _, successor in self._edges(state)]

    def actions_along(self, path: Sequence[int]) -> list[Action]:
        return [
            next(action for action, end in self._edges(state) if end == successor)
            for state, successor in pairwise(path)
        ]

    def _edges(self, state: int) -> Iterator[tuple[Action, int]]:
        network = self.network
        status = network.status(state)
        for site, message in () if status.is_quiet else network.events(status):
            rest = state if message is None else network.without(state, message)
            for move in network.moves_of(site, status.locals[site], message):
                if move.usual:
                    yield move.action, network.after(rest, status, site, move)


def path_without_success(
    graph: StateGraph,
    has_succeeded: Callable[[int], bool],
    has_failed: Callable[[int], bool],
    max_states: int,
    tick: Tick,
) -> list[int] | None:
    """Return a shortest path that fails, or a path after which there can be no success."""
    ways_in: dict[int, list[int]] = {graph.initial: []}
    queue, finished = [graph.initial], []

    def path_to(state: int) -> list[int]:
        path = [state]
        while path[-1] != graph.initial:
            path.append(ways_in[path[-1]][0])
        return path[::-1]

    for state in queue:  # grows
        if has_succeeded(state):
            finished.append(state)
            continue
        if has_failed(state) or not (successors := graph.successors(state)):
            return path_to(state)
        for successor in successors:
            if successor not in ways_in:
                if len(ways_in) >= max_states:
                    raise LimitReached(f"the limit of {max_states:,} states was reached")
                queue.append(successor)
                if len(queue) % STATES_BETWEEN_TICKS == 0:
                    tick(len(queue))
            ways_in.setdefault(successor, []).append(state)

    # No dead end, but messages may go round for ever with no way out.
    hopeful = set(finished)
    while finished:
        earlier = set(ways_in[finished.pop()]) - hopeful
        hopeful |= earlier
        finished += earlier
    hopeless = [state for state in ways_in if state not in hopeful]
    return path_to(hopeless[-1]) if hopeless else None
