"""Grades a class: runs what has not been run before, and writes the marks and the feedback."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path

from dtx.core.errors import DtxError
from dtx.formats.settings import NO_BOOK, chosen_textbook
from dtx.formats.text.files import replace_text
from dtx.grading.assignment import Assignment
from dtx.grading.intake.cells import plan_of
from dtx.grading.intake.submissions import Submission
from dtx.grading.results.feedback import feedback_page, finding_html
from dtx.grading.results.gradebook import course_gradebook
from dtx.grading.results.marks import Marks, errors_of, file_name, findings_of, marks_of
from dtx.grading.results.report import Mistakes, write_report
from dtx.grading.results.result_cache import ResultCache
from dtx.grading.results.table import write_table
from dtx.grading.runner.job import GradingJob, Limits, Outcome
from dtx.grading.runner.placement import plain_tests
from dtx.grading.workers import Workers


def job_for(assignment: Assignment, submission: Submission, limits: Limits) -> GradingJob:
    assert submission.plan is not None
    return GradingJob(
        cells=submission.plan.cells,
        points=assignment.points,
        answer_names=tuple(assignment.blanks),
        files=submission.files | assignment.files,
        own_files=tuple(sorted(submission.files.keys() - assignment.files.keys())),
        textbook=chosen_textbook() or NO_BOOK,
        limits=limits,
        plain=plain_tests(submission.plan.cells, assignment.points, assignment.blanks),
    )


class Grading:
    """The grading of one assignment for one class: first `run`, and then `write`."""

    def __init__(
        self, assignment: Assignment, submissions: Sequence[Submission], out: Path, limits: Limits
    ) -> None:
        self._assignment, self._submissions, self._out = assignment, submissions, out
        self._cache = ResultCache(out, assignment.name)
        self._keys: dict[str, str] = {}
        model = Submission("", plan=plan_of(assignment, assignment.notebook))
        self._model = job_for(assignment, model, limits)
        self._jobs: dict[str, GradingJob] = {}
        for submission in (submission for submission in submissions if submission.plan):
            job = job_for(assignment, submission, limits)
            key = self._keys[submission.student] = job.fingerprint()
            if self._cache.outcome(key) is None:
                self._jobs[key] = job

    @property
    def to_run(self) -> int:
        return sum(key in self._jobs for key in self._keys.values())

    @property
    def unchanged(self) -> int:
        return len(self._keys) - self.to_run

    def run(self, workers: Workers, on_progress: Callable[[int], object]) -> None:
        """Run the jobs that the cache lacks, and first the model answer.

        Raises:
            DtxError: If the model answer loses marks, since everyone else would too.
        """
        model, students = self._model.fingerprint(), Counter(self._keys.values())
        first = {} if self._cache.outcome(model) or not students else {model: self._model}
        for key, outcome in workers(first | self._jobs):
            if key == model:
                self._require_full_marks(outcome)
            self._cache.record(key, outcome)
            on_progress(students[key])

    def write(self, course: Path | None) -> list[Marks]:
        """Write the table, the report and the feedback, and return everyone's marks.

        With `course`, its gradebook is brought up to date, and its marks by hand count.
        """
        assignment, mistakes, graded = self._assignment, Mistakes(), []
        pages = _page_names([submission.student for submission in self._submissions])
        with course_gradebook(course, assignment) if course else nullcontext() as book:
            for submission in self._submissions:
                key = self._keys.get(submission.student)
                outcome = self._cache.outcome(key) if key else None
                graded.append(marks := marks_of(assignment, submission, outcome))
                outcome = outcome or Outcome()
                findings = findings_of(assignment, marks, outcome)
                shown = {question: finding_html(found) for question, found in findings.items()}
                for question in (
                    question for question in findings if question not in outcome.echoes
                ):
                    mistakes.add(question, findings[question])
                if book:
                    book.enter(marks)
                    book.show_to_formgrader(marks, shown)
                errors = errors_of(assignment, marks, outcome)
                page = feedback_page(assignment.name, marks, shown, errors)
                replace_text(self._out / "feedback" / pages[submission.student], page)
        write_report(self._out, assignment.name, graded, mistakes)
        write_table(self._out / "grades.csv", assignment.points, graded)
        return graded

    def _require_full_marks(self, outcome: Outcome) -> None:
        lost = [
            name
            for name, most in self._assignment.points.items()
            if outcome.scores.get(name) != most
        ]
        if outcome.problem or lost:
            reason = outcome.findings.get(lost[0], {}).get("lines", []) if lost else []
            why = outcome.problem or " ".join(
                [f"It fails {lost[0]}.", *reason, *outcome.repairs, *outcome.errors]
            )
            raise DtxError(
                f"The model answer of {self._assignment.name} does not get full marks, "
                f"so no marks were written. {why}"
            )


def _page_names(students: Sequence[str]) -> dict[str, str]:
    """Some file systems cannot tell Ann from ann."""
    alike = Counter(student.casefold() for student in students)
    return {s: f"{file_name(s if alike[s.casefold()] == 1 else f'{s}*')}.html" for s in students}
