"""A model is simulated, saved, played, drawn and graded as a commit protocol is."""

import json
import runpy
from pathlib import Path

import pytest

from dtx import (
    DtxError,
    Model,
    Node,
    Stage,
    always,
    check,
    eventually,
    load_protocol,
    load_scenario,
    load_trace,
    simulate,
    sometimes,
    state_machine,
)
from dtx.cli.main import main
from dtx.grading import Marker, Rule
from dtx.grading.questions.findings import NotYet
from dtx.ui.lecture.reading import load_demo

EXAMPLES = Path(__file__).parents[2] / "examples"
BROKEN, REPAIRED = (f"{EXAMPLES}/outbox_{each}.py:OUTBOX" for each in ("broken", "repaired"))
LOST_REPLY = [{"drop": "shipped", "from": "warehouse"}]


class Caller(Node):
    def on_timeout(self):
        if not self.log and not self.suspects("Señor <b>"):
            self.log.force("called")
            self.send("Señor <b>", "call")


class Callee(Node):
    def on_call(self, message):
        self.log.write("yes" if self.can_commit() else "no")


ODD_NAMES = Model({"client": Caller, "Señor <b>": Callee})


def test_faults_name_any_site():
    assert simulate(BROKEN).violation is None
    assert simulate(BROKEN, faults=LOST_REPLY).violation.property == "ships once"
    trace = simulate(REPAIRED, faults=[*LOST_REPLY, {"crash": "Shop", "after": "write done"}])
    assert (trace.kind, trace.violation, trace.notes) == ("model", None, ())
    assert trace.summary().startswith("Logs: Shop [order, done], Warehouse [ship]. Cost: 6 mess")


def test_timers_fire_without_a_fault_and_votes_and_links_name_any_site():
    timing = {"links": {"client->señor <b>": 7}, "timeout": 1}
    trace = simulate(ODD_NAMES, votes={"Señor <b>": "no", "client": "no"}, timing=timing)
    assert trace.summary().startswith("Logs: client [called], Señor <b> [no].")
    assert trace.elapsed == 8 and "<b>" not in trace.svg() + trace.text_for(".html")
    assert trace.notes == ("The vote of client had no effect: its code never uses can_commit.",)


def test_a_simulated_run_is_judged_by_eventually():
    trace = simulate(f"{EXAMPLES}/saga.py:FORGETFUL", votes={"Airline": "no"})
    assert trace.violation.property == "done or compensated"
    assert simulate(f"{EXAMPLES}/saga.py:SAGA", votes={"Airline": "no"}).violation is None


@pytest.mark.slow
@pytest.mark.parametrize("faults", ["crash-restart", "no-crash", "fail-stop", "partition"])
def test_a_seeded_run_saved_as_a_scenario_plays_again(faults, tmp_path):
    for seed in range(8):
        trace = simulate(ODD_NAMES, seed=seed, fault_model=faults)
        trace.save(tmp_path / "run.toml")
        again = simulate(ODD_NAMES, scenario=load_scenario(tmp_path / "run.toml"))
        assert trace.steps and again.sentences() == trace.sentences()


@pytest.mark.parametrize("ending", ["json", "toml"])
def test_the_commands_check_save_run_and_show_a_model(ending, tmp_path, capsys):
    saved = str(tmp_path / f"run.{ending}")
    assert main(["check", BROKEN, "--save", saved]) == 1
    assert main(["check", BROKEN, "--properties", "can ship", "--faults", "fail-stop"]) == 0
    capsys.readouterr()
    assert main(["run", saved, "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["property"] == "ships once"
    assert main(["run", saved, "--protocol", REPAIRED]) == 0
    (act,) = load_demo(saved, beside=REPAIRED).acts
    assert "receives a second copy of order" in " ".join(act.play.story)


def test_the_command_reports_a_sometimes_that_has_no_run(tmp_path, capsys):
    (tmp_path / "idle.py").write_text(
        "from dtx import Model, Node, sometimes\n"
        "M = Model({'A': Node}, [sometimes('acts', lambda s: bool(s['A'].log))])"
    )
    assert main(["check", f"{tmp_path}/idle.py:M", "--json"]) == 1
    told = json.loads(capsys.readouterr().out)
    assert (told["property"], told["trace"]) == ("acts", []) and "that was []" in told[
        "explanation"
    ]


def test_a_run_of_a_model_that_has_no_file_opens_without_it(tmp_path):
    model = load_protocol(BROKEN).replace({"Shop": load_protocol(BROKEN).sites["Shop"]})
    (trace := check(model).trace).save(tmp_path / "run.json")
    loaded = load_trace(tmp_path / "run.json")
    assert loaded == trace and loaded.svg() == trace.svg()
    assert Stage(loaded).trace.violation == loaded.replay(model).violation == trace.violation
    with pytest.raises(DtxError, match="not saved with it"):
        loaded.replay()


def test_a_commit_run_with_a_predicate_is_saved_loaded_and_replayed(tmp_path):
    claim = always("P2 is first", lambda sites: len(sites["P2"].log) >= len(sites["P1"].log))
    result = check("two-phase", properties=["agreement", claim])
    assert result.trace.replay().violation == result.trace.violation
    assert Stage(result).trace.violation == result.trace.violation
    result.trace.save(tmp_path / "run.json")
    loaded = load_trace(tmp_path / "run.json")
    assert loaded == result.trace and loaded.svg() == result.trace.svg()
    assert loaded.replay().violation == Stage(loaded).trace.violation == loaded.violation
    assert "shown as it was saved" in loaded.replay().notes[0]
    other = loaded.replay("presumed-abort")
    assert other.violation is None and "not judged" in other.notes[0]


def click(stage, **command):
    stage._on_click(None, command, None)
    return stage._scene


def test_the_stage_plays_a_model_and_finds_its_counterexample():
    stage = Stage(BROKEN)
    for _ in range(3):
        scene = click(stage, do="step")
    assert scene["status"].startswith("Finished. Logs: Shop [order, done]")
    assert [(site["name"], site["voters"]) for site in scene["sites"]] == [
        ("Shop", []),
        ("Warehouse", []),
    ]
    assert click(stage, do="break")["notice"] == "This breaks ships once, under crash-restart."
    assert click(stage, do="check")["alarm"][0] == "Violated: ships once."
    assert Stage(REPAIRED, trace=stage.trace).trace.violation is None


def test_the_stage_shows_a_bad_first_state_and_a_predicate_that_fails():
    at_once = Model({"A": Node}, [always("no", lambda sites: False)])
    assert Stage(check(at_once))._scene["alarm"][0] == "Violated: no."
    stage = Stage(Model({"A": Node}, [always("up", lambda sites: sites["A"].up or None)]))
    assert 'error in the property "up"' in click(stage, do="crash", site="A")["alarm"][1]
    assert click(stage, do="back")["alarm"] is None


def test_a_site_has_a_state_machine():
    machine = state_machine(REPAIRED, "Warehouse")
    effects = ("force ship", "send shipped")
    assert ("nothing logged", "order", effects, "logged ship") in machine.transitions
    assert machine.complete and machine.title == "Warehouse of repaired outbox"


class Careful:
    def on_order(self, message):
        if not self.log:
            self.log.force("ship")
        self.send(message.sender, "shipped")


class Forgetful:
    shipped = False

    def on_order(self, message):
        if not self.shipped:
            self.shipped = True
            self.log.force("ship")


class Idle:
    def on_order(self, message):
        pass


class Counting:
    orders = 0

    def on_order(self, message):
        self.orders = (
            abs(self.orders) + 1
        )  # so that the count is acted on, and the states never end


def marker_for(answer, *properties):
    shop = load_protocol(REPAIRED).sites["Shop"]
    claims = properties or load_protocol(REPAIRED).properties
    handout = Model({"Shop": shop, "Warehouse": Node}, claims)
    rules = {"Ship": Rule("Warehouse", "on_order", [{"fault": LOST_REPLY, "sweep": ["restart"]}])}
    return Marker(handout, None, rules, {"Ship": answer})


CAN_SHIP = sometimes("can ship", lambda sites: "ship" in sites["Warehouse"].log)
FILLS = eventually("fills", lambda sites: sites["Warehouse"].memory["orders"] < 0)


def test_a_marker_passes_a_right_rule_of_a_model(capsys):
    marker = marker_for(Careful)
    marker.require()
    marker.grade("Ship")
    assert "Your model passes" in capsys.readouterr().out and check(marker.protocol())


@pytest.mark.parametrize(
    ("answer", "properties", "message"),
    [
        (Forgetful, (), '"ships once" is false'),
        (Idle, (), '"ships" stays false'),
        (Idle, (CAN_SHIP,), "false in every reachable state"),
        (Counting, (CAN_SHIP,), "states that were reached"),
        (Careful, (FILLS,), "memory has no 'orders'"),
    ],
)
def test_a_marker_fails_a_wrong_rule_of_a_model(answer, properties, message, capsys):
    with pytest.raises(NotYet):
        marker_for(answer, *properties).grade("Ship")
    assert message in capsys.readouterr().out


@pytest.mark.slow
def test_a_marker_fails_a_scenario_that_is_cut_off_before_an_eventually_comes_true(capsys):
    with pytest.raises(NotYet):
        marker_for(Counting, FILLS).grade("Ship", checked=())
    assert '"fills" has still not come true' in capsys.readouterr().out


def test_a_model_is_run_and_shown_by_its_name_alone(capsys):
    assert main(["run", BROKEN]) == 0 and "Warehouse [ship]" in capsys.readouterr().out
    assert len(load_demo(BROKEN).acts[0].play.story) == 3


def test_a_marker_refuses_what_does_not_fit_its_model():
    with pytest.raises(DtxError, match="Unknown role 'participant'"):
        Marker(ODD_NAMES, None, {"R": Rule("participant", "recover")}, {})
    with pytest.raises(DtxError, match="needs the handout's roles"):
        Marker(ODD_NAMES, "two-phase", {"R": Rule("Callee", "recover")}, {})
    with pytest.raises(DtxError, match="Goals are about commit protocols"):
        Marker(ODD_NAMES, None, {}, {}, goals=["logs-end"])


@pytest.mark.slow
def test_two_transactions_on_the_same_participants():
    example = runpy.run_path(str(EXAMPLES / "two_transactions.py"))
    assert check(example["model"](participants=1))

    class Forgetful(example["Participant"]):
        def recover(self):
            for transaction in self.states:
                self.states[transaction] == "working" and self.record(transaction, "abort")

    result = check(example["MODEL"].replace(dict.fromkeys(("P1", "P2", "P3"), Forgetful)))
    assert result.property == "agreement"
