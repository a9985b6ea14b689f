"""Each generator against `by_hand.py`, over many seeds, and the marking of typed answers."""

import re
from collections import Counter
from functools import cache
from itertools import pairwise
from random import Random
from xml.etree import ElementTree

import nbformat
import numpy
import pytest
from answers import ROOT
from by_hand import SOLVERS, Printed, join_costs

from dtx import DtxError, practice
from dtx.course.problems import commit_time, joins
from dtx.course.problems.answers import EdgesAnswer, NamesAnswer, NumberAnswer, WordAnswer
from dtx.course.problems.commit_rules import variant
from dtx.course.problems.topics import TOPICS, make_problem
from dtx.formats.settings import TEXTBOOKS, choose_textbook

BY_THE_BOOK = ("restart", "failure", "commit-count", "commit-time")
CASES = [(topic, None) for topic in TOPICS] + [(t, b) for t in BY_THE_BOOK for b in TEXTBOOKS]
MANY = pytest.param(200, marks=pytest.mark.beyond_the_sample)


@cache
def problem(topic, seed=0, book=None):
    return make_problem(topic, f"test {seed}", book)


def right_answers(each):
    return [part.answer.right for part in each.parts]


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [10, MANY])
@pytest.mark.parametrize(("topic", "book"), CASES)
def test_the_answers_follow_from_what_is_printed_and_the_instance_is_interesting(
    topic, book, seeds
):
    for seed in range(seeds // 3 if book else seeds):
        each = problem(topic, seed, book)
        assert SOLVERS[topic](Printed(each)) == right_answers(each), each
        assert sum(part.marks for part in each.parts) == 8
        assert each.check(*(str(part.answer) for part in each.parts)), each
        assert not re.search(r"[{}]|None|\. \.| of \.", f"{each}{each.solution()}")


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [10, MANY])
@pytest.mark.parametrize("topic", TOPICS)
def test_no_answer_is_a_safe_guess(topic, seeds):
    problems = [problem(topic, seed, None) for seed in range(seeds)]
    for answers in zip(*map(right_answers, problems), strict=False):
        assert max(Counter(answers).values()) <= (0.8 if seeds < 100 else 0.6) * seeds
    assert len(set(map(repr, problems))) >= min(0.7 * seeds, 75)


@pytest.mark.slow
@pytest.mark.parametrize("topic", TOPICS)
def test_a_hint_for_a_tempting_mistake_is_given_for_that_answer_only(topic):
    for each in (problem(topic, seed, None) for seed in range(10)):
        for letter, part in zip("abcde", each.parts, strict=False):
            for wrong, hint in part.mistakes.items():
                reply = repr(each.check(**{letter: part.answer.written(wrong)}))
                assert (hint in reply) == (wrong != part.answer.right)


@pytest.mark.slow
@pytest.mark.parametrize("topic", TOPICS)
def test_only_the_solution_shows_the_working_or_a_picture(topic):
    each = problem(topic, 0, None)
    unanswered = each.check(...)
    shown = f"{each!r} {each._repr_html_()} {unanswered!r} {unanswered._repr_html_()}"
    solution = each.solution()
    working = [text for part in each.parts for text in part.working if isinstance(text, str)]
    assert not unanswered and "Answer:" not in shown and "<svg" not in shown
    assert working and all(text in repr(solution) and text not in shown for text in working)
    assert all(f"Answer: {part.answer}" in solution._repr_html_() for part in each.parts)
    if each.picture:
        assert ElementTree.fromstring(each.picture()).get("aria-label")
        assert "<svg" in solution._repr_html_()


@pytest.mark.slow
def test_the_working_names_real_cycles_through_everyone_in_the_answer():
    counts = set()
    for part in (practice("validation", seed).parts[2] for seed in (1, 16, 18, 22)):
        edges, told = (re.findall(r"T\d(?: → T\d)+", text) for text in part.working)
        cycles = [chain.split(" → ") for chain in told]
        assert all(f"{a} → {b}" in edges for cycle in cycles for a, b in pairwise(cycle))
        assert all(cycle[0] == cycle[-1] for cycle in cycles)
        assert set().union(*cycles) == part.answer.right
        counts.add(len(cycles))
    assert 2 in counts


@pytest.mark.slow
def test_either_condition_may_decide_the_write_quorum():
    parts = [problem("quorums", seed, None).parts for seed in range(10)]
    majorities = [int(re.search(r"\d+", each[2].question)[0]) // 2 + 1 for each in parts]
    is_a_majority = {each[3].answer.right == n for each, n in zip(parts, majorities, strict=True)}
    assert is_a_majority == {True, False}


def test_a_number_that_python_has_cut_at_its_separator_gets_a_hint():
    assert "no point or comma" in BYTES.difference(12) and not BYTES.difference(13)


def test_the_berkeley_timings():
    links = {("C", f"P{n}"): 30 for n in (1, 2, 3)} | {(f"P{n}", "C"): 5 * n for n in (1, 2, 3)}
    for name, total in (("two-phase", 120), ("ramakrishnan", 130)):
        commit = variant(name, None)
        parts = commit_time._parts(commit, links, 10, commit_time._timed(commit, links, 10), "P1")
        assert [part.answer.right for part in parts[:3]] == [65, 55, total]


def test_the_join_costs_by_hand_and_by_running_agree_with_elmasri_and_navathe():
    assert join_costs(10_000, 100, 100, 35, 100, 9, 100, 100, 40)[:2] == [1_003_500, 7_500]
    query = joins._query(joins.JoinSizes(10_000, 100, 1, 100, {"k": 9, "a": 91, "b": 26}))
    assert query.plans["ship whole, join at S3"].bytes == 1_003_500


NAMES = NamesAnswer(["T1", "T3"], ["T1", "T2", "T3"], "transaction")
STEPS = NamesAnswer(["2", "11"], [str(n) for n in range(1, 12)], "step")
PAGES = NamesAnswer(["A", "D"], "ABCDE", "page")
NOBODY = NamesAnswer([], ["T1", "T2"], "transaction")
EDGES = EdgesAnswer([("T1", "T2"), ("T2", "T3")], ["T1", "T2", "T3"])
BYTES = NumberAnswer(12_500, "bytes")
WORD = WordAnswer("blocked", ["committed", "blocked"], {"in doubt": "blocked"})


@pytest.mark.parametrize(
    ("form", "right", "wrong", "unreadable"),
    [
        (
            NAMES,
            ["t3 t1", "T1 and T3.", "{T1; T3}", "T1T3", "1, 3", ("T3", "T1"), {1, 3}, "T₁，T₃"],  # noqa: RUF001
            ["T1", "all", "none", 3, "T1 -> T2 -> T1"],
            ["T1-T3", "T4", "13", "not T2", "T1 or T3", {"T1": False}, True, ",", "", None, 1.3],
        ),
        (STEPS, ["steps 2 and 11", [11, 2], numpy.array([2, 11])], [2], ["2-11", "211", "2.11"]),
        (NAMES, ["T1\N{IDEOGRAPHIC COMMA}T3", "T1\N{ARABIC COMMA}T3"], [], []),
        (NumberAnswer(11, "forced writes"), ["11 log records", "11 records"], [], ["11 messages"]),
        (PAGES, ["a, d", "AD", "pages D & A", "A and D"], ["A"], ["A-D", "F", "maybe"]),
        (NOBODY, ["none", "None.", "nobody", [], set(), "{}", "∅"], ["T1"], ["no idea", " "]),
        (
            EDGES,
            [
                "T2→T3; T1 --> T2",
                "t1->t2->t3",
                "1>2 2>3",
                [("T1", "T2"), ["T2", "T3"]],
                ["T1 -> T2", "T2 -> T3"],
                "(T1, T2), (T2, T3)",
                "T1 waits for T2 and T2 waits for T3.",
            ],
            ["T1->T2", "T3->T2->T1", "none"],
            ["T2 <- T1", "T1 T2", "T1 -> T2, T3", "T1 -> T9", "T1 ->", "T1-T2", 12, {"T1": "T2"}],
        ),
        (
            BYTES,
            [12500, 12500.0, numpy.int64(12500), "12,500", " 12 500 Bytes.", "12500B", "12500.0"],
            [12_501, "0", -12_500, 10**400],
            ["12.500", "12.000", "12,5", "12.5 kB", "12500 ms", "4n", 12.5, float("nan"), (12, 5)],
        ),
        (NumberAnswer(9, prefix="step"), ["Step 9", 9], ["step 8"], ["step", "8 or 9"]),
        (WORD, ["Blocked.", "IN-DOUBT"], ["committed"], ["not blocked", "", 3, None]),
    ],
)
def test_reading_forgives_the_form_and_never_guesses(form, right, wrong, unreadable):
    assert [typed for typed in right if form.read(typed) != form.right] == []
    assert [typed for typed in wrong if form.read(typed) == form.right] == []
    for typed in unreadable:
        with pytest.raises(DtxError):
            form.read(typed)


def test_any_text_is_read_or_refused_with_a_reason():
    chance, pieces = Random(0), [*"T123,.()[]'\"<>- aé\n", "->", "and", "none", "²", "٣"]
    refused = 0
    for _ in range(500):
        typed = "".join(chance.choices(pieces, k=chance.randint(0, 6)))
        for form in (NAMES, EDGES, BYTES, WORD):
            try:
                assert form.written(form.read(typed))
            except DtxError:
                refused += 1
    assert 0 < refused < 2000


def test_each_part_gets_its_own_reply():
    each = problem("waits-for", 0, None)
    edges, cycle, _, step = right_answers(each)
    verdict = each.check([edge[::-1] for edge in edges], B=cycle, c="<b>T9")
    a, b, c, d = verdict.lines
    assert not verdict and "Your arrows point the wrong way." in a and b.startswith("(b) Right")
    assert c.startswith("(c) Not marked") and "<b>" not in verdict._repr_html_()
    assert d.startswith("(d) No answer yet")
    assert "It lacks 1 edge." in each.check(sorted(edges)[1:]).lines[0]
    assert not each.check(d=step) and each.check(*right_answers(each), e=...)


def test_misuse_is_explained():
    each = problem("validation", 0, None)
    for misuse, message in [
        (lambda: practice("wait-for"), "Did you mean 'waits-for'"),
        (lambda: practice("joins", seed="x"), "whole number"),
        (lambda: each.check(d=1), "the parts a, b and c, and no part d"),
        (lambda: each.check(1, 2, 3, 4), "4 answers"),
        (lambda: each.check("T1", a="T2"), "answered twice"),
    ]:
        with pytest.raises(DtxError, match=message):
            misuse()


def test_practice_follows_the_seed_and_the_textbook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = repr(practice("restart", 3))
    assert first == repr(practice("Restart", seed=3)) != repr(practice("restart", 4))
    choose_textbook(tmp_path, "coulouris")
    assert "getDecision" in repr(practice("restart", 3)) and "getDecision" not in first


@pytest.mark.slow
def test_every_topic_is_in_a_chapter_with_a_place_for_each_answer_and_in_the_manual():
    chapters = [nbformat.read(path, 4) for path in ROOT.glob("notebooks/*.ipynb")]
    code = "\n".join(cell.source for chapter in chapters for cell in chapter.cells)
    asked = dict(re.findall(r'practice\("(.*)", seed=1\)\n\w+\n\w+\.check\((.*)\)', code))
    assert asked.keys() == TOPICS.keys() == SOLVERS.keys()
    manual = (ROOT / "docs/problems.md").read_text(encoding="utf-8")
    for topic, places in asked.items():
        assert places.count("=...") >= len(practice(topic).parts)
        assert f"| `{topic}` |" in manual and f'"{topic}"' in practice.__doc__
