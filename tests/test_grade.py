"""`dtx grade` with real kernels, and stock nbgrader beside it."""

import copy
import csv
import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from nbgrader.api import Gradebook
from recovery_answers import HANDOUT, POINTS, RIGHT, ROOT, SOURCE, WRONG, cell_of, handed_in

from dtx.grading import marks
from dtx.grading.assignment import load_assignment
from dtx.grading.intake import Submission
from dtx.grading.release import release, stale_files

EXAMPLES = {
    "aborts-in-doubt": 70,
    "all-right": 100,
    "presumes-abort-while-collecting": 70,
    "skips-phase-two": 65,
    "two-mistakes": 50,
}


def run(course, *command):
    return subprocess.run(
        [sys.executable, "-m", *command], cwd=course, capture_output=True, text=True, timeout=600
    )


def grade(course, submissions):
    finished = run(course, "dtx", "grade", "recovery", submissions, "--out", "marks", "--jobs", "2")
    with open(course / "marks/grades.csv", encoding="utf-8-sig", newline="") as table:
        return finished, {row["student"]: row for row in csv.DictReader(table)}


def hand_in(path, notebook):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(nbformat.v4.writes(notebook), encoding="utf-8")


@pytest.fixture
def course(tmp_path):
    """As in a fresh clone: there is no gradebook."""
    for name in ("solutions", "assignments"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "nbgrader_config.py", tmp_path)
    return tmp_path


def test_the_handouts_are_up_to_date_and_hold_no_secret():
    assert stale_files(ROOT, "recovery") == []
    assert [path.name for path in HANDOUT.parent.glob("[!.]*")] == ["recovery.ipynb"]
    assert not re.search("SOLUTION|HIDDEN|marker.grade", HANDOUT.read_text())


def test_release_notices_a_change_and_carries_it_over(course):
    source = course / "solutions/recovery/recovery.ipynb"
    source.write_text(source.read_text().replace("two hours", "three hours"))
    assert run(course, "dtx", "release", "--check").returncode == 1
    assert "three hours" in (release(course, "recovery") / "recovery.ipynb").read_text()
    assert (course / "gradebook.db").exists()
    source.write_text(source.read_text().replace("### END SOLUTION", ""))
    broken = run(course, "dtx", "release")
    assert broken.returncode == 2 and "no end solution statement" in broken.stderr


def test_dtx_grade_and_stock_nbgrader_agree_question_by_question(course):
    notebooks = {p.stem: nbformat.read(p, 4) for p in course.glob("solutions/recovery/examples/*")}
    notebooks |= {
        "untouched": nbformat.read(HANDOUT, 4),
        "noisy": handed_in(RIGHT["prints-and-logs"]),
    }
    for student, notebook in notebooks.items():
        hand_in(course / f"submitted/{student}/recovery/recovery.ipynb", notebook)

    finished, rows = grade(course, "submitted")
    assert finished.returncode == 0, finished.stderr
    assert {student: float(row["score"]) for student, row in rows.items()} == EXAMPLES | {
        "untouched": 0,
        "noisy": 100,
    }
    assert {(row["status"], row["max_score"]) for row in rows.values()} == {("graded", "100")}
    assert list(rows["noisy"]) == ["student", "score", "max_score", "status", "note", *POINTS]

    stock = run(course, "nbgrader", "autograde", "recovery")
    assert stock.returncode == 0, stock.stderr
    with Gradebook(f"sqlite:///{course / 'gradebook.db'}") as gradebook:
        for student, row in rows.items():
            for question in POINTS:
                theirs = gradebook.find_grade(question, "recovery", "recovery", student).score
                assert theirs == float(row[question]), (student, question)

    assert run(course, "nbgrader", "generate_feedback", "recovery").returncode == 0
    ours = (course / "marks/feedback/two-mistakes.html").read_text()
    assert (
        "<svg" in ours and "had aborted, and yet sent yes" in ours and "your on_timeout()" in ours
    )
    stock_page = (course / "feedback/two-mistakes/recovery/recovery.html").read_text()
    hidden = re.findall(
        r"# ([A-Z][a-z][^\n\\]{20,})", "".join(SOURCE.read_text().split("HIDDEN")[1:])
    )
    assert len(hidden) > 5
    for page in (ours, stock_page):
        assert not [
            text for text in [*hidden, "HIDDEN", "1200"] if text in page.replace("1200px", "")
        ]


def test_accidents_are_repaired_or_flagged_and_never_marked_zero(course):
    folder = course / "class"
    wrong = WRONG["aborts-in-doubt"]

    def damaged(path, damage, changes=None):
        notebook = handed_in(changes)
        damage(notebook)
        hand_in(folder / path, notebook)

    def several_things(notebook):
        notebook.cells.reverse()
        notebook.cells = [cell for cell in notebook.cells if cell.id not in ("inquiry", "handout")]
        cell_of(notebook, "inquiry-answer").update(cell_type="markdown", metadata={})
        notebook.metadata.kernelspec.name = "conda-env-mine"

    def edits_the_tests(notebook):
        for question in POINTS:
            cell_of(notebook, question).source = "100"
        notebook.cells.insert(0, nbformat.v4.new_code_cell("exit()"))
        notebook.cells.insert(0, nbformat.v4.new_code_cell("input()"))

    def two_answers(notebook):
        notebook.cells.append(copy.deepcopy(cell_of(notebook, "inquiry-answer")))
        notebook.cells[-1].source += "\n# or this"

    def kills_the_kernel(notebook):
        notebook.cells.insert(0, nbformat.v4.new_code_cell("import os; os._exit(1)"))

    damaged("Zo\xeb & co/My Work.ipynb", several_things)
    damaged("=edits.ipynb", edits_the_tests, wrong)
    damaged("two-answers.ipynb", two_answers)
    damaged("dies.ipynb", kills_the_kernel)
    damaged("no-answer.ipynb", lambda nb: nb.cells.remove(cell_of(nb, "inquiry-answer")))
    for name in ("recovery.ipynb", "recovery (1).ipynb"):
        hand_in(folder / "two-files" / name, handed_in())
    (folder / "nothing").mkdir()
    (folder / "empty.ipynb").touch()
    (folder / "cut.ipynb").write_text(HANDOUT.read_text()[:999])
    (folder / "essay.pdf").touch()
    before = {path: path.read_bytes() for path in folder.rglob("*.ipynb")}

    finished, rows = grade(course, "class")
    assert finished.returncode == 1 and "essay.pdf" in finished.stdout
    assert before == {path: path.read_bytes() for path in folder.rglob("*.ipynb")}
    expected = {
        "Zo\xeb & co": ("100", "repaired", "My Work.ipynb"),
        "'=edits": ("70", "graded", ""),
        "two-answers": ("", "needs-attention", "different copies"),
        "dies": ("", "needs-attention", "kernel died"),
        "no-answer": ("", "needs-attention", "missing: inquiry-answer"),
        "two-files": ("", "needs-attention", "Several notebooks"),
        "nothing": ("", "needs-attention", "no notebook"),
        "empty": ("", "needs-attention", "is empty"),
        "cut": ("", "needs-attention", "not a readable notebook"),
    }
    assert set(rows) == set(expected)
    for student, (score, status, note) in expected.items():
        assert (rows[student]["score"], rows[student]["status"]) == (score, status), rows[student]
        assert note in rows[student]["note"]


@pytest.mark.skipif(sys.platform != "linux", reason="memory is capped on Linux only")
def test_a_runaway_cell_is_stopped_and_the_rest_is_graded(tmp_path, monkeypatch):
    monkeypatch.setattr(marks, "SECONDS_FOR_A_STUDENTS_CELL", 2)
    notebook = nbformat.read(HANDOUT, 4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell("while True: print('x' * 100)"))
    cell_of(notebook, "inquiry-answer").source = "bytearray(5 * 2**30)"
    hand_in(tmp_path / "s.ipynb", notebook)
    result = marks.mark(load_assignment(ROOT, "recovery"), Submission("s", tmp_path / "s.ipynb"))
    assert (result.status, result.total) == ("repaired", 0)
    assert "stopped after 2 seconds" in result.notes[0]
    assert "MemoryError" in result.cell_errors[0]
