"""`dtx sheet`: its options, what its pages give away, and how they print."""

import os
import re
import subprocess
import sys
from html import escape

import pytest
from lab import find_chromium
from playwright.sync_api import sync_playwright

from dtx import DtxError
from dtx.cli.main import main
from dtx.course.problems import sheet
from dtx.course.problems.sheet import ProblemSheet, choose_problems
from dtx.course.problems.topics import TOPICS, make_problem
from dtx.formats.settings import TEXTBOOKS, choose_textbook

SEED = "a seed that nobody guesses"
PIXELS_IN_A_MM = 96 / 25.4
LETTER_HEIGHT, A4_WIDTH = 279.4 - 2 * 16, 210 - 2 * 17  # less the margins, in mm


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pages(*options, seed=SEED):
    assert main(["sheet", "--seed", seed, "--out", "new/folder", *options]) == 0
    return read_pages("new/folder")


def read_pages(folder):
    with open(f"{folder}/sheet.html", "rb") as one, open(f"{folder}/solutions.html", "rb") as other:
        return one.read().decode(), other.read().decode()


@pytest.mark.slow
@pytest.mark.parametrize("is_exam", [False, True])
def test_a_sheet_has_every_topic_and_nothing_that_gives_an_answer_away(is_exam):
    problems = choose_problems(SEED, list(TOPICS), len(TOPICS), None, is_exam)
    questions, solutions = pages(*(["--exam"] if is_exam else []))
    assert questions.count("<section") == solutions.count("<section") == len(TOPICS)
    assert ("[8 marks]" in questions) == ('class="room"' in questions) == is_exam
    for part in (part for problem in problems for part in problem.parts):
        assert escape(part.question) in questions
        assert f"Answer: {part.answer}" in solutions
    assert SEED not in questions and "<svg" not in questions and solutions.count("<svg") == 7
    assert not re.search(r'<script|src=|url\(|href="(?!data:,)', questions + solutions)

    # The sheet is the same, byte for byte, if the problems have no answers at all.
    for problem in problems:
        vars(problem).update(picture=None, caption=None)
        for part in problem.parts:
            vars(part).update(answer=None, hint=None, working=None, mistakes=None)
    title = re.search("<h1>(.*?)</h1>", questions)[1]
    assert ProblemSheet(title, problems, is_exam).questions_page() == questions


@pytest.mark.slow
def test_the_same_seed_gives_the_same_files_in_another_process():
    command = [sys.executable, "-m", "dtx", "sheet", "--seed", SEED, "--out", "other"]
    subprocess.run(command, check=True, env=os.environ | {"PYTHONHASHSEED": "17"}, timeout=300)
    assert read_pages("other") == pages()


def test_topics_count_and_title():
    title = "<script>Week 3 & 4</script>"
    options = ["--topics", "redo-undo,", "Restart", "--count", "4", "--title", title]
    questions, solutions = pages(*options)
    headings = re.findall(r"<h2>\d\. (\w+)", questions)
    assert headings == ["Redo", "Redo", "What", "What"]
    assert escape(title) in questions and title not in questions + solutions
    assert f"For sheet {re.search('Sheet (.{6})', questions)[1]}." in solutions


def test_another_seed_or_kind_of_sheet_has_other_problems():
    def first(seed, is_exam):
        return repr(choose_problems(seed, ["redo-undo"], 1, None, is_exam))

    assert len({first("1", False), first("2", False), first("1", True)}) == 3


def test_no_problem_comes_twice(monkeypatch):
    two = [make_problem("restart", seed, None) for seed in "12"]
    monkeypatch.setattr(sheet, "make_problem", lambda _, seed, __: two[seed.endswith("5")])
    assert choose_problems("s", ["restart"], 2, None, False) == two
    with pytest.raises(DtxError, match="Only 2 different problems on restart"):
        choose_problems("s", ["restart"], 3, None, False)


@pytest.mark.slow
def test_the_textbook_comes_from_the_option_or_else_from_the_folder(tmp_path):
    choose_textbook(tmp_path, "coulouris")
    topics = ["--topics", "commit-time", "presumed-abort"]
    words = ("canCommit?", "ready T")
    for options, expected in [
        ([], [0]),
        (["--textbook", "ullman"], [1]),
        (["--textbook=none"], []),
    ]:
        for page in pages(*topics, *options):
            assert [n for n, word in enumerate(words) if word in page] == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--topics", "quorum"], "Did you mean 'quorums'"),
        (["--topics", ","], "names no topic"),
        (["--topics", "joins", "--topics", "joins"], "joins twice"),
        (["--topics", "joins", "restart", "--count", "1"], "would leave out"),
        (["--count", "0"], "from 1 to 60"),
        (["--count", "61"], "from 1 to 60"),
        (["--textbook", "ulman"], "Did you mean 'ullman'"),
        (["--out", "assignments/replicas"], "could reach students"),
        (["--seed", " "], "seed is empty"),
        (["--topics", "restart", "--out", "a file"], "Cannot write a file"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(options, message, tmp_path, capsys):
    (tmp_path / "a file").touch()
    assert main(["sheet", "--seed", "1", "--out", "out", *options]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_an_exam_with_a_short_seed_gets_a_warning(capsys):
    for seed in ("2027", SEED):
        pages("--exam", "--topics", "restart", seed=seed)
        assert ("guesses the seed" in capsys.readouterr().out) == (seed == "2027")


MEASURE = """selector => [...document.querySelectorAll(selector)].map(each => {
    const box = each.getBoundingClientRect()
    return [box.height, document.documentElement.scrollWidth, each.innerText.slice(0, 40)]
})"""
SMALLEST_TEXT = """Math.min(...[...document.querySelectorAll('svg.dtx-sequence')].map(svg =>
    12 * svg.getBoundingClientRect().height / svg.viewBox.baseVal.height))"""


@pytest.mark.slow
@pytest.mark.skipif(not find_chromium(), reason="needs Chromium")
@pytest.mark.parametrize(
    ("book", "count"),
    [
        ("connolly", 11),
        *(pytest.param(b, 55, marks=pytest.mark.beyond_the_sample) for b in [None, *TEXTBOOKS]),
    ],
)
def test_each_problem_and_picture_fits_on_a_page_of_either_size(book, count):
    exam = ProblemSheet("Exam", choose_problems("1", list(TOPICS), count, book, True), True)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium())
        width = round(A4_WIDTH * PIXELS_IN_A_MM)
        page = browser.new_page(viewport={"width": width, "height": 900})
        page.emulate_media(media="print")
        page.set_content(exam.solutions_page())
        boxes = page.evaluate(MEASURE, "figure, .working")
        assert page.evaluate(SMALLEST_TEXT) >= 7.5  # pixels, or nearly 6 points
        page.set_content(exam.questions_page())
        boxes += page.evaluate(MEASURE, "section")
        assert [b for b in boxes if b[0] > LETTER_HEIGHT * PIXELS_IN_A_MM or b[1] > width] == []
        for paper in ("A4", "Letter") if count == len(TOPICS) else ():
            assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1 + count
