"""From a platform's download and back, with lateness, groups and marks by hand."""

import stat
import sys
from pathlib import Path

import nbformat
import pytest
from generated_class import copy_the_course
from generated_term import PLATFORMS, Course, dtx, rows_of_the_table, teams_of, through_the_guide
from lab import TOKEN, expect, find_chromium, running_lab
from nbformat.v4 import new_markdown_cell
from nbgrader.api import Gradebook
from small_assignment import cell

from dtx.grading.archives import zipped
from dtx.grading.results.marks import file_name

pytestmark = pytest.mark.slow


@pytest.fixture
def course(tmp_path, monkeypatch):
    """Its folder has a name that a pattern or an address would misread."""
    (tmp_path / "DB [2027] dtx%20course?").mkdir()
    monkeypatch.chdir(tmp_path / "DB [2027] dtx%20course?")
    return Course()


def grade(files=None, *options):
    if files:
        Path("class.zip").write_bytes(zipped(files))
    return dtx("grade", "small", "class.zip", "--out", "marks", *options)


def page(student="ann"):
    return Path(f"marks/feedback/{student}.html").read_text("utf-8")


@pytest.mark.parametrize("platform", PLATFORMS)
def test_the_guide_leads_from_a_download_to_files_that_the_platform_takes(platform, course):
    through_the_guide(course, teams_of(26), platform)
    late = next(row for row in rows_of_the_table() if row["student"].startswith("s.002"))
    assert list(late.items())[1:4] == [("score", "0"), ("raw_score", "2.5"), ("penalty", "2.5")]
    assert Path("gradebook.db").is_file() and Path("marks/similar.csv").is_file()


def test_a_mark_by_hand_changes_the_page_and_the_instructors_notes_stay_off_it(course, capsys):
    Path("roster.csv").write_text("username\nbob\n")
    grade({"ann.ipynb": course.work(is_right=False)})
    assert "#b3261e;background" in page() and "Why does it block?</td><td>not marked yet" in page()
    course.mark_by_hand("ann", "why", 4)
    course.mark_by_hand("ann", "q", 6)
    course.mark_by_hand("ann", "answer", comment="- one\n- `two`\n\n<script>x</script> $a*b*c$")
    grade({"ann.ipynb": course.work(False, "Second thoughts.")}, "--roster", "roster.csv")
    assert "The tests gave 0" in page() and "#b3261e;background" not in page()
    assert "<li><code>two</code></li>" in page() and "<script" not in page() and "$a*b*c$" in page()
    for note in ("Marked by hand", "has changed since", "Not on the roster"):
        assert note in rows_of_the_table()[0]["note"] and note not in page()
    course.mark_by_hand("ann", "q", 10)
    assert grade()[0] == 0 and "14 of 20" in page() and "least majority" not in page()

    before = Path("marks/grades.csv").read_bytes()
    assert grade(None, "--no-gradebook")[0] == 2 and "has marks by hand" in capsys.readouterr().err
    Path("gradebook.db").unlink()
    assert grade()[0] == 2 and "Bring gradebook.db back" in capsys.readouterr().err
    assert Path("marks/grades.csv").read_bytes() == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such permissions")
def test_an_edited_table_is_kept_and_a_private_one_stays_private(course):
    grade({"ann.ipynb": course.work()})
    (table := Path("marks/grades.csv")).write_text("student,score\nann,19\n")
    table.chmod(0o600)
    assert "grades-as-edited-1.csv" in grade()[1] and "as-edited" not in grade()[1]
    assert (kept := Path("marks/grades-as-edited-1.csv")).read_text().endswith("ann,19\n")
    assert {stat.S_IMODE(path.stat().st_mode) for path in (table, kept)} == {0o600}


def test_a_draft_is_graded_with_a_note_that_its_student_does_not_see(course):
    statuses = {
        "Ann": "Submitted for grading",
        "Bo": "Submitted for grading - Graded",
        "Cy": "Draft",
    }
    rows = [f"Participant {n},{name},{statuses[name]}," for n, name in enumerate(statuses)]
    Path("export.csv").write_text("\n".join(["Identifier,Full name,Status,Grade", *rows]))
    folders = [f"{name}_{n}_assignsubmission_file" for n, name in enumerate(statuses)]
    files = {f"{folder}/small.ipynb": course.work() for folder in folders}
    told = grade(files, "--roster", "export.csv")[1]
    assert "'Submitted for grading' for 2, and 'Draft' for 1 (Participant 2)" in told
    assert [(row["q"], "Draft" in row["note"]) for row in rows_of_the_table()] == [
        *[("10", False)] * 2,
        ("10", True),
    ]
    assert "Draft" not in page(file_name("Participant 2"))


def test_a_table_that_would_lose_marks_by_hand_is_kept(course):
    grade({"ann.ipynb": course.work(), "bob.ipynb": course.work()})
    for student in ("ann", "bob"):
        course.mark_by_hand(student, "why", 4)
    assert "is kept" not in grade()[1] + grade()[1]
    before = Path("marks/grades.csv").read_bytes()
    course.mark_by_hand("bob", "why", None)
    assert "had marks by hand for bob, and this one has none" in grade()[1]
    assert Path("marks/grades-earlier-1.csv").read_bytes() == before
    assert "is kept" not in grade()[1]


@pytest.mark.parametrize("change", [("--variant", "3"), ("--seed", "2028")])
def test_marks_by_hand_do_not_pass_to_the_next_term(change, tmp_path, monkeypatch, capsys):
    copy_the_course(tmp_path, is_light=False)
    monkeypatch.chdir(tmp_path)
    Path("class").mkdir()
    for student in ("ann", "bob"):
        Path(f"class/{student}.ipynb").write_text("{")
    command = ("grade", "replicas", "class", "--out", "marks")
    assert dtx(*command)[0] == 1
    with Gradebook("sqlite:///gradebook.db") as book:
        book.find_grade("quorum", "replicas", "replicas", "ann").manual_score = 12.5
        book.db.commit()
    assert "by hand" not in dtx("release", "replicas")[1]
    assert "The gradebook has marks by hand" in dtx("release", "replicas", *change)[1]
    assert dtx(*command)[0] == 2
    assert "another variant or seed of replicas, for ann." in capsys.readouterr().err
    assert dtx(*command, "--no-gradebook")[0] == 1
    Path("gradebook.db").rename("last-term.db")
    assert dtx(*command)[0] == dtx(*command)[0] == 1


def test_formgrader_is_shown_all_that_was_written_and_runs_none_of_it(course):
    notebook = nbformat.reads(course.work(text="<img src=x onerror=alert(1)>\n\n    a\n\n    b"), 4)
    notebook.cells.append(new_markdown_cell("More: ![](attachment:a.png)"))
    notebook.cells[-1].attachments = {"a.png": {"image/png": "AAAA"}}
    grade({"ann.ipynb": nbformat.writes(notebook).encode(), "bob.ipynb": course.work(text="")})
    shown = {c.id: c.source for c in nbformat.read("autograded/ann/small/small.ipynb", 4).cells}
    assert "&lt;img" in shown["why"] and "\n" not in shown["why"]
    assert "More: " in shown["dtx-text"] and "data:image/png;base64,AAAA" in shown["dtx-text"]
    assert "secret words" not in Path("autograded/bob/small/small.ipynb").read_text()


def test_code_that_a_person_marks_is_run_and_a_task_waits_too(course):
    source = nbformat.read("solutions/small/small.ipynb", 4)
    source.cells.insert(1, cell("plot", "two = 2", grade=True, solution=True, points=2))
    task = cell("talk", "", task=True, points=3).metadata
    source.cells.append(new_markdown_cell("### Give a talk", id="talk", metadata=task))
    nbformat.write(source, "solutions/small/small.ipynb")
    Path("gradebook.db").unlink()
    source.cells[2].source = "def majority(sites): return sites // two + 1"
    grade({"ann.ipynb": nbformat.writes(source).encode()})
    (row,) = rows_of_the_table()
    assert (row["q"], row["waits_for"], row["max_score"]) == ("10", "plot why talk", "25")
    for question in ("plot", "why", "talk"):
        course.mark_by_hand("ann", question, 2)
    assert grade()[0] == 0 and "16 of 25" in page() and "Give a talk" in page()


def test_a_long_name_keeps_its_marks_by_hand_under_the_name_of_its_folder(course):
    student = f"{'Maria de la Concepción ' * 3}_501"
    with Gradebook("sqlite:///gradebook.db") as book:  # as format 1 entered it
        book.add_student(student)
        with book.db.no_autoflush:
            book.add_submission("small", student)
    course.mark_by_hand(student, "why", 7)
    assert grade({f"{student}_assignsubmission_file/small.ipynb": course.work()})[0] == 0
    assert rows_of_the_table()[0]["score"] == "17"
    with Gradebook("sqlite:///gradebook.db") as book:
        (entry,) = book.assignment_submissions("small")
        assert entry.student.id == file_name(student) != student
        assert Path("autograded", entry.student.id, "small/small.ipynb").is_file()


@pytest.mark.skipif(not find_chromium(), reason="no Chromium on PATH")
def test_one_command_opens_formgrader_and_a_mark_entered_there_counts(course, capsys):
    assert dtx("formgrader", "small")[0] == 2 and "Run dtx grade first" in capsys.readouterr().err
    grade({"Ann Ash_501_assignsubmission_file/small.ipynb": course.work()})
    with running_lab(Path.cwd(), arguments=["formgrader", "small"]) as (browser, address):
        tab = browser.new_page()
        tab.goto(f"{address}?token={TOKEN}")
        tab.get_by_text("Submission #1").click()
        expect(tab.locator("strong", has_text="the coordinator")).to_be_visible()
        tab.wait_for_load_state("networkidle")
        with tab.expect_response(lambda response: response.request.method == "PUT"):
            tab.locator("#why").fill("7.5")
            tab.locator("#why").blur()
        tab.goto(f"{address}formgrader/manage_assignments")
        tab.locator("td.num-submissions").get_by_text("1", exact=True).click()
        tab.locator("td.autograde a").click()
        expect(tab.get_by_text("Run dtx grade small again")).to_be_visible()
    assert grade()[0] == 0 and rows_of_the_table()[0]["score"] == "17.5"


def test_marks_by_hand_follow_a_submission_that_is_renamed(course):
    def handed_in(owner, text="So."):
        files = {f"{owner}_9_small.ipynb": course.work(False, text)}
        return grade(files, "--roster", "export.csv")[1]

    Path("export.csv").write_text(
        "Student,ID,Section,small (1),group\nA,11,,,Red\nB,12,,,Red\nC,13"
    )
    Path("term.toml").write_text('[small]\ngroups = "export.csv"')
    handed_in("red_11")
    course.mark_by_hand("red_11", "why", 7)
    for owner in ("red_11", "aces_11", "aces_12"):
        assert "Warning: the" not in handed_in(owner)
        assert [row["score"] for row in rows_of_the_table()] == ["7", "7", ""]
    assert "Check them before you upload: 11 and 12." in handed_in("red_11", "Changed.")
    Path("term.toml").write_text('[small.whose]\nred_11 = "13"')
    assert "not in the zip: 13." in handed_in("red_11")
    assert not Path("marks/upload/feedback.zip").exists()
    course.mark_by_hand("red_11", "why", 7, extra=-20)
    assert "needs-attention  The marks by hand come to less than 0" in handed_in("red_11")
    Path("term.toml").unlink()
    assert "count for nobody: red_11." in handed_in("b_12")
