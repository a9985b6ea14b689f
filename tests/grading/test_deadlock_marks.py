"""The harnesses of `deadlock`: what their cases cover, and the marks that they give."""

from itertools import combinations, permutations

import pytest
from answers import answers_to
from marking import failures, marked, scores

from dtx import DtxError
from dtx.benches import deadlock as bench
from dtx.engine.checker.interleavings import check_interleavings
from dtx.grading.harnesses.detector_parts import DetectorParts
from dtx.grading.harnesses.detector_search import ReportingSites
from dtx.grading.questions.attempt import Attempt
from dtx.grading.questions.cases import worst_finding
from dtx.grading.questions.object_states import NO_OBJECT, ObjectStates

ANSWERS = answers_to("deadlock")
TASKS = {"waits": "waits_at", "graph": "GlobalGraph", "victims": "victims"}


def scope_with(changes=None):
    return marked("deadlock", changes, [])[1]


def finding_on(cases, changes):
    (task,) = map(TASKS.get, changes)
    return scope_with(changes)["tasks"]._examine(task, cases)


@pytest.mark.slow
@pytest.mark.parametrize("answer", ["spares-the-needless-afterwards", "aborts-the-dearest"])
def test_wasteful_victims_earn_half_of_their_question_and_of_the_whole(answer):
    marks = scores("deadlock", ANSWERS.WASTEFUL[answer], ["victims", "whole-detector"])
    assert marks == {"victims": 10, "whole-detector": 7.5}


@pytest.mark.slow
def test_a_graph_that_takes_one_victim_at_a_time_loses_only_the_marks_for_the_whole():
    failed = failures("deadlock", ANSWERS.WRONG_TOGETHER, ["graph", "whole-detector"])
    assert set(failed) == {"whole-detector"}


@pytest.mark.parametrize(
    "answer",
    [
        "takes-an-upgrader-for-a-reader",
        "checks-only-the-blocker",
        "forgets-all-at-an-abort",
        "spares-the-needless-afterwards",
        "takes-a-link-between-cycles-for-a-cycle",
    ],
)
def test_students_can_find_a_mistake_with_the_generated_cases(answer):
    changes = (ANSWERS.WRONG | ANSWERS.WASTEFUL)[answer]
    (task,) = map(TASKS.get, changes)
    assert finding_on(scope_with()["tasks"]._tasks[task].generated(0), changes)


def test_the_practice_figures_have_the_answers_that_the_model_gives():
    scope = scope_with()
    scope["TERM"] = type(
        "Practice", (), {"holders": 2, "writers": 3, "readers": 2, "upgraders": 4, "cheapest": 5}
    )
    for name in ("edges_in_queue", "cost_of_upgrades"):
        assert scope["tasks"]._tasks[name].practice.value == scope[name]()


@pytest.mark.parametrize(("costs", "right"), [((3, 4, 5), {"T2"}), ((3, 5, 4), {"T1", "T3"})])
def test_each_worked_example_has_just_the_answer_that_the_handout_gives(costs, right):
    names = ["T1", "T2", "T3"]
    steps = [f"{name} costs {cost}" for name, cost in zip(names, costs, strict=True)]
    story = "; ".join([scope_with()["CHAIN"], *steps])
    accepted = [
        set(chosen)
        for size in range(4)
        for chosen in combinations(names, size)
        if not worst_finding(bench.victims_trial, [lambda *_, chosen=chosen: chosen], [story])
    ]
    assert accepted == [right]


def test_only_a_large_graph_is_left_out_when_an_answer_runs_too_long():
    slow = ANSWERS.written("victims", "while True: pass")

    def ring(size):
        waits = [f"T{number} waits for T{number % size + 1}" for number in range(1, size + 1)]
        return ["; ".join(waits)]

    assert finding_on(ring(8), slow) is None
    assert "2,000,000 lines" in finding_on(ring(7), slow).lines[-1]


def test_every_table_has_each_queue_behind_a_writer():
    locks = [lock for s in bench.every_table(1, 4, 1) for lock in bench.table_after(s).values()]
    behind = [[mode for _, mode in lock.queue] for lock in locks if "X" in lock.holders.values()]
    assert len(behind) == len(set(map(tuple, behind))) == 1 + 2 + 4 + 8


def test_every_graph_has_each_set_of_edges_under_each_order_of_costs():
    seen = []
    for story in bench.every_graph(1, 3):
        steps = [step.split() for step in story]
        cost = {words[0]: int(words[2]) for words in steps if words[1] == "costs"}
        rank = sorted(cost, key=cost.get).index
        seen.append({(rank(words[0]), rank(words[3])) for words in steps if words[1] == "waits"})
    pairs = list(permutations(range(3), 2))
    assert seen == [set(graph) for size in range(7) for graph in combinations(pairs, size)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bounds", "states"),
    [
        (bench.EveryRun(2, 2, 1, 6, in_flight=4), 2180),
        (bench.EveryRun(2, 1, 3, 7), 3982),
        (bench.EveryRun(3, 1, 1, 4, modes="SX", most_arrivals=1000), 8135),
    ],
)
def test_the_searches_of_the_model_graph_are_complete(bounds, states):
    system = ReportingSites(DetectorParts(Attempt([]), scope_with()["GlobalGraph"]), bounds)
    result = check_interleavings(system, "", bounds.most_states)
    assert (result.verdict, result.states) == ("holds", states)
    assert len(system._arrivals) < bounds.most_arrivals


def test_the_checker_finds_a_phantom_and_shows_only_that_run():
    finding = finding_on([bench.EveryRun(2, 2, 1, 6)], ANSWERS.WRONG["knows-two-attempts"])
    assert finding is None  # a third attempt needs more items
    finding = finding_on([bench.EveryRun(2, 1, 3, 7)], ANSWERS.WRONG["knows-two-attempts"])
    assert finding.lines[0].startswith("A phantom") and len(finding.trace) < 25


def test_a_missing_edge_is_made_to_matter_but_not_in_a_students_own_story():
    story = "T1 reads x at S1; T3 reads x at S1; T2 writes x at S1"
    wrong = ANSWERS.WRONG["keeps-one-blocker"]
    assert finding_on([story], wrong) is None
    assert "deadlocked for good" in finding_on(bench.stories(story), wrong).lines[0]


def test_the_long_run_is_described_and_not_drawn():
    finding = finding_on([bench.ManyDeadlocks(30)], ANSWERS.WRONG["remembers-twenty-old-attempts"])
    assert "too long to draw" in finding.lines[1] and len(finding.trace) == 2
    with pytest.raises(DtxError, match="from 0 to 130"):
        bench.ManyDeadlocks(131)


def test_an_object_goes_on_from_an_earlier_state_of_a_long_run():
    scope = {"__name__": "__main__"}
    source = "class Tally:\n seen = []\n def add(self, n): self.seen += [n]; return sum(self.seen)"
    exec(compile(source, "<answer>", "exec"), scope)
    machine = ObjectStates(scope["Tally"])
    states = [machine.step(NO_OBJECT, "__init__", ())[0]]
    for _ in range(50):
        states.append(machine.step(states[-1], "add", (1,))[0])
    assert [machine.step(states[at], "add", (0,))[1].value for at in (50, 40, 5)] == [50, 40, 5]
