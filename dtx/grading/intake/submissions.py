"""Picks, from all that a student handed in, the one notebook that they meant."""

import codecs
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from nbgrader.utils import parse_utc

from dtx.core.errors import DtxError, listed
from dtx.formats.text.files import MAX_BYTES, decoded
from dtx.grading.assignment import Assignment
from dtx.grading.intake.cells import has_answers, is_untouched, plan_of
from dtx.grading.intake.files import MAX_FILES, File, files_below, files_of, inside
from dtx.grading.intake.plan import ExecutionPlan
from dtx.grading.intake.platforms import HandedInFile, Identity, Student, sort_out, without_wrapping
from dtx.grading.intake.written import WrittenWork, written_work
from dtx.grading.notebook import parse_notebook

MAX_NOTEBOOKS = 1_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_SUPPORTING_BYTES = 5_000_000
MAX_SUPPORTING_FILES = 200
_MAX_SUPPORTING_DEPTH = 4
_TIMESTAMP = "timestamp.txt"
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


@dataclass
class Submission:
    """One student's work, ready to run, or the reason why it cannot be run."""

    student: str
    """What the download calls it, and so the gradebook. With a roster, the table has another."""
    identity: Identity = field(default_factory=Identity)
    plan: ExecutionPlan | None = None
    files: dict[str, bytes] = field(default_factory=dict)
    problem: str = ""
    """Why there is no plan."""
    repairs: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """Worth knowing, though nothing was wrong with the notebook."""
    timestamp: datetime | None = None
    is_absent: bool = False
    written: WrittenWork = field(default_factory=WrittenWork)
    handed_in: datetime | None = None
    """The time by the platform or by nbgrader, and never by the student's own files."""
    is_marked_late: bool = False
    upload: HandedInFile | None = None
    """The file that they gave the platform: the notebook, or a zip with the notebook in it."""


class Intake(NamedTuple):
    """All the submissions of a download, and the names of the files that are not graded."""

    platform: str
    submissions: list[Submission]
    strays: list[str]


class _Candidate(NamedTuple):
    handed: HandedInFile
    plan: ExecutionPlan | None
    problem: str
    timestamp: datetime | None
    is_untouched: bool = False
    has_mark: bool = False
    written: WrittenWork = WrittenWork()


def find_submissions(
    path: Path, assignment: Assignment, canvas_users: Mapping[str, frozenset[str]] | None = None
) -> Intake:
    """Read a download. `canvas_users` has the names for each Canvas id on the roster."""
    with files_of(path) as files:
        called = "" if path.is_dir() else path.stem
        files = without_wrapping(files, assignment.name, called)
        layout = sort_out(files, assignment.name, canvas_users or {})
        if not layout.students:
            raise DtxError(f"{path} has no subfolder and no notebook. Each student needs one.")
        students = sorted(layout.students, key=lambda student: student.name)
        return Intake(layout.name, [submission_of(s, assignment) for s in students], layout.strays)


def files_beside(notebook: Path) -> dict[str, bytes]:
    """Return the files that a notebook could use, if its whole folder were handed in."""
    files = files_below(notebook.parent, _MAX_SUPPORTING_DEPTH)
    return _supporting_files(File((notebook.name,)), files)


def submission_of(student: Student, assignment: Assignment) -> Submission:
    """Return one student's work, or the reason why it cannot be run."""
    submission = Submission(student.name, student.identity, is_marked_late=student.is_late)
    uploads = _latest_attempt(student.handed, submission.remarks)
    submission.handed_in = next((each.time for each in uploads if each.time), None)
    files = (each for each in uploads if each.file.opener)  # the others are folders
    submission.upload = max(files, key=_is_work, default=None)
    try:
        if student.problem:
            raise DtxError(student.problem)
        handed = _unzipped(uploads)
        chosen = _choose(_candidates(handed, assignment), assignment.name, submission.remarks)
        if chosen.plan is None:
            raise DtxError(chosen.problem)
    except DtxError as problem:
        submission.problem = str(problem)
        return submission
    notebook = chosen.handed.file
    submission.plan, submission.written = chosen.plan, chosen.written
    submission.upload = next(u for u in uploads if _is_or_holds(u.file, notebook))
    is_by_nbgrader = not student.identity.platform and submission.upload.file == notebook
    if chosen.timestamp and is_by_nbgrader:
        submission.timestamp = chosen.timestamp
        submission.handed_in = submission.handed_in or chosen.timestamp.replace(tzinfo=UTC)
    submission.files = _supporting_files(notebook, [each.file for each in handed])
    if notebook.name != f"{assignment.name}.ipynb" and not student.names_the_file:
        submission.repairs.append(
            f"The notebook is called {notebook.name}. Its usual name is {assignment.name}.ipynb."
        )
    if chosen.has_mark:
        submission.repairs.append("The file starts with a byte-order mark, which was ignored.")
    submission.repairs += chosen.plan.repairs
    submission.remarks += chosen.plan.remarks
    return submission


def _is_work(handed: HandedInFile) -> bool:
    return handed.file.is_notebook or handed.file.is_zip


def _is_or_holds(upload: File, notebook: File) -> bool:
    return bool(upload.opener) and notebook.parts[: len(upload.parts)] == upload.parts


def _latest_attempt(handed: Sequence[HandedInFile], remarks: list[str]) -> list[HandedInFile]:
    attempts = sorted({each.attempt for each in handed} - {""})
    if len(attempts) > 1:
        remarks.append(f"The latest of {len(attempts)} attempts was taken.")
    latest = [each for each in handed if each.attempt in ("", *attempts[-1:])]
    last_upload = {each.file.parts: each.upload for each in sorted(latest, key=lambda e: e.upload)}
    kept = [each for each in latest if each.upload == last_upload[each.file.parts]]
    if len(kept) < len(latest):
        remarks.append("Of files with the same name, the latest was taken.")
    return kept


def _unzipped(handed: Sequence[HandedInFile]) -> list[HandedInFile]:
    _require_within_limits(found := list(handed))
    for each in (each for each in handed if each.file.is_zip):
        found += (each._replace(file=inner) for inner in inside(each.file))
        _require_within_limits(found)
    return found


def _require_within_limits(handed: Sequence[HandedInFile]) -> None:
    """A small zip can unpack to a great deal, and the rest of the class would wait for it."""
    if len(handed) > MAX_FILES:
        raise DtxError(f"There are more than the limit of {MAX_FILES:,} files.")
    sizes = [each.file.size for each in handed if _is_work(each)]
    if len(sizes) > MAX_NOTEBOOKS:
        raise DtxError(f"There are more than the limit of {MAX_NOTEBOOKS:,} notebooks and zips.")
    if sum(size for size in sizes if size <= MAX_BYTES) > MAX_UNPACKED_BYTES:  # no larger is read
        limit = f"the limit of {MAX_UNPACKED_BYTES // 10**6} MB"
        raise DtxError(f"The notebooks and zips come to more than {limit}.")


def _candidates(handed: Sequence[HandedInFile], assignment: Assignment) -> list[_Candidate]:
    """The notebooks of this assignment, and those that cannot be read, which might be."""
    candidates, others = [], []
    for each in (each for each in handed if each.file.is_notebook):
        timestamp = _timestamp(each.file, [other.file for other in handed])
        try:
            notebook = parse_notebook(data := each.file.read(), each.file.name)
            if has_answers(assignment, notebook):
                plan, has_mark = plan_of(assignment, notebook), data.startswith(_BYTE_ORDER_MARKS)
                written = written_work(assignment, notebook)
                blank = is_untouched(assignment, plan) and not written.has_text
                candidates.append(_Candidate(each, plan, "", timestamp, blank, has_mark, written))
            else:
                others.append(each.file.name)
        except DtxError as problem:
            candidates.append(_Candidate(each, None, str(problem), timestamp))
    if not candidates and others:
        raise DtxError(f"No answer to {assignment.name} is in {listed(others[:5])}.")
    if not candidates:
        names = [each.file.name for each in handed if each.file.opener]
        instead = f", only {listed(names[:5])}" if names else ""
        raise DtxError(f"There is no notebook{instead}.")
    return candidates


def _choose(candidates: list[_Candidate], assignment: str, remarks: list[str]) -> _Candidate:
    times = [candidate.timestamp for candidate in candidates if candidate.timestamp]
    if len(times) == len(candidates) and len(set(times)) > 1:
        remarks.append(f"The latest of {len(set(times))} attempts was taken.")
        candidates = [candidate for candidate in candidates if candidate.timestamp == max(times)]
    is_handout = [c.is_untouched and assignment in c.handed.file.name.lower() for c in candidates]
    worked = [c for c, blank in zip(candidates, is_handout, strict=True) if not blank] or candidates
    names = listed("/".join(candidate.handed.file.parts) for candidate in worked[:5])
    if len({(c.plan.cells, c.written.texts) if c.plan else c.problem for c in worked}) > 1:
        raise DtxError(f"Several notebooks could be meant: {names}.")
    if len(worked) > 1:
        remarks.append(f"{names} have the same code.")
    return min(worked, key=lambda candidate: len(candidate.handed.file.name))


def _timestamp(notebook: File, files: Sequence[File]) -> datetime | None:
    for file in files:
        if file.parts == (*notebook.parts[:-1], _TIMESTAMP):
            with suppress(ValueError, OverflowError):
                stamp: datetime | None = parse_utc(decoded(file.read(), file.name).strip())
                return stamp
    return None


def _supporting_files(notebook: File, files: Sequence[File]) -> dict[str, bytes]:
    """The nearest files beside the notebook, the smallest first, for as long as there is room."""
    depth = len(folder := notebook.parts[:-1])
    beside = [file for file in files if file.parts[:depth] == folder and _may_support(file, depth)]
    nearest = sorted(beside, key=lambda file: (len(file.parts), file.size))[:MAX_SUPPORTING_FILES]
    supporting, room = {}, MAX_SUPPORTING_BYTES
    for file in sorted(nearest, key=lambda file: file.size):
        if file.size <= room:
            with suppress(DtxError):
                supporting["/".join(file.parts[depth:])], room = file.read(), room - file.size
    return supporting


def _may_support(file: File, depth: int) -> bool:
    """`depth` is that of the notebook's folder."""
    if not file.opener or file.is_notebook or file.is_zip or file.name == _TIMESTAMP:
        return False
    is_plain = all(re.fullmatch(r"\w[\w .-]{0,80}", part) for part in file.parts[depth:])
    return is_plain and len(file.parts) <= depth + _MAX_SUPPORTING_DEPTH
