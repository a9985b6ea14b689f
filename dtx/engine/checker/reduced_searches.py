"""Puts together, for one check, those reductions that are sound under its fault model.

| Reduction                     | Lossy network      | Reliable network        |
|-------------------------------|--------------------|-------------------------|
| live variables, bisimulation  | `local_states.py`  | the same                |
| symmetry                      | `renaming.py`      | the same                |
| partial order                 | `partial_order.py` | `fault_postponement.py` |
| transition merging            | not used           | `transition_merging.py` |
| subsumption                   | `subsumption.py`   | not sound               |
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from importlib.util import find_spec

from dtx.engine.checker.breadth_first import BreadthFirst
from dtx.engine.checker.fault_free import FaultFreeSteps
from dtx.engine.checker.reductions.fault_postponement import FaultPostponement
from dtx.engine.checker.reductions.partial_order import PartialOrderReduction
from dtx.engine.checker.reductions.quotient import Quotient
from dtx.engine.checker.reductions.renaming import Renaming
from dtx.engine.checker.reductions.symmetry import Symmetry, interchangeable_sites
from dtx.engine.checker.reductions.transition_merging import MergedExchanges
from dtx.engine.checker.search import Search, SearchSettings
from dtx.engine.checker.states.lossy_network import LossyNetwork
from dtx.engine.checker.states.moves import MovesOf
from dtx.engine.checker.states.reliable_network import ReliableNetwork
from dtx.engine.checker.states.space import Space, StateGraph
from dtx.engine.checker.subsumption import SubsumptionSearch
from dtx.engine.runs.run import NodeRun


class Reductions:
    """Makes the searches of one space, which begin where a run ends."""

    def __init__(self, space: Space, start: NodeRun, are_wanted: bool) -> None:
        self.space, self.start, self.are_wanted = space, start, are_wanted
        self.renaming: Renaming | None = None
        sites = interchangeable_sites(space.system)
        if are_wanted and sites and space.assumptions.is_symmetric and not start.steps:
            self.renaming = Renaming(Symmetry(space, sites))
        self.postpones_faults = are_wanted and space.model.stops and space.assumptions.falls_quiet
        self._merged: MergedExchanges | None = None

    def fault_free_successors(self, state: int) -> Iterator[int]:
        """Yield what can follow with no fault, among the states that the smallest search keeps."""
        steps = self._merged or self.reliable_network
        for successor in steps.fault_free_successors(state):
            yield self.renaming.in_standard_order(successor) if self.renaming else successor

    def for_whole_orbits(
        self, question: Callable[[int], bool], may_differ: bool = False
    ) -> Callable[[int], bool]:
        """Make a question fit to be asked of one state of each orbit.

        Its answer is taken to be the same for all, unless it `may_differ` or there are predicates.
        """
        if self.renaming and (may_differ or self.space.assumptions.predicates):
            return self.renaming.for_whole_orbits(question)
        return question

    def is_reached(self, search: Search, is_wanted: Callable[[int], bool]) -> bool:
        """Say whether the code can reach a wanted vector, among those of a search."""
        vector = next(filter(self.for_whole_orbits(is_wanted), search.samples()), None)
        if vector is not None and self.renaming and self.space.model.stops:
            search.actions_to(vector)  # which gives up the symmetry if the run is not a real one
        return vector is not None

    def smallest_search(self, settings: SearchSettings) -> Search:
        """Return the search that reaches a verdict soonest. Its runs need not be short."""
        if self.space.model.stops:
            return self._search_where_sites_stop(settings, keeps_lengths=False)
        if self.are_wanted:
            return SubsumptionSearch(self._partial_order, self.renaming, settings)
        if find_spec("numpy") is None:
            return self.shortest_search(settings)
        from dtx.engine.checker.frontiers import Frontiers  # NumPy is slow to import

        return Frontiers(self._lossy_network, settings)

    def shortest_search(self, settings: SearchSettings, for_safety: bool = False) -> BreadthFirst:
        """Return a search whose run to a target is a shortest one.

        On a lossy network it uses symmetry only `for_safety`. A fair suffix delivers messages in
        the order sent, so it may be stuck in one state of an orbit and not in another.
        """
        if self.space.model.stops:
            return self._search_where_sites_stop(settings, keeps_lengths=True)
        graph: StateGraph = self._lossy_network
        if self.renaming and for_safety:
            graph = LossyNetwork(self.space, self.start, self.renaming.symmetry.moves_of)
            graph = Quotient(graph, graph, self.renaming)
        return BreadthFirst(graph, settings, subsumption=self.are_wanted)

    def fault_free_graph(self) -> StateGraph:
        graph = FaultFreeSteps(self.reliable_network)
        return Quotient(graph, graph, self.renaming) if self.renaming else graph

    @cached_property
    def reliable_network(self) -> ReliableNetwork:
        return self._reliable(self.renaming.symmetry.real_moves_of if self.renaming else None)

    @cached_property
    def _lossy_network(self) -> LossyNetwork:
        return LossyNetwork(self.space, self.start)

    @cached_property
    def _partial_order(self) -> PartialOrderReduction:
        moves = self.renaming.symmetry if self.renaming else self.space.table
        return PartialOrderReduction(self._lossy_network, moves.moves_of)

    def _reliable(self, moves_of: MovesOf | None) -> ReliableNetwork:
        return ReliableNetwork.after_run(self.space, self.start, moves_of)

    def _search_where_sites_stop(
        self, settings: SearchSettings, keeps_lengths: bool
    ) -> BreadthFirst:
        network = self._reliable(
            self.renaming.symmetry.moves_in_any_order if self.renaming else None
        )
        graph: StateGraph = network
        merged = None
        if self.postpones_faults:
            graph = postponed = FaultPostponement(network, keeps_lengths)
            if self.space.model.splits and not (keeps_lengths or self.space.assumptions.predicates):
                graph = merged = self._merged = MergedExchanges(postponed, settings.is_target)
        if self.renaming:
            graph = Quotient(graph, self.reliable_network, self.renaming)
        search = BreadthFirst(graph, settings, subsumption=False)
        if merged:
            merged.on_new_state = search.count_a_state
        return search
