"""Answers to `deadlock`."""

from answers import Model

model = Model("deadlock")
edited, written = model.edited, model.written

WHOLE = dict.fromkeys(["waits", "graph", "victims"], "whole-detector")

IS_NEWER = "report.site not in self.newest or report.number > self.newest[report.site].number"
IS_CURRENT = "report.attempts[name] == self.attempts.get(name, 1)"
COUNT_ON = "self.attempts[name] = self.attempts.get(name, 1) + 1"
REPORTED = "for edge in report.waits"
IS_ACYCLIC = "networkx.is_directed_acyclic_graph(graph.subgraph([*spared, name]))"
BY_COST = "key=cost.get"

WRONG = {
    "waits-only-for-holders": edited("waits", "ahead.append((waiter, wanted))", "pass"),
    "waits-for-itself": edited("waits", "other != waiter and ", ""),
    "readers-wait-for-readers": edited(
        "waits", '"X" in (mode, wanted)', '("X" in (mode, wanted) or other not in lock.holders)'
    ),
    "has-its-arrows-backwards": edited("waits", "(waiter, other))", "(other, waiter))"),
    "sees-only-the-first-item": edited("waits", "table.values()", "list(table.values())[:1]"),
    "waits-for-one-ahead": edited(
        "waits",
        "ahead.append((waiter, wanted))",
        "ahead = [*lock.holders.items(), (waiter, wanted)]",
    ),
    "takes-an-upgrader-for-a-reader": edited(
        "waits", "append((waiter, wanted))", "append((waiter, lock.holders.get(waiter, wanted)))"
    ),
    "takes-the-first-holder-for-the-upgrader": edited(
        "waits", "other != waiter", "(waiter not in lock.holders or other != ahead[0][0])"
    ),
    "looks-at-three-items": edited("waits", "table.values()", "list(table.values())[:3]"),
    "looks-at-six-waiters": edited("waits", "in lock.queue", "in lock.queue[:6]"),
    "stops-at-an-item-with-no-queue": edited(
        "waits", "ahead = list(", "if not lock.queue: break\n        ahead = list("
    ),
    "believes-the-last-to-arrive": edited("graph", IS_NEWER, "True"),
    "numbers-all-sites-together": edited(
        "graph", IS_NEWER, "all(report.number >= r.number for r in self.newest.values())"
    ),
    "ignores-aborts": edited("graph", COUNT_ON, "pass"),
    "ignores-a-victim-for-ever": edited("graph", IS_CURRENT, "name not in self.attempts"),
    "cleans-only-what-has-arrived": edited(
        "graph",
        COUNT_ON,
        "for r in self.newest.values(): r.waits[:] = [e for e in r.waits if name not in e]",
        IS_CURRENT,
        "True",
    ),
    "forgets-all-at-an-abort": edited("graph", COUNT_ON, f"{COUNT_ON}; self.newest = {{}}"),
    "knows-two-attempts": edited("graph", COUNT_ON, "self.attempts[name] = 2"),
    "checks-only-the-waiter": edited("graph", "for name in edge", "for name in edge[:1]"),
    "checks-only-the-blocker": edited("graph", "for name in edge", "for name in edge[1:]"),
    "keeps-one-blocker": edited("graph", REPORTED, "for edge in dict(report.waits).items()"),
    "keeps-one-waiter": edited(
        "graph", REPORTED, "for edge in {edge[1]: edge for edge in report.waits}.values()"
    ),
    "keeps-five-blockers": edited(
        "graph",
        REPORTED,
        f"{REPORTED} if edge in [e for e in report.waits if e[0] == edge[0]][:5]",
    ),
    "compares-numbers-as-text": edited(
        "graph",
        "report.number > self.newest[report.site].number",
        "str(report.number) > str(self.newest[report.site].number)",
    ),
    "takes-only-the-next-report": edited("graph", "report.number > ", "report.number == 1 + "),
    "counts-nine-attempts": edited(
        "graph", COUNT_ON, "self.attempts[name] = min(9, self.attempts.get(name, 1) + 1)"
    ),
    "remembers-only-the-last-victim": edited(
        "graph",
        COUNT_ON,
        "self.attempts = {name: self.attempts.get(name, 1) + 1}",
        IS_CURRENT,
        IS_CURRENT.replace("==", ">="),
    ),
    "has-room-for-five-sites": edited(
        "graph", "self.newest.values()", "list(self.newest.values())[-5:]"
    ),
    "keeps-the-last-twenty-reports": edited(
        "graph",
        IS_NEWER,
        "True",
        "self.newest[report.site] = report",
        "self.newest[len(self.newest)] = report",
        "self.newest.values()",
        "list(self.newest.values())[-20:]",
    ),
    "takes-the-victims-attempt-from-the-last-report": edited(
        "graph",
        "if report.site not in",
        "self.heard = getattr(self, 'heard', {}) | report.attempts\n        if report.site not in",
        COUNT_ON,
        "self.attempts[name] = self.heard[name] + 1",
    ),
    "lets-an-old-report-overwrite-an-edge": edited(
        "graph",
        IS_NEWER,
        "True",
        "self.newest[report.site] = report",
        "self.newest |= {edge: report._replace(waits=[edge]) for edge in report.waits}",
    ),
    "takes-the-waits-for-sorted": edited(
        "graph",
        REPORTED,
        f"{REPORTED} if edge >= report.waits[0]",
    ),
    "distrusts-a-gap-of-twenty": edited(
        "graph", "report.number > ", "20 + self.newest[report.site].number >= report.number > "
    ),
    "remembers-twenty-old-attempts": edited(
        "graph", IS_CURRENT, "not 0 < self.attempts.get(name, 1) - report.attempts[name] <= 20"
    ),
    "keeps-its-edges-between-calls": edited(
        "waits", "(table):", "(table, edges=set()):", "edges = set()", "pass"
    ),
    "looks-at-seven-holders": edited("waits", "holders.items())", "holders.items())[:7]"),
    "keeps-its-victims-between-calls": edited(
        "victims", "cost):", "cost, kept=[]):", "[], []", "[], kept"
    ),
    "breaks-one-cycle": edited("victims", "return chosen", "return chosen[:1]"),
    "aborts-nobody": written("victims", "return []"),
    "aborts-every-waiter": written("victims", "return {waiter for waiter, _ in edges}"),
    "breaks-three-cycles": edited("victims", "return chosen", "return chosen[:3]"),
    "reads-the-costs-of-the-stories": edited("victims", BY_COST, "key=bench.COSTS.__getitem__"),
    "sees-cycles-of-up-to-seven": edited(
        "victims",
        IS_ACYCLIC,
        "not any(networkx.simple_cycles(graph.subgraph([*spared, name]), length_bound=7))",
    ),
    "takes-a-link-between-cycles-for-a-cycle": written(
        "victims",
        """
        graph, chosen = networkx.DiGraph(edges), []
        while graph:
            ends = [n for n in graph if not (graph.in_degree(n) and graph.out_degree(n))]
            if not ends:
                chosen += (ends := [min(graph, key=cost.get)])
            graph.remove_nodes_from(ends)
        return chosen
        """,
    ),
    "aborts-the-prepared": edited(
        "victims",
        "return chosen",
        "return chosen + [b for _, b in edges if chosen and not graph.out_degree(b)]",
    ),
    "sees-only-pairs": edited(
        "victims",
        IS_ACYCLIC,
        "not any({(name, other), (other, name)} <= set(edges) for other in spared)",
    ),
    "loops-for-ever": written("victims", "while edges: pass"),
    "story-misses-a-deadlock-instead": written("phantom", "return ACROSS_SITES[2]"),
    "readers-wait-for-holders": edited(
        "edges", "TERM.readers * w", "TERM.readers * (w + TERM.holders)"
    ),
    "aborts-every-upgrader": edited("upgrades", " - 1", ""),
}

TEXTBOOK = """
graph, chosen = networkx.DiGraph(edges), []
while not networkx.is_directed_acyclic_graph(graph):
    chosen.append(min((waiter for waiter, _ in networkx.find_cycle(graph)), key=cost.get))
    graph.remove_node(chosen[-1])
"""
SPARE_THE_NEEDLESS = """
for name in sorted(chosen, key=cost.get, reverse=True):
    if networkx.is_directed_acyclic_graph(networkx.DiGraph(edges).subgraph([*graph, name])):
        graph.add_node(name)
        chosen.remove(name)
"""

WASTEFUL = {
    "aborts-the-cheapest-of-each-cycle-found": written("victims", f"{TEXTBOOK}return chosen"),
    "spares-the-needless-afterwards": written(
        "victims", f"{TEXTBOOK}{SPARE_THE_NEEDLESS}return chosen"
    ),
    "aborts-the-cheapest-of-each-cycle": written(
        "victims",
        """
        return {min(c, key=cost.get) for c in networkx.simple_cycles(networkx.DiGraph(edges))}
        """,
    ),
    "aborts-the-dearest": edited("victims", ", reverse=True", ""),
    "remembers-its-answer-for-the-same-edges": edited(
        "victims",
        "cost):",
        "cost, known={}):",
        "return chosen",
        "return known.setdefault(frozenset(edges), chosen)",
    ),
    "goes-by-name": edited("victims", BY_COST, "key=lambda name: -int(name[1:])"),
    "compares-costs-as-text": edited("victims", BY_COST, "key=lambda name: str(cost[name])"),
    "takes-no-cost-for-unknown": edited("victims", BY_COST, "key=lambda name: cost[name] or 1e9"),
}

# It is right while one victim is aborted at a time.
WRONG_TOGETHER = edited(
    "graph",
    COUNT_ON,
    "self.victim = name",
    "def edges(self):",
    f"def edges(self):\n        if name := vars(self).pop('victim', None): {COUNT_ON}",
)

OBVIOUS = {
    "waits": "waits-only-for-holders",
    "phantom": "story-misses-a-deadlock-instead",
    "graph": "ignores-aborts",
    "victims": "aborts-the-cheapest-of-each-cycle-found",
}

RIGHT = {
    "model": {},
    # With no abort but the detector's, a cycle of stale edges is still a cycle.
    "keeps-every-edge-ever-reported": written(
        "graph",
        """
        seen, dead = set(), []

        def receive(self, report):
            self.seen.update(tuple((t, report.attempts[t]) for t in edge) for edge in report.waits)

        def aborted(self, name):
            self.dead.append(name)

        def edges(self):
            for edge in self.seen:
                if all(attempt > self.dead.count(name) for name, attempt in edge):
                    yield [name for name, _ in edge]
        """,
    )
    | written(
        "victims",
        """
        cycles, chosen = list(networkx.simple_cycles(networkx.DiGraph(edges))), set()
        for cycle in sorted(cycles, key=lambda cycle: -min(map(cost.get, cycle))):
            if chosen.isdisjoint(cycle):
                chosen.add(min(cycle, key=cost.get))
        return chosen
        """,
    ),
    "drops-whole-reports-and-uses-no-library": edited(
        "graph", "for name in edge", "for name in report.attempts"
    )
    | written(
        "waits",
        """
        return [
            (waiter, other)
            for holders, queue in table.values()
            for place, (waiter, wanted) in enumerate(queue)
            for other, mode in [*holders.items(), *queue[:place]]
            if waiter != other and not mode == wanted == "S"
        ]
        """,
    )
    | written(
        "victims",
        """
        kept = set()
        for name in sorted(cost, key=lambda name: -cost[name]):
            reached, size = {b for a, b in edges if a == name}, -1
            while size < (size := len(reached)):
                reached |= {b for a, b in edges if a in reached & kept}
            kept |= {name} - reached
        return tuple(set(cost) - kept)
        """,
    ),
    "uses-networkx-views-and-numpy": edited(
        "waits", "return edges", "return networkx.DiGraph(list(edges)).edges"
    )
    | written(
        "graph",
        """
        def __init__(self):
            self.graph, self.ended, self.calls = networkx.DiGraph(), [], []

        def receive(self, report):
            self.calls.append(report)
            for edge in report.waits:
                if all(report.attempts[name] > self.ended.count(name) for name in edge):
                    self.graph.add_edge(*edge)

        def aborted(self, name):
            self.ended.append(name)
            self.graph.remove_node(name)

        def edges(self):
            return self.graph.edges
        """,
    )
    | written(
        "victims",
        """
        import numpy
        names = numpy.array(sorted(cost, key=cost.get, reverse=True))
        paths = numpy.array([[(a, b) in edges for b in names] for a in names])
        is_victim = numpy.zeros(len(names), bool)
        for at in range(len(names)):
            is_victim[at] = paths[at, at]
            if not is_victim[at]:
                paths |= numpy.outer(paths[:, at], paths[at])
        return names[is_victim]
        """,
    ),
    "waits-for-missing-reports-and-keeps-a-global-log": {
        "graph": """
import time

LOG = []


class GlobalGraph:
    def __init__(self):
        self.reports, self.ended = {}, []

    def receive(self, report):
        LOG.append((time.time(), report))
        self.reports.setdefault(report.site, {})[report.number] = report

    def aborted(self, name):
        self.ended.append(name)

    def edges(self):
        if any(len(reports) < max(reports) for reports in self.reports.values()):
            return []
        newest = [reports[len(reports)] for reports in self.reports.values()]
        return [
            edge
            for report in newest
            for edge in report.waits
            if all(report.attempts[name] > self.ended.count(name) for name in edge)
        ]
"""
    },
    "tries-every-set-and-shows-one-cycle-at-random": written(
        "victims",
        """
        from itertools import combinations, permutations
        cycles = [
            set(cycle)
            for size in range(2, len(cost) + 1)
            for cycle in permutations(cost, size)
            if all(edge in edges for edge in zip(cycle, cycle[1:] + cycle[:1]))
        ]
        for size in range(len(cost) + 1):
            for chosen in map(set, combinations(cost, size)):
                alone = {min(c, key=cost.get) for c in cycles if len(c & chosen) == 1}
                if all(cycle & chosen for cycle in cycles) and chosen <= alone:
                    return chosen
        """,
    )
    | edited(
        "graph",
        "def edges(self):",
        """def edges(self):
        import random
        cycles = sorted(networkx.simple_cycles(networkx.DiGraph(sorted(self.current()))))
        cycle = random.choice(cycles or [[]])
        return zip(cycle, cycle[1:] + cycle[:1])

    def current(self):""",
    ),
}

# The lock manager has the rule for question 1. The shipped detectors confirm cycles by asking, and
# abort the cheapest of each.
PASTED = [WRONG["believes-the-last-to-arrive"] | WASTEFUL["aborts-the-cheapest-of-each-cycle"]]
