"""What is compared of one submission."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from dtx.grading.bundle import SOFTWARE
from dtx.grading.intake.plan import ExecutionPlan
from dtx.grading.questions.findings import Finding
from dtx.grading.results.report import LEFT_BLANK

MOST_OF_ONE_TEXT = 30_000
MOST_IN_ALL = 150_000


class OwnCode(NamedTuple):
    """A cell or a file that a student wrote."""

    name: str
    text: str


class MadeMistake(NamedTuple):
    """A mistake, told apart from others as the class report does it."""

    question: str
    kind: str
    is_waste: bool
    advice: str
    """How it was put to this student."""


@dataclass(frozen=True)
class OwnWork:
    """A submission's own code, and its mistakes."""

    code: tuple[OwnCode, ...]
    mistakes: tuple[MadeMistake, ...] = ()
    is_cut_short: bool = False
    """Whether there was more code than is compared."""

    @classmethod
    def of(
        cls,
        plan: ExecutionPlan,
        files: Mapping[str, bytes],
        findings: Mapping[str, Finding],
        echoes: Collection[str] = (),
    ) -> "OwnWork":
        """Return the work of a submission. `echoes` are questions that only repeat another."""
        # The answers come first, so that no amount of other code can push them out.
        cells = sorted((c for c in plan.cells if c.is_own), key=lambda cell: cell.kind != "answer")
        whole = [OwnCode(cell.name or "an added cell", cell.source) for cell in cells]
        whole += [
            OwnCode(name, files[name].decode("utf-8-sig", errors="replace").replace("\r\n", "\n"))
            for name in sorted(files)
            if name.endswith(".py") and name.partition("/")[0] not in SOFTWARE
        ]
        code, room = [], MOST_IN_ALL
        for name, text in whole:
            code.append(OwnCode(name, text[: min(room, MOST_OF_ONE_TEXT)]))
            room -= len(code[-1].text)
        mistakes = (
            MadeMistake(question, finding.mistake, finding.is_waste, "".join(finding.lines[-1:]))
            for question, finding in findings.items()
            if question not in echoes and not finding.mistake.startswith(LEFT_BLANK)
        )
        return cls(tuple(code), tuple(mistakes), is_cut_short=code != whole)
