"""Marks the model answer, which shows that the tests are sound and where each of them can run."""

from collections.abc import Callable
from dataclasses import replace

from dtx.core.errors import DtxError
from dtx.grading.runner.job import GradingJob, Outcome

_SIGNS_OF_CONFINEMENT = ("PermissionError", "not permitted", "No module named", "gaierror")

Marking = Callable[[GradingJob], Outcome | None]
"""Gives the outcome of a job, or None if that is not known."""


def placed(model: GradingJob, outcome_of: Marking) -> list[tuple[GradingJob, Outcome]]:
    """Mark the model answer until each test has run where it can. Return each try.

    A test may look fit for the judge and yet need the student's objects themselves, as one does
    that passes a function to an answer. The model answer then fails it there, and it becomes a
    plain test for everyone. Nothing that a student hands in has a say in this.
    """
    tries = []
    while outcome := outcome_of(model):
        tries.append((model, outcome))
        judged = [name for name in questions_lost(model, outcome) if name not in model.plain]
        if not (judged and outcome.is_final):
            break
        model = replace(model, plain=(*model.plain, *judged))
    return tries


def questions_lost(job: GradingJob, outcome: Outcome) -> list[str]:
    """Return the questions that do not have all their points."""
    return [name for name, most in job.points.items() if outcome.scores.get(name) != most]


def require_full_marks(assignment: str, model: GradingJob, outcome: Outcome) -> None:
    """Raise DtxError if the model answer loses marks, since everyone else would too."""
    lost = questions_lost(model, outcome)
    if not (outcome.problem or lost):
        return
    reason = outcome.findings.get(lost[0], {}).get("lines", []) if lost else []
    why = outcome.problem or " ".join(
        [f"It fails {lost[0]}.", *reason, *outcome.repairs, *outcome.errors]
    )
    if not outcome.unconfined and any(sign in why for sign in _SIGNS_OF_CONFINEMENT):
        why += (
            " Confined code can read only Python's libraries and the assignment's own files, and "
            "has no network and no other programs. If the tests need more, use --unconfined."
        )
    raise DtxError(
        f"The model answer of {assignment} does not get full marks, so no marks were written. {why}"
    )
