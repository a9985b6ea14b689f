"""An assignment that is marked in a moment, for tests of how submitted code is run."""

import copy
from dataclasses import replace
from textwrap import dedent

import nbformat
from nbformat.v4 import new_code_cell, new_notebook

from dtx.grading.assignment import Assignment
from dtx.grading.intake.cells import plan_of
from dtx.grading.intake.submissions import Submission
from dtx.grading.runner import supervisor
from dtx.grading.runner.job import Limits
from dtx.grading.whole_class import job_for

SETUP = """
from dtx.grading import Shape, Task, Tasks

def majority_trial(attempt, sites):
    size = attempt.call(attempt.answer, sites, gives=Shape("a whole number", int))
    attempt.show("Left", f"has {size} of {sites} sites")
    if not size > sites / 2 >= size - 1:
        attempt.fail("That is not the least majority.")

tasks = Tasks({"majority": Task(majority_trial, [3])}, globals())
"""
RIGHT = "def majority(sites):\n    return sites // 2 + 1\n"
WRONG = "def majority(sites):\n    return 2\n"
JUDGED = """
tasks.require("majority")
### BEGIN HIDDEN TESTS
tasks.grade("majority", [*range(1, 9), 987654321])
### END HIDDEN TESTS
"""
PLAIN = """
assert majority(3) == 2
### BEGIN HIDDEN TESTS
assert majority(123456789) == 61728395
### END HIDDEN TESTS
"""


def cell(name, source, **roles):
    facts = {"grade_id": name, "schema_version": 3, "task": False}
    roles = {"grade": False, "solution": False, "locked": "solution" not in roles} | roles
    return new_code_cell(dedent(source).strip(), id=name, metadata={"nbgrader": facts | roles})


def small(setup=SETUP, model=RIGHT, **tests):
    """Each test is worth 10 points."""
    head, body = model.rstrip().split("\n", 1)
    model = f"{head}\n    ### BEGIN SOLUTION\n{body}\n    ### END SOLUTION"
    cells = [cell("setup", setup), cell("answer", model, solution=True)]
    cells += [cell(n, text, grade=True, points=10) for n, text in (tests or {"q": JUDGED}).items()]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return Assignment("small", new_notebook(cells=cells, metadata={"kernelspec": kernel}), {})


def handed_in(assignment, answer):
    notebook = copy.deepcopy(assignment.notebook)
    for each in notebook.cells:
        each.source = each.source.partition("### BEGIN HIDDEN")[0].strip()
    notebook.cells[1].source = answer
    return notebook


def write_course(folder, assignment, **answers):
    """Write the solutions, and a folder `class` with each student's answer."""
    (folder / "solutions/small").mkdir(parents=True)
    (folder / "class").mkdir()
    nbformat.write(assignment.notebook, folder / "solutions/small/small.ipynb")
    for student, answer in answers.items():
        nbformat.write(handed_in(assignment, answer), folder / f"class/{student}.ipynb")


def job_of(assignment, notebook, limits=None, **changes):
    submission = Submission("", plan=plan_of(assignment, notebook))
    return replace(job_for(assignment, submission, limits or Limits()), **changes)


def outcome_of(answer, assignment=None, **settings):
    assignment = assignment or small()
    return supervisor.mark(job_of(assignment, handed_in(assignment, answer), **settings))
