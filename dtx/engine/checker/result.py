"""The checker's answer."""

from dataclasses import dataclass
from typing import Literal

from dtx.core.errors import counted, listed
from dtx.core.words import PLAIN, Words
from dtx.engine.display import ShowsItself
from dtx.engine.fault_models import FaultModel
from dtx.engine.runs.trace import Trace


@dataclass(frozen=True, repr=False)
class CheckResult(ShowsItself):
    """What `check` found. It is true only if the verdict is "holds"."""

    verdict: Literal["holds", "violated", "incomplete"]
    property: str | None
    """What was violated, else None."""
    trace: Trace | None
    """A run that shows it, if one run can. It is a shortest one, unless a note says otherwise."""
    states: int
    protocol: str
    participants: int
    faults: str
    properties: tuple[str, ...]
    """What was checked."""
    interrupted: bool = False
    notes: tuple[str, ...] = ()
    crashes: int | None = None
    """How many sites were allowed to stop for good."""
    ballots: int | None = None
    """How many were allowed, if that left any run out."""
    needs_quorum: bool = False
    """Whether `non-blocking` holds only because sites without a quorum are excused."""
    words: Words = PLAIN
    setting: str = ""
    """What was checked, in words, if that is not a commit protocol and its participants."""
    explanation: tuple[str, ...] = ()
    """Why the property is violated. A violated `sometimes` has this, and no trace."""
    faults_covered: int | None = None
    """If the verdict is "incomplete", every run with up to this many faults was tried."""
    random_runs: int = 0
    """And so many random runs were tried too."""

    picture = "check"

    def headline(self) -> str:
        """Return the verdict in one line."""
        setting = self.setting or self._commit_setting()
        states = counted(self.states, "state")
        if self.verdict == "violated":
            return f"Violated: {self.property} ({setting})."
        if self.verdict == "incomplete":
            tried = (
                [states, counted(self.random_runs, "random run")] if self.random_runs else [states]
            )
            if self.faults_covered is not None:
                tried.append(runs_with_up_to(self.faults_covered))
            return (
                f"Incomplete: no violation in what was tried, which is {listed(tried)} ({setting})."
            )
        names = [name for name in self.properties if name != "error"] or ["no handler fails"]
        if self.needs_quorum:
            names[names.index("non-blocking")] = "non-blocking for a connected quorum"
        return f"Holds: {listed(names)}, in {states} ({setting})."

    def _commit_setting(self) -> str:
        sites = counted(self.participants, self.words.participant)
        setting = f"{self.protocol}, {sites}, {FaultModel(self.faults, self.crashes)}"
        if self.ballots:
            setting += f", up to {counted(self.ballots, 'ballot')}"
        return setting

    def __bool__(self) -> bool:
        """True only for "holds", so that `assert check(...)` means what it seems to."""
        return self.verdict == "holds"

    def __str__(self) -> str:
        lines = [self.headline()]
        if self.trace is not None and self.trace.violation:
            lines += ["", *self.trace.violation.lines]
            lines += ["", *self.trace.transcript()] if self.trace.steps else []
            lines += ["", self.trace.key] if self.trace.key else []
        elif self.explanation:
            lines += ["", *self.explanation]
        if self.notes:
            lines += ["", *(f"Note: {note}" for note in self.notes)]
        return "\n".join(lines)


def runs_with_up_to(faults: int) -> str:
    """Return, in words, the runs that delay bounding has covered."""
    return f"every run with up to {counted(faults, 'fault')}" if faults else "the run with no fault"
