"""Keeps a file with answers in it out of the folders that are handed out."""

from pathlib import Path

from dtx.core.errors import DtxError

# The files beside a model answer are copied to its handout.
_HANDED_OUT = ("assignments", "solutions", "notebooks")


def require_out_of_reach(out: Path) -> None:
    """Raise DtxError if the value of `--out` is in a folder that goes to students."""
    for folder in _HANDED_OUT:
        if out.resolve().is_relative_to(Path(folder).resolve()):
            raise DtxError(f"--out is in {folder}/, from where the answers could reach students.")
