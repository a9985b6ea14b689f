"""A class of 200, graded by the real command, which is killed twice on the way."""

import re
import subprocess
import sys
import time

import pytest
from generated_class import (
    ACCIDENTS,
    GRADE,
    POINTS,
    build,
    by_stock_nbgrader,
    in_the_gradebook,
    run,
    surprises,
)

pytestmark = pytest.mark.slow


def kill_when(course, condition):
    grader = subprocess.Popen(
        [sys.executable, "-m", *GRADE], cwd=course, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    try:
        while not condition():
            assert grader.poll() is None, grader.communicate()
            time.sleep(0.02)
    finally:
        grader.kill()
        grader.communicate()


@pytest.fixture(scope="module")
def graded(tmp_path_factory):
    course = tmp_path_factory.mktemp("course")
    expected = build(course, 200, is_light=True)
    handed_in = (course / "class.zip").read_bytes()
    kill_when(course, lambda: len(list(course.glob("marks/.ledger/*.json"))) > 40)
    kill_when(course, lambda: len(list(course.glob("marks/feedback/*.html"))) > 20)
    assert not (course / "marks/grades.csv").exists()
    finished = run(course, *GRADE)
    assert handed_in == (course / "class.zip").read_bytes()
    return course, expected, finished


def test_every_mark_and_status_is_as_expected(graded):
    course, expected, finished = graded
    assert {each.accident for each in expected.values()} == {*ACCIDENTS, "clean", "absent"}
    assert (finished.returncode, finished.stderr) == (1, "")
    assert "197 submissions from Blackboard.\n0 to run" in finished.stdout
    assert surprises(course, expected) == []


def test_the_gradebook_has_the_same_marks_and_none_where_there_are_none(graded):
    course, expected, _ = graded
    present = {s: each for s, each in expected.items() if each.accident != "absent"}
    wanted = {s: each.scores or dict.fromkeys(POINTS) for s, each in present.items()}
    assert in_the_gradebook(course, present) == wanted


def test_stock_nbgrader_agrees_on_clean_submissions(graded):
    course, expected, _ = graded
    clean = [student for student, each in expected.items() if each.accident == "clean"][:8]
    assert by_stock_nbgrader(course, clean) == {s: expected[s].scores for s in clean}


def test_each_student_has_a_page_with_a_picture_for_each_ordinary_mistake(graded):
    course, expected, _ = graded
    assert {page.stem for page in course.glob("marks/feedback/*.html")} == set(expected)
    for student, each in expected.items():
        page = (course / f"marks/feedback/{student}.html").read_text()
        assert not re.search(r"<script|src=|href=\"(?!data:)|HIDDEN|random_joins", page)
        if each.accident == "clean":
            assert page.count("<svg") == sum(score == 0 for score in each.scores.values())


def test_the_report_counts_the_class_and_names_nobody(graded):
    course, expected, _ = graded
    report = (course / "marks/report.html").read_text()
    totals = [sum(each.scores.values()) for each in expected.values() if each.scores]
    assert f"Mean {sum(totals) / len(totals):.1f}" in report and "3 absent" in report
    counts = [int(count) for count in re.findall(r"<h3>.*?: (\d+) student", report)]
    assert counts == sorted(counts, reverse=True) and len(counts) == report.count("<svg") == 10
    assert not re.search(r"s_\d\d\d", report)
