"""A seeded sample of `tests/mutation_measure.py`, and the tests of its oracles."""

import oracles
import pytest
from answers import NAMES, answers_to
from marking import assignment_called
from mutation_measure import by_oracle, measured

from dtx.grading.intake.cells import plan_of
from dtx.grading.mutation import report
from dtx.grading.mutation.measure import mutants_of, sample_of
from dtx.grading.workers import workers

pytestmark = pytest.mark.slow

SEED = 0
EVERY_ORACLE = [
    (name, cell) for name, cells in (oracles.FUNCTIONS | oracles.RULES).items() for cell in cells
]


def fault_in(name, changes, cell, inputs=oracles.INPUTS):
    notebook = answers_to(name).model.handed_in(changes)
    return oracles.fault_in(name, plan_of(assignment_called(name), notebook).cells, cell, inputs)


@pytest.mark.parametrize("name", NAMES)
def test_each_mutant_of_a_sample_loses_marks_or_is_right(name, tmp_path):
    every = mutants_of(assignment_called(name), {})
    mutants = sample_of(every, 2 if name in oracles.RULES else 4, SEED)
    with workers(1, None) as pool:
        verdicts = measured(name, mutants, pool, tmp_path)
    assert {each.kind for each in verdicts.values()} <= {"lost marks", "right"}, report.as_text(
        verdicts
    )


def test_a_wrong_mutant_that_kept_its_marks_would_be_reported(tmp_path):
    mutants = mutants_of(assignment_called("replicas"), {}, ["versions"])
    wrong = next(mutant for mutant in mutants if mutant.mutation.operator == "min for max")
    verdict = by_oracle("replicas", tmp_path, wrong)
    assert verdict.kind == "wrong" and verdict.is_its_own and "is not read" in verdict.reason


@pytest.mark.parametrize(("name", "cell"), EVERY_ORACLE)
def test_an_oracle_passes_the_right_answers(name, cell):
    for answer, changes in answers_to(name).RIGHT.items():
        if not changes or cell.removesuffix("-answer") in changes:
            assert fault_in(name, changes, cell, inputs=100) is None, answer


@pytest.mark.parametrize(("name", "cell"), EVERY_ORACLE)
def test_an_oracle_rejects_wrong_answers_by_its_goals(name, cell):
    """An error would be noticed by any test, so only a goal that is broken counts."""
    wrong = [c for c in answers_to(name).WRONG.values() if cell.removesuffix("-answer") in c]
    faults = (fault_in(name, changes, cell, inputs=500) or "" for changes in wrong)
    rejected = (fault for fault in faults if "AssertionError" in fault)
    assert next(rejected, None) and next(rejected, None)
