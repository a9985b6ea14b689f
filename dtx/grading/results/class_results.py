"""Writes everything that follows from the outcomes of a class."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from dtx.core.errors import counted, some_of
from dtx.formats.text.files import replace_text
from dtx.grading.assignment import Assignment
from dtx.grading.intake.submissions import Submission
from dtx.grading.results.exchange import write_for_the_exchange
from dtx.grading.results.feedback import Feedback, reasons_html
from dtx.grading.results.final import FinalMark
from dtx.grading.results.gradebook import course_gradebook
from dtx.grading.results.marks import (
    CHANGED_SINCE,
    Marks,
    errors_of,
    file_name,
    findings_of,
    marks_of,
)
from dtx.grading.results.renaming import earlier_names
from dtx.grading.results.report import Mistakes, write_report
from dtx.grading.results.table import students_by_submission, write_table
from dtx.grading.runner.job import Outcome
from dtx.grading.similarity.report import write_similar
from dtx.grading.similarity.work import OwnWork
from dtx.grading.term.class_list import ClassList
from dtx.grading.upload.upload import write_upload


class ClassResults(NamedTuple):
    """The rows of the table, and what the instructor has to know of the other files."""

    finals: list[FinalMark]
    told: list[str]


def write_results(
    out: Path,
    assignment: Assignment,
    everyone: ClassList,
    outcome_of: Callable[[Submission], Outcome | None],
    course: Path | None,
) -> ClassResults:
    """Write the feedback, the reports, the table and the upload.

    With `course`, its gradebook is brought up to date, and its marks by hand count.
    """
    mistakes, feedback, work, unread = Mistakes(), [], {}, []
    pages = _page_names([member.key for member in everyone.members])
    with course_gradebook(course, assignment) if course else nullcontext() as book:
        if book:
            for new, old in earlier_names(everyone, students_by_submission(out)).items():
                book.rename(old, new)
        for submission in everyone.submissions:
            outcome = outcome_of(submission)
            marks = replace(marks_of(assignment, submission, outcome), points=assignment.all_points)
            marks.written = [name for name in marks.points if name in assignment.written]
            outcome = outcome or Outcome()
            findings = findings_of(assignment, marks, outcome)
            for question in (question for question in findings if question not in outcome.echoes):
                mistakes.add(question, findings[question])
            label = " + ".join(member.key for member in everyone.sharing(submission))
            if submission.plan:
                work[label] = OwnWork.of(
                    submission.plan, submission.files, findings, outcome.echoes
                )
            elif submission.upload:
                unread.append(label)
            if book:
                book.enter(marks)
                book.show_to_formgrader(marks, reasons_html(marks, findings))
            errors, lateness = errors_of(assignment, marks, outcome), everyone.lateness(submission)
            for member in everyone.sharing(submission):
                final = FinalMark(member, marks, lateness)
                feedback.append((final, told := Feedback(assignment.name, final, findings, errors)))
                replace_text(out / "feedback" / pages[member.key], told.page(member.key))
        unused = book.marked_apart_from(s.student for s in everyone.submissions) if book else []
    feedback.sort(key=lambda pair: pair[0].member.key)
    finals = [final for final, _ in feedback]
    write_report(out, assignment.name, _for_the_report(assignment, finals), mistakes)
    pairs = counted(write_similar(out, assignment, work, unread=unread), "pair")
    left_out = f"; {counted(len(unread), 'submission')} not compared" if unread else ""
    lines = [f"Similar work: {out / 'similar.html'}, with {pairs}{left_out}"]
    lines += write_upload(out, assignment.name, everyone.roster, everyone.terms.column, feedback)
    if course:
        lines += write_for_the_exchange(course, assignment.name, feedback)
    lines += _about_marks_by_hand(finals, unused)
    lines += _about_moodle(everyone, finals)
    lines += write_table(out, assignment, finals)
    return ClassResults(finals, lines)


def _about_marks_by_hand(finals: Sequence[FinalMark], unused: Sequence[str]) -> Iterator[str]:
    if stale := [f.member.key for f in finals if CHANGED_SINCE in f.marks.for_the_instructor]:
        yield (
            "Warning: these have marks by hand that were given to an earlier notebook, and still "
            f"count. Check them before you upload: {some_of(stale)}."
        )
    if unused:
        yield (
            "Warning: the gradebook has marks by hand for submissions that are not in this "
            f"download. They count for nobody: {some_of(unused)}."
        )


def _about_moodle(everyone: ClassList, finals: Sequence[FinalMark]) -> Iterator[str]:
    counts = [
        f"{status!r} for {len(members):,}"
        + (f" ({some_of([member.key for member in members])})" if rank else "")
        for rank, (status, members) in enumerate(everyone.statuses.items())
    ]
    if counts:
        yield f"Work is graded whatever its status in Moodle, which is {', and '.join(counts)}."
    if shorter := [f.member.key for f in finals if f.lateness and f.lateness.remark]:
        yield (
            "Warning: these have a late penalty, though Moodle may give them longer than "
            f"{everyone.terms.source} does: {some_of(shorter)}."
        )


def _for_the_report(assignment: Assignment, finals: Sequence[FinalMark]) -> list[Marks]:
    """Leave the written questions out until all are marked, so that the spread is of everyone."""
    graded = [final.marks for final in finals]
    if not any(marks.waiting for marks in graded):
        return graded
    tested = assignment.points
    return [
        replace(
            m,
            points=tested,
            written=[],
            by_hand={q: s for q, s in m.by_hand.items() if q in tested},
        )
        for m in graded
    ]


def _page_names(students: Sequence[str]) -> dict[str, str]:
    """Some file systems cannot tell Ann from ann."""
    alike = Counter(student.casefold() for student in students)
    return {s: f"{file_name(s if alike[s.casefold()] == 1 else f'{s}*')}.html" for s in students}
