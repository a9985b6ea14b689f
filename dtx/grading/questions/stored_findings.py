"""How a finding is stored in the result cache, and sent from a submission's process.

It is data and never markup, so that pages are drawn afresh, away from the student's code. The keys
are part of the format. The first release stored a harness's run under "timeline", as rows of text.
"""

from typing import Any

from dtx.engine.runs.trace import Trace
from dtx.formats.json_values import Entries, list_of, optional, text, whole_number
from dtx.formats.saved_runs import from_data, to_data
from dtx.grading.questions.findings import Finding
from dtx.grading.questions.recording import Recording


def write_finding(finding: Finding) -> dict[str, Any]:
    """Return the finding in JSON's types."""
    return {
        "lines": [str(line) for line in finding.lines],
        "run": None if finding.trace is None else to_data(finding.trace),
        "kind": finding.kind,
        "is_waste": finding.is_waste,
    }


def read_finding(data: Any) -> Finding:
    """Return the finding that this or an earlier release stored.

    Raises:
        ValueError: If an entry is missing or does not fit.
    """
    entries = Entries(data, "the finding")
    run = entries.need("run", optional(_read_run))
    return Finding(
        lines=entries.need("lines", list_of(text)),
        trace=entries.get("timeline", optional(_read_rows), None) if run is None else run,
        kind=entries.get("kind", text, ""),
        is_waste=data.get("is_waste") is True,
    )


def _read_run(data: Any, name: str) -> Trace:
    return from_data(data, "The failing run")


def _read_rows(data: Any, name: str) -> Trace | None:
    entries, recording = Entries(data, name), Recording()
    rows: tuple[Entries, ...] = entries.get("events", list_of(Entries), ())
    for row in rows:
        recording.add_text(
            lane=row.need("lane", text),
            text=row.need("text", text),
            style=row.get("style", text, "note"),
            sent_at=row.get("sent_at", optional(whole_number), None),
        )
    title = entries.get("graph_title", text, "")
    return recording.trace(title, entries.get("edges", list_of(list_of(text)), ()))
