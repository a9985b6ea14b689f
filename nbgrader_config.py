"""Lets stock nbgrader and Formgrader work on this course's folders."""

import re
from pathlib import Path

c = get_config()  # noqa: F821

c.CourseDirectory.source_directory = "solutions"
c.CourseDirectory.release_directory = "assignments"

# The tests bound their work by counting states. A clock would make marks depend on the machine.
c.Execute.timeout = 300

# Or deleting a test cell would leave an earlier attempt's score in place.
c.OverwriteCells.add_missing_cells = True

# Or the feedback would show the hidden tests.
c.GenerateFeedback.preprocessors = [
    "nbgrader.preprocessors.GetGrades",
    "nbgrader.preprocessors.ClearHiddenTests",
    "nbconvert.preprocessors.CSSHTMLHeaderPreprocessor",
]


def ensure_gradebook(assignment, student, notebooks):
    from dtx.grading.release import ensure_gradebook

    ensure_gradebook(Path(), assignment)


c.Autograde.pre_convert_hook = ensure_gradebook


def write_scores_plainly(notebook, resources):
    """nbgrader reads a test's score as text, and gives all the points for `np.float64(0.5)`."""
    tests = (cell for cell in notebook.cells if cell.metadata.get("nbgrader", {}).get("grade"))
    for output in (output for cell in tests for output in cell.get("outputs", ())):
        if output.output_type == "execute_result":
            text = output.data.get("text/plain", "")
            if number := re.fullmatch(r"np\.(?:float|u?int|u?long)\w*\('?([^']+)'?\)", text):
                output.data["text/plain"] = number[1]
            elif text in ("False", "np.False_"):
                output.data["text/plain"] = "0"
    return notebook, resources


c.Autograde.autograde_preprocessors.insert(1, write_scores_plainly)  # the first runs the notebook
