"""Runs a trial on each of a task's cases, and cuts down the story that an answer fails."""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from typing import Any

from dtx.grading.questions.attempt import Attempt, Failed
from dtx.grading.questions.calls import isolation_of
from dtx.grading.questions.findings import Finding

Trial = Callable[[Attempt, Any], None]
"""Tries the answer on one case, and calls `attempt.fail` if it is wrong."""

_LONGEST_STORY_TO_DROP_PAIRS_FROM = 16


def worst_finding(
    trial: Trial, answers: Sequence[object], cases: Iterable[Any], namespace: object = None
) -> Finding | None:
    """Return what the first failing case shows, or else the first in which something is wasted.

    The namespace is the globals of the answers.
    """
    runner = _CaseRunner(trial, answers, namespace)
    waste: tuple[Any, int, Finding] | None = None
    for seed, case in enumerate(cases):
        if finding := runner.finding(case, seed):
            if not finding.is_waste:
                return runner.shortest(case, seed, finding)
            waste = waste or (case, seed, finding)
    return runner.shortest(*waste) if waste else None


class _CaseRunner:
    def __init__(self, trial: Trial, answers: Sequence[object], namespace: object) -> None:
        self._trial = trial
        self._answers = answers
        self._isolation = isolation_of(answers, namespace)

    def finding(self, case: Any, seed: int) -> Finding | None:
        attempt = Attempt(self._answers)
        try:
            with self._isolation.case(seed):
                self._trial(attempt, case)
        except Failed as failed:
            return failed.finding
        return attempt._waste

    def shortest(self, case: Any, seed: int, finding: Finding) -> Finding:
        """Leave out one step, or else two, for as long as the story fails in the same way."""
        size = 1
        while isinstance(case, list) and size <= _most_to_drop(case):
            before = len(case)
            kept = set(range(before))
            for dropped in combinations(reversed(range(before)), size):
                rest = [case[index] for index in sorted(kept.difference(dropped))]
                if kept.issuperset(dropped) and (also := self._also(rest, seed, finding)):
                    finding, kept = also, kept.difference(dropped)
            case = [case[index] for index in sorted(kept)]
            size = 1 if len(case) < before else size + 1
        return finding

    def _also(self, story: list[Any], seed: int, finding: Finding) -> Finding | None:
        other = self.finding(story, seed)
        if other and (other.lines[-1], other.is_waste) == (finding.lines[-1], finding.is_waste):
            return other
        return None


def _most_to_drop(story: list[Any]) -> int:
    return 2 if len(story) <= _LONGEST_STORY_TO_DROP_PAIRS_FROM else 1
