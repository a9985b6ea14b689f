"""A finished run: what the simulator returns, and what the checker shows for a violation."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from dtx.core.errors import DtxError, counted
from dtx.core.protocol import CommitProtocol
from dtx.engine.catalog import load_protocol
from dtx.engine.display import ShowsItself, render
from dtx.engine.files import PathLike, write_text
from dtx.engine.runs.explain import Violation
from dtx.engine.runs.sentences import transcript
from dtx.engine.runs.steps import Step, periods_in_doubt


@dataclass(frozen=True, repr=False)
class Trace(ShowsItself):
    protocol: str
    sites: tuple[str, ...]
    steps: tuple[Step, ...]
    properties: tuple[str, ...]
    """The properties by which the run was judged."""
    violation: Violation | None = None
    in_flight: tuple[int, ...] = ()
    elapsed: float | None = None
    """Until the last delivery or forced write. Only a scenario has a clock."""
    cut_off: bool = False
    """The simulator stopped at its limit, with the run still changing and not finished."""
    notes: tuple[str, ...] = ()
    reloadable: bool = False
    """Whether `protocol` is a shipped name or a file, and not a mere label."""
    code: CommitProtocol | None = field(default=None, compare=False)

    picture = "trace"

    @property
    def outcomes(self) -> dict[str, str]:
        """Each site's first decision, which is the one that the outside world acted on."""
        outcomes = dict.fromkeys(self.sites, "undecided")
        for step in reversed(self.steps):
            for effect in reversed(step.effects):
                if effect.verb == "decide":
                    outcomes[step.site] = effect.what
        return outcomes

    @property
    def messages(self) -> int:
        """How many were sent, whether or not they arrived."""
        return self._count("send")

    @property
    def forced_writes(self) -> int:
        return self._count("force", "flush")

    @property
    def in_doubt(self) -> list[str]:
        """The participants that voted yes and still do not know the outcome."""
        periods = periods_in_doubt(self.steps, self.sites[1:])
        return [period.site for period in periods if period.ends is None]

    def svg(self) -> str:
        """The sequence diagram."""
        return render("sequence", self)

    def replay(self, protocol: CommitProtocol | str | None = None) -> "Trace":
        """Put the same code, or other code, through the same events, and judge it afresh."""
        from dtx.engine.runs.judge import replay  # which needs this class

        return replay(self, load_protocol(protocol or self.runnable_protocol()))

    def runnable_protocol(self) -> CommitProtocol:
        if self.code is None and not self.reloadable:
            raise DtxError(
                f"This run was made by {self.protocol!r}, whose code is not saved with it. "
                "Say which protocol to replay it on."
            )
        return self.code or load_protocol(self.protocol)

    def save(self, path: PathLike) -> None:
        """Write the run as JSON. `dtx.load_trace` reads it back."""
        from dtx.engine.runs.trace_file import to_text  # which needs this class

        write_text(path, to_text(self))

    def summary(self) -> str:
        in_doubt = self.in_doubt
        outcomes = ", ".join(
            f"{site} {outcome}{' (in doubt)' * (site in in_doubt)}"
            for site, outcome in self.outcomes.items()
        )
        costs = [counted(self.messages, "message"), counted(self.forced_writes, "forced write")]
        if self.elapsed is not None:
            costs.append(f"elapsed time {self.elapsed:g}")
        return f"Outcome: {outcomes}. Cost: {', '.join(costs)}."

    def __len__(self) -> int:
        return len(self.steps)

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def __getitem__(self, index: int) -> Step:
        return self.steps[index]

    def __str__(self) -> str:
        lines = [*transcript(self.steps), "", self.summary()]
        if self.violation:
            lines += ["", f"Violated: {self.violation.property}.", *self.violation.lines]
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])

    def _count(self, *verbs: str) -> int:
        return sum(effect.verb in verbs for step in self.steps for effect in step.effects)
