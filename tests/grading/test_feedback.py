"""Every lost mark comes with its reason and its run, however the answer is worded."""

import html
import json
import re
import shutil
from pathlib import Path

import nbformat
import pytest
from answers import ROOT, Model, answers_to
from generated_class import rows_of
from marking import assignment_called, failures
from rewording import require_the_same_feedback, reworded

from dtx.cli.main import main
from dtx.grading.assignment import Assignment
from dtx.grading.intake.cells import plan_of
from dtx.grading.intake.submissions import Submission
from dtx.grading.questions.findings import Finding
from dtx.grading.questions.stored_findings import write_finding
from dtx.grading.results.marks import Marks, errors_of, findings_of, marks_of
from dtx.grading.results.report import Mistakes, write_report
from dtx.grading.runner import supervisor
from dtx.grading.runner.job import Limits, Outcome
from dtx.grading.whole_class import job_for


def text_of(path):
    return html.unescape(re.sub(r"<[^>]*>", "", Path(path).read_text(encoding="utf-8")))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "answer"),
    [
        ("recovery", "skips-phase-two"),
        ("presumed-commit", "has-no-collecting-record"),
        ("termination", "never-tells-of-a-commit"),
        ("deadlock", "aborts-the-prepared"),
        ("site-restart", "takes-no-locks"),
        ("replicas", "writes-all"),
    ],
)
def test_another_wording_gets_the_same_marks_reason_and_run(name, answer):
    require_the_same_feedback(name, answer)


@pytest.mark.slow
def test_a_reworded_example_has_its_reason_on_its_page_and_in_the_report(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "solutions/recovery", tmp_path / "solutions/recovery")
    monkeypatch.chdir(tmp_path)
    Path("class").mkdir()
    notebook = nbformat.read("solutions/recovery/examples/skips-phase-two.ipynb", 4)
    for cell in notebook.cells:
        if cell.id.endswith("-answer"):
            cell.source = reworded(cell.source)
    nbformat.write(notebook, "class/ann.ipynb")
    assert main(["grade", "recovery", "class", "--out", "marks", "--no-gradebook"]) == 0
    assert rows_of("marks/grades.csv")["ann"]["score"] == "65"
    for path in ("marks/feedback/ann.html", "marks/report.html"):
        assert "C had decided commit, and yet sent abort" in text_of(path)
        assert "<svg" in Path(path).read_text(encoding="utf-8") and "withheld" not in text_of(path)
    saved = Path("marks/runs/mistake-1.json").read_text(encoding="utf-8")
    assert "as I see it" in saved and "message.sender" not in saved  # its own lines, and no others
    assert "withheld" not in saved


def cell(name, source, **info):
    metadata = {"nbgrader": {"grade_id": name, **info}}
    return nbformat.v4.new_code_cell(source, metadata=metadata)


MODEL = """
def majority(sites):
    ### BEGIN SOLUTION
    return sites // 2 + 1
    ### END SOLUTION

fewest = 3
"""
HALF = "def majority(sites):\n    return (sites + 1) // 2\nfewest = 2"


@pytest.fixture(scope="module")
def graded():
    """Grades an answer to an instructor's own assignment, in a real process."""

    def feedback(test, answer=HALF, added="", files=None):
        cells = [cell("answer", MODEL, solution=True), cell("test", test, grade=True, points=4)]
        assignment = Assignment("own", nbformat.v4.new_notebook(cells=cells), {})
        cells = [nbformat.v4.new_code_cell(added), cell("answer", answer), cell("test", test)]
        plan = plan_of(assignment, nbformat.v4.new_notebook(cells=cells))
        submission = Submission("ann", plan=plan, files=files or {})
        outcome = supervisor.mark(job_for(assignment, submission, Limits()))
        marks = marks_of(assignment, submission, outcome)
        finding = findings_of(assignment, marks, outcome).get("test")
        assert "unseen" not in json.dumps(outcome.findings)
        return marks.total, finding, errors_of(assignment, marks, outcome)

    yield feedback
    supervisor.shut_down()


def hidden(code):
    return (
        f"assert majority(3) == 2\n### BEGIN HIDDEN TESTS\n{code}  # unseen\n### END HIDDEN TESTS"
    )


LAST_CALL = "In the test's last call, your majority() was given 4, and returned 2."


@pytest.mark.parametrize(
    ("test", "score", "lines"),
    [
        (hidden("assert majority(4) == 3"), 0, ["A hidden check failed.", LAST_CALL]),
        (
            hidden("for n in (1, 4):\n    assert 2 * majority(n) > n, f'Is half of {n} enough?'"),
            0,
            ["A hidden check failed.", "Is half of 4 enough?", LAST_CALL],
        ),
        (
            hidden("unseen = 1") + "\nassert majority(4) == 3",
            0,
            ["The check at line 2 of the test cell failed.", LAST_CALL],
        ),
        (
            "assert fewest == 3",
            0,
            ["The check at line 1 of the test cell failed.", "Your fewest is 2."],
        ),
        (
            hidden("unseen = len(majority(4))"),
            0,
            [
                "A hidden check stopped with an error.",
                "TypeError: object of type 'int' has no len()",
                LAST_CALL,
            ],
        ),
        (hidden("majority(4) == 3"), 0, ["The test gave 0 of its 4 points.", LAST_CALL]),
        (
            hidden("if majority(4) != 3:\n    print('Wrong for even', 'numbers.')\n1.5"),
            1.5,
            [
                "The test gave 1.5 of its 4 points.",
                "The test says: Wrong for even numbers.",
                LAST_CALL,
            ],
        ),
    ],
)
def test_a_plain_test_gives_its_reason_and_none_of_its_source(graded, test, score, lines):
    total, finding, _ = graded(test)
    assert (total, list(finding.lines)) == (score, lines)
    assert ("<svg" in finding.picture()) == (LAST_CALL in lines)


def test_watching_the_calls_changes_no_mark(graded):
    test = "assert majority.__code__.co_argcount == 1 and 'majority' in locals()\nmajority(sites=3)"
    assert graded(test + " == 2") == (4, None, [])


@pytest.mark.parametrize("in_a_file", [False, True])
def test_an_error_in_the_answer_has_its_line_though_the_model_has_that_line_too(graded, in_a_file):
    line = "return sites // 2 + 1"
    answer = f"def majority(sites):\n    print('unseen'); sites = str(sites)\n    {line}"
    files = {"mine.py": answer.encode()} if in_a_file else {}
    source = "from mine import majority" if in_a_file else answer
    assert graded(hidden("pass"), source, files=files)[1].lines == (
        "There was an error in your majority(), line 3.",
        f"    {line}",
        "TypeError: unsupported operand type(s) for //: 'str' and 'int'",
        "In the test's last call, your majority() was given 3, and raised TypeError.",
    )


def test_an_error_in_an_added_cell_is_told_since_an_answer_may_need_that_cell(graded):
    answer = "def majority(sites):\n    return half(sites) + 1"
    _, finding, errors = graded(hidden("pass"), answer, added="def half(n)\n    return n // 2")
    assert "NameError: name 'half' is not defined" in finding.lines
    assert errors[0].startswith("Python could not read a cell that was added. SyntaxError")


def test_a_hint_is_shown_however_the_instructor_quotes_it(graded):
    hint = "Two sides of a partition must never both have a majority."
    for quoted in (f"(\n    '{hint}'\n)", f'"""\\\n{hint}\n"""'):
        assert hint in graded(hidden(f"assert majority(4) == 3, {quoted}"))[1].lines


def test_only_the_text_that_quotes_a_hidden_test_is_held_back(graded):
    secret = "assert [majority(n) for n in (1, 2, 4)] == [1, 2, 3]"
    spelt = f"{secret[::-1]!r}[::-1]"  # stands for reading it from the instructor's files
    answer = f"def majority(sites):\n    raise ValueError({spelt})\nraise OSError({spelt})"
    _, finding, errors = graded(hidden(f"{secret}\npass"), answer)
    assert secret not in json.dumps([write_finding(finding), errors])
    assert finding.lines[0] == "There was an error in your majority(), line 2."
    assert finding.lines[1].startswith("ValueError: (This text is withheld") and finding.trace
    assert errors[0].startswith("The code at line 3 of the answer cell answer stopped with OSError")


def test_a_run_that_cannot_be_read_leaves_the_reason():
    assignment = assignment_called("deadlock")
    submission = Submission("", plan=plan_of(assignment, Model("deadlock").handed_in()))
    marks = Marks(submission, assignment.points, automatic={"waits": 0})
    data = write_finding(Finding(("T1 waits for nobody.",))) | {"run": {"dtx": "run"}}
    found = findings_of(assignment, marks, Outcome(findings={"waits": data}))
    assert found["waits"].lines == ("T1 waits for nobody.", "The failing run could not be read.")


@pytest.mark.slow
def test_the_report_leaves_out_no_mistake(tmp_path):
    wrong, mistakes = answers_to("deadlock").WRONG, Mistakes()
    quick = [changes for changes in wrong.values() if "graph" not in changes]
    found = [pair for c in quick for pair in failures("deadlock", c, c).items()]
    found += failures("deadlock", notebook=Model("deadlock").handout()).items()
    found += [("waits", Finding(("There is no waits. Run its cell.",)))] * 2
    for question, finding in found:
        mistakes.add(question, finding)
    write_report(tmp_path, "deadlock", [], mistakes)
    report, text = (tmp_path / "report.html").read_text("utf-8"), text_of(tmp_path / "report.html")
    assert sum(map(int, re.findall(r": (\d+) students?</h", report))) == len(found)
    assert report.count("<h3>") == 10 and "There is no waits" in text
    for example in mistakes.examples.values():
        assert all(line.strip() in text for line in [*example.lines, *example.run_in_words()])


def test_a_note_on_spelling_does_not_make_it_another_mistake():
    answers = answers_to("recovery")
    plain = answers.WRONG["skips-phase-two"]
    noted = {q: f"{text}\n    def recoverr(self): pass" for q, text in plain.items()}
    (first,), (second,) = (failures("recovery", each, plain).values() for each in (plain, noted))
    assert "Did you mean recover()?" in second.lines[-1] and first.mistake == second.mistake
