"""Fits nbgrader's Formgrader to a course that `dtx grade` has graded.

Formgrader looks for work in `submitted/`, and a platform's download is never unpacked there.
"""

import textwrap
from pathlib import Path
from typing import Any
from urllib.parse import quote

from nbgrader.apps.api import NbGraderAPI
from nbgrader.server_extensions.formgrader import base

from dtx.grading.release import course_directory


class _GradebookAPI(NbGraderAPI):  # type: ignore[misc]
    """Counts the work in the gradebook, and runs no student's code outside confinement."""

    def get_source_assignments(self) -> set[str]:
        folders = Path(self.coursedir.root, self.coursedir.source_directory).glob("[!.]*")
        return {folder.name for folder in folders if folder.is_dir()}

    def get_assignment(self, assignment_id: str, released: Any = None) -> Any:
        assignment = super().get_assignment(assignment_id, released)
        if assignment:
            assignment["num_submissions"] = len(self.get_submissions(assignment_id))
        return assignment

    def autograde(self, assignment_id: str, student_id: str, **_: Any) -> dict[str, Any]:
        advice = (
            f"Run dtx grade {assignment_id} again, as you did before. It grades whatever has "
            "changed, and counts your marks by hand. This button would run the student's code "
            "with your rights, so it is switched off. Nothing was changed."
        )
        return {"success": False, "log": textwrap.fill(advice, 60), "error": ""}


def first_page(assignment: str) -> str:
    """Return the address of the list of an assignment's submissions, or of all assignments."""
    if not assignment:
        return "/formgrader/manage_assignments"
    return f"/formgrader/gradebook/{quote(assignment)}/{quote(assignment)}"


def prepare_formgrader(course: Path) -> list[str]:
    """Make Formgrader go by the course's gradebook, and return the options that Jupyter needs."""
    base.NbGraderAPI = _GradebookAPI
    return [
        f"--CourseDirectory.db_url={course_directory(course).db_url}",
        # Formgrader would set the login cookie for its first page alone, and show no data.
        "--IdentityProvider.cookie_options=path=/",
    ]
