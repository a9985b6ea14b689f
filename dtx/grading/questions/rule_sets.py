"""Decides which of a student's rules are right, by trying sets of them among ours.

Rules may lean on each other, by sharing a helper or by dividing the work differently from ours. So
a rule is right if *some* set of the student's rules that contains it, with ours for the rest,
passes every case. Each rule of such a set is right, so a wrong rule never rescues another.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from dtx.core.errors import DtxError
from dtx.engine.properties.evaluation import PredicateError
from dtx.grading.questions.findings import Finding
from dtx.grading.questions.goals import Goal
from dtx.grading.questions.rules import Assembler
from dtx.grading.questions.trials import Checks, Scenarios, Trials

RuleSet = tuple[str, ...]
Cases = tuple[Scenarios, Checks]

_MOST_RULES_FOR_EVERY_SET = 6


class _FailedRun(NamedTuple):
    steps: Sequence[object]
    is_waste: bool
    case: Cases


class RuleSetVerdicts:
    """The verdict on each set of rules, remembered for as long as the answers stay the same.

    Args:
        assembler: Joins the student's rules with ours.
        goals: What each run has to meet.
        cases_of: Returns what a set of rules has to pass, in the order in which to try it.
        alone_first: Whether to try a rule alone first, which is quicker for just one rule.
            Otherwise the largest sets come first, so that a right submission takes one search.
    """

    def __init__(
        self,
        assembler: Assembler,
        goals: Sequence[Goal],
        cases_of: Callable[[RuleSet], Sequence[Cases]],
        alone_first: bool = False,
    ) -> None:
        self._alone_first = alone_first
        self._assembler, self._goals, self._cases_of = assembler, goals, cases_of
        self._findings: dict[tuple[RuleSet, bool], Finding | None] = {}
        self._failed_runs: list[tuple[_FailedRun, list[set[str]]]] = []
        """Each run, with the sets that have failed in it."""
        self.failed_cases: list[Cases] = []
        """Each scenario or check that some set has failed, the latest first."""

    def of_all(self, gives_half: bool) -> Finding | None:
        """Return what is wrong with all the rules together."""
        return self._worst_finding(tuple(self._assembler.rules), gives_half)

    def of_a_rule(self, rule: str, gives_half: bool) -> Finding | None:
        """Return what is wrong with a rule. With `gives_half`, a waste means that no more is."""
        try:
            sets = self._sets_with(rule)
        except DtxError as error:
            return Finding((str(error),))
        if self._is_right(rule):
            return None
        alone = sets[-1]
        finding = self._worst_finding(alone, gives_half=False)
        assert finding is not None

        def has_right_helpers(rule_set: RuleSet) -> bool:
            return all(other in alone or self._is_right(other) for other in rule_set)

        # A rule that cannot even run alone has to be tried beside the rules that it needs.
        for rule_set in self._worth_trying(sets, allows_waste=True) if gives_half else ():
            strict = self._finding(rule_set, allows_waste=False)
            is_fair = (
                strict and strict.is_waste and (finding.is_error or has_right_helpers(rule_set))
            )
            if is_fair and self._finding(rule_set, allows_waste=True) is None:
                return finding if finding.is_waste else strict
        # A run shows this rule's fault only if the student's other rules in it are right.
        for rule_set in filter(has_right_helpers, [*self._worth_trying(sets, False)][::-1]):
            shown = self._worst_finding(rule_set, gives_half)
            if shown and not shown.is_error:
                return shown
        return self._worst_finding(alone, gives_half)

    def _is_right(self, rule: str) -> bool:
        passed = [s for (s, lenient), found in self._findings.items() if not (lenient or found)]
        if any(rule in rule_set for rule_set in passed):
            return True
        try:
            sets = self._sets_with(rule)
        except DtxError:
            return False
        if self._alone_first and not self._finding(sets[-1], allows_waste=False):
            return True
        tried = self._worth_trying(sets, allows_waste=False)
        return any(not self._finding(each, allows_waste=False) for each in tried)

    def _worth_trying(self, sets: Sequence[RuleSet], allows_waste: bool) -> Iterator[RuleSet]:
        """Yield the sets, but not those that would only repeat a run which others have failed.

        If a run is the same with a student's rule and with ours, that rule makes no difference to
        it. The last set, which is the rule alone, is always tried.
        """
        for rule_set in sets:
            is_known = (rule_set, False) in self._findings
            if is_known or rule_set == sets[-1] or not self._repeats_a_run(rule_set, allows_waste):
                yield rule_set

    def _repeats_a_run(self, rule_set: RuleSet, allows_waste: bool) -> bool:
        return any(
            set.intersection(*failed) <= set(rule_set) <= set.union(*failed)
            and _is_among(run.case, self._cases_of(rule_set))
            for run, failed in self._failed_runs
            if not (allows_waste and run.is_waste)
        )

    def _note_the_run(self, rule_set: RuleSet, finding: Finding, case: Cases) -> None:
        if finding.trace is None:
            return
        steps = [(step.action, step.effects, step.failure) for step in finding.trace.steps]
        run = _FailedRun(steps, finding.is_waste, case)
        for earlier, failed in self._failed_runs:
            if earlier == run:
                failed.append(set(rule_set))
                return
        self._failed_runs.append((run, [set(rule_set)]))

    def _sets_with(self, rule: str) -> list[RuleSet]:
        """Return the sets in which a rule may prove itself, the largest first."""
        usual = self._assembler.rule_sets(rule)
        if self._assembler.reference is None:
            return usual[-1:]
        needs = dict(self._needs(usual[-1]))
        others = [other for other in needs if other not in usual[0]]
        sizes = range(len(others)) if len(needs) <= _MOST_RULES_FOR_EVERY_SET else (1,)
        sets = list(usual)
        for left_out in (each for size in sizes for each in combinations(others, size)):
            kept = tuple(each for each in usual[-1] if each not in left_out)
            if all(needed in kept for each in kept for needed in needs[each]):
                sets.append(kept)
        return sorted(dict.fromkeys(sets), key=len, reverse=True)

    def _needs(self, rules: RuleSet) -> Iterator[tuple[str, RuleSet]]:
        """Yield each rule, with itself and the rules that it calls."""
        for rule in rules:
            try:
                yield rule, self._assembler.rule_sets(rule)[0]
            except DtxError:
                yield rule, (rule,)

    def _worst_finding(self, rule_set: RuleSet, gives_half: bool) -> Finding | None:
        finding = self._finding(rule_set, allows_waste=False)
        if finding and finding.is_waste and gives_half:
            return self._finding(rule_set, allows_waste=True) or finding
        return finding

    def _finding(self, rule_set: RuleSet, allows_waste: bool) -> Finding | None:
        if allows_waste:
            strict = self._finding(rule_set, allows_waste=False)
            if not (strict and strict.is_waste):
                return strict
        if (rule_set, allows_waste) not in self._findings:
            self._findings[rule_set, allows_waste] = self._tried(rule_set, allows_waste)
        return self._findings[rule_set, allows_waste]

    def _tried(self, rule_set: RuleSet, allows_waste: bool) -> Finding | None:
        try:
            trials = Trials(self._assembler.protocol(rule_set), self._goals, allows_waste)
        except DtxError as error:
            return Finding((str(error),))
        cases = self._cases_of(rule_set)
        likely = [each for each in self.failed_cases if _is_among(each, cases)]
        finding, borrows = None, False
        try:
            for each in (*likely, *cases):
                finding = trials.first_finding(*each)
                # Shipped code passes every case, and each set of rules would take the whole search.
                borrows = self._assembler.borrows(rule_set, trials.code_run)
                if finding or borrows:
                    break
        except PredicateError as error:  # such as for an attribute that the answer does not set
            return Finding(tuple(str(error).splitlines()))
        if finding:
            rest = [each for each in self.failed_cases if each != trials.failed]
            self.failed_cases = [trials.failed, *rest]
            self._note_the_run(rule_set, finding, trials.failed)
        if borrows:
            return Finding(("This hands the work to a shipped protocol. Write the rule yourself.",))
        return finding


def _is_among(case: Cases, cases: Sequence[Cases]) -> bool:
    scenarios, checks = case
    return any(
        all(each in theirs for each in scenarios) and all(each in checked for each in checks)
        for theirs, checked in cases
    )
