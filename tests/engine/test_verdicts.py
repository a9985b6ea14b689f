"""What each shipped protocol survives. `benchmarks/verdicts.py` runs the slower cases too."""

import pytest

from dtx import DtxError, Stage, check, load_trace, simulate
from dtx.commit import presumed_abort
from dtx.engine.checker.check import Checker
from dtx.engine.runs.judge import play
from dtx.engine.system import System

FAMILY = "two-phase presumed-abort read-only cooperative ramakrishnan coulouris connolly ullman"
SIZES = [(name, n) for name in FAMILY.split() for n in (2, 3) if (name, n) != ("ullman", 3)]


def opens_and_replays(result, folder):
    result.trace.save(folder / "run.json")
    saved = load_trace(folder / "run.json")
    assert saved == result.trace and saved.svg() == result.trace.svg()
    assert saved.replay().violation == result.trace.violation
    assert Stage(saved)._scene["alarm"][0] == f"Violated: {result.property}."


@pytest.mark.slow
@pytest.mark.parametrize(("name", "n"), SIZES)
def test_the_two_phase_family_holds_if_sites_come_back(name, n):
    result = check(name, n)
    assert (result.verdict, result.notes) == ("holds", ())
    assert ("forgetting" in result.properties) == (name not in ("coulouris", "ullman"))


@pytest.mark.slow
@pytest.mark.parametrize("faults", ["fail-stop", "partition"])
@pytest.mark.parametrize(("name", "n"), SIZES)
def test_and_is_safe_but_blocks_if_they_do_not(name, n, faults, tmp_path):
    result = check(name, n, faults=faults)
    assert result.property == "non-blocking"  # safety would have been reported first
    assert result.trace.in_doubt
    opens_and_replays(result, tmp_path)


def test_a_partition_alone_is_enough_to_block():
    assert check("cooperative", faults="fail-stop", crashes=0)
    assert check("cooperative", faults="partition", crashes=0).property == "non-blocking"


@pytest.mark.slow
@pytest.mark.parametrize("n", [2, 3])
def test_three_phase_needs_silence_to_mean_death(n, tmp_path):
    result = check("three-phase", n, faults="fail-stop", crashes=n)
    assert (result.verdict, result.notes) == ("holds", ())
    assert "non-blocking" in result.properties
    for faults in ("crash-restart", "partition"):
        result = check("three-phase", n, faults=faults)
        assert result.property == "agreement"
        assert "for dead" in str(result)
        opens_and_replays(result, tmp_path)


@pytest.mark.slow
def test_paxos_commit_is_safe_whatever_happens():
    result = check("paxos-commit", properties="agreement,validity")
    assert (result.verdict, result.ballots) == ("holds", 2)
    assert "up to 2 ballots" in result.headline()
    assert check("paxos-commit", 1)
    assert check("paxos-commit", 1, faults="partition")
    assert check("paxos-commit", 2, faults="partition", crashes=0)


@pytest.mark.slow
def test_paxos_commit_finishes_with_one_stop():
    result = check("paxos-commit", faults="fail-stop")
    assert result and "non-blocking" in result.properties and result.ballots is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "faults"),
    [("three-phase", "partition"), ("cooperative", "fail-stop"), ("paxos-commit", "fail-stop")],
)
def test_the_checker_has_seen_whatever_a_seeded_run_comes_to(name, faults):
    """The simulator and the stage keep to a fault model by other code than the checker's."""

    def gist(sites):
        return tuple((site.phase, site.decisions, site.memory) for site in sites)

    system = System(simulate(name).code, 2)
    checker = Checker(system, faults, ["error"], reductions=False)
    assert checker.run()
    reached = checker.explorer.searches[-1]
    known = {gist(reached.space.site_states(vector)) for vector in reached.vectors()}
    stopped = 0
    for seed in range(60):
        trace = simulate(name, seed=seed, fault_model=faults)
        run = play(system, (step.action for step in trace))
        assert all(gist(state.sites.values()) in known for state in run.states), seed
        stopped += len(run.in_phase("down"))
    assert 10 < stopped < 60


@pytest.mark.slow
def test_a_site_that_counts_its_inquiries_is_still_found_blocked():
    class Counting(presumed_abort.Participant):
        tries = 0

        def on_timeout(self):
            self.tries = abs(self.tries) + (self.state == "prepared")
            super().on_timeout()

    result = check(presumed_abort.PROTOCOL.replace(participant=Counting), 1, faults="fail-stop")
    assert result.property == "non-blocking" and "A site is counting" in str(result)
    assert result.trace.replay().violation == result.trace.violation


def test_endless_chatter_is_no_way_out_of_blocking():
    class Chatty(presumed_abort.Participant):
        def on_timeout(self):
            super().on_timeout()
            self.on_nag(None)

        def on_nag(self, message):
            if self.state == "prepared":
                self.send(self.name, "nag")

    result = check(presumed_abort.PROTOCOL.replace(participant=Chatty), 1, faults="fail-stop")
    assert result.property == "non-blocking"
    assert result.trace.replay().violation.property == "non-blocking"


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"crashes": 1}, "under crash-restart none does"),
        ({"faults": "fail-stop", "crashes": -1}, "0 or more"),
        ({"faults": "failstop"}, "Did you mean 'fail-stop'"),
        ({"properties": "non-blocking"}, "Check it under fail-stop or partition"),
    ],
)
def test_settings_that_do_not_fit_the_fault_model_are_refused(settings, complaint):
    with pytest.raises(DtxError, match=complaint):
        check("two-phase", **settings)


def test_all_that_a_protocol_claims_can_be_asked_for_under_any_fault_model():
    assert check("two-phase", properties=presumed_abort.PROTOCOL.properties)
