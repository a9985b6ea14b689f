"""Delay bounding, random runs and shrinking: what they find, and what they claim to cover."""

import os
import subprocess
import sys
from collections import Counter

import pytest
from generated import generated
from plain_search import PlainSearch, PlainStopSearch

from dtx import CommitProtocol, Model, Node, Stage, always, check, eventually, sometimes
from dtx.commit import presumed_abort
from dtx.engine.checker.bounded import bug_finding
from dtx.engine.checker.bounded.delay_bounding import DelayBounding
from dtx.engine.checker.bounded.pct import RandomRuns
from dtx.engine.checker.check import Checker
from dtx.engine.checker.result import runs_with_up_to
from dtx.engine.runs.limits import objection
from dtx.engine.runs.run import NodeRun
from dtx.engine.system import System

FAULTS = ("crash-restart", "no-crash", "fail-stop", "partition")


def finder_for(code, participants, faults="crash-restart", properties=None, crashes=None):
    checker = Checker(System(code, participants), faults, properties, crashes=crashes)
    start = NodeRun(checker.system)
    return checker, bug_finding.BugFinder(
        checker.properties, checker.model, start, 10**6, lambda *_: None
    )


def without(monkeypatch, search):
    monkeypatch.setattr(search, "run", lambda self: iter(()))


def is_unsafe_at_the_end(checker, actions):
    """Also holds each step to the fault model, by the code that the stage uses."""
    run = NodeRun(checker.system)
    for action in actions:
        assert not objection(checker.model, run, action)
        if checker.model.stops and action.answers:
            assert any(r.answers == action.answers for r in truthful_ways(run, action))
        run.apply(action)
    return checker.properties.first_broken(list(run.sites.values())) is not None


def truthful_ways(run, action):
    return [r for vote in ("yes", "no") for r in run.truthful(action, {action.site: vote})]


@pytest.mark.slow
@pytest.mark.parametrize("left_out", [DelayBounding, RandomRuns])
@pytest.mark.parametrize("faults", FAULTS)
def test_each_search_alone_finds_what_the_plain_search_does(faults, left_out, monkeypatch):
    without(monkeypatch, left_out)
    stops, seen = faults in ("fail-stop", "partition"), Counter()
    for seed in range(24):
        protocol, participants = generated(seed, guessing=stops), 1 if faults == FAULTS[0] else 2
        if stops:
            plain = PlainStopSearch(protocol, 2, 1, splits=faults == "partition")
        else:
            plain = PlainSearch(protocol, participants, crashes=faults == "crash-restart")
        checker, finder = finder_for(protocol, participants, faults, "agreement,validity")
        actions = finder.unsafe_run(20_000 if plain.shortest_unsafe else 1_000)
        seen[actions is None] += 1
        assert (actions is None) == (plain.shortest_unsafe is None), seed
        if actions:
            assert is_unsafe_at_the_end(checker, actions), seed
            assert len(actions) <= plain.shortest_unsafe + 3, seed
    assert seen[True] and seen[False]


class Noisy(Node):
    """Has far more states than any check here may visit."""

    def __init__(self):
        self.word = ()

    def on_timeout(self):
        if len(self.word) < 40:
            self.word += (self.choose("a", "b"),)


class Sender(Node):
    def start(self):
        self.send("B", "first")
        self.send("B", "second")


class Witness(Node):
    """Writes down each thing that the fault-free schedule would not have done to it."""

    has_heard = False

    def note(self, what):
        self.log.force(what)

    def on_first(self, message):
        if self.has_heard:
            self.note("repeated")
        self.has_heard = True

    def on_second(self, message):
        if not self.has_heard:
            self.note("overtaken")
        if self.suspects("A"):
            self.note("suspected")
        if not self.can_commit():
            self.note("refused")

    def recover(self):
        self.note("restarted")


@pytest.mark.parametrize(
    ("kind", "times", "faults"),
    [
        *[(kind, 1, 1) for kind in ("repeated", "overtaken", "suspected", "refused", "restarted")],
        ("restarted", 2, 2),
        ("restarted", 3, 3),
        ("repeated", 2, 2),
    ],
)
def test_a_mistake_is_found_at_the_number_of_faults_that_it_needs(kind, times, faults, monkeypatch):
    without(monkeypatch, RandomRuns)
    claim = always("calm", lambda sites: list(sites["B"].log).count(kind) < times)
    checker, finder = finder_for(Model({"A": Sender, "B": Witness}, [claim]), None)
    assert is_unsafe_at_the_end(checker, finder.unsafe_run(100_000))
    assert finder.coverage()[0] == faults - 1


class GivesUp(presumed_abort.Participant):
    patience = 1_000
    tries = 0

    def on_timeout(self):
        self.tries += self.state == "prepared"
        if self.state == "prepared" and self.tries > self.patience:
            return self.abort()
        return super().on_timeout()


@pytest.mark.slow
def test_a_long_outage_is_one_fault(monkeypatch):
    without(monkeypatch, RandomRuns)
    checker, finder = finder_for(presumed_abort.PROTOCOL.replace(participant=GivesUp), 1)
    actions = finder.unsafe_run(50_000)
    assert is_unsafe_at_the_end(checker, actions) and finder.coverage()[0] == 0
    assert 1_000 < len(actions) < 1_010


@pytest.mark.slow
def test_an_outage_ends_wherever_a_site_would_answer_differently(monkeypatch):
    class Sulks(presumed_abort.Participant):
        tries = 0

        def on_timeout(self):
            self.tries = (self.tries + (self.state == "prepared")) % 60
            super().on_timeout()

        def on_commit(self, message):
            self.abort() if self.tries == 55 else super().on_commit(message)

    without(monkeypatch, RandomRuns)
    checker, finder = finder_for(presumed_abort.PROTOCOL.replace(participant=Sulks), 1)
    assert is_unsafe_at_the_end(checker, finder.unsafe_run(50_000)) and finder.coverage()[0] == 0


@pytest.mark.slow
def test_the_verdict_says_how_long_it_waited():
    later = type("Later", (GivesUp,), {"patience": 10**6})
    result = check(presumed_abort.PROTOCOL.replace(participant=later), 1)
    assert result.faults_covered >= 1 and "up to 1,200 rounds during an outage" in result.notes[2]
    assert "only counted" not in str(check("cooperative", 3, max_states=300))


@pytest.mark.slow
def test_check_alone_finds_a_site_that_gives_up_late():
    result = check(presumed_abort.PROTOCOL.replace(participant=GivesUp))
    assert result.property == "agreement" and "the same step" in str(result)
    assert result.trace.replay().violation == result.trace.violation


@pytest.mark.slow
@pytest.mark.parametrize("faults", FAULTS)
def test_an_incomplete_verdict_says_what_was_covered(faults):
    model = Model({"A": Noisy, "B": Noisy})
    result = check(model, faults=faults, max_states=3_000)
    assert result.verdict == "incomplete" and result.faults_covered >= 0 and result.random_runs > 0
    assert runs_with_up_to(result.faults_covered) in result.headline()
    assert f"{result.random_runs:,} random runs" in result._repr_html_()
    assert check("two-phase", 1, faults=faults).faults_covered is None


@pytest.mark.parametrize(
    ("faults", "named", "unnamed"),
    [("crash-restart", "a crash, with a", "a split"), ("no-crash", "lost, late", "a crash")],
)
def test_a_note_says_what_counts_as_a_fault(faults, named, unnamed):
    result = check(Model({"A": Noisy}), faults=faults, max_states=2_000)
    assert f"every run with up to {result.faults_covered} fault" in result.headline()
    assert named in result.notes[1] and unnamed not in result.notes[1]


class Relay(Node):
    """Passes a baton on for a long time, while its timer only makes noise."""

    def __init__(self):
        self.word, self.passes = (), 0

    def start(self):
        if self.name == "A":
            self.send("B", "baton", number=1)

    def on_timeout(self):
        if len(self.word) < 12:
            self.word += (self.choose("a", "b"),)

    def on_baton(self, message):
        if message.number < 60:
            self.send(message.sender, "baton", number=message.number + 1)
        elif "done" not in self.log:
            self.log.force("done")


RELAY = {"A": Relay, "B": Relay}
DONE = "done", lambda sites: "done" in sites["A"].log


@pytest.mark.slow
@pytest.mark.parametrize("reductions", [True, False])
def test_a_long_run_with_no_fault_is_found_in_any_model(reductions):
    never = always("never done", lambda sites: "done" not in sites["A"].log)
    result = check(Model(RELAY, [never]), max_states=500, reductions=reductions)
    assert result.property == "never done" and len(result.trace) == 61
    assert "may be a shorter" in str(result)


@pytest.mark.slow
def test_a_sometimes_is_settled_by_the_bounded_searches():
    result = check(Model(RELAY, [sometimes(*DONE)]), max_states=500, reductions=False)
    assert result.verdict == "incomplete" and "was false" not in str(result)


@pytest.mark.slow
@pytest.mark.parametrize(("faults", "name"), [("no-crash", "ends"), ("fail-stop", "non-blocking")])
def test_a_run_that_ends_stuck_is_found_beyond_the_limit(faults, name):
    class Slow(presumed_abort.Coordinator):
        def start(self):
            self.send("C", "baton", number=1)

        def on_baton(self, message):
            if message.number < 30:
                self.send("C", "baton", number=message.number + 1)
            elif self.state == "idle" and not self.log:
                super().start()

        def on_timeout(self):
            if self.state == "collecting":
                self.abort()

    class Mute(presumed_abort.Participant):
        def on_timeout(self):
            if self.state == "working":
                self.abort()

    ends = eventually("ends", lambda s: all(s[p].decision for p in ("P1", "P2", "P3", "P4")))
    protocol = CommitProtocol(Slow, Mute, properties=[ends if name == "ends" else name])
    checker, finder = finder_for(protocol, 4, faults)
    assert finder.unsafe_run(10_000) is None
    actions, rounds = finder.stuck_run(checker.properties.liveness[0])
    assert rounds == 0 and len(actions) < 45
    result = check(protocol, 4, faults=faults, max_states=10_000, reductions=False)
    assert result.property == name and "may also be unsafe" in result.notes[0]
    assert result.trace.replay().violation == result.trace.violation


def test_messages_that_multiply_end_delay_bounding_with_no_claim():
    class Breeder(Node):
        def start(self):
            self.send("A", "egg", age=0)

        def on_egg(self, message):
            for _ in range(2):
                self.send("A", "egg", age=message.age + 1)

    _, finder = finder_for(Model({"A": Breeder}), None)
    assert finder.unsafe_run(1_000) is None and finder.coverage()[0] is None


@pytest.mark.slow
def test_the_verdict_is_the_same_in_every_process():
    program = (
        "import dtx; print(dtx.check('three-phase', 2, max_states=2000));"
        "print(dtx.check('paxos-commit', 3, faults='partition', max_states=2000))"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", program],
            env={**os.environ, "PYTHONHASHSEED": seed},
            text=True,
            timeout=200,
        )
        for seed in "12"
    )
    assert first == second and "Violated: agreement" in first and "random runs" in first


@pytest.mark.slow
def test_the_stage_and_the_lecture_page_use_them(monkeypatch):
    monkeypatch.setattr("dtx.ui.views.nodes._STATES_AT_THE_PROJECTOR", 500)
    monkeypatch.setattr("dtx.ui.views.nodes._STATES_IN_A_NOTEBOOK", 500)
    never = always("never done", lambda sites: "done" not in sites["A"].log)
    view = Stage(Model(RELAY, [never]))._form
    view.obey({"do": "start", "site": "A"})
    assert view.obey({"do": "break"}) == "This breaks never done, under crash-restart."
    view = Stage(Model(RELAY, [never]))._form
    assert view.obey({"do": "check"}) is None and len(view.player.script) == 61
    said = Stage(Model(RELAY))._form.obey({"do": "break"})
    assert said.startswith("Not all could be tried.") and said.count("run with") == 3
