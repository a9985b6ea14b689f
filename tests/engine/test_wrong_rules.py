"""The checker finds each of the known mistakes."""

import pytest
from wrong_rules import (
    ACK_AGAIN,
    ASK_ON_RESTART,
    ASK_ON_TIMEOUT,
    COUNT,
    FORCE_PREPARE,
    WRONG,
    edited,
)

from dtx import check

RIGHT = {
    "restarts silently": ("holds", ('self.send(self.coordinator, "ack")', "pass")),
    "waits for its timer": ("holds", (ASK_ON_RESTART, "pass\n        else")),
    "prints and logs": (
        "holds",
        (FORCE_PREPARE, f'print("hm"); import logging; logging.warning("hm"); {FORCE_PREPARE}'),
    ),
    "counts its retries": ("holds", (ASK_ON_TIMEOUT, f"{COUNT}; {ASK_ON_TIMEOUT}")),
    "backs off": (
        "incomplete",
        (ASK_ON_TIMEOUT, f"{COUNT}; self.tries.bit_count() == 1 and {ASK_ON_TIMEOUT}"),
    ),
    "logs a duplicate again": ("holds", (ACK_AGAIN, f'{ACK_AGAIN}; self.log.force("commit")')),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_rule_is_caught_and_its_run_replays(name):
    broken, change = WRONG[name]
    result = check(edited(change))
    assert (result.verdict, result.property) == ("violated", broken)
    assert result.trace.replay().violation == result.trace.violation
    assert not any("shorter" in note for note in result.notes)


@pytest.mark.slow
@pytest.mark.parametrize("name", RIGHT)
def test_an_unusual_right_rule_is_not(name, capsys):
    verdict, change = RIGHT[name]
    assert check(edited(change)).verdict == verdict
    assert capsys.readouterr() == ("", "")


def test_forgetting_early_takes_two_participants_to_show():
    assert check(edited(WRONG["5 forgets at the first ack"][1]), 1).verdict == "holds"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "question"),
    [
        (
            "1 aborts on restart",
            "After a yes vote, what might the coordinator already have decided?",
        ),
        ("2 votes first", "What must be forced first?"),
        ("3 announces first", "What must be forced first?"),
        ("10 aborts when commit is lost", "A decision cannot be taken back."),
        ("2 does not force prepare", "What must be forced first?"),
        ("4 acknowledges first", "sent ack"),
        ("5 forgets at the first ack", "Whose acknowledgements was it waiting for?"),
        ("6 presumes abort while collecting", "C sent abort before it had decided."),
        ("7 is silent", "C ignores the inquiry"),
    ],
)
def test_the_explanation_asks_the_question_that_fits(name, question):
    assert question in str(check(edited(WRONG[name][1])))
