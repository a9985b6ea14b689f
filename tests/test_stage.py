"""The stage without a browser: commands in, scenes out. `test_browser.py` clicks the real one."""

import pytest

from dtx import DtxError, Stage, check, simulate
from dtx.engine.runs.trace_file import to_text


def press(stage, do, times=1, **details):
    for _ in range(times):
        stage._on_click(stage, {"do": do, **details}, [])
    return stage._scene


def play(stage):
    for _ in range(100):
        if not press(stage, "step")["keepPlaying"]:
            return stage._scene
    raise AssertionError("it played on and on")


def test_play_runs_to_the_same_end_as_the_simulator():
    stage = Stage("two-phase", 3)
    assert play(stage)["status"].startswith("Finished.")
    assert stage.trace.steps == simulate("two-phase", 3).steps


def test_participants_block_until_the_coordinator_is_back():
    stage = Stage("presumed-abort")
    press(stage, "step", 3)
    press(stage, "crash", site="C")
    scene = play(stage)
    assert scene["status"] == "Blocked: P1 and P2 cannot decide while C is down."
    assert not scene["alarm"]
    press(stage, "restart", site="C")
    play(stage)
    assert set(stage.trace.outcomes.values()) == {"abort"}


def test_a_crash_can_fall_between_a_force_and_a_send():
    stage = Stage("two-phase")
    (point,) = press(stage, "step", 2)["last"]["crashPoints"]
    scene = press(stage, "interrupt", after=point["after"])
    assert (scene["sites"][1]["phase"], scene["sites"][1]["forced"]) == ("down", ["prepare"])
    assert [message["label"] for message in scene["messages"]] == ["prepare"]


def test_a_crash_loses_the_tail_unless_told_to_keep_it():
    for keep, log in ((0, ["commit"]), (1, ["commit", "end"])):
        stage = Stage("two-phase")
        assert play(stage)["sites"][0]["tail"] == ["end"]
        assert press(stage, "crash", site="C", keep=keep)["sites"][0]["forced"] == log


def test_messages_can_be_duplicated_dropped_and_reordered():
    stage = Stage("two-phase")
    press(stage, "step")
    press(stage, "duplicate", flight=1)
    press(stage, "drop", flight=0)
    scene = press(stage, "deliver", 2, flight=1)
    assert "second copy of prepare" in scene["last"]["text"]
    assert [message["route"] for message in scene["messages"]] == ["P2 → C"] * 2


def test_going_back_and_branching_loses_nothing():
    stage = Stage("two-phase")
    play(stage)
    committed = stage.trace
    assert press(stage, "go", to=1)["length"] == len(committed)
    press(stage, "vote", site="P2", vote="no")
    scene = play(stage)
    assert set(stage.trace.outcomes.values()) == {"abort"}
    assert scene["branches"] == ["9 steps, parting after step 2"]
    assert "has voted already" in press(stage, "vote", site="P2", vote="yes")["notice"]
    press(stage, "branch", number=0)
    assert stage.trace == committed


def test_a_free_choice_can_be_made_the_other_way():
    stage = Stage("lamport", 1)
    assert press(stage, "timeout", site="P1")["last"]["alternatives"] == ["chooses 'abort'"]
    assert press(stage, "alternative", number=0)["sites"][1]["decisions"] == ["abort"]


def test_the_alarm_comes_with_the_violation_and_goes_with_it():
    result = check("one-phase")
    stage = Stage(result)
    assert stage._scene["alarm"][:2] == ["Violated: agreement.", "C committed, but P1 aborted."]
    assert not press(stage, "go", to=1)["alarm"]
    assert press(stage, "step")["alarm"]


def test_counterexamples_come_from_the_button_or_from_a_file():
    assert press(Stage("one-phase"), "check")["alarm"]
    assert press(Stage("two-phase"), "check")["notice"].startswith("Holds")
    saved = to_text(check("one-phase").trace)
    assert press(Stage("one-phase"), "open", name="run.json", text=saved)["alarm"]
    assert "cannot happen" in press(Stage("two-phase"), "open", name="r", text=saved)["notice"]
    assert "not a saved run" in press(Stage("two-phase"), "open", name="r", text="x")["notice"]
    with pytest.raises(DtxError, match="no counterexample"):
        Stage(check("two-phase"))


def test_a_double_click_acts_once():
    stage = Stage("two-phase")
    seen = press(stage, "step")["serial"]
    assert press(stage, "deliver", 2, flight=0, seen=seen)["position"] == 2


def test_without_widgets_it_still_says_something_sensible():
    data, _ = Stage(check("one-phase"))._repr_mimebundle_()
    assert "C committed, but P1 aborted." in data["text/plain"]
    assert "<svg" in data["text/html"]
