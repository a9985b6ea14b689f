"""A notebook is not blamed for what differs between its handout and the present one."""

import copy
import json

import nbformat
import pytest
from answers import NAMES, Model, cell_of
from marking import assignment_called
from nbformat.v4 import new_code_cell
from released import RELEASES

from dtx.core.errors import DtxError
from dtx.grading.assignment import Assignment
from dtx.grading.intake.cells import plan_of
from dtx.grading.notebook import parse_notebook

each_released_notebook = pytest.mark.parametrize(
    "path",
    [path for r in RELEASES for path in sorted(r.answers.glob("course/handed-in/*/ann.ipynb"))],
    ids=lambda path: path.parent.name,
)


def edited(name):
    """A copy of an assignment, for the instructor to change."""
    assignment = assignment_called(name)
    return Assignment(name, copy.deepcopy(assignment.notebook), assignment.files)


def extras(plan):
    return [cell.source for cell in plan.cells if cell.kind == "extra"]


@each_released_notebook
def test_a_released_handout_needs_no_repair_and_meets_the_present_tests(path):
    assignment = assignment_called(path.parent.name)
    plan = plan_of(assignment, nbformat.read(path, 4))
    assert plan.repairs == ()
    ours = {cell.name: cell.source for cell in plan.cells if not cell.is_own}
    assert ours == assignment.of_kind("setup") | assignment.of_kind("test")
    assert not [source for source in extras(plan) if source.startswith(("check(", "marker."))]


@each_released_notebook
def test_without_metadata_or_ids_its_given_code_is_still_not_taken_for_the_students(path):
    assignment, notebook = assignment_called(path.parent.name), nbformat.read(path, 4)
    given = [c.source for c in notebook.cells if c.id in assignment.of_kind("setup")]
    for number, cell in enumerate(notebook.cells):
        cell.update(metadata={}, id=f"fresh-{number}")
    plan = plan_of(assignment, notebook)
    assert not set(given) & set(extras(plan))
    assert "metadata was lost" in plan.repairs[0] and "deleted" not in " ".join(plan.repairs)


@pytest.mark.parametrize("name", NAMES)
def test_the_present_handout_gets_no_note(name):
    plan = plan_of(assignment_called(name), Model(name).handed_in())
    assert plan.repairs == plan.remarks == ()


def test_cells_that_the_instructor_has_added_or_changed_are_run_and_are_no_repair():
    assignment = edited("replicas")
    cell_of(assignment.notebook, "figures").source += "\nEXAMPLE = 3"
    added = new_code_cell("helper = 1", metadata={"nbgrader": {"grade_id": "new", "locked": True}})
    assignment.notebook.cells.insert(2, added)
    plan = plan_of(assignment, Model("replicas").handed_in())
    assert plan.repairs == () and "another version of the handout" in plan.remarks[0]
    assert ("setup", "new", "helper = 1") in plan.cells


def test_what_the_student_did_to_an_earlier_handout_is_still_told():
    assignment, notebook = edited("replicas"), Model("replicas").handed_in()
    cell_of(assignment.notebook, "checks").source += "\nmore = 1"
    cell_of(notebook, "plan").source = "25"
    notebook.cells.remove(cell_of(notebook, "quorum"))
    changed, deleted = plan_of(assignment, notebook).repairs
    assert "cell plan differs from ours" in changed and "deleted" in deleted


def test_other_figures_still_need_the_instructor():
    assignment = edited("replicas")
    cell_of(assignment.notebook, "figures").source += "\nMORE = draw(SEED, n=range(9))"
    with pytest.raises(DtxError, match="not drawn as"):
        plan_of(assignment, Model("replicas").handed_in())


@pytest.mark.parametrize("damage", [{"points": "many"}, {"points": None}, {"checksum": []}])
def test_damaged_metadata_counts_as_a_change(damage):
    assignment, notebook = edited("replicas"), Model("replicas").handed_in()
    cell_of(assignment.notebook, "plan").source += "\npass"
    cell_of(notebook, "plan").metadata.nbgrader.update(damage)
    assert "differs from ours" in plan_of(assignment, notebook).repairs[0]


@pytest.mark.parametrize(
    ("source", "is_run"),
    [
        ('tasks.try_out("validate", "T1 reads x")\ntasks.try_out("versions")', False),
        ('tasks.try_out("validate", prepare())', True),
        ('tasks.try_out(name := "validate")', True),
        ('import math\ntasks.try_out("validate")', True),
        ("seen.append(1)", True),
        ("%time x = 1", True),
    ],
)
def test_only_a_cell_that_does_nothing_but_try_out_is_skipped(source, is_run):
    notebook = Model("replicas").handed_in()
    notebook.cells.insert(3, new_code_cell(source))
    assert (source in extras(plan_of(assignment_called("replicas"), notebook))) == is_run


@pytest.mark.parametrize("instead", [{}, {"metadata": []}, {"metadata": None}])
def test_a_file_with_no_metadata_is_graded_with_a_note_in_plain_words(instead):
    assignment, notebook = assignment_called("replicas"), Model("replicas").handed_in()
    data = json.loads(nbformat.writes(notebook))
    for part in (data, *data["cells"]):
        del part["metadata"]
        part.update(instead)
    plan = plan_of(assignment, parse_notebook(json.dumps(data).encode(), "mine.ipynb"))
    assert plan.cells == plan_of(assignment, notebook).cells
    (note,) = plan.repairs
    assert note.startswith("Some cells no longer say which part of the assignment they are")
