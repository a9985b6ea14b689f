"""One schedule under backward validation, under forward validation, and with none.

An instance is interesting if each method fails some transaction, they do not fail the same ones,
and neither fails most of them; and if, under backward validation, some transaction passes although
it read what an overlapping one wrote, because that one had failed.
"""

from collections.abc import Sequence
from itertools import combinations
from random import Random
from typing import NamedTuple

import networkx

from dtx.core.errors import listed
from dtx.course.problems.answers import NamesAnswer
from dtx.course.problems.blocks import DataTable
from dtx.course.problems.problem import Problem, ProblemPart, until_interesting
from dtx.deadlock.waits import as_text, on_a_cycle
from dtx.diagrams.graphs import one_graph
from dtx.ordering.report import OrderingReport, run_ordering
from dtx.ordering.typed_history import judge_history

_NAMES = ("T1", "T2", "T3", "T4")
_ITEMS = "ABCD"


class OptimisticStep(NamedTuple):
    """A transaction's read or write of an item, or its request to commit."""

    transaction: str
    verb: str
    item: str = ""

    def __str__(self) -> str:
        return f"{self.verb}({', '.join(filter(None, [self.transaction, self.item]))})"


Steps = Sequence[OptimisticStep]


def make(chance: Random, book: str | None) -> Problem:
    """Return a problem on which transactions each kind of validation fails."""
    steps, backward, forward = until_interesting(lambda: _draw(chance))
    rows = [
        (
            number,
            *(f"{s.verb} {s.item}".strip() if s.transaction == name else "" for name in _NAMES),
        )
        for number, s in enumerate(steps, 1)
    ]
    graph = _precedence_graph(_with_writes_at_commit(steps))
    edges, cycle = sorted(graph.edges), sorted(on_a_cycle(graph))
    return Problem(
        "Validation",
        [
            "Four transactions run at one site, under optimistic concurrency control.",
            DataTable("Schedule", ("step", *_NAMES), rows),
        ],
        [
            "A transaction begins with its first step, and keeps its writes to itself. At its "
            "commit step it is validated and, if it passes, its writes take effect at once.",
            "Backward validation compares its reads with the writes of those that have committed "
            "since it began.",
            "Forward validation compares its writes with the reads so far of those that are still "
            "running.",
            "In both, a conflict fails the transaction that is being validated. That one aborts at "
            "once, and does not start again.",
        ],
        [
            ProblemPart(
                "Which transactions fail under backward validation?",
                NamesAnswer(_failed(backward), _NAMES, "transaction"),
                3,
                "Take the commit steps in order. Who has really committed since this one began?",
                [_validations(steps, backward)],
                {
                    frozenset(_overlapped_by_a_writer(steps)): "A transaction that fails "
                    "validation never writes anything. Can it then make another fail?"
                },
            ),
            ProblemPart(
                "Which transactions fail under forward validation?",
                NamesAnswer(_failed(forward), _NAMES, "transaction"),
                3,
                "At each commit step, who is still running, and what have they read up to then?",
                [_validations(steps, forward)],
            ),
            ProblemPart(
                "Suppose that nothing were validated, and all four committed at their commit "
                "steps. Which of them, if any, would lie on a cycle of the precedence graph?",
                NamesAnswer(cycle, _NAMES, "transaction"),
                2,
                "Move each write down to its commit step. Then draw an edge for each conflict.",
                [
                    "With each write at its commit step, the conflicts give the edges "
                    f"{', '.join(as_text([edge]) for edge in edges)}.",
                    _about_the_cycles(graph),
                ],
            ),
        ],
        lambda: one_graph("Precedence graph", edges),
        "The graph of part (c). Any cycle is drawn with thick lines.",
    )


def _schedule(steps: Steps) -> str:
    return " ".join(map(str, steps))


def _draw(chance: Random) -> tuple[Steps, OrderingReport, OrderingReport] | None:
    programs = {
        name: [
            *(OptimisticStep(name, "read", i) for i in chance.sample(_ITEMS, chance.randint(1, 2))),
            OptimisticStep(name, "write", chance.choice(_ITEMS)),
            OptimisticStep(name, "commit"),
        ]
        for name in _NAMES
    }
    turns = [name for name, program in programs.items() for _ in program]
    chance.shuffle(turns)
    steps = [programs[name].pop(0) for name in turns]
    if len(suspects := _overlapped_by_a_writer(steps)) < 2:
        return None
    backward = run_ordering(_schedule(steps), "backward")
    if _failed(backward) == suspects:
        return None
    forward = run_ordering(_schedule(steps), "forward")
    differ = _failed(backward) != _failed(forward)
    are_few = all(1 <= len(_failed(report)) <= 2 for report in (backward, forward))
    return (steps, backward, forward) if differ and are_few else None


def _failed(report: OrderingReport) -> list[str]:
    return [name for name in _NAMES if report.outcomes[name] == "abort"]


def _items(steps: Steps, name: str, verb: str) -> set[str]:
    return {step.item for step in steps if (step.transaction, step.verb) == (name, verb)}


def _overlapped_by_a_writer(steps: Steps) -> list[str]:
    """Return who would fail by a tempting wrong rule, which counts failed transactions' writes."""
    suspects = []
    for name in _NAMES:
        own = [position for position, step in enumerate(steps) if step.transaction == name]
        ended = [step.transaction for step in steps[own[0] : own[-1]] if step.verb == "commit"]
        if any(_items(steps, name, "read") & _items(steps, other, "write") for other in ended):
            suspects.append(name)
    return suspects


def _with_writes_at_commit(steps: Steps) -> Steps:
    moved = []
    for step in steps:
        if step.verb == "commit":
            moved += [s for s in steps if (s.transaction, s.verb) == (step.transaction, "write")]
        if step.verb != "write":
            moved.append(step)
    return moved


def _precedence_graph(steps: Steps) -> networkx.DiGraph:
    """Return every edge. Given all at once, the judge would leave out some that others imply."""
    pairs = ([s for s in steps if s.transaction in pair] for pair in combinations(_NAMES, 2))
    return networkx.compose_all([judge_history(_schedule(pair)).graph() for pair in pairs])


def _about_the_cycles(graph: networkx.DiGraph) -> str:
    """Name short cycles, until each transaction that is on any has been named."""
    turned = (min(c[n:] + c[:n] for n in range(len(c))) for c in networkx.simple_cycles(graph))
    cycles, named = [], set[str]()
    for cycle in sorted(turned, key=lambda cycle: (len(cycle), cycle)):
        if not named.issuperset(cycle):
            cycles.append(" → ".join([*cycle, cycle[0]]))
            named.update(cycle)
    if len(cycles) > 1:
        return f"Each of {listed(cycles)} is a cycle, so some transaction on each had to fail."
    if cycles:
        return f"{cycles[0]} is a cycle, so some transaction on it had to fail."
    return (
        "There is no cycle. Validation is cautious: it can fail transactions although the "
        "schedule is serializable."
    )


def _validations(steps: Steps, report: OrderingReport) -> DataTable:
    rows = [
        (
            steps.index(OptimisticStep(turn.transaction, "commit")) + 1,
            turn.transaction,
            *(", ".join(sorted(_items(steps, turn.transaction, v))) for v in ("read", "write")),
            "passes" if turn.fate == "accepted" else f"fails: {turn.why}",
        )
        for turn in report.turns
        if turn.request == "validates"
    ]
    return DataTable("Validations, in order", ("step", "", "read", "wrote", "result"), rows)
