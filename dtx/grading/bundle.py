"""The zip that students are given: the course and the package, and nothing from `solutions/`."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from dtx.core.errors import DtxError
from dtx.formats.settings import SETTINGS
from dtx.grading.archives import zipped
from dtx.grading.assignment import RELEASE, SOURCE, assignment_names, load_assignment
from dtx.grading.notebook import squeezed
from dtx.grading.release import stale_files

FOLDER = "dtx"
SOFTWARE = ("start.py", "pyproject.toml", "requirements.txt", "environment.yml", "examples", "dtx")
# A secret this short, such as `return None`, is in any program.
_TELLING_LENGTH = 40


def write_bundle(course: Path, software: Path, names: Sequence[str], target: Path) -> int:
    """`software` is the checkout that dtx runs from. Returns the number of files."""
    if not (software / "pyproject.toml").is_file():
        raise DtxError("A bundle holds dtx's own source. Run this from a clone, with start.py.")
    for name in names:
        if stale := stale_files(course, name):
            raise DtxError(f"{stale[0]} is out of date. Run: dtx release {name}")
    chapters = course if (course / "notebooks").is_dir() else software
    files = {
        **dict(_files(software, *SOFTWARE)),
        **dict(_files(chapters, "notebooks")),
        **dict(_files(course, SETTINGS, *(f"{RELEASE}/{name}" for name in names))),
        "README.md": (software / "docs/students.md").read_bytes(),
    }
    _require_no_secret(course, files)
    try:
        target.write_bytes(zipped({f"{FOLDER}/{name}": data for name, data in files.items()}))
    except OSError as error:
        raise DtxError(f"Cannot write {target}: {error.strerror}.") from None
    return len(files)


def _files(root: Path, *parts: str) -> Iterator[tuple[str, bytes]]:
    for path in (path for part in parts for path in (root / part, *(root / part).rglob("*"))):
        name = path.relative_to(root).as_posix()
        if path.is_file() and not re.search(r"/(\.|__pycache__)", name):
            yield name, path.read_bytes()


def _require_no_secret(course: Path, files: Mapping[str, bytes]) -> None:
    """An instructor may have worked an assignment, or kept a copy, in a folder that goes out."""
    texts = {
        name: squeezed(_text(name, data))
        for name, data in files.items()
        if not name.startswith("dtx/")  # the package has to know the marks of a solution
    }
    sources = [load_assignment(course, name) for name in assignment_names(course, SOURCE)]
    # One assignment's given code may be what another asks for, if the instructor has chosen so.
    given = squeezed("".join(each.as_handed_out(cell) for each in sources for cell in each.cells))
    for source in sources:
        secrets = [s for s in map(squeezed, source.secrets) if len(s) >= _TELLING_LENGTH]
        for name in texts:
            # A chapter may teach the very rule that an assignment then asks for.
            is_copy = name.startswith(RELEASE) and any(
                s in texts[name] and s not in given for s in secrets
            )
            if is_copy or re.search("BEGIN(SOLUTION|HIDDENTESTS)", texts[name]):
                raise DtxError(
                    f"{name} holds a model answer or a hidden test. Nothing was written."
                )


def _text(name: str, data: bytes) -> str:
    try:
        cells = json.loads(data)["cells"] if name.endswith(".ipynb") else None
        return (
            data.decode(errors="replace")
            if cells is None
            else "".join("".join(c["source"]) for c in cells)
        )
    except (ValueError, KeyError, TypeError):
        return data.decode(errors="replace")
