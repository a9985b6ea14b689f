"""Puts the feedback where `nbgrader release_feedback` takes it from, for a JupyterHub.

`nbgrader submit` leaves a secret with each submission. A page is released under a hash of that
secret and the page's name, and a student looks for one under the name of each of their notebooks.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from dtx.core.errors import DtxError, counted, listed
from dtx.formats.text.files import replace_text
from dtx.grading.intake.submissions import Submission
from dtx.grading.release import course_directory
from dtx.grading.results.feedback import Feedback
from dtx.grading.results.final import FinalMark

_SECRET, _TIMESTAMP = "submission_secret.txt", "timestamp.txt"
_SIGN_OF_OUR_PAGES = b'<meta name="dtx-format"'


def write_for_the_exchange(
    course: Path, assignment: str, feedback: Sequence[tuple[FinalMark, Feedback]]
) -> list[str]:
    """Write a page for each submission that `nbgrader collect` brought, and say what to do next.

    Nothing is written or said if none came that way.
    """
    directory, written, left_out = course_directory(course), 0, []
    # A group's page goes to the member who handed in, since only they have the secret.
    pages = {final.marks.student: (final.marks.submission, told) for final, told in feedback}
    for student, (submission, told) in pages.items():
        submitted, target = (
            Path(directory.root, folder, student, assignment)
            for folder in (directory.submitted_directory, directory.feedback_directory)
        )
        if Path(student).name != student or not _was_graded(submitted, submission):
            continue
        for earlier in list(_our_pages(target)):  # or it would pass for this attempt's
            earlier.unlink()
        stamps = {name: _stamp(submitted / name) for name in (_SECRET, _TIMESTAMP)}
        notebook = _notebook_in(submitted, submission)
        if not (notebook and all(stamps.values())):
            left_out += [student] if (submitted / _SECRET).exists() else []
            continue
        page = target / f"{notebook.stem}.html"
        for name, text in {page.name: told.page(student), **stamps}.items():
            replace_text(target / name, text)
        page.chmod(0o644)  # nbgrader keeps the mode, and the student has to read the copy
        written += 1
    lines = []
    if written:
        command = f"nbgrader release_feedback {assignment}"
        lines.append(f"To return {counted(written, 'page')} through the exchange, run: {command}")
    if left_out:
        why = "for want of a notebook in the folder itself, or of nbgrader's own two files"
        lines.append(f"The exchange cannot return a page to {listed(left_out)}, {why}.")
    return lines


def _was_graded(folder: Path, submission: Submission) -> bool:
    """The marks may be for another download, in which the student has the same name."""
    with suppress(OSError, DtxError):
        if upload := submission.upload:
            same_name = (p for p in folder.rglob("*") if p.name == upload.file.name and p.is_file())
            return any(path.read_bytes() == upload.file.read() for path in same_name)
    return False


def _notebook_in(folder: Path, submission: Submission) -> Path | None:
    """The one that was graded. If that is in a subfolder or a zip, any other will do."""
    graded = submission.upload.file.name if submission.upload else ""
    return min(sorted(folder.glob("[!.]*.ipynb")), key=lambda p: p.name != graded, default=None)


def _stamp(path: Path) -> str:
    """Return nothing for a damaged file, at which nbgrader would stop for the whole class."""
    with suppress(OSError, ValueError):
        return path.read_text(encoding="ascii")
    return ""


def _our_pages(folder: Path) -> Iterator[Path]:
    return (path for path in folder.glob("*.html") if _SIGN_OF_OUR_PAGES in path.read_bytes())
