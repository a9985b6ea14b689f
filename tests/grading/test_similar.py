"""The report of copies. `python tests/copies.py` measures it on many more classes."""

import csv
import re
from itertools import combinations
from random import Random

import copies
import pytest
from answers import ROOT, answers_to
from marking import assignment_called, failures
from nbformat.v4 import new_code_cell
from rewording import reworded

from dtx.grading.intake.cells import plan_of
from dtx.grading.questions.findings import Finding
from dtx.grading.similarity.report import write_similar
from dtx.grading.similarity.work import MOST_OF_ONE_TEXT, OwnWork

pytestmark = pytest.mark.slow

NAME = "deadlock"
MODEL = answers_to(NAME).model
ODD_COMMENT = "# my flatmate swears that this loop is haunted on Tuesdays"
OWN_WAY = """
def victims(edges, cost):
    doomed, tangle = [], {pair for pair in edges if pair[0] != pair[1]}
    while True:
        heads = {pair[0] for pair in tangle} & {pair[1] for pair in tangle}
        smaller = {pair for pair in tangle if pair[0] in heads and pair[1] in heads}
        if len(smaller) == 0:
            break
        if len(smaller) == len(tangle):
            ranking = sorted([(cost[head] * 1000 + len(head), head) for head in heads])
            doomed += [ranking[0][1]]
            smaller = set(filter(lambda pair: doomed[-1] not in pair, smaller))
        tangle = smaller
    for position in range(len(doomed) - 1, -1, -1):
        others = doomed[:position] + doomed[position + 1 :]
        rest = [pair for pair in edges if not set(pair) & set(others)]
        if len(list(networkx.simple_cycles(networkx.DiGraph(rest)))) < 1:
            del doomed[position]
    return tuple(doomed)
"""


def work(changes=None, extra="", files=None, findings=None):
    notebook = MODEL.handed_in(changes)
    notebook.cells.insert(3, new_code_cell(extra))
    return OwnWork.of(plan_of(assignment_called(NAME), notebook), files or {}, findings or {})


def in_a_class(size, **special):
    return dict.fromkeys((f"s{n}" for n in range(size - len(special))), work()) | special


def rows(out, everyone):
    count = write_similar(out, assignment_called(NAME), everyone, ROOT)
    with open(out / "similar.csv", encoding="utf-8-sig", newline="") as table:
        found = {(row["student"], row["other_student"]): row for row in csv.DictReader(table)}
    assert len(found) == count
    return found


def page(out):
    return (out / "similar.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("size", [0, 1, 2, 5])
def test_model_answers_and_blank_handouts_are_not_listed(tmp_path, size):
    blank = OwnWork.of(plan_of(assignment_called(NAME), MODEL.handout()), {}, {})
    for each in (work(), blank):
        assert rows(tmp_path, dict.fromkeys("abcde"[:size], each)) == {}
    assert (tmp_path / "similar.csv").read_text().startswith("student,other_student,")
    assert "No pair has" in page(tmp_path)


def test_the_files_of_the_students_bundle_are_nobodys_own(tmp_path):
    shipped = ("start.py", "dtx/cli/main.py")
    both = dict.fromkeys("ab", work(files={name: (ROOT / name).read_bytes() for name in shipped}))
    assert rows(tmp_path, in_a_class(5, **both)) == {}


def test_questions_that_are_left_blank_are_no_shared_mistake():
    findings = failures(NAME, notebook=MODEL.handout(), questions=["edges", "victims"])
    assert len(findings) == 2
    assert work(findings=findings).mistakes == ()


@pytest.mark.parametrize("size", [2, 5, 60])
def test_a_copy_is_found_after_renaming_and_formatting(tmp_path, size):
    copy = copies.renamed(copies.with_habits(OWN_WAY, Random(0), 0), lambda old: f"{old[::-1]}_")
    assert "tangle" not in copy
    both = {"ann": work({"victims": OWN_WAY}), "bob": work({"victims": copy})}
    found = rows(tmp_path, in_a_class(size, **both))
    assert list(found) == [("ann", "bob")]
    assert found["ann", "bob"]["shared"].startswith("The same unusual code")
    assert "a reason to look, not proof" in page(tmp_path)
    assert re.search(
        r'class="structure">[^<]*tangle.*"structure">[^<]*elgnat_', page(tmp_path), re.S
    )


@pytest.mark.parametrize(
    "comment",
    [
        ODD_COMMENT,
        "# 我的室友发誓说这个循环每到星期二晚上就会闹鬼所以不要修改",
        "# мой сосед клянётся, что по вторникам здесь живёт призрак",
        "# मेरा दोस्त कहता है कि मंगलवार को यहाँ भूत रहता है",
    ],
)
def test_the_same_odd_comment_is_enough_in_any_language(tmp_path, comment):
    broken_again = comment.upper().replace(" THIS ", "\n# THIS ")
    both = {"ann": work(extra=comment), "bob": work(extra=broken_again)}
    found = rows(tmp_path, in_a_class(30, **both))
    assert list(found) == [("ann", "bob")]
    assert comment[2:] in found["ann", "bob"]["shared"]


def test_the_same_odd_names_are_enough(tmp_path):
    odd = work(extra="zorplist = 1\nblahblah = 2\nwibble_thing = 3")
    found = rows(tmp_path, in_a_class(100, ann=odd, bob=odd))
    assert "blahblah, wibble_thing and zorplist" in found["ann", "bob"]["shared"]


def test_what_many_have_is_not_unusual(tmp_path):
    hinted = work({"victims": OWN_WAY}, extra=ODD_COMMENT)
    assert rows(tmp_path, in_a_class(40, **dict.fromkeys("abcdefghijkl", hinted))) == {}


def test_the_course_may_be_followed(tmp_path):
    shipped = (ROOT / "dtx/deadlock/strategies.py").read_bytes()
    told = [cell.source for cell in MODEL.handout().cells if cell.cell_type == "markdown"]
    quoted = "\n".join(f"# {line}" for line in told[1].splitlines())
    follower = work(extra=quoted, files={"mine.py": shipped})
    assert rows(tmp_path, in_a_class(10, ann=follower, bob=follower)) == {}


def test_a_rare_mistake_is_named_but_is_not_enough_alone(tmp_path):
    wrong = {"victims": Finding(("T1 was aborted.", "Is T1 on a cycle?"))}
    assert rows(tmp_path, in_a_class(30, ann=work(findings=wrong), bob=work(findings=wrong))) == {}
    both = dict.fromkeys(("ann", "bob"), work(extra=ODD_COMMENT, findings=wrong))
    shared = rows(tmp_path, in_a_class(30, **both))["ann", "bob"]["shared"]
    assert re.search(r"same mistake in .* \(only in these two\).*Is T1 on a cycle", shared)
    everyone = dict.fromkeys("abcdefgh", work(findings=wrong)) | both
    assert "mistake" not in rows(tmp_path, everyone)["ann", "bob"]["shared"]


def test_a_ring_of_six_is_one_linked_set_in_a_class_of_300(tmp_path):
    students, _ = copies.honest_class(NAME, 294, Random(0))
    everyone = {student: copies.work_of(answers) for student, answers in students.items()}
    ring = {f"r{n}": work({"victims": reworded(OWN_WAY) if n % 2 else OWN_WAY}) for n in range(6)}
    found = rows(tmp_path, everyone | ring)
    assert set(found) == set(combinations(ring, 2))
    assert {row["linked_set"] for row in found.values()} == {"1"}


def test_a_helper_file_with_a_syntax_error_is_compared(tmp_path):
    broken = work(files={"mine.py": OWN_WAY.replace("while True:", "while ('").encode() + b"\xff"})
    assert (
        "in mine.py"
        in rows(tmp_path, in_a_class(5, ann=broken, bob=broken))["ann", "bob"]["shared"]
    )


def test_a_huge_cell_hides_nothing_and_is_cut_short_openly(tmp_path):
    huge = work(
        {"victims": OWN_WAY}, extra="".join(f"v{n} = {n}  # {'-' * 500}\n" for n in range(400))
    )
    assert "victims-answer" in rows(tmp_path, {"ann": huge, "bob": huge})["ann", "bob"]["shared"]
    assert f"Only {MOST_OF_ONE_TEXT:,} characters" in page(tmp_path)
    assert len(page(tmp_path)) < 100_000


def test_what_students_wrote_stays_text(tmp_path):
    sly = work(extra=f"{ODD_COMMENT} <script>alert(1)</script>")
    assert list(rows(tmp_path, {"=1+1": sly, "<b>é": sly})) == [("<b>é", "'=1+1")]
    assert "<script" not in page(tmp_path) and "<b>" not in page(tmp_path)


def test_writers_who_never_met_are_not_listed():
    for seed in range(5):
        assert copies.pairs_in(NAME, copies.independent_class(NAME, Random(seed))) == set()
    assert copies.pairs_in(NAME, copies.by_style()) == set()
