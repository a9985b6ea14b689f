"""A student's own check of the file that they are about to hand in, the way it will be graded."""

from dataclasses import replace
from pathlib import Path

from dtx.core.errors import DtxError
from dtx.formats.text.files import read_text
from dtx.grading.assignment import RELEASE, Assignment, assignment_names, load_assignment
from dtx.grading.intake.cells import has_answers
from dtx.grading.intake.submissions import files_beside, find_submissions
from dtx.grading.notebook import parse_notebook, seed_in, with_seed
from dtx.grading.questions.findings import Finding
from dtx.grading.results.marks import Marks, findings_of, marks_of
from dtx.grading.runner.job import Limits
from dtx.grading.runner.supervisor import mark, shut_down
from dtx.grading.whole_class import job_for


def validate(path: Path, handouts: Path) -> tuple[Marks, dict[str, Finding], list[str]]:
    """The marks by the visible checks alone, what each of those found, and the cells' errors."""
    if path.suffix.lower() != ".ipynb":
        raise DtxError(f"{path} is not a notebook. Its name should end in .ipynb.")
    assignment, is_shipped = _handout_of(path, handouts)
    (submission,) = find_submissions(path, assignment).submissions
    if submission.plan is None:
        return marks_of(assignment, submission, None), {}, []
    job = job_for(assignment, submission, Limits())
    if not is_shipped:  # only a model answer could show what its tests need
        job = replace(job, plain=tuple(assignment.of_kind("test")), is_confined=False)
    try:
        outcome = mark(job)
    finally:
        shut_down()
    marks = marks_of(assignment, submission, outcome)
    return marks, findings_of(assignment, marks, outcome), outcome.errors


def _handout_of(path: Path, handouts: Path) -> tuple[Assignment, bool]:
    """Return the handout, and whether it came with dtx, so that no check can have been lost."""
    notebook = parse_notebook(read_text(path).encode(), path.name)
    for name in assignment_names(handouts, RELEASE):
        if has_answers(handout := load_assignment(handouts, name, RELEASE), notebook):
            seeds = (seed_in(cell.source) for cell in notebook.cells if "= draw(" in cell.source)
            for seed in (seed for seed in seeds if seed is not None):  # it may be a later term's
                for cell in handout.notebook.cells:
                    cell.source = with_seed(cell.source, seed)
            return Assignment(name, handout.notebook, handout.files | files_beside(path)), True
    own = Assignment(path.stem, notebook, files_beside(path))
    if not own.points:
        raise DtxError(f"{path.name} is not an assignment: it has no test cells.")
    return own, False
