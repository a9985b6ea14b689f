"""What Moodle's worksheet says of each student's work: its status, and their own deadline.

Its download also has drafts, and the earlier attempt of a reopened submission. The worksheet's
words are translated, so a status is only shown to the instructor, and never interpreted.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

from dtx.grading.intake.exports import RosterLayout
from dtx.grading.intake.members import Member
from dtx.grading.intake.roster import Enrolled
from dtx.grading.intake.times import mentions_a_time, time_in

# It stands between the parts of a status, which go on to lateness, marking and any extension.
_SEPARATOR = " - "


def members_by_status(members: Sequence[Member], layout: RosterLayout) -> dict[str, list[Member]]:
    """Return the students who have work in the download by its status, the commonest first."""
    by_status = defaultdict(list)
    for member in members:
        if layout.status is not None and member.enrolled and not member.submission.is_absent:
            status = member.enrolled.cells[layout.status].partition(_SEPARATOR)[0].strip()
            by_status[status].append(member)
    by_status.pop("", None)
    return dict(sorted(by_status.items(), key=lambda pair: -len(pair[1])))


def deadline_after(due: datetime, student: Enrolled, layout: RosterLayout) -> str:
    """Return the worksheet's words for the student's deadline, if it may be later than `due`."""
    if layout.status is not None:
        statuses = [student.cells[layout.status]]
    else:
        statuses = list(student.cells[: layout.grade or 0])
    # A status has a time in it only if there is an extension, which overrules the due date.
    deadlines = [part for status in statuses for part in status.split(_SEPARATOR)]
    deadlines += [] if layout.due is None else [student.cells[layout.due]]
    deadline = next(filter(mentions_a_time, deadlines), "")
    time = _time_at_the_end_of(deadline)
    return "" if time and time.replace(tzinfo=None) <= due else deadline


def _time_at_the_end_of(text: str) -> datetime | None:
    words = text.split()
    endings = (" ".join(words[start:]) for start in range(len(words)))
    return next(filter(None, map(time_in, endings)), None)
