"""Looks for a fault in a mutant that kept its marks. It runs in a test cell of a grading job.

It uses only what the handout's own cells say: the properties, the goals, the fault models and the
generators of cases. It takes none of the hidden cases, so it does not share their blind spots.
"""

import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple, NoReturn

from dtx.grading.mutation.protocol_search import PROGRESS, parts_of_search
from dtx.grading.questions.calculations import calculation
from dtx.grading.questions.cases import worst_finding
from dtx.grading.questions.findings import Finding, NotYet
from dtx.grading.questions.marker import Marker
from dtx.grading.questions.scenarios import ALL_IN_VIEW
from dtx.grading.questions.tasks import Tasks

# Far from the small seeds that students try and that hidden tests take.
SEEDS = range(1_000_000, 1_000_010)
HEADLINE = "The deeper search has finished."


class SearchFault(NamedTuple):
    """What one part of the search found wrong."""

    part: str
    lines: Sequence[str]
    is_its_own: bool = True
    """False for a rule that fails beside the answer's other rules, but not among ours."""

    @property
    def may_be_too_strict(self) -> bool:
        """Whether the part asks for progress that a handout need not promise."""
        return self.part.startswith(PROGRESS)


def search(grader: Marker | Tasks, key: str, only: str = "") -> NoReturn:
    """Search the answer to one question, with the parts whose names begin with `only`.

    Raises:
        NotYet: Always, since a finding is how a test cell reports. Its second line is JSON: what
            was `covered`, which is empty if there is no way to search, and the `faults`.
    """
    if isinstance(grader, Marker):
        covered = f"{only or 'the deeper search'} finds no fault"
        faults = list(_faults_of_a_rule(grader, key, only))
    else:
        covered, faults = _search_a_task(grader, key)
    raise NotYet(Finding((HEADLINE, json.dumps({"covered": covered, "faults": faults}))))


def _faults_of_a_rule(marker: Marker, rule: str, only: str) -> Iterator[SearchFault]:
    goals, checked = marker._goals, marker._checked
    among_ours = parts_of_search(marker.protocol(rule), goals, checked)
    for part, run in parts_of_search(marker.protocol(), goals, checked).items():
        if part.startswith(only) and (lines := run()):
            yield SearchFault(part, lines, is_its_own=bool(among_ours[part]()))


def _search_a_task(tasks: Tasks, name: str) -> tuple[str, list[SearchFault]]:
    task = tasks._tasks[name]
    if task.trial is calculation().trial:
        return "it gives the right number", []
    if task.advice == ALL_IN_VIEW:
        return "its scenario does what was asked", []
    if (generated := task.generated) is None:
        return "", []
    answers = [tasks._answers[part] for part in task.uses or [name]]
    finding = worst_finding(task.trial, answers, (c for seed in SEEDS for c in generated(seed)))
    covered = f"it passes the generated cases of {len(SEEDS)} more seeds"
    return covered, [SearchFault("generated cases", finding.lines)] if finding else []
