"""Finds each student's notebook in a folder of submissions."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from dtx.core.errors import DtxError, listed


@dataclass(frozen=True)
class Submission:
    student: str
    notebook: Path | None = None
    has_own_folder: bool = False
    note: str = ""
    """What was unusual or, if there is no notebook, why not."""


def find_submissions(folder: Path, assignment: str) -> tuple[list[Submission], list[Path]]:
    """One submission for each subfolder or notebook, and the files that are neither."""
    if not folder.is_dir():
        hint = " Unpack it first." if folder.suffix.lower() == ".zip" else ""
        raise DtxError(f"{folder} is not a folder.{hint}")
    entries: dict[str, list[Path]] = defaultdict(list)
    strays = []
    for entry in sorted(folder.iterdir()):
        if _is_clutter(entry.name):
            continue
        if entry.is_dir():
            entries[entry.name].append(entry)
        elif _is_notebook(entry):
            entries[entry.stem].append(entry)
        else:
            strays.append(entry)
    if not entries:
        raise DtxError(f"{folder} has no subfolder and no notebook. Each student needs one.")
    return [
        _submission(student, entries[student], assignment) for student in sorted(entries)
    ], strays


def _submission(student: str, entries: list[Path], assignment: str) -> Submission:
    if len(entries) > 1:
        names = listed(entry.name for entry in entries)
        return Submission(student, note=f"Both {names} could be this student's work.")
    if entries[0].is_file():
        return Submission(student, entries[0])
    found = {
        path.relative_to(entries[0]).as_posix(): path
        for path in sorted(entries[0].rglob("*"))
        if _is_notebook(path) and not any(map(_is_clutter, path.relative_to(entries[0]).parts))
    }
    # "recovery (1).ipynb" beside "recovery.ipynb" may well be the later attempt.
    named = {name: path for name, path in found.items() if assignment.lower() in path.stem.lower()}
    candidates = named or found
    if not candidates:
        return Submission(student, note="The folder holds no notebook.")
    if len(candidates) > 1:
        return Submission(student, note=f"Several notebooks could be meant: {listed(candidates)}.")
    (path,) = candidates.values()
    renamed = path.name != f"{assignment}.ipynb"
    return Submission(student, path, True, f"The notebook is called {path.name}." * renamed)


def _is_notebook(path: Path) -> bool:
    return path.suffix.lower() == ".ipynb" and path.is_file()


def _is_clutter(name: str) -> bool:
    return name.startswith(".") or name in ("__MACOSX", "__pycache__")
