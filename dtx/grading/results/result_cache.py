"""Each finished job's outcome, in a file of its own that is named by the job's fingerprint.

So a run that was killed loses only what was under way, and what has not changed is not run again.
The cache can be deleted at any time, at the cost of grading afresh.
"""

import json
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path
from typing import Any

from dtx.core.errors import DtxError
from dtx.formats.text.files import replace_text
from dtx.grading.runner.job import Outcome

FORMAT = 2
# In format 1, submitted code could write to the cache. Only its index is still read.
_INDEX_FORMATS = (1, FORMAT)


class ResultCache:
    """The outcomes that are stored in a results folder, in its subfolder `.ledger`."""

    def __init__(self, out: Path, assignment: str) -> None:
        self._folder = out / ".ledger"
        self._unsaved: dict[str, Outcome] = {}
        earlier = self._read("index", _INDEX_FORMATS).get("assignment", assignment)
        if earlier != assignment:
            raise DtxError(f"{out} has the marks for {earlier}. Choose another.")
        self._write("index", {"assignment": assignment})

    def outcome(self, fingerprint: str) -> Outcome | None:
        """Return the outcome of the job with this fingerprint, unless it has yet to be run."""
        if fingerprint in self._unsaved:
            return self._unsaved[fingerprint]
        data, blank = self._read(fingerprint), asdict(Outcome())
        is_whole = {key: type(data[key]) for key in data} == {k: type(blank[k]) for k in blank}
        return Outcome(**data) if is_whole else None

    def record(self, fingerprint: str, outcome: Outcome) -> None:
        """Keep an outcome. One that the next run may improve on is kept for this run only."""
        if outcome.is_final:
            self._write(fingerprint, asdict(outcome))
        else:
            self._unsaved[fingerprint] = outcome

    def _read(self, name: str, formats: Collection[int] = (FORMAT,)) -> dict[str, Any]:
        try:
            data: dict[str, Any] = json.loads((self._folder / f"{name}.json").read_bytes())
            return data if data.pop("format") in formats else {}
        except (OSError, ValueError, KeyError, AttributeError, TypeError, RecursionError):
            return {}

    def _write(self, name: str, data: dict[str, Any]) -> None:
        replace_text(self._folder / f"{name}.json", json.dumps({"format": FORMAT, **data}))
