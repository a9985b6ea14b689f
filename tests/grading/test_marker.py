"""What a `Marker` shows a student, and which rule it blames."""

from itertools import count
from unittest import mock

import pytest
from answers import answers_to
from marking import last_value, marked

from dtx import Stage
from dtx.core.errors import DtxError
from dtx.grading import Marker, fault_family
from dtx.grading.questions import findings
from dtx.grading.questions.findings import NotYet

pytestmark = pytest.mark.slow

RECOVERY, PRESUMED_COMMIT = answers_to("recovery"), answers_to("presumed-commit")
CELL_NUMBERS = count()
RULE_OF = {
    "participant-restart": "ParticipantRestart",
    "coordinator-restart": "CoordinatorRestart",
    "inquiry": "InquiryAnswer",
    "participant-timeout": "ParticipantTimeout",
    "coordinator-timeout": "CoordinatorTimeout",
}
SMALL_SPACE = [
    *fault_family("stop brief", participants=[2]),
    *fault_family("long", participants=[1], rounds=120),
]


@pytest.fixture(autouse=True)
def shown():
    """The boxes that have been displayed."""
    boxes = []
    with mock.patch.object(findings, "display", boxes.append):
        yield boxes


def notebook_with(answers, changes=None, unwritten=()):
    """The globals of a student's handout, in which no hidden test has run."""
    scope, blank = {"__name__": "__main__"}, answers.model.handout()
    changes = {
        cell.id.removesuffix("-answer"): cell.source
        for cell in blank.cells
        if cell.id.removesuffix("-answer") in unwritten and cell.id.endswith("-answer")
    } | (changes or {})
    for cell in answers.model.handed_in(changes).cells:
        if cell.id in ("handout", "checks") or cell.id.endswith("-answer"):
            run_cell(cell.source, scope)
    return scope


def run_cell(source, scope):
    last_value(source, f"<cell {next(CELL_NUMBERS)}>", scope)


def marker_for(changes, space=SMALL_SPACE):
    marker = notebook_with(RECOVERY, changes)["marker"]
    marker.cover(space, checked=[1])
    return marker


def shares(marker):
    """The marks of each rule that loses some."""
    marks = {}
    for rule in [*RULE_OF.values(), None]:
        try:
            marks[rule] = marker.grade(rule)
        except NotYet:
            marks[rule] = 0
    return {rule: points for rule, points in marks.items() if points is not None}


class TestMarks:
    def test_waste_earns_half_and_so_does_the_whole(self, shown):
        marker = marker_for(RECOVERY.WASTEFUL["never-resends"])
        assert shares(marker) == {"CoordinatorTimeout": 7.5, None: 7.5}
        assert "safe, but wasteful" in shown[0].headline

    def test_waste_does_not_hide_that_a_rule_is_unsafe_later(self):
        silent_then_unsafe = RECOVERY.counting(
            "coordinator-timeout", "committing", f"if self.tries > 110: {RECOVERY.GIVE_UP}"
        )
        assert shares(marker_for(silent_then_unsafe)) == {"CoordinatorTimeout": 0, None: 0}

    def test_a_wrong_rule_rescues_no_other(self):
        """The acks that it repeats would make up for a coordinator that never resends."""
        changes = RECOVERY.RIGHT["divides-the-work-differently"]
        assert shares(marker_for(changes)) == {}
        unsafe = changes["participant-timeout"].replace(RECOVERY.ASK, "self.abort()")
        assert shares(marker_for(changes | {"participant-timeout": unsafe})) == {
            "ParticipantTimeout": 0,
            "CoordinatorTimeout": 7.5,
            None: 0,
        }

    def test_rules_that_need_each_other_keep_their_marks_beside_a_wrong_one(self):
        changes = RECOVERY.RIGHT["divides-the-work-differently"] | RECOVERY.WRONG["does-not-redo"]
        assert shares(marker_for(changes)) == {"ParticipantRestart": 0, None: 0}

    def test_a_counter_in_another_rule_does_not_hide_giving_up(self):
        counter = RECOVERY.counting("participant-timeout", "prepared", RECOVERY.ASK)
        marker = marker_for(RECOVERY.WRONG["forgets-after-fifty-tries"] | counter)
        assert shares(marker) == {"CoordinatorTimeout": 0, None: 0}

    def test_feedback_names_no_rule_of_the_student_but_the_one_at_fault(self, shown):
        changes = RECOVERY.WRONG["carries-on-with-lost-work"] | RECOVERY.WRONG["aborts-in-doubt"]
        assert set(shares(marker_for(changes))) == {
            "ParticipantRestart",
            "ParticipantTimeout",
            None,
        }
        restart, timeout, whole = map(repr, shown)
        assert "your on_timeout()" not in restart and "your on_timeout()" in timeout
        assert "because of ParticipantRestart and ParticipantTimeout" in whole

    def test_two_rules_with_the_same_mistake_cost_no_others(self):
        """Sets with either of them fail in the same run, as if neither made a difference."""
        two = "self.waiting = set(self.participants[:2])"
        changes = PRESUMED_COMMIT.edited(
            "restart", "self.abort()", f"self.abort(); {two}"
        ) | PRESUMED_COMMIT.edited("abort-path", '"abort")\n\n', f'"abort"); {two}\n\n')
        marker = marked("presumed-commit", changes, [])[1]["marker"]
        faults = [{"crash": "C", "after": "receive yes"}, {"drop": "abort", "to": "P3"}]
        marker.cover([{"participants": 3, "fault": faults}], checked=())
        assert [marker.grade(rule) for rule in ("CommitPath", "InquiryAnswer")] == [None, None]
        with pytest.raises(NotYet, match="because of AbortPath and Restart"):
            marker.grade(None)

    def test_a_rule_that_is_mended_is_marked_afresh(self):
        scope = notebook_with(RECOVERY, RECOVERY.WRONG["aborts-in-doubt"])
        scope["marker"].cover(SMALL_SPACE, checked=())
        assert shares(scope["marker"])
        run_cell(RECOVERY.model("participant-timeout"), scope)
        assert shares(scope["marker"]) == {}


class TestWithoutCover:
    """As an instructor's assignment does that gives each rule scenarios of its own."""

    def marker(self, changes):
        scope = notebook_with(RECOVERY, changes)
        handout, rules = scope["marker"]._assembler.handout, scope["marker"]._rules
        return Marker(handout, "presumed-abort", rules, scope)

    def test_a_hidden_scenario_is_tried(self):
        marker = self.marker(RECOVERY.WRONG["forgets-after-fifty-tries"])
        outage = {"fault": [{"crash": "P2", "after": "send yes", "rounds": 60}]}
        assert marker.grade("CoordinatorTimeout", [], checked=()) is None
        with pytest.raises(NotYet, match="committed, but P2 aborted"):
            marker.grade("CoordinatorTimeout", [outage], checked=())
        assert marker.grade("InquiryAnswer", [outage]) is None
        with pytest.raises(NotYet, match="because of CoordinatorTimeout"):
            marker.grade(None)

    def test_waste_earns_nothing_without_points(self):
        with pytest.raises(NotYet) as failure:
            self.marker(RECOVERY.WASTEFUL["never-resends"]).require("CoordinatorTimeout")
        assert not failure.value.finding.is_waste


class TestVisibleChecks:
    @pytest.mark.parametrize(
        ("answers", "question"),
        [
            pytest.param(answers, question, id=f"{answers.model.assignment}-{question}")
            for answers in (RECOVERY, PRESUMED_COMMIT)
            for question in answers.WHOLE
        ],
    )
    def test_the_obvious_wrong_answer_gets_a_red_box(self, answers, question, shown):
        rule = answers.model(question).removeprefix("class ").split("(")[0]
        notebook_with(answers)["marker"].try_out(rule)
        notebook_with(answers, answers.WRONG[answers.OBVIOUS[question]])["marker"].try_out(rule)
        assert [box.tone for box in shown] == ["good", "bad"]

    def test_the_rules_of_presumed_commit_can_be_written_one_by_one(self, shown, capsys):
        later = list(PRESUMED_COMMIT.WHOLE)
        while later:
            rule = PRESUMED_COMMIT.model(later.pop(0)).removeprefix("class ").split("(")[0]
            notebook_with(PRESUMED_COMMIT, unwritten=later)["marker"].try_out(rule)
            assert shown.pop().tone == "good" and capsys.readouterr().out == ""

    @pytest.mark.parametrize(
        ("answers", "answer", "tone", "told"),
        [
            (RECOVERY, "forgets-after-fifty-tries", "bad", "committed, but"),
            (RECOVERY, "carries-on-with-lost-work", "bad", "ParticipantRestart is not right"),
            (RECOVERY, "waits-for-votes-for-ever", "bad", "could have decided"),
            (RECOVERY, "commits-on-three-quarters", "bad", "C committed"),
            (RECOVERY, "never-resends", "unsure", "CoordinatorTimeout is safe"),
            (PRESUMED_COMMIT, "forces-a-record-for-each-pair", "unsure", "The budget is"),
            (PRESUMED_COMMIT, "decides-when-all-have-acknowledged", "bad", "could have decided"),
        ],
        ids=lambda value: value if isinstance(value, str) else "",
    )
    def test_generated_failures_try_each_goal(self, answers, answer, tone, told, shown):
        changes = (answers.WRONG | answers.WASTEFUL)[answer]
        notebook_with(answers, changes)["marker"].try_generated()
        assert shown[-1].tone == tone and told in repr(shown[-1])

    @pytest.mark.parametrize("answers", [RECOVERY, PRESUMED_COMMIT], ids=["recovery", "presumed"])
    def test_the_model_answer_passes_the_generated_failures(self, answers, shown):
        notebook_with(answers)["marker"].try_generated(seed=1)
        assert shown[-1].tone == "good" and "seed=2" in repr(shown[-1])

    def test_a_wrong_seed_or_name_is_explained(self):
        marker = notebook_with(RECOVERY)["marker"]
        with pytest.raises(DtxError, match="whole number"):
            marker.try_generated(seed="1")
        with pytest.raises(DtxError, match="InquiryAnswer"):
            marker.try_generated("InquiryAnswr")


class TestFailedRun:
    def test_it_follows_the_code_as_it_is_mended(self, capsys):
        scope = notebook_with(RECOVERY, RECOVERY.WRONG["aborts-in-doubt"])
        marker = scope["marker"]
        marker.try_out("ParticipantTimeout")
        assert marker.failed_run.violation.property == "agreement"
        run_cell(RECOVERY.model("participant-timeout"), scope)
        assert marker.failed_run.violation is None and "passes now" in capsys.readouterr().out

    @pytest.mark.parametrize("answers", [RECOVERY, PRESUMED_COMMIT], ids=["recovery", "presumed"])
    @pytest.mark.parametrize("state", ["right", "blank", "missing"])
    def test_a_leftover_stage_never_stops_the_notebook(self, answers, state):
        scope = notebook_with(answers, unwritten=answers.WHOLE if state == "blank" else ())
        if state == "missing":
            del scope["InquiryAnswer"]
        assert len(scope["marker"].failed_run) > 0
        Stage(scope["marker"].failed_run)
        scope["marker"].try_out("InquiryAnswer")
        Stage(scope["marker"].failed_run)
