"""Liveness: once the faults stop, does what a property waits for always happen?

The set of messages ever sent cannot tell, because a lost message stays in it. So we take each
reachable vector with every site up, empty the network, and follow its *fair suffixes*, in which
nothing is lost and nobody crashes. A *turn* is one site's timer firing, and the messages that
follow arriving in order. The sites take turns in any order, but each gets infinitely many.

A *fair cycle* is a set of points that the run can stay in for ever, with the property pending and
every site still getting its turns. Free choices are taken to be fair, as a coin is: a turn stays in
a cycle only if it does so whatever is chosen.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise
from typing import Any, NamedTuple

from dtx.engine.checker.search import Tick
from dtx.engine.checker.states.space import Space
from dtx.engine.properties.kinds import LivenessProperty
from dtx.engine.properties.predicates import Predicate
from dtx.engine.runs.steps import Action

_DELIVERIES_PER_SITE = 25


class Point(NamedTuple):
    """A state of a fair suffix: the sites, and the messages in flight in the order sent."""

    vector: int
    in_flight: tuple[int, ...] = ()
    """Empty between turns, unless the sites keep answering each other for ever."""


Turn = dict[Point, tuple[Action, ...]]
"""Where one site's turn can end, and how."""
KnownTurns = dict[Point, list[Turn]]


class FairSuffix:
    """Everything that can follow from some points once the faults stop."""

    def __init__(
        self, space: Space, goal: LivenessProperty, known: KnownTurns | None = None
    ) -> None:
        """A turn is the same for every built-in property, so they can share what is `known`."""
        self.space, self.goal = space, goal
        # A predicate may be true for only one step in the middle of a turn. The turn ends there.
        self._is_a_predicate = isinstance(goal, Predicate)
        self._known = {} if known is None or self._is_a_predicate else known
        self.is_pending_at = space.remembering(
            lambda sites: (
                all(site.phase == "up" for site in sites) and goal.is_pending(space.system, sites)
            )
        )
        self.turns: dict[Point, list[Turn]] = {}
        self.complete = True
        self.can_come_true = False

    def explore(
        self, points: Iterable[Point], max_points: int, max_repeats: int, tick: Tick
    ) -> None:
        queue = deque(islice(points := iter(points), max_points))
        self.complete = next(points, None) is None
        met = set(queue)
        while queue:
            point = queue.popleft()
            if not self.is_pending(point):
                self.can_come_true = True
            elif len(self.turns) >= max_points or self.space.repeats_more_than(
                point.vector, max_repeats
            ):
                self.complete = False
            else:
                turns = [self.turn(point, site) for site in self.space.sites]
                self.turns[point] = self._known[point] = turns
                for end in (end for turn in turns for end in turn if end not in met):
                    met.add(end)
                    queue.append(end)
                tick(len(self.turns))

    def is_pending(self, point: Point) -> bool:
        return self.is_pending_at(point.vector)

    def fair_cycles(self) -> list[Any]:
        """Each fair cycle as a graph of its points, with the turns that stay inside it as edges."""
        import networkx  # slow to import, and many checks end before they get here

        fair_cycles, candidates = [], [set(self.turns)]
        while candidates:
            points = candidates.pop()
            graph = networkx.MultiDiGraph()
            for point in sorted(points):
                for site, turn in enumerate(self.turns[point]):
                    if turn.keys() <= points:
                        graph.add_edges_from((point, end, site, {}) for end in turn)
            for part in networkx.strongly_connected_components(graph):
                sites = {site for point in part for site in self._staying(point, part)}
                if len(sites) == len(self.space.sites):
                    if part == points:
                        fair_cycles.append(graph)
                    else:
                        candidates.append(part)
        return fair_cycles

    def once_round(self, cycle: Any, start: Point) -> list[Action]:
        """A way from `start` back to itself on which every site has a turn."""
        import networkx

        actions: list[Action] = []
        here = start

        def walk(path: Sequence[Point]) -> None:
            for point, end in pairwise(path):
                actions.extend(self.turns[point][next(iter(cycle[point][end]))][end])

        for site in self.space.sites:
            paths = networkx.single_source_shortest_path(cycle, here).values()
            path = min((p for p in paths if site in self._staying(p[-1], set(cycle))), key=len)
            walk(path)
            here, turn = next(iter(self.turns[path[-1]][site].items()))
            actions += turn
        walk(networkx.shortest_path(cycle, here, start))
        return actions

    def entrances(self) -> dict[int, tuple[tuple[Action, ...], Any, Point]]:
        """The quiet vectors at which one begins: the turns that lead in, the cycle, and where."""
        found = {point: ((), cycle, point) for cycle in self.fair_cycles() for point in cycle}
        ways: dict[Point, tuple[tuple[Action, ...], Any, Point]] = dict(found)
        # A cycle of endless messages has no quiet point, so go back to the turn that set it off.
        noisy = {point for point in ways if point.in_flight}
        while noisy:
            earlier = {
                point: (actions + ways[end][0], *ways[end][1:])
                for point, turns in self.turns.items()
                if point not in ways
                for turn in turns
                for end, actions in turn.items()
                if end in noisy
            }
            ways |= earlier
            noisy = {point for point in earlier if point.in_flight}
        return {point.vector: way for point, way in ways.items() if not point.in_flight}

    def _staying(self, point: Point, points: set[Point]) -> list[int]:
        return [site for site, turn in enumerate(self.turns[point]) if turn.keys() <= points]

    def turn(self, point: Point, site: int) -> Turn:
        if point in self._known:
            return self._known[point][site]
        ends: Turn = {}
        limit = _DELIVERIES_PER_SITE * len(self.space.sites)
        # With each point goes the step from which meeting it again shows that messages never end.
        work: list[tuple[Point, tuple[Action, ...], dict[Point, int]]]
        work = [(after, (action,), {}) for after, action in self._step(point, site, None)]
        while work:
            here, actions, passed = work.pop()
            merged = Point(here.vector, tuple(dict.fromkeys(here.in_flight)))
            has_come_true = self._is_a_predicate and not self.is_pending(here)
            is_endless = len(actions) > limit or passed.get(merged, limit + 1) <= len(actions)
            if has_come_true or not here.in_flight or is_endless:
                ends.setdefault(merged, actions)
                continue
            # A predicate may depend on how many copies of a message arrive, so all of them must.
            copies = len(here.in_flight) if self._is_a_predicate else 0
            passed = {merged: len(actions) + copies} | passed
            message, rest = here.in_flight[0], Point(here.vector, here.in_flight[1:])
            steps = list(self._step(rest, self.space.messages.recipient[message], message))
            work += [(after, (*actions, action), passed) for after, action in steps]
            if not steps:  # its site has failed, which is for the safety search to report
                ends.setdefault(merged, actions)
        return ends

    def _step(self, point: Point, site: int, message: int | None) -> Iterator[tuple[Point, Action]]:
        ways = {
            Point(
                self.space.after(point.vector, site, move), point.in_flight + move.sent
            ): move.action
            for move in self.space.moves_on(point.vector, site, message)
            if move.fault_free
        }
        return iter(ways.items())
