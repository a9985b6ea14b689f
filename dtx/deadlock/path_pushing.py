"""Path pushing (Obermarck): sites pass on the pieces of their graphs that may be part of a cycle.

A path Ti → … → Tj matters elsewhere if Ti has work at another site, where someone may wait for
it, and Tj is waiting at another site. The path goes to that site, which adds it to its own
graph. It is sent only if i > j. Every cycle has a highest transaction, and the path that starts
there does get all the way round, so this halves the messages and misses nothing.
"""

import networkx

from dtx.deadlock.detector import Detector
from dtx.deadlock.waits import Wait, graph_of
from dtx.engine.network import Packet
from dtx.locking.schedule import in_natural_order


class PathPushing(Detector):
    def forget(self) -> None:
        self.known: dict[Wait, None] = {}
        self.starts: dict[str, None] = {}
        self.pushed: dict[tuple[str, str, str], set[Wait]] = {}

    def look(self) -> None:
        for wait in self.outpost.waits():
            self.known[wait] = None
            if self.outpost.is_distributed(wait.waiter):
                self.starts[wait.waiter] = None
        self.push()

    def on_path(self, packet: Packet) -> None:
        self.known.update(dict.fromkeys(packet.waits))
        self.starts[packet.start] = None
        self.push()

    def push(self) -> None:
        self.suspect_new_cycles(self.known)
        graph = graph_of(self.known)
        for start in self.starts:
            reached = list(networkx.edge_bfs(graph, start))
            for end in dict.fromkeys(blocker for _, blocker in reached):
                if in_natural_order(start) > in_natural_order(end):
                    for site in self.outpost.whereabouts(end):
                        # Parallel paths travel together: there can be exponentially many.
                        leads_there = networkx.ancestors(graph, end) | {end}
                        paths = [graph.edges[e]["wait"] for e in reached if e[1] in leads_there]
                        self.push_if_new(site, start, end, paths)

    def push_if_new(self, site: str, start: str, end: str, paths: list[Wait]) -> None:
        pushed = self.pushed.setdefault((site, start, end), set())
        if not pushed.issuperset(paths):
            pushed.update(paths)
            self.send(site, "path", paths, start=start)
