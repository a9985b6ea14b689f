"""The search of a lossy network with every reduction, in far fewer states than breadth-first.

A state *subsumes* another that has the same sites and fewer messages. This search expands the
states with the most messages first, so most others are subsumed before they are expanded. It takes
the merged moves of `partial_order.py`. Of states that differ only in which participant is which,
it keeps one (`renaming.py`).

The runs that it finds are real, but not short.
"""

from collections.abc import Iterable
from heapq import heappop, heappush
from itertools import pairwise

from dtx.engine.checker.reductions.partial_order import PartialOrderReduction
from dtx.engine.checker.reductions.renaming import Renaming
from dtx.engine.checker.search import SearchSettings, StateByState
from dtx.engine.runs.steps import Action


class SubsumptionSearch(StateByState):
    """Expands the states with the most messages first."""

    def __init__(
        self, reduction: PartialOrderReduction, renaming: Renaming | None, settings: SearchSettings
    ) -> None:
        super().__init__(reduction.space, settings, subsumption=True)
        self.reduction = reduction
        self.renaming = renaming

    def run(self) -> None:
        space, met, renaming = self.space, self.parents, self.renaming
        heap = [(0, 0, self.reduction.initial)]
        self.admit(self.reduction.initial, None)
        while heap and self.target is None:
            _, _, state = heappop(heap)
            if state not in (self.maximal[state & space.vector_mask] or ()):
                continue  # subsumed while it waited
            self.steps_tried += len(successors := self.reduction.successors(state))
            for successor in successors:
                if renaming and successor not in met:
                    successor = renaming.in_standard_order(successor)
                if successor not in met and self.admit(successor, state):
                    if self.target is not None:
                        return
                    messages = (successor >> space.site_bits).bit_count()
                    heappush(heap, (-messages, self.states, successor))

    def samples(self) -> Iterable[int]:
        return super().vectors()

    def vectors(self) -> Iterable[int]:
        if self.renaming is None:
            return self.samples()
        return (member for sample in self.samples() for member, _ in self.renaming.orbit(sample))

    def actions_to(self, vector: int) -> list[Action]:
        if self.renaming is None:
            path = self.path_to(vector)
        else:
            path = self._real_path(vector & self.space.vector_mask, self.renaming)
        return [
            action for step in pairwise(path) for action in self.reduction.actions_between(*step)
        ]

    def _real_path(self, vector: int, renaming: Renaming) -> list[int]:
        """Where the search renamed a state, the whole way to it is renamed."""
        sample = next(each for each, _ in renaming.orbit(vector) if self.maximal.get(each))
        first, *later = self.path_to(sample)
        path = [first]
        for state in later:
            successors = self.reduction.successors(path[-1])
            path.append(next(s for s in successors if renaming.in_standard_order(s) == state))
            swaps = renaming.swaps_to_standard_order(path[-1])
            path = [renaming.renamed(each, swaps) for each in path]
        swaps = next(swaps for each, swaps in renaming.orbit(sample) if each == vector)
        return [renaming.renamed(each, swaps) for each in path]
