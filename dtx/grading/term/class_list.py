"""Applies an assignment's terms to a class: whose work is whose, and how late it is."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime

from dtx.core.errors import DtxError, listed, suggestion
from dtx.grading.intake.exports import CANVAS, MOODLE
from dtx.grading.intake.groups import groups_on, read_groups
from dtx.grading.intake.matching import RosterIndex
from dtx.grading.intake.members import Member, members_of, without_a_roster
from dtx.grading.intake.moodle_worksheet import deadline_after, members_by_status
from dtx.grading.intake.names import id_key, name_key, name_keys
from dtx.grading.intake.roster import ClassRoster, Enrolled
from dtx.grading.intake.submissions import Submission
from dtx.grading.intake.times import time_in
from dtx.grading.term.lateness import (
    MINUTE,
    NO_LIMIT,
    Lateness,
    cost_text,
    duration_text,
    lateness_at,
    time_text,
)
from dtx.grading.term.term_file import Terms


class ClassList:
    """The rows of the table of marks, and the lateness of each submission.

    Raises:
        DtxError: If the terms name a student or a submission that is not there.
    """

    def __init__(
        self, submissions: Sequence[Submission], roster: ClassRoster | None, terms: Terms
    ) -> None:
        self.roster, self.terms = roster, terms
        self._index = RosterIndex(roster) if roster else None
        self._group_members: Mapping[str, Sequence[Enrolled]] = {}
        self.members = self._members(submissions)
        self.statuses = members_by_status(self.members, roster.layout) if roster else {}
        for status in list(self.statuses)[1:]:
            for member in self.statuses[status]:
                member.remark = f"{member.remark} Its status in Moodle is {status!r}.".lstrip()
        self._sharing: dict[str, list[Member]] = defaultdict(list)
        for member in self.members:
            self._sharing[member.submission.student].append(member)
        self._extensions = self._by_submission(terms.extensions, "extensions")
        self._handed_in = self._by_submission(terms.handed_in, "handed-in")

    @property
    def submissions(self) -> list[Submission]:
        """Each submission that has a row, once. An absent student has an empty one."""
        return [members[0].submission for members in self._sharing.values()]

    def sharing(self, submission: Submission) -> list[Member]:
        """Return those who get the mark of a submission."""
        return self._sharing[submission.student]

    def lateness(self, submission: Submission) -> Lateness | None:
        """Return how late a submission is, or None if there is no due date."""
        terms, label = self.terms, submission.student
        if terms.due is None:
            return None
        due = self._extensions.get(label, terms.due)
        handed_in = self._handed_in.get(label) or self._time_of(submission)
        if handed_in:
            lateness = lateness_at(handed_in, due, terms.policy)
        elif submission.is_absent or due == NO_LIMIT or _is_on_time_by_canvas(submission):
            lateness = Lateness(due)
        else:
            lateness = self._without_a_time(submission, due)
        if lateness.percent and (later := self._later_in_moodle(submission, due)):
            says = f"Of their deadline, Moodle says {later!r}"
            if label in self._extensions:  # Moodle's may be there only to let late work in
                remark = f"{says}, but the extension in {terms.source} counts."
                lateness = lateness._replace(remark=remark)
            else:
                problem = f"{says}. Give that extension in {terms.source} too."
                lateness = lateness._replace(problem=problem)
        if due != terms.due:
            until = "with no limit" if due == NO_LIMIT else f"until {time_text(due)}"
            return lateness._replace(told=f"There is an extension {until}. {lateness.told}".strip())
        return lateness

    def _without_a_time(self, submission: Submission, due: datetime) -> Lateness:
        terms, policy = self.terms, self.terms.policy
        assert terms.due is not None
        if terms.without_a_time is not None:
            assumed = lateness_at(terms.due + terms.without_a_time, due, policy)
            told = (
                f"The time of handing in is not known, and counts as "
                f"{duration_text(terms.without_a_time)} after {time_text(terms.due)}. "
                f"{cost_text(assumed.percent, policy)}"
            )
            return assumed._replace(handed_in=None, told=told if terms.without_a_time else "")
        if submission.is_marked_late and due == terms.due and not policy.needs_a_time:
            percent = policy.percent_for(MINUTE)
            told = f"Handed in late. {cost_text(percent, policy)}"
            return Lateness(due, None, percent, policy.is_of_the_maximum, told)
        if submission.is_marked_late:
            cause = "Canvas says that it is late, but not by how much."
        elif cells := self._times_in_the_worksheet(submission):
            cause = f"The worksheet has {cells[0]!r} for when it was handed in."
        elif submission.identity.platform == MOODLE:
            cause = "Only Moodle's grading worksheet says when it was handed in."
        else:
            cause = "The download does not say when it was handed in."
        problem = f"{cause} Give handed-in or without-a-time in {terms.source}."
        return Lateness(due, problem=problem)

    def _time_of(self, submission: Submission) -> datetime | None:
        if submission.handed_in:
            return self.terms.local(submission.handed_in)
        times = filter(None, map(time_in, self._times_in_the_worksheet(submission)))
        return max(map(self.terms.local, times), default=None)

    def _times_in_the_worksheet(self, submission: Submission) -> list[str]:
        column = self.roster.layout.handed_in if self.roster else None
        if column is None or submission.identity.platform != MOODLE:
            return []
        return [m.enrolled.cells[column] for m in self.sharing(submission) if m.enrolled]

    def _later_in_moodle(self, submission: Submission, due: datetime) -> str:
        if self.roster is None:
            return ""
        students = filter(None, (member.enrolled for member in self.sharing(submission)))
        return next(
            filter(None, (deadline_after(due, s, self.roster.layout) for s in students)), ""
        )

    def _members(self, submissions: Sequence[Submission]) -> list[Member]:
        roster, terms = self.roster, self.terms
        if roster is None:
            if terms.groups or terms.whose or terms.column:
                raise DtxError(f"{terms.source} has groups, whose or column, which need --roster.")
            return without_a_roster(submissions)
        groups = (
            read_groups(terms.groups, roster) if terms.groups else groups_on(roster, submissions)
        )
        self._group_members, labels = groups.members, [each.student for each in submissions]
        for label in (label for label in terms.whose if label not in labels):
            raise DtxError(
                f"{terms.source}: under whose, {label!r} is no submission of this download."
                f"{suggestion(label, labels)}"
            )
        owners = {
            label: [student for name in names for student in self._students(name, "whose")]
            for label, names in terms.whose.items()
        }
        return members_of(roster, submissions, groups, owners)

    def _students(self, name: str, table: str) -> Sequence[Enrolled]:
        """Return the one student, or the members of the one group, that has this name or id."""
        assert self._index and self.roster
        found = self._index.called(name)
        groups = [group for group in self._group_members if id_key(group) == id_key(name)]
        if len(found) + len(groups) == 1:
            return found or self._group_members[groups[0]]
        place = f"{self.terms.source}: under {table}, {name!r}"
        if found or groups:
            fitting = [*(student.called for student in found), *groups]
            raise DtxError(f"{place} could be {listed(fitting[:5])}.")
        known = [
            text for student in self.roster.students for text in (student.called, student.name)
        ]
        raise DtxError(f"{place} is not on the roster.{suggestion(name, known)}")

    def _by_submission(self, times: Mapping[str, datetime], table: str) -> dict[str, datetime]:
        """A group shares its mark, and so the latest time that any member has."""
        latest: dict[str, datetime] = {}
        first_names: dict[tuple[str, ...], str] = {}
        for name, time in times.items():
            members = self._members_called(name, table)
            first = first_names.setdefault(tuple(member.key for member in members), name)
            if times[first] != time:
                raise DtxError(
                    f"{self.terms.source}: under {table}, {first!r} and {name!r} are the same, "
                    "and have different times. Keep one."
                )
            for label in (member.submission.student for member in members):
                latest[label] = max(time, latest.get(label, time))
        return latest

    def _members_called(self, name: str, table: str) -> list[Member]:
        keyed = [member for member in self.members if member.key == name]
        if keyed or name in self._sharing:
            return keyed[:1] or self._sharing[name]
        if self.roster:
            students = self._students(name, table)
            return [member for member in self.members if member.enrolled in students]
        found = [s for s in self.submissions if name_key(name) in _names_of(s)]
        if len(found) != 1:
            fault = "fits several submissions" if found else "fits no submission"
            raise DtxError(
                f"{self.terms.source}: under {table}, {name!r} {fault}."
                f"{suggestion(name, self._sharing)} With --roster, it may be anyone on that."
            )
        return self.sharing(found[0])


def canvas_users(roster: ClassRoster | None, terms: Terms) -> dict[str, frozenset[str]]:
    """Return, for each Canvas id, the names that a download may put before it."""
    if roster is None or roster.layout.platform != CANVAS:
        return {}
    groups = read_groups(terms.groups, roster).of_student if terms.groups else {}
    return {
        student.in_downloads: student.names | name_keys([groups.get(student, "")])
        for student in roster.students
    }


def _names_of(submission: Submission) -> set[str]:
    identity = submission.identity
    return set(map(name_key, filter(None, [submission.student, identity.id, identity.name])))


def _is_on_time_by_canvas(submission: Submission) -> bool:
    return submission.identity.platform == CANVAS and not submission.is_marked_late
