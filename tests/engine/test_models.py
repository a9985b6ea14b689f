"""What `always`, `eventually` and `sometimes` mean, and what a violation says."""

from pathlib import Path

import pytest

from dtx import (
    CommitProtocol,
    Model,
    Node,
    always,
    check,
    eventually,
    load_protocol,
    simulate,
    sometimes,
)
from dtx.commit import two_phase

EXAMPLES = Path(__file__).parents[2] / "examples"
FAULT_MODELS = ("crash-restart", "no-crash", "fail-stop", "partition")
both_searches = pytest.mark.parametrize("reductions", [True, False])


def example(name):
    return load_protocol(name, EXAMPLES)


class Writer(Node):
    state = "fresh"

    def __init__(self):
        self.done = []

    def start(self):
        self.log.force("first", n=1)
        self.log.write("second")
        self.done.append("start")

    def recover(self):
        self.state = "recovered"
        self.decide("abort")


class Ticker(Node):
    ticks = 0

    def on_timeout(self):
        self.ticks += 1


def verdict(role, claim, **settings):
    return check(Model({"A": role}, [claim]), **settings).verdict


@both_searches
def test_the_broken_outbox_ships_twice_and_says_where(reductions):
    result = check(example("outbox_broken.py:OUTBOX"), reductions=reductions)
    assert (result.verdict, result.property, len(result.trace)) == ("violated", "ships once", 3)
    assert result.explanation[:4] == (
        '"ships once" is false after step 3 (your lines 33 and 27).',
        '    always("ships once", lambda sites: shipments(sites) <= 1),',
        '    return sum(record.kind == "ship" for record in sites["Warehouse"].log)',
        "Warehouse's log holds ship (step 2, your on_order(), line 22) and ship (step 3, your "
        "on_order(), line 22).",
    )


@pytest.mark.parametrize("faults", FAULT_MODELS)
@pytest.mark.parametrize("name", ["outbox_repaired.py:OUTBOX", "saga.py:SAGA"])
def test_the_repaired_examples_hold(name, faults):
    assert check(example(name), faults=faults).verdict == "holds"


def test_each_outbox_is_under_40_lines():
    lengths = [len(path.read_text().splitlines()) for path in EXAMPLES.glob("outbox_*.py")]
    assert len(lengths) == 2 and max(lengths) < 40


@pytest.mark.parametrize("faults", FAULT_MODELS)
def test_a_saga_that_never_compensates_is_violated(faults):
    result = check(example("saga.py:FORGETFUL"), faults=faults)
    assert result.property == "done or compensated"
    assert "Hotel's log has no 'cancelled' record." in result.explanation
    assert "cannot commit" in result.trace.sentences()[3]


@both_searches
@pytest.mark.parametrize("faults", FAULT_MODELS)
def test_always_can_be_false_in_the_first_state(faults, reductions):
    claim = always("has begun", lambda sites: "first" in sites["A"].log)
    result = check(Model({"A": Writer}, [claim]), faults=faults, reductions=reductions)
    assert (result.property, len(result.trace), result.trace.violation.step) == ("has begun", 0, 0)
    assert "in the first state" in str(result) and "in the first state" in result._repr_html_()


@both_searches
@pytest.mark.parametrize(
    ("condition", "steps", "fact"),
    [
        (lambda a: not a.up, 1, "A is down (since step 1)."),
        (lambda a: not a.memory, 1, "so its memory is empty"),
        (lambda a: a.memory.get("done") == [], 0, "A's self.done is []."),
        (lambda a: a.memory.get("done") == ["start"], 1, "self.done is ['start'] (step 1, your"),
        (lambda a: a.memory.get("state") == "recovered", 2, "self.state is 'recovered' (step 2"),
        (lambda a: a.up and a.log == ["first", "second"], 1, "holds first(n=1) (step 1, your"),
        (lambda a: not a.up and "second" in a.log, 1, "A's log holds second"),
        (lambda a: "first" in a.log and "second" not in a.log, 1, "has no 'second' record"),
        (lambda a: len(a.log) == 1 and a.log.last.n == 1 and a.up, 2, "A is up."),
        (lambda a: a.decision == "abort" and not a.up, 2, "A decided abort (step 2, your"),
    ],
)
def test_a_predicate_sees_sites_that_are_down_and_unforced_records(
    condition, steps, fact, reductions
):
    model = Model({"A": Writer}, [always("never", lambda sites: not condition(sites["A"]))])
    result = check(model, reductions=reductions)
    assert len(result.trace) == steps and fact in str(result.trace.violation)
    assert check(model, properties=sometimes("once", lambda sites: condition(sites["A"])))


def test_a_site_that_has_not_started_is_up_and_a_handler_is_one_step():
    whole = always("whole", lambda sites: sites["A"].up and len(sites["A"].log) != 1)
    assert verdict(Writer, whole, faults="no-crash") == "holds"


def test_a_site_that_stops_for_good_keeps_its_log():
    claim = sometimes("kept", lambda sites: not sites["A"].up and len(sites["A"].log) == 2)
    assert verdict(Writer, claim, faults="fail-stop") == "holds"
    assert verdict(Writer, claim, faults="fail-stop", crashes=0) == "violated"


def test_two_names_for_one_list_are_told_from_two_equal_lists():
    class Sharer(Node):
        def __init__(self):
            self.a, self.b, self.c = [1], [2], None

        def on_timeout(self):
            self.a, self.b = self.choose(([1], [2]), ([3], [2]))
            self.c = self.a

    assert verdict(Sharer, sometimes("3", lambda s: s["A"].memory.get("c") == [3])) == "holds"


def test_a_sometimes_that_never_comes_true_has_no_run():
    claim = sometimes("commits", lambda sites: sites["A"].decision == "commit")
    result = check(Model({"A": Writer}, [claim]))
    assert (result.verdict, result.property, result.trace) == ("violated", "commits", None)
    told = 'Whenever it read sites["A"].decision, that was None or abort.'
    assert not result and told in str(result) and "None or abort" in result._repr_html_()


@pytest.mark.slow
@both_searches
@pytest.mark.parametrize("faults", FAULT_MODELS)
def test_an_incomplete_search_settles_no_sometimes_and_no_always(faults, reductions):
    settings = {"faults": faults, "reductions": reductions, "max_states": 50}
    far = sometimes("far", lambda sites: sites["A"].memory.get("ticks") == 5_000)
    result = check(Model({"A": Ticker}, [far]), **settings)
    assert result.verdict == "incomplete" and '"far" was false in every' in result.notes[-1]
    near = sometimes("near", lambda sites: sites["A"].memory.get("ticks") == 2)
    result = check(Model({"A": Ticker}, [near]), **settings)
    assert result.verdict == "incomplete" and "near" not in " ".join(result.notes)
    small = always("small", lambda sites: sites["A"].memory.get("ticks", 0) < 5_000)
    assert verdict(Ticker, small, **settings) == "incomplete"


def test_a_bound_on_ballots_settles_no_sometimes():
    class Proposer(Node):
        def on_timeout(self):
            if len(self.log) < 3:
                self.log.force("ballot")

    third = sometimes("third", lambda sites: len(sites["C"].log) == 3)
    assert check(CommitProtocol(Proposer, Node, properties=[third]), 1).verdict == "holds"
    bounded = CommitProtocol(Proposer, Node, properties=[third], ballots=2)
    assert check(bounded, 1).verdict == "incomplete"


@pytest.mark.parametrize("faults", ["no-crash", "fail-stop"])
def test_eventually_may_be_true_for_one_step_and_is_owed_again_afterwards(faults):
    class Blinker(Node):
        lit = False

        def on_timeout(self):
            self.lit = True
            self.send(self.name, "off")

        def on_off(self, message):
            self.lit = False

    class Once(Blinker):
        def on_timeout(self):
            if not self.log:
                self.log.force("used")
                super().on_timeout()

    lit = eventually("lit", lambda sites: sites["A"].memory["lit"])
    assert verdict(Blinker, lit, faults=faults) == "holds"
    assert verdict(Once, lit, faults=faults) == "violated"


def test_a_cycle_counts_only_if_every_timer_and_every_choice_gets_its_turn():
    class Spinner(Node):
        def __init__(self):
            self.side = 0

        def on_timeout(self):
            self.side = 0 if self.side else 1

    class Gambler(Node):
        def on_timeout(self):
            if not self.log and self.choose(False, True):
                self.log.force("won")

    wins = eventually("wins", lambda sites: "won" in sites["B"].log)
    assert check(Model({"A": Spinner, "B": Gambler}, [wins]))
    result = check(Model({"A": Spinner, "B": Spinner}, [wins]))
    assert sorted(step.site for step in result.trace) == ["A", "A", "B", "B"]


@pytest.mark.slow
@pytest.mark.parametrize("faults", ["no-crash", "fail-stop"])
def test_eventually_with_a_site_that_counts(faults):
    class Patient(Ticker):
        def on_timeout(self):
            self.ticks = min(self.ticks + 1, 40)
            if self.ticks == 40 and not self.log:
                self.log.force("done")

    done = eventually("done", lambda sites: "done" in sites["A"].log)
    assert verdict(Patient, done, faults=faults) == "holds"

    class Watcher(Ticker):
        def on_timeout(self):
            self.ticks = abs(self.ticks) + 1

    result = check(Model({"A": Ticker}, [done]), faults=faults)
    assert result.property == "done" and "counting" not in str(result)  # nothing acts on the count
    result = check(Model({"A": Watcher}, [done]), faults=faults)
    assert result.property == "done" and "A site is counting" in result.explanation[1]
    # This one does come true, though later than the checker waits.
    late = eventually("late", lambda sites: sites["A"].memory["ticks"] >= 2_000)
    assert verdict(Ticker, late, faults=faults) == "incomplete"


def test_every_copy_of_a_message_arrives_once_the_faults_stop():
    class Repeater(Node):
        def __init__(self):
            self.heard = 0

        def on_timeout(self):
            self.heard = 0
            for kind in ("noise", "noise", "noise", "unit", "unit", "unit"):
                self.send(self.name, kind)

        def on_noise(self, message):
            pass

        def on_unit(self, message):
            self.heard = min(self.heard + 1, 3)

    three = eventually("three", lambda sites: sites["A"].memory["heard"] == 3)
    assert verdict(Repeater, three) == "holds"


def test_messages_that_answer_each_other_for_ever_are_a_fair_cycle():
    class Echo(Node):
        def on_timeout(self):
            self.send(self.name, "echo")

        def on_echo(self, message):
            self.on_timeout()

    result = check(Model({"A": Echo}, [eventually("logs", lambda sites: bool(sites["A"].log))]))
    assert result.property == "logs" and len(result.trace) < 8
    assert result.trace.replay().violation.property == "logs"


@pytest.mark.parametrize("odd_one", ["P1", "P2", "P3"])
def test_a_predicate_may_single_out_a_participant(odd_one):
    def is_alone(sites):
        has_acted = [name for name, site in sites.items() if site.log or site.decision]
        return has_acted == [odd_one] and sites[odd_one].log == ["prepare"]

    settings = {"participants": 3, "faults": "no-crash"}
    assert check("presumed-abort", properties=sometimes("alone", is_alone), **settings)
    never = always("never alone", lambda sites: not is_alone(sites))
    assert len(check("presumed-abort", properties=["agreement", never], **settings).trace) == 2


def test_own_properties_stand_beside_the_names_and_can_be_picked_by_name():
    tidy = always("Tidy, at all times", lambda sites: "abort" not in sites["C"].log)
    protocol = CommitProtocol(
        two_phase.Coordinator, two_phase.Participant, properties=[tidy, "agreement"]
    )
    result = check(protocol)
    assert result.properties == ("agreement", tidy.name, "error") and result.property == tidy.name
    assert check(protocol, properties="agreement")
    assert check(protocol, properties="tidy, at all times").property == tidy.name
    assert simulate(protocol, votes={"P2": "no"}).violation.property == tidy.name
    assert simulate(protocol).violation is None


def test_the_classes_of_a_commit_protocol_run_in_a_model():
    sites = {"Boss": two_phase.Coordinator, "Bank": two_phase.Participant}
    agree = always("agreement", lambda s: {"commit", "abort"} != {x.decision for x in s.values()})
    decide = eventually("termination", lambda s: all(x.decision for x in s.values()))
    assert check(Model(sites, [agree, decide]))
    assert simulate(Model(sites)).outcomes == {"Boss": "commit", "Bank": "commit"}


def test_a_handler_error_comes_before_a_predicate_that_it_would_upset():
    class Failing(Ticker):
        def on_timeout(self):
            self.send("Nobody", "hello")

    model = Model({"A": Failing}, [always("small", lambda s: s["A"].memory["ticks"] < 5)])
    result = check(model, faults="no-crash")
    assert result.property == "error" and "Unknown site 'Nobody'" in str(result)
