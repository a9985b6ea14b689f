"""What the variants of `recovery` ask of a marker: early checks, exceptions and fitting advice."""

import re
from unittest import mock

import pytest
from answers import Model, assignment_called, cell_of
from answers.variants.recovery import right, wrong
from marking import last_value, mark_here

from dtx import DtxError, Node, load_protocol
from dtx.grading import Marker, Rule
from dtx.grading.intake.cells import plan_of
from dtx.grading.questions import findings

pytestmark = pytest.mark.slow

RULES = {
    "participant-restart": "ParticipantRestart",
    "coordinator-restart": "CoordinatorRestart",
    "inquiry": "InquiryAnswer",
    "participant-timeout": "ParticipantTimeout",
    "coordinator-timeout": "CoordinatorTimeout",
}


def marker_with(variant, answers):
    """The marker in a student's notebook, in which only these answers are written."""
    notebook, scope = Model("recovery", variant).handout(), {"__name__": "__main__"}
    for question, source in answers.items():
        cell_of(notebook, f"{question}-answer").source = source
    for kind, cell, source in plan_of(assignment_called("recovery", variant), notebook).cells:
        if kind != "test":
            last_value(source, f"<{cell}>", scope)
    return scope["marker"]


def tried_out(marker, question):
    with mock.patch.object(findings, "display") as display:
        marker.try_out(RULES[question])
    return [call.args[0] for call in display.call_args_list]


@pytest.mark.parametrize(
    ("variant", "label"),
    [
        (1, "throws-saved-work-away"),
        (1, "carries-on-with-lost-work"),
        (5, "presumes-abort-on-restart"),
        (6, "takes-no-record-for-no-vote"),
        (6, "answers-while-collecting"),
        (7, "gives-up-on-disk"),
    ],
)
def test_a_rule_can_be_tried_before_the_later_ones_are_written(variant, label):
    model = Model("recovery", variant)
    (question,) = mistake = wrong(model)[label]
    earlier = {each: model(each) for each in list(RULES)[: list(RULES).index(question) + 1]}
    (good,) = tried_out(marker_with(variant, earlier), question)
    assert good.tone == "good"
    assert "when you have written" in repr(good)
    (bad,) = tried_out(marker := marker_with(variant, earlier | mistake), question)
    assert bad.tone == "bad"
    assert not bad.finding.is_error
    assert marker.failed_run.steps == bad.finding.trace.steps


def test_a_rule_that_no_check_has_called_is_not_called_safe(capsys):
    marker = marker_with(7, {"inquiry": Model("recovery", 7)("inquiry")})
    assert tried_out(marker, "inquiry") == []
    assert "need your" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("variant", "label", "advice"),
    [
        (2, "takes-no-record-for-no-vote", "what can P1 not rule out after a restart?"),
        (2, "answers-while-collecting", "which it had not decided"),
        (4, "forces-an-abort-on-a-timeout", "what can C not rule out after a restart?"),
    ],
)
def test_advice_does_not_ask_to_force_what_the_given_code_leaves_unforced(variant, label, advice):
    model = Model("recovery", variant)
    (question,) = mistake = wrong(model)[label]
    (shown,) = tried_out(marker_with(variant, model.cells | mistake), question)
    assert advice in shown.finding.lines[-1]
    assert "must be forced" not in shown._repr_html_() + str(shown.finding.trace.violation)


def test_an_end_that_came_too_early_is_blamed_and_not_the_answer_that_followed():
    mistake = wrong(Model("recovery", 7))["forgets-early"]
    finding = mark_here("recovery", mistake, mistake, variant=7).findings["coordinator-timeout"]
    assert re.match(r"C logged end \(step \d+, your on_timeout\(\)", finding.lines[-1])


def test_a_coordinator_may_back_off_after_all_have_decided():
    model = Model("recovery", 8)
    patient = marker_with(8, model.cells | right(model)["backs-off"])
    assert [each.tone for each in tried_out(patient, "coordinator-timeout")] == ["good"]
    silent = model.edited("coordinator-timeout", 'self.tell_the_silent("abort")', "pass")
    (shown,) = tried_out(marker_with(8, model.cells | silent), "coordinator-timeout")
    assert shown.tone == "unsure"


@pytest.mark.parametrize(
    ("may_wait", "faults", "is_excused"),
    [
        ([], ["P1"], False),
        (["coordinator"], ["P1"], True),
        (["restarted-coordinator"], ["P1"], False),
        (["lone-coordinator"], ["P1"], False),
        (["lone-coordinator"], ["P1", "P2"], True),
    ],
)
def test_a_coordinator_may_wait_only_where_the_handout_says_so(may_wait, faults, is_excused):
    class Waits(Node):
        def on_timeout(self):
            pass

    protocol = load_protocol("presumed-abort")
    stops = [{"crash": site, "before": "receive prepare", "restart": False} for site in faults]
    rules = {"Waits": Rule("coordinator", "on_timeout", [{"fault": stops}])}
    marker = Marker(protocol, protocol, rules, {"Waits": Waits}, may_wait=may_wait)
    with mock.patch.object(findings, "display") as display:
        marker.try_out("Waits")
    shown = display.call_args.args[0]
    assert shown.tone == "good" if is_excused else "could have decided" in repr(shown)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"may_wait": ["cordinator"]}, "coordinator"),
        ({"may_wait": ["coordinator"], "goals": ["logs-end"]}, "not a goal"),
    ],
)
def test_an_exception_that_means_nothing_is_refused(settings, complaint):
    with pytest.raises(DtxError, match=complaint):
        Marker(load_protocol("presumed-abort"), None, {}, {}, **settings)
