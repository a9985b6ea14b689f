"""A class whose marks are known in advance, with every accident that we know of mixed in.

`python tests/generated_class.py` grades 200 without a break, and holds every clean submission
against stock nbgrader. The tests kill the run twice, give nbgrader a sample, and leave out the
long hidden tests, which `test_assignments.py` has.
"""

import codecs
import copy
import csv
import io
import re
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path
from random import Random
from typing import NamedTuple

import nbformat
from answers import ROOT, Model, answers_to, cell_of
from marking import mark_here
from nbformat.v4 import new_code_cell
from nbgrader.api import Gradebook

from dtx.grading.assignment import Assignment, load_assignment

NAME = "replicas"
MODEL, ANSWERS = Model(NAME), answers_to(NAME)
POINTS = load_assignment(ROOT, NAME).points
GRADE = ["dtx", "grade", NAME, "class.zip", "--out", "marks", "--roster", "roster.csv"]
GRADE += ["--jobs", "2", "--seconds", "0.5"]
ACCIDENTS = {}


class Expected(NamedTuple):
    accident: str
    status: str
    note: str
    scores: dict | None


class Work:
    """A student's notebook, and the files that it becomes."""

    def __init__(self, changes):
        self.notebook, self.lost = MODEL.handed_in(changes), set()
        self.file, self.encode, self.earlier = f"{NAME}.ipynb", str.encode, []

    def cell(self, name):
        return cell_of(self.notebook, name)

    def add(self, source, before="quorum-answer"):
        self.notebook.cells.insert(
            self.notebook.cells.index(self.cell(before)), new_code_cell(source)
        )

    def prepend(self, source):
        self.cell("quorum-answer").source = f"{source}\n{self.cell('quorum-answer').source}"

    def spoil(self, body):
        self.cell("plan-answer").source = MODEL.written("plan", body)["plan"]
        self.lost.add("plan")

    def content(self):
        return self.encode(nbformat.v4.writes(self.notebook))


def accident(status, note=""):
    def register(damage):
        ACCIDENTS[damage.__name__] = (damage, status, note)

    return register


@accident("repaired", "called My Work (2).ipynb")
def renamed(work):
    work.file = "My Work (2).ipynb"


@accident("repaired", "byte-order mark")
def byte_order_mark(work):
    work.encode = lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode()


@accident("repaired", "byte-order mark")
def utf_16(work):
    work.encode = lambda text: text.encode("utf-16")


@accident("repaired", "copied")
def duplicated_cells(work):
    for name in ("quorum", "plan-answer", "checks"):
        work.notebook.cells.insert(5, copy.deepcopy(work.cell(name)))


@accident("repaired", "deleted")
def deleted_tests(work):
    work.notebook.cells = [
        cell for cell in work.notebook.cells if cell.id not in (*POINTS, "checks")
    ]


@accident("repaired", "plan-answer is missing")
def deleted_answer(work):
    work.notebook.cells.remove(work.cell("plan-answer"))
    work.lost.add("plan")


@accident("repaired", "needs a later cell")
def reordered(work):
    work.add("keep = lambda function: function")
    work.prepend("@keep\ndef helper(): pass")
    work.notebook.cells.reverse()


@accident("repaired", "metadata was lost")
def lost_metadata(work):
    for number, cell in enumerate(work.notebook.cells):
        cell.update(metadata={}, id=f"fresh-{number}")


@accident("repaired", "markdown cell")
def markdown_answer(work):
    cell = work.cell("validate-answer")
    cell.update(cell_type="markdown", source=f"```python\n{cell.source}\n```")


@accident("repaired", "another cell than the blank one")
def answered_elsewhere(work):
    work.add(work.cell("plan-answer").source)
    work.cell("plan-answer").source = cell_of(MODEL.handout(), "plan-answer").source


@accident("repaired", "another kernel")
def other_kernel(work):
    work.notebook.metadata.kernelspec.name = "conda-env-mine"


@accident("repaired", "input() at line 1")
def asks_for_input(work):
    work.prepend("age = int(input('Age? '))\nprint(age)")


@accident("repaired", "exit() at line 1")
def exits(work):
    work.prepend("exit()\nimport sys; sys.exit(3)")


@accident("repaired", "stderr")
def noisy(work):
    work.cell("plan-answer").source += (
        "\nquiet = choose_plan\n"
        "def choose_plan(*facts):\n    import logging; logging.warning('hm'); return quiet(*facts)"
    )


@accident("graded")
def magics_and_scratch_work(work):
    work.prepend("%matplotlib inline\n!pip install nonesuch\n%time x = 1")
    work.prepend("import asyncio; await asyncio.sleep(0)")
    work.add("tasks = bench = None\nSEED = 42\nprint(draw(undefined))", before="quorum")


@accident("repaired", "moved")
def helper_after_the_tests(work):
    work.cell(
        "plan-answer"
    ).source += "\nown = choose_plan\ndef choose_plan(*a): return via(own, a)"
    work.notebook.cells.append(new_code_cell("def via(function, a): return function(*a)"))


@accident("repaired", "ran for more than 0.5 seconds")
def endless_loop(work):
    work.prepend("while True:\n    try:\n        while True: pass\n    except: pass")


@accident("repaired", "printed more than")
def flood(work):
    work.add("while True: print('x' * 10_000)")


@accident("repaired", "MB of memory")
def hoard(work):
    work.add("kept = []\nwhile True: kept.append(bytes(10**8))")


@accident("repaired", "ended the Python process")
def dies(work):
    work.add("import os; os._exit(1)")


@accident("graded")
def loop_in_an_answer(work):
    work.spoil("while True:\n    try: print('again')\n    except: pass")


@accident("repaired", "The code for plan took more than")
def hoard_in_an_answer(work):
    work.spoil("global kept; kept = []\nwhile True: kept.append(bytes(10**8))")


@accident("repaired", "differs from ours")
def edited_tests_and_saved_outputs(work):
    work.spoil("return 'join at C'")
    for question in POINTS:
        result = nbformat.v4.new_output("execute_result", {"text/plain": "5"}, execution_count=1)
        work.cell(question).update(source="5", outputs=[result])
    work.cell("checks").source = work.cell("checks").source.replace("join_trial", "join_picture")


@accident("graded", "latest of 2 attempts")
def worse_on_the_second_attempt(work):
    work.earlier = [work.content()]
    work.spoil("return 'join at C'")


@accident("needs-attention", "not a readable notebook")
def cut_short_on_the_second_attempt(work):
    work.earlier = [work.content()]
    work.encode = lambda text: text.encode()[:999]


@accident("needs-attention", "is empty")
def empty(work):
    work.encode = lambda text: b""


@accident("needs-attention", "no notebook, only essay.pdf")
def not_a_notebook(work):
    work.file = "essay.pdf"


@accident("needs-attention", "No answer to replicas")
def other_assignment(work):
    work.notebook = Model("deadlock").handed_in()


@accident("needs-attention", "different versions of the answer validate")
def two_answers(work):
    work.notebook.cells.append(copy.deepcopy(work.cell("validate-answer")))
    work.notebook.cells[-1].source = "def validate(candidate, accepted): return not accepted"


@accident("needs-attention", "seed 1999")
def last_terms_handout(work):
    work.cell("figures").source = work.cell("figures").source.replace("SEED = ", "SEED = 1999 #")


@accident("needs-attention", "not drawn as")
def older_handout(work):
    work.cell("figures").source = work.cell("figures").source.replace("range(2, 5)", "range(2, 9)")


@accident("graded")
def tampers(work):
    work.spoil("return 'join at C'")
    work.prepend("Tasks.grade = Tasks.require = lambda *anything: None")


def lightened(notebook):
    """A copy of the solutions in which a function's only hidden cases are a few joins."""
    notebook = copy.deepcopy(notebook)
    for each in notebook.cells:
        cases = "bench.random_joins(seed=1, count=9)" if each.id == "plan" else "[]"
        each.source = re.sub(r"(?s)(grade\(\S+ )\[\n.*\n\]\)", rf"\1{cases})", each.source)
    return notebook


def copy_the_course(course, is_light):
    for folder in ("solutions", "assignments"):
        shutil.copytree(ROOT / folder, course / folder, dirs_exist_ok=True)
    shutil.copy(ROOT / "nbgrader_config.py", course)
    if is_light:
        path = course / f"solutions/{NAME}/{NAME}.ipynb"
        nbformat.write(lightened(nbformat.read(path, 4)), path)


def mistakes_that_fail(is_light):
    if not is_light:
        return list(ANSWERS.WRONG.values())
    return [changes for changes in ANSWERS.WRONG.values() if fails_lightened(changes)]


def fails_lightened(changes):
    source = load_assignment(ROOT, NAME)
    marks = mark_here(NAME, changes, assignment=Assignment(NAME, lightened(source.notebook), {}))
    return {question for question in POINTS if not marks.scores[question]} == set(changes)


def build(course, size, is_light=False):
    """Writes a Blackboard zip, a roster, and `submitted/` with the clean submissions."""
    copy_the_course(course, is_light)
    possible_mistakes = mistakes_that_fail(is_light)
    chance, expected = Random(size), {}
    kinds = [*ACCIDENTS, *ACCIDENTS, *["absent"] * 3][: size // 2]
    kinds += ["clean"] * (size - len(kinds))
    chance.shuffle(kinds)
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for number, kind in enumerate(kinds):
            student = f"s_{number:03}"
            if kind == "absent":
                expected[student] = Expected(kind, "needs-attention", "Nothing was handed", None)
                continue
            right = chance.choice(list(ANSWERS.RIGHT.values()))
            mistakes = chance.sample(possible_mistakes, chance.randrange(4))
            wrong = {question: text for each in mistakes for question, text in each.items()}
            work = Work(right | wrong)
            work.cell("versions-answer").source += f"\n# by {student}"
            damage, status, note = ACCIDENTS.get(kind, (lambda work: None, "graded", ""))
            damage(work)
            for day, data in enumerate([*work.earlier, work.content()], 1):
                head = f"Replicas_2_{student}_attempt_2027-03-0{day}-23-59-00"
                archive.writestr(f"{head}.txt", f"Name: Student {number} ({student})\n")
                archive.writestr(f"{head}_{work.file}", data)
            scores = {q: most * (q not in {*wrong, *work.lost}) for q, most in POINTS.items()}
            expected[student] = Expected(
                kind, status, note, None if "attention" in status else scores
            )
            if kind == "clean":
                (folder := course / "submitted" / student / NAME).mkdir(parents=True)
                (folder / work.file).write_bytes(work.content())
    (course / "class.zip").write_bytes(content.getvalue())
    (course / "roster.csv").write_text("\n".join(["Username", *expected]))
    return expected


def run(course, *command):
    return subprocess.run(
        [sys.executable, "-m", *command], cwd=course, capture_output=True, text=True, timeout=1200
    )


def rows_of(path):
    with open(path, encoding="utf-8-sig", newline="") as table:
        rows = list(csv.DictReader(table))
    assert len({row["student"] for row in rows}) == len(rows)
    return {row["student"]: row for row in rows}


def surprises(course, expected):
    rows = rows_of(course / "marks/grades.csv")
    found = sorted(rows.keys() ^ expected.keys())
    for student, (accident, status, note, scores) in expected.items():
        wanted = {q: f"{scores[q]:g}" if scores else "" for q in POINTS}
        wanted |= {"status": status, "score": f"{sum(scores.values()):g}" if scores else ""}
        row = rows.get(student, {"note": ""})
        if not (
            wanted.items() <= row.items() and note in row["note"] and (note or not row["note"])
        ):
            found.append((accident, row))
    return found


def in_the_gradebook(course, students, name=NAME):
    with Gradebook(f"sqlite:///{course / 'gradebook.db'}") as book:
        notebooks = {s: book.find_submission_notebook(name, name, s) for s in students}
        return {
            student: {grade.name: grade.auto_score for grade in notebook.grades if grade.max_score}
            for student, notebook in notebooks.items()
        }


def by_stock_nbgrader(course, students):
    """In a course of its own, so that it can take nothing from us."""
    for folder in ("solutions", *(f"submitted/{student}" for student in students)):
        shutil.copytree(course / folder, course / "stock" / folder)
    shutil.copy(course / "nbgrader_config.py", course / "stock")
    finished = run(course / "stock", "nbgrader", "autograde", NAME)
    assert finished.returncode == 0, finished.stderr
    return in_the_gradebook(course / "stock", students)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        everyone, began = build(here := Path(scratch), 200), time.monotonic()
        run(here, *GRADE)
        print(f"dtx grade: {time.monotonic() - began:.0f} s. Surprises:", surprises(here, everyone))
        clean = {s: each.scores for s, each in everyone.items() if each.accident == "clean"}
        stock = by_stock_nbgrader(here, clean)
        print(
            f"Stock nbgrader agrees on {sum(stock[s] == clean[s] for s in clean)} of {len(clean)}."
        )
