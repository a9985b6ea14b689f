"""A sample of the answers that were written blind. `python tests/blind.py ROUND` marks them all."""

import pytest
from answers import NAMES
from blind import every_answer, wrong_marks
from tiers import sampled

from dtx.grading.runner import supervisor

pytestmark = pytest.mark.slow

STORED = every_answer()
ANSWERS = [
    each
    for name in NAMES
    for each in sampled(
        [(a,) for a in STORED if a.assignment == name],
        most=1,
        ids=lambda answer: f"{answer.round}-{answer.assignment}-{answer.name}",
    )
]


@pytest.fixture(scope="module", autouse=True)
def _no_process_is_kept():
    yield
    supervisor.shut_down()


@pytest.mark.parametrize("answer", ANSWERS)
def test_a_blind_answer_gets_the_marks_that_it_deserves(answer):
    assert wrong_marks(answer) == {}
