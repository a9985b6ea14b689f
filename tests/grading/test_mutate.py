"""`dtx mutate`, on assignments such as an instructor would write."""

import json
from pathlib import Path

import nbformat
import pytest
from answers import Model
from marking import assignment_called

from dtx.cli.main import main
from dtx.grading.mutation.jobs import JobBuilder, question_of
from dtx.grading.mutation.measure import mutants_of, sample_of
from dtx.grading.runner.job import Limits

pytestmark = pytest.mark.slow

MAJORITY = "def majority(n):\n    ### BEGIN SOLUTION\n    return n // 2 + 1\n    ### END SOLUTION"
THOROUGH = "assert [majority(n) for n in range(1, 6)] == [1, 2, 2, 3, 3]"
TASKS = """
from dtx.grading import Task, Tasks

def trial(attempt, n):
    if not n / 2 < attempt.call(attempt.answer, n) <= n + 1:
        attempt.fail(f"That is no majority of {n}.")

tasks = Tasks({"majority": Task(trial, [1], generated=lambda seed: [2 + seed % 9])}, globals())
"""


def write(path, setup="", answer=MAJORITY, test=THOROUGH):
    def cell(name, source, **roles):
        flags = {"grade": False, "solution": False, "locked": False, "task": False} | roles
        metadata = {"nbgrader": {"grade_id": name, "schema_version": 3, **flags}}
        return nbformat.v4.new_code_cell(source, id=name, metadata=metadata)

    cells = [
        cell("setup", setup, locked=True),
        cell("answer", answer, solution=True),
        cell("question", test, grade=True, locked=True, points=10),
    ]
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(nbformat.v4.new_notebook(cells=cells), path)


@pytest.fixture
def mutate(tmp_path, monkeypatch, capsys):
    def run(*options, status, **cells):
        write("solutions/own/own.ipynb", **cells)
        assert main(["mutate", "own", "--workers", "1", *options]) == status
        told = capsys.readouterr()
        return json.loads(told.out) if "--json" in options else told.out + told.err

    monkeypatch.chdir(tmp_path)
    return run


def test_thorough_asserts_take_marks_from_every_mutant_and_a_second_run_is_cached(
    mutate, monkeypatch
):
    told = mutate(status=0)
    assert told.splitlines()[-1].split() == ["in", "all", "7", "7", "0", "0", "0"]
    assert Path(".dtx-mutants/.gitignore").read_text() == "*\n"
    monkeypatch.setattr("dtx.grading.workers.mark", None)
    assert told.startswith(mutate(status=0))


def test_the_survivor_of_a_weak_assert_is_shown_and_left_to_the_instructor(mutate):
    told = mutate(test="assert majority(1) == 1", status=3)
    assert "Unsettled: line 3 of answer in the model answer (constant)" in told
    assert "-    return n // 2 + 1\n    +    return n // 3 + 1" in told
    assert "If it is wrong, add a test." in told
    assert told.splitlines()[-1].split() == ["in", "all", "7", "6", "0", "0", "1"]


def test_generated_cases_tell_a_wrong_survivor_from_a_right_one(mutate):
    data = mutate("--json", setup=TASKS, test='tasks.require("majority")', status=1)
    verdicts = {each["diff"][-1].partition("return ")[2]: each for each in data["survivors"]}
    assert verdicts["n // 2 + 2"]["verdict"] == "right"
    assert verdicts["n // 3 + 1"]["verdict"] == "wrong"
    assert "no majority" in verdicts["n // 3 + 1"]["reason"]
    assert data["mutants"] == data["lost_marks"] + len(verdicts) == 7


def test_a_trial_that_needs_the_answer_itself_runs_beside_it_as_for_dtx_grade(mutate):
    setup = """
from dtx.grading import Task, Tasks

def trial(attempt, n):
    if attempt.call(attempt.answer, lambda: n) != n + 1:
        attempt.fail("That is not the next number.")

tasks = Tasks({"after": Task(trial, [5])}, globals())
"""
    answer = "def after(number):\n    return number() + 1"
    data = mutate("--json", setup=setup, answer=answer, test='tasks.require("after")', status=0)
    assert data["mutants"] == data["lost_marks"] > 0


def test_the_checker_finds_a_wrong_rule_that_the_scenarios_let_through(mutate):
    rules = Model("recovery").cells
    setup = [assignment_called("recovery").cells["handout"].source]
    setup += [f"@given\n{source}" for name, source in rules.items() if name != "inquiry"]
    setup.append("""
class Coordinator(CoordinatorRestart, CoordinatorTimeout): pass
class Participant(ParticipantRestart, ParticipantTimeout): pass
rules = {"Inquiry": Rule("coordinator", "on_inquiry", [{}])}
marker = Marker(CommitProtocol(Coordinator, Participant), None, rules, globals())
""")
    answer = """
class Inquiry(Coordinator):
    def on_inquiry(self, message):
        if (
            ### BEGIN SOLUTION
            self.state == self.FORGOTTEN
            ### END SOLUTION
        ):
            self.send(message.sender, "abort")
    FORGOTTEN = "forgotten"
"""
    cells = {"setup": "\n".join(setup), "answer": answer, "test": 'marker.require("Inquiry")'}
    (survivor,) = mutate("--json", "--sample", "1", status=1, **cells)["survivors"]
    assert survivor["verdict"] == "wrong" and survivor["reason"].startswith("Violated: ")


def test_a_further_answer_is_mutated_too_unless_it_is_wrong(mutate):
    write("other.ipynb", answer="def majority(n):\n    return (n + 2) >> 1")
    assert mutate("--json", "--answers", "other.ipynb", status=0)["mutants"] == 14
    write("other.ipynb", answer="def majority(n):\n    return n")
    assert "other.ipynb does not get full marks" in mutate("--answers", "other.ipynb", status=2)


def test_a_mutant_that_never_ends_loses_its_marks(mutate):
    answer = "def majority(n):\n    while n > 0:\n        n -= 1"
    test = "assert majority(1) is None"
    data = mutate("--json", "--seconds", "0.1", answer=answer, test=test, status=3)
    kept = [line for each in data["survivors"] for line in each["diff"] if line.startswith("+")]
    assert "+        n -= 2" in kept and "+        n -= 0" not in kept


@pytest.mark.parametrize(
    ("options", "cells", "message"),
    [
        (["--sample", "0"], {}, "--sample must be 1 or more"),
        (["--workers", "0"], {}, "--workers must be from 1"),
        (["--seconds", "nan"], {}, "--seconds must be from"),
        (["--question", "questoin"], {}, "question"),
        (["--answers", "missing.ipynb"], {}, "missing.ipynb"),
        ([], {"answer": "from math import ceil as majority"}, "nothing to mutate"),
        ([], {"test": "assert majority(2) == 1"}, "the model answer does not get full marks"),
    ],
)
def test_bad_input_is_explained(mutate, options, cells, message):
    assert message in mutate(*options, status=2, **cells)


def test_a_sample_depends_on_its_seed_and_includes_each_smaller_one():
    every = mutants_of(assignment_called("recovery"), {})
    assert set(sample_of(every, 5, seed=1)) < set(sample_of(every, 9, seed=1))
    assert sample_of(every, 5, seed=1) != sample_of(every, 5, seed=2)
    assert sample_of(every, 10**6, seed=1) == every


def test_a_job_for_one_question_keeps_the_space_that_another_test_states():
    assignment = assignment_called("recovery")
    cells, question = mutants_of(assignment, {})[0].cells, question_of(assignment, "inquiry-answer")
    job = JobBuilder(assignment, Limits()).for_one(cells, question)
    tests = "\n".join(cell.source for cell in job.cells if cell.kind == "test")
    assert job.points == {"inquiry": 15} and job.plain == ()
    assert tests.count(".cover(") == tests.count(".grade(") == 1
