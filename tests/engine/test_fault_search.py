"""Holds the fault search against the plain simulator, which shares none of its short cuts."""

from itertools import product

import pytest

from dtx import CommitProtocol, simulate
from dtx.commit import presumed_abort
from dtx.core.errors import DtxError
from dtx.engine.properties.property_set import PropertySet
from dtx.engine.runs.judge import play
from dtx.engine.scenarios import fault_search
from dtx.engine.scenarios.fault_points import FAULT_KINDS
from dtx.engine.scenarios.fault_search import FaultSearch
from dtx.engine.scenarios.numbered_steps import NumberedSteps
from dtx.formats.protocols import load_protocol, load_system
from dtx.formats.scenarios.reading import scenario_from
from dtx.grading import fault_family
from dtx.grading.questions.sweeps import further_faults
from dtx.grading.questions.trials import Trials

PRESUMED_ABORT = load_protocol("presumed-abort")
PATIENCE = 40


class Impatient(presumed_abort.Participant):
    tries = 0

    def on_timeout(self):
        self.tries += 1
        if self.state == "prepared" and self.tries > PATIENCE:
            self.abort()
        else:
            super().on_timeout()


class AbortsInDoubt(presumed_abort.Participant):
    def recover(self):
        super().recover()
        if self.state == "prepared":
            self.abort()


class NeverAsks(presumed_abort.Participant):
    def on_timeout(self):
        if self.state != "prepared":
            super().on_timeout()


class AbortsAtItsTenthRestart(presumed_abort.Participant):
    def recover(self):
        super().recover()
        if self.state == "prepared":
            self.log.force("up")
            if sum(record.kind == "up" for record in self.log) >= 10:
                self.abort()


class CommitsWhenToldTwice(presumed_abort.Participant):
    def on_prepare(self, message):
        if self.state == "prepared":
            self.decide("commit")
        super().on_prepare(message)


def with_participant(role):
    return CommitProtocol(presumed_abort.Coordinator, role)


def search_of(protocol, faults, votes=None, seed=None, participants=2):
    """Return the search, and a replay of each of its runs that ends in a new way."""
    system, runs = load_system(protocol, participants), []
    table = NumberedSteps(system, PropertySet(system, None, scenario_from({}).fault_model))

    def note(ending):
        runs.append(play(system, ending.actions))
        return True

    search = FaultSearch(table, votes or {}, note, {})
    assert search.first_failure(faults, 30, seed) is None
    return search, runs


def outcome_of(run):
    """What became of the coordinator, and of the participants in any order."""
    sites = [
        (site.phase, sorted(set(site.decisions)), sorted({entry.kind for entry in site.log}))
        for site in run.sites.values()
    ]
    return repr([sites[0], sorted(sites[1:])])


def simulated_outcomes(protocol, votes, kinds):
    trials, outcomes = Trials(protocol, ()), set()
    scenarios = [[]]
    for depth in [*kinds, None]:
        further = []
        for faults in scenarios:
            simulator = trials._simulator({"votes": votes, "fault": faults})
            trace = simulator.play()
            outcomes.add(outcome_of(simulator.run))
            further += [[*faults, each] for each in further_faults(trace, [depth])] if depth else []
        scenarios = further
    return outcomes


@pytest.mark.parametrize("name", ["two-phase", "presumed-abort"])
@pytest.mark.parametrize("votes", [{}, {"P2": "no"}], ids=["yes", "no"])
@pytest.mark.parametrize("kind", ["stop", "restart", "drop"])
def test_it_reaches_each_outcome_that_the_simulator_does(name, votes, kind):
    protocol = load_protocol(name)
    searched = set(map(outcome_of, search_of(protocol, [[kind]], votes)[1]))
    assert simulated_outcomes(protocol, votes, [kind]) <= searched


def test_it_reaches_each_outcome_of_two_stops():
    searched = set(map(outcome_of, search_of(PRESUMED_ABORT, [["stop"], ["stop"]])[1]))
    simulated = simulated_outcomes(PRESUMED_ABORT, {}, ["stop", "stop"])
    assert len(simulated) > 20 and simulated <= searched


@pytest.mark.parametrize("kind", FAULT_KINDS)
def test_each_kind_of_fault_gives_real_runs_which_a_right_protocol_survives(kind):
    search, runs = search_of(PRESUMED_ABORT, [[kind]])
    assert search.runs > 5
    for run in runs:
        assert len({outcome for site in run.sites.values() for outcome in site.decisions}) <= 1
        if kind not in ("stop", "partition"):
            assert all(site.phase == "up" and site.decisions for site in run.sites.values())


def found(role, *faults, **settings):
    family = fault_family(*faults, participants=[2], **settings)
    return Trials(with_participant(role), ()).first_finding(family, ())


@pytest.mark.parametrize(
    ("role", "enough", "too_little", "broken"),
    [
        (AbortsInDoubt, "restart", "drop", "agreement"),
        (NeverAsks, "drop", "duplicate", "termination"),
        (Impatient, "outage", "absence", "agreement"),
        (Impatient, "long-loss", "drop", "agreement"),
        (Impatient, "long-partition", "brief-partition", "agreement"),
        (AbortsAtItsTenthRestart, "crash-loop", "restart", "agreement"),
        (CommitsWhenToldTwice, "duplicate", "stop", "validity"),
    ],
)
def test_it_finds_a_mistake_with_the_fault_that_it_needs(role, enough, too_little, broken):
    assert found(role, too_little, rounds=60) is None
    trace = found(role, enough, rounds=60).trace
    assert trace.violation.property == broken
    assert trace.replay(with_participant(role)).violation.property == broken


@pytest.mark.parametrize("rounds", [PATIENCE - 3, PATIENCE + 3])
def test_an_outage_lasts_as_long_as_in_the_simulator(rounds):
    outage = {"crash": "C", "after": "force commit", "rounds": rounds}
    simulated = simulate(with_participant(Impatient), faults=[outage]).violation
    assert bool(found(Impatient, "outage", rounds=rounds)) == bool(simulated) == (rounds > PATIENCE)


def test_no_progress_is_owed_with_only_safety():
    assert found(NeverAsks, "drop", only_safety=True) is None
    assert found(AbortsInDoubt, "restart", only_safety=True)


def test_a_sample_is_smaller_and_follows_from_its_seed(monkeypatch):
    monkeypatch.setattr(fault_search, "RUNS_IN_A_SAMPLE", 10)

    def sampled(seed):
        search, runs = search_of(PRESUMED_ABORT, [["stop", "drop"]] * 2, seed=seed)
        return search.runs, [[step.action for step in run.steps] for run in runs]

    assert sampled(1) == sampled(1) != sampled(2)
    assert sampled(1)[0] == 1 + 10 + 10


def test_a_family_has_every_vote_of_two_participants_and_each_lone_refusal_of_more():
    def refusers(size):
        return [sorted(each["votes"]) for each in fault_family("stop", participants=[size])]

    assert sorted(refusers(2)) == sorted([*a, *b] for a, b in product([[], ["P1"]], [[], ["P2"]]))
    assert refusers(3) == [[], ["P1"], ["P2"], ["P3"], ["P1", "P2", "P3"]]


@pytest.mark.parametrize(
    ("faults", "settings", "told"),
    [
        (["stpo"], {}, "stop"),
        ([""], {}, "kind of fault"),
        ([["stop"]], {}, "text"),
        (["stop"], {"rounds": 0}, "rounds"),
        (["stop"], {"participants": 3}, "list"),
        (["stop"], {"participants": [0]}, "participants"),
        (["stop"], {"votes": "no"}, "list"),
    ],
)
def test_a_family_refuses_what_it_cannot_mean(faults, settings, told):
    with pytest.raises(DtxError, match=told):
        fault_family(*faults, **settings)
