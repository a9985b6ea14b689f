"""Grades the grader: right answers get full marks, and a wrong rule loses just its own."""

import pytest
from recovery_answers import (
    ASK,
    CLASSES,
    DELEGATING,
    HANDOUT,
    POINTS,
    RIGHT,
    ROOT,
    WRONG,
    WRONG_TOGETHER,
    edited,
    handed_in,
    written,
)

from dtx.grading import marker
from dtx.grading.assignment import load_assignment, read_notebook
from dtx.grading.cells import cells_to_run

RECOVERY = load_assignment(ROOT, "recovery")


@pytest.fixture
def failures(monkeypatch):
    """Runs a notebook's answers and the real tests, without the cost of a kernel."""

    def run(notebook):
        shown, failed, scope = [], {}, {"__name__": "__main__"}
        monkeypatch.setattr(marker, "display", lambda bundle, raw: shown.append(bundle))
        for name, source in cells_to_run(RECOVERY, notebook)[0]:
            try:
                if name:
                    exec(compile(source, f"<{name}>", "exec"), scope)
            except marker.NotYet:
                failed[name] = shown[-1][marker.FINDING_TYPE]
            except SyntaxError:
                assert name in RECOVERY.answers
        return failed

    return run


def test_the_points_are_as_the_handout_says():
    assert RECOVERY.points == POINTS


@pytest.mark.parametrize("name", RIGHT)
def test_a_right_answer_gets_full_marks(name, failures, capsys):
    assert failures(handed_in(RIGHT[name])) == {}
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_rule_loses_its_own_marks_and_no_other_rules(name, failures):
    (question,) = WRONG[name]
    failed = failures(handed_in(WRONG[name]))
    assert set(failed) == {question, "whole-protocol"}
    assert (failed[question]["run"] is None) == (name == "does-not-parse")


def test_the_untouched_handout_earns_nothing(failures):
    assert set(failures(read_notebook(HANDOUT))) == set(POINTS)


def test_rules_that_do_nothing_earn_nothing(failures):
    empty = {question: f"{head}\n    pass" for question, head in CLASSES.items()}
    assert set(failures(handed_in(empty))) == set(POINTS)


@pytest.mark.parametrize("style", DELEGATING)
def test_handing_the_work_to_a_shipped_protocol_earns_nothing(style, failures):
    failed = failures(handed_in(DELEGATING[style]))
    assert set(failed) == set(POINTS)
    assert all("shipped protocol" in finding["lines"][0] for finding in failed.values())


def test_a_rule_cannot_lean_on_the_rule_that_we_lend(failures):
    leaning = written("participant-timeout", "\ndef on_timeout(self): self.recover()")
    assert failures(handed_in(leaning)) == {}
    unwritten = written("participant-restart", "\ndef recover(self): raise NotImplementedError")
    assert "participant-timeout" in failures(handed_in(leaning | unwritten))


def test_rules_that_fail_only_together_lose_only_the_marks_for_the_whole(failures):
    assert set(failures(handed_in(WRONG_TOGETHER))) == {"whole-protocol"}


def test_two_wrong_rules_leave_the_other_three(failures):
    failed = failures(handed_in(WRONG["aborts-in-doubt"] | WRONG["skips-phase-two"]))
    assert set(failed) == {"participant-timeout", "coordinator-restart", "whole-protocol"}


def test_feedback_points_at_the_students_line_and_not_at_the_handout(failures):
    lines = failures(handed_in(WRONG["aborts-in-doubt-on-restart"]))["participant-restart"]["lines"]
    assert lines[0] == "C committed, but P1 aborted."
    assert "aborted on restart (step 9, your recover(), line 12)" in " ".join(lines)


def test_a_misspelt_record_is_named(failures):
    lines = failures(handed_in(WRONG["misspells-a-record"]))["participant-restart"]["lines"]
    assert "searched for 'prepared' (your recover(), line 7), which is never written" in lines[-1]


def test_what_is_printed_during_hidden_tests_is_not_shown(failures):
    noisy = edited("participant-timeout", "self.abort()", f'print("SECRET"); {ASK}')
    finding = failures(handed_in(noisy))["participant-timeout"]
    assert "could have decided" in finding["lines"][0]
    assert not any(step["printed"] for step in finding["run"]["steps"])
