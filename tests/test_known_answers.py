"""Published figures, reproduced by running. docs/figures.md names the sources."""

import pytest

from dtx import check, simulate
from dtx.commit import presumed_abort, two_phase

BERKELEY = {"latency": 30, "flush": 10, "links": {"P1->C": 5, "P2->C": 10, "P3->C": 15}}


@pytest.mark.parametrize(("managers", "states"), [(1, 12), (3, 288), (5, 8_832)])
def test_lamports_state_counts(managers, states):
    result = check("lamport", managers, faults="no-crash", reductions=False)
    assert (result.verdict, result.states) == ("holds", states)


def test_lamport_is_safe_through_crashes_too():
    assert check("lamport", 3).verdict == "holds"


@pytest.mark.parametrize("participants", [1, 2, 3])
@pytest.mark.parametrize("faults", ["crash-restart", "no-crash"])
@pytest.mark.parametrize("name", ["two-phase", "presumed-abort"])
def test_two_phase_commit_holds(name, faults, participants):
    result = check(name, participants, faults=faults)
    assert (result.verdict, result.property, result.trace) == ("holds", None, None)
    assert "forgetting" in result.properties
    assert result.notes == ()


@pytest.mark.parametrize("faults", ["crash-restart", "no-crash"])
def test_one_phase_commit_breaks_agreement(faults):
    result = check("one-phase", faults=faults)
    assert (result.verdict, result.property, len(result.trace)) == ("violated", "agreement", 2)


def test_one_phase_commit_has_no_other_flaw_than_deciding_unasked():
    assert check("one-phase", properties=["termination", "non-triviality", "forgetting"])
    assert check("one-phase", properties=["validity"]).property == "validity"


def test_a_commit_takes_120_ms_or_130_with_end_forced():
    class ForcesEnd(presumed_abort.Coordinator):
        def forget_if_all_know(self):
            super().forget_if_all_know()
            self.log.flush()

    assert simulate("presumed-abort", 3, timing=BERKELEY).elapsed == 120
    assert (
        simulate(two_phase.PROTOCOL.replace(coordinator=ForcesEnd), 3, timing=BERKELEY).elapsed
        == 130
    )


@pytest.mark.parametrize("n", [1, 2, 3, 8])
def test_costs(n):
    abort_after_all_said_yes = [{"timeout": "C", "before": "receive yes"}]
    costs = {
        (name, outcome): (run.forced_writes, run.messages)
        for name in ("two-phase", "presumed-abort")
        for outcome, faults in (("commit", []), ("abort", abort_after_all_said_yes))
        for run in [simulate(name, n, faults=faults)]
        if set(run.outcomes.values()) == {outcome}
    }
    assert costs == {
        ("two-phase", "commit"): (2 * n + 1, 4 * n),
        ("two-phase", "abort"): (2 * n + 1, 4 * n),
        ("presumed-abort", "commit"): (2 * n + 1, 4 * n),
        ("presumed-abort", "abort"): (n, 3 * n),
    }
