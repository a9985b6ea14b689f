"""Points out work that Moodle does not count as submitted.

Its download also has drafts, and the earlier attempt of a reopened submission. The worksheet's word
for each status is translated, so such work is known by a status that most work does not have.
"""

from collections import Counter
from collections.abc import Sequence

from dtx.grading.intake.exports import RosterLayout
from dtx.grading.intake.members import Member


def unusual_statuses(members: Sequence[Member], layout: RosterLayout) -> dict[str, str]:
    """Return, by their key, the status of each student whose work has another than the usual."""
    if layout.status is None:
        return {}
    statuses = {
        # What follows the dash is about lateness, marking and extensions.
        member.key: member.enrolled.cells[layout.status].partition(" - ")[0].strip()
        for member in members
        if member.enrolled and not member.submission.is_absent
    }
    counts = Counter(statuses.values())
    usual = {status for status, count in counts.items() if 2 * count > len(statuses)}
    return {key: status for key, status in statuses.items() if status and status not in usual}
