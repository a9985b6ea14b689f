"""An instructor's own assignment, and the slips that its students make."""

import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_notebook
from nbgrader.api import Gradebook
from small_assignment import PLAIN, RIGHT, SETUP, cell, handed_in, outcome_of, small, write_course

from dtx import DtxError, check
from dtx.cli.main import main
from dtx.commit import two_phase
from dtx.grading import Marker, Rule
from dtx.grading.assignment import Assignment
from dtx.grading.intake.submissions import MAX_SUPPORTING_FILES, files_beside, find_submissions
from dtx.grading.questions.findings import Finding, NotYet

CONFIG = Path(__file__).parents[2] / "nbgrader_config.py"


def without_a_stub(model, test):
    assignment = small(setup="", q=f"### BEGIN HIDDEN TESTS\n{test}\n### END HIDDEN TESTS")
    assignment.notebook.cells[1].source = f"### BEGIN SOLUTION\n{model}\n### END SOLUTION"
    return Assignment("small", assignment.notebook, {})


def problem_with(notebook, assignment, folder):
    nbformat.write(notebook, folder / "ann.ipynb")
    (submission,) = find_submissions(folder, assignment).submissions
    return submission.problem


@pytest.mark.parametrize("test_id", ["other", "q"])
def test_another_assignment_with_the_same_cell_ids_needs_attention(tmp_path, test_id):
    answer = "def twice(n):\n    return 2 * n"
    other = small(setup="", model=answer, **{test_id: "assert twice(1) == 2"})
    assert "No answer to small" in problem_with(handed_in(other, answer), small(), tmp_path)


@pytest.mark.parametrize("assignment", [small(), without_a_stub("total = 34", "assert total")])
def test_a_blank_or_emptied_handout_is_graded(tmp_path, assignment):
    for answer in (assignment.as_handed_out("answer"), ""):
        assert problem_with(handed_in(assignment, answer), assignment, tmp_path) == ""


@pytest.mark.slow
@pytest.mark.parametrize("model", ["total = 34", "total: int = 34", "total, spare = 34, 0"])
def test_feedback_has_the_value_of_an_answer_without_a_stub(model):
    assignment = without_a_stub(model, "assert total == 34")
    assert assignment.blanks == ("total",)
    assert "Your total is 33." in outcome_of("total = 33", assignment).findings["q"]["lines"]


@pytest.mark.slow
def test_stock_nbgrader_reads_the_same_scores(tmp_path, monkeypatch):
    ends = {"np.mean([1, 0])": 0.5, "np.float32(2)": 2, "np.sum([1, 2])": 3, "np.uint8(0)": 0}
    ends |= {"np.isclose(1, 2)": 0, "1 == 2": 0, "np.isclose(1, 1)": 10, "np.arange(2)": 10}
    tests = {f"q{number}": end for number, end in enumerate(ends)}
    assignment = small(setup="import numpy as np", **tests)
    write_course(tmp_path, assignment)
    shutil.copy(CONFIG, tmp_path)
    monkeypatch.chdir(tmp_path)
    assert main(["release"]) == 0
    shutil.copytree("assignments", "submitted/ann")
    subprocess.run([sys.executable, "-m", "nbgrader", "autograde", "small"], check=True)
    with Gradebook("sqlite:///gradebook.db") as book:
        scores = [book.find_grade(test, "small", "small", "ann").score for test in tests]
    assert scores == [*ends.values()]
    assert outcome_of(RIGHT, assignment).scores == dict(zip(tests, ends.values(), strict=True))


@pytest.mark.slow
def test_validate_lets_the_set_up_read_a_file_beside_the_notebook(tmp_path):
    setup = cell("setup", "SITES = int(open('data/sites.csv').read())")
    test = cell("q", PLAIN.replace("(3)", "(SITES)"), grade=True, points=10)
    notebook = new_notebook(cells=[setup, cell("answer", RIGHT, solution=True), test])
    nbformat.write(notebook, path := tmp_path / "small.ipynb")
    assert main(["validate", str(path)]) == 1
    (tmp_path / "data").mkdir()
    (tmp_path / "data/sites.csv").write_text("3")
    assert main(["validate", str(path)]) == 0


def test_many_small_files_further_down_do_not_displace_one_beside_the_notebook(tmp_path):
    (tmp_path / "photos").mkdir()
    for number in range(MAX_SUPPORTING_FILES):
        (tmp_path / f"photos/{number}.txt").touch()
    (tmp_path / "mine.py").write_text("SITES = 3")
    files = files_beside(tmp_path / "small.ipynb")
    assert "mine.py" in files and len(files) == MAX_SUPPORTING_FILES


def test_a_name_without_quotes_or_a_bare_seed_gets_a_hint():
    class Restart: ...

    scope = {}
    exec(SETUP + RIGHT, scope)
    rules = {"Restart": Rule("participant", "recover", [{}])}
    marker = Marker(two_phase.PROTOCOL, None, rules, {})
    for grader, answer in ((marker, Restart), (scope["tasks"], scope["majority"])):
        name = answer.__name__
        for method in (grader.try_out, grader.try_generated):
            with pytest.raises(DtxError, match=f'in quotes: "{name}"'):
                method(answer)
            with pytest.raises(DtxError, match=f'in quotes. Choose from: "{name}"'):
                method([name])
        with pytest.raises(DtxError, match="write seed=3"):
            grader.try_generated(3)


def test_the_error_of_a_test_repeats_the_reason_only_where_no_box_is_shown(monkeypatch):
    error = NotYet(Finding(("P1 aborted.",)))
    assert error._render_traceback_() == ["Not yet. The reason is above."]
    monkeypatch.setenv("NBGRADER_VALIDATING", "1")
    assert error._render_traceback_() == ["Not yet: P1 aborted."]


def test_the_checkers_red_box_plays_its_run():
    class Hasty(two_phase.Participant):
        def on_timeout(self):
            self.decide("abort")

    result = check(two_phase.PROTOCOL.replace(participant=Hasty), participants=2)
    assert len(result.trace) > 1 and "Play this run" in result._repr_html_()
    assert "Play this run" not in str(result)
