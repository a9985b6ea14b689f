"""A student's final mark: that of their submission, less any penalty."""

from dataclasses import dataclass

from dtx.grading.intake.members import Member
from dtx.grading.results.marks import NEEDS_ATTENTION, Marks
from dtx.grading.term.lateness import Lateness


@dataclass(frozen=True)
class FinalMark:
    """One row of the table of marks."""

    member: Member
    marks: Marks
    lateness: Lateness | None = None

    @property
    def obstacle(self) -> str:
        """What the instructor has to settle, though the work itself may have its marks."""
        if (self.marks.total or 0) < 0:
            return "The marks by hand come to less than 0. Mend the extra credit."
        return self.member.doubt or (self.lateness.problem if self.lateness else "")

    @property
    def penalty(self) -> float | None:
        if self.marks.total is None or self.obstacle:
            return None
        return self.lateness.penalty(self.marks.total, self.marks.maximum) if self.lateness else 0

    @property
    def score(self) -> float | None:
        """The mark that counts. None, and never 0, while anything is unsettled."""
        if self.marks.total is None or self.penalty is None:
            return None
        return self.marks.total - self.penalty

    @property
    def status(self) -> str:
        return NEEDS_ATTENTION if self.obstacle else self.marks.status

    @property
    def about_lateness(self) -> str:
        if self.lateness:
            return self.lateness.told
        return "Late." if self.member.submission.is_marked_late else ""

    @property
    def notes(self) -> list[str]:
        """All that the instructor is told."""
        remarks = [self.lateness.remark if self.lateness else "", self.member.remark]
        return list(filter(None, [self.obstacle, *self.marks.notes, self.about_lateness, *remarks]))
