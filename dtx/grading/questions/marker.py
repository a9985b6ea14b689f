"""Questions that each ask for a rule of a commit protocol or a model."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from dtx.core.errors import DtxError, counted, listed
from dtx.core.model import Model, ProtocolOrModel, own_properties
from dtx.engine.properties.predicates import Predicate
from dtx.engine.runs.trace import Trace
from dtx.formats.protocols import load_protocol
from dtx.grading.questions.examiner import Examiner
from dtx.grading.questions.families import usual_sample
from dtx.grading.questions.findings import (
    SHARE_FOR_WASTE,
    WASTEFUL_PART,
    Finding,
    NotYet,
    show_failure,
    show_success,
    show_waste,
)
from dtx.grading.questions.goals import Goal, comes_true_in_time, goals_called
from dtx.grading.questions.names import require_known
from dtx.grading.questions.rules import Assembler, Rule
from dtx.grading.questions.trials import Checks, Scenarios

_USUAL_GOALS = ("lost-work-stays-lost", "no-needless-waiting", "logs-end")
_USUAL_CHECKS = (1, 2)


class Marker:
    """Marks each rule inside otherwise correct code, and then all the rules together.

    In every method, a rule of None stands for the student's whole protocol or model.

    Args:
        handout: The protocol or model that students are given, with the properties to check.
        reference: Code of the same kind that lends the other rules. If that would give the
            answers away, it is None, and a hidden test calls `lend`.
        rules: Each question, under the name of the class that the student writes.
        answers: Where the student's classes are found by name: the notebook's `globals()`.
        goals: What each scenario's run of a commit protocol has to meet: names, or goals from
            `dtx.benches`. A model has only its own properties.
        checked: What the checker tries on the whole protocol in a visible check. Each is a number
            of participants, which a model ignores, or a dictionary of `check`'s settings.
        sealed: Given methods that no answer may replace.
        points: The points of each rule's test cell, and under None those of the whole. With them,
            a rule earns half if it is safe and lets every site decide, and only goes over a budget
            or never forgets.
        generated: A function of a seed that returns scenarios, for `try_generated`. The usual one
            samples runs with stops, brief faults and long ones, and expects progress after each.
        may_wait: Exceptions to the goal "no-needless-waiting". With "restarted-participant" or
            "any-participant", those count as in doubt. With "coordinator" or
            "restarted-coordinator", it and those in doubt may wait while a participant is down.
            With "lone-coordinator", it may wait while all of them are.
        unforced: The messages and decisions, such as "yes", for which the protocol forces no record
            by design. Feedback then does not ask what should have been forced.

    Raises:
        DtxError: If a name is unknown, or the reference does not fit the handout.
    """

    __slots__ = (
        *("_assembler", "_checked", "_examiner", "_findings"),
        *("_generated", "_goals", "_last_failure", "_points", "_rules", "_waste_shown"),
    )

    def __init__(
        self,
        handout: ProtocolOrModel,
        reference: ProtocolOrModel | str | None,
        rules: Mapping[str, Rule],
        answers: Mapping[str, object],
        *,
        goals: Sequence[str | Goal] = _USUAL_GOALS,
        checked: Checks = (2,),
        sealed: Sequence[str] = (),
        points: Mapping[str | None, float] | None = None,
        generated: Callable[[int], Iterable[Mapping[str, Any]]] | None = None,
        may_wait: Sequence[str] = (),
        unforced: Sequence[str] = (),
    ) -> None:
        self._goals = goals_called(goals, may_wait)
        if isinstance(handout, Model):
            if may_wait or (goals and goals is not _USUAL_GOALS):
                raise DtxError("Goals are about commit protocols. Give a model properties instead.")
            self._goals = [comes_true_in_time]
        for each in own_properties(handout):
            if isinstance(each, Predicate):
                each.hand_out()
        self._checked, self._rules, self._generated = checked, rules, generated or usual_sample
        self._points = {self._known(rule): marks for rule, marks in (points or {}).items()}
        self._assembler = Assembler(handout, rules, answers, sealed)
        self._examiner = Examiner(self._assembler, self._goals, self._points, unforced)
        self._findings: dict[str | None, Finding | None] = {}
        self._last_failure: tuple[str | None, bool, Scenarios, Checks] | None = None
        self._waste_shown: tuple[str | None, Sequence[str]] | None = None
        """What `require` has just shown, which the `grade` after it need not show again."""
        if reference is not None:
            self.lend(reference)

    def lend(self, reference: ProtocolOrModel | str) -> None:
        """From now on, try each rule first among the other rules of this protocol or model.

        Raises:
            DtxError: If it does not have the handout's roles.
        """
        self._assembler.lend(load_protocol(reference))

    def cover(
        self,
        scenarios: Iterable[Mapping[str, Any]] = (),
        checked: Iterable[int | Mapping[str, Any]] = _USUAL_CHECKS,
    ) -> None:
        """State, in a hidden test, what `grade` tries on every rule and on the whole.

        All the visible scenarios are tried too. To state the same again costs nothing.

        Args:
            scenarios: Scenarios, and what `fault_family` returns. Put the quick ones first.
            checked: The settings in which the checker is run, as for the constructor.
        """
        self._examiner.cover(list(scenarios), list(checked))

    @property
    def failed_run(self) -> Trace:
        """The run in which your code, as it is now, fails the check that it last failed.

        `Stage(marker.failed_run)` plays it. If there is no such run, this says so, and is a run of
        your code that breaks nothing.
        """
        if self._last_failure is None:
            print("No check has failed. This is a run with no fault.")
            return self._examiner.run_of(None, ())
        rule, was_early, scenarios, checked = self._last_failure
        examiner = self._examiner.for_safety_alone(rule) if rule and was_early else self._examiner
        finding = examiner.on_cases(rule, scenarios, checked)
        if finding and finding.trace is not None:
            return finding.trace
        if finding:
            print(f"There is no failed run to show. {finding.lines[0]}")
        else:
            print("The check that last failed passes now. This is a run of your code as it is now.")
        return examiner.run_of(rule, scenarios)

    def protocol(self, rule: str | None = None) -> ProtocolOrModel:
        """Return the student's whole protocol or model, or one of their rules among ours.

        Raises:
            DtxError: If the rule is unknown, or a class that it needs is missing.
        """
        return self._examiner.protocol(self._known(rule))

    def try_out(self, rule: str | None = None) -> None:
        """Run the visible checks, and show the result. For all rules, the checker is one.

        With no reference, a check that needs another rule looks only for an unsafe run, until that
        rule is written.
        """
        scenarios = self._examiner.visible(self._known(rule))
        ready, needed = self._examiner.ready(rule, scenarios)
        if rule is None or not needed:
            self._try_visible(rule)
            return
        if ready and self._try(rule, ready, ()):
            return
        early, waiting = self._examiner.for_safety_alone(rule), len(scenarios) - len(ready)
        partly, _ = early.ready(rule, [each for each in scenarios if each not in ready])
        if finding := early.on_cases(rule, partly, ()):
            self._show(rule, finding, early)
        elif ready or early.calls(rule, partly):
            show_success(
                f"{rule} {'passes' if ready else 'is safe in'} the visible checks that can run so "
                "far.",
                f"Run this cell again when you have written {listed(needed)}, "
                f"for {counted(waiting, 'more check')}.",
            )
        else:
            print(f"The checks of {rule} need your {listed(needed)}. Write that, and come back.")

    def try_generated(self, rule: str | None = None, seed: int = 0) -> None:
        """Try generated failures, which can break each goal, and show the result.

        Args:
            rule: The name of one rule, or None for all together.
            seed: Another seed gives other failures.

        Raises:
            DtxError: If the rule is unknown, or the seed is not a whole number.
        """
        self._known(rule, is_generated=True)
        if type(seed) is not int:
            raise DtxError(f"A seed is a whole number, not {seed!r}.")
        scenarios = [*self._examiner.visible(None), *self._generated(seed)]
        if not self._try(rule, scenarios, self._checked):
            show_success(
                f"{rule or self._whole} passes the generated failures.",
                f"For other failures, try seed={seed + 1}. The marks take more than these.",
            )

    def require(self, rule: str | None = None) -> float | None:
        """Run the visible checks, and show the result, in a test cell.

        Returns:
            Half of the rule's `points` if it is only wasteful, and otherwise None.

        Raises:
            NotYet: If a check fails.
        """
        self._waste_shown = None
        if self._examiner.is_covered:  # only the whole space can tell whose fault a failure is
            finding, is_echo = self._verdict(self._known(rule), (), ())
            if finding:
                self._show(rule, finding.for_feedback())
        elif rule is not None:
            finding, is_echo = self._try_visible(self._known(rule)), False
            self._findings[rule] = finding
        else:
            # A rule may have been mended since its own cell ran, so that alone fails nothing.
            finding = self._examiner.on_cases(None, self._examiner.visible(None), self._checked)
            echo = finding and self._failed_parts()
            finding, is_echo = echo or finding, echo is not None
            self._show_visible(None, finding)
        marks = self._marks(rule, finding, is_echo)
        self._waste_shown = (rule, finding.lines) if finding else None
        return marks

    def grade(
        self, rule: str | None, scenarios: Scenarios = (), *, checked: Checks = _USUAL_CHECKS
    ) -> float | None:
        """Mark a rule, in a hidden test. The whole earns no larger a share than its worst rule.

        Args:
            rule: The name of the rule, or None.
            scenarios: Hidden scenarios for this rule, besides the visible ones and `cover`'s.
            checked: The settings in which the checker is run, as for the constructor. After
                `cover`, the usual ones are left out.

        Returns:
            Half of the rule's `points` if it is only wasteful, and otherwise None. The cell has to
            end in this call, for nbgrader to take that as its marks.

        Raises:
            NotYet: If a scenario or the checker finds something wrong.
        """
        if self._examiner.is_covered and checked is _USUAL_CHECKS:
            checked = ()
        finding, is_echo = self._verdict(self._known(rule), scenarios, checked)
        shown, self._waste_shown = self._waste_shown, None
        if finding and (rule, finding.lines) != shown:
            self._show(rule, finding.for_feedback())
        return self._marks(rule, finding, is_echo)

    @property
    def _whole(self) -> str:
        return "Your model" if isinstance(self._assembler.handout, Model) else "Your protocol"

    def _known(self, rule: str | None, is_generated: bool = False) -> str | None:
        if rule is not None:
            require_known("rule", rule, self._rules, is_generated)
        return rule

    def _earns_half(self, rule: str | None, finding: Finding) -> bool:
        return finding.is_waste and bool(self._points.get(rule))

    def _verdict(
        self, rule: str | None, scenarios: Scenarios, checked: Checks
    ) -> tuple[Finding | None, bool]:
        """Return what is wrong, and whether that only repeats the verdicts on the rules."""
        if rule is not None:
            finding = self._findings[rule] = self._examiner.for_marks(rule, scenarios, checked)
            return finding, False
        if echo := self._failed_parts():
            return echo, True
        finding = self._examiner.for_marks(None, scenarios, checked)
        wasteful = [name for name in self._rules if self._finding_of_a_part(name)]
        if wasteful and (finding is None or finding.is_waste):
            lines = (f"It is wasteful because of {listed(wasteful)}.",)
            return Finding(lines, kind=WASTEFUL_PART, is_waste=True), True
        return finding, False

    def _failed_parts(self) -> Finding | None:
        """Return a finding that names the rules which earn nothing, without their runs."""
        found = {name: self._finding_of_a_part(name) for name in self._rules}
        wrong = [name for name, f in found.items() if f and not self._earns_half(name, f)]
        if not wrong:
            return None
        return Finding((f"It fails because of {listed(wrong)}.",), kind="A part has failed.")

    def _finding_of_a_part(self, rule: str) -> Finding | None:
        if self._examiner.is_covered:  # whether or not the rule's own cell has run
            return self._examiner.for_marks(rule, (), ())
        return self._findings.get(rule)

    def _marks(self, rule: str | None, finding: Finding | None, is_echo: bool) -> float | None:
        if finding is None:
            return None
        if not self._earns_half(rule, finding):
            raise NotYet(replace(finding, is_waste=False), is_echo)
        return self._points[rule] * SHARE_FOR_WASTE

    def _try_visible(self, rule: str | None) -> Finding | None:
        checked = () if rule else self._checked
        finding = self._examiner.on_cases(rule, self._examiner.visible(rule), checked)
        self._show_visible(rule, finding)
        return finding

    def _show_visible(self, rule: str | None, finding: Finding | None) -> None:
        if finding:
            self._show(rule, finding)
        else:
            show_success(
                f"{rule or self._whole} passes the visible checks.",
                f"The marks also take hidden scenarios{', and the checker' if rule else ''}.",
            )

    def _try(self, rule: str | None, scenarios: Scenarios, checked: Checks) -> Finding | None:
        if finding := self._examiner.on_cases(rule, scenarios, checked):
            self._show(*self._at_fault(rule, finding))
        return finding

    def _at_fault(self, rule: str | None, finding: Finding) -> tuple[str | None, Finding]:
        """If the whole has failed, return a rule that fails the same case among ours, if any."""
        if rule is None and self._assembler.reference is not None:
            cases = self._examiner.failed_cases
            for name in self._rules:
                own = self._examiner.on_cases(name, *cases)
                if own and own.is_waste == finding.is_waste:
                    return name, own
            self._examiner.failed_cases = cases
        return rule, finding

    def _show(self, rule: str | None, finding: Finding, early: Examiner | None = None) -> None:
        self._last_failure = (rule, early is not None, *(early or self._examiner).failed_cases)
        name = rule or self._whole
        if rule and self._assembler.reference is None:  # it ran among the student's own rules
            name += ", or another of your rules in this run,"
        (show_waste if self._earns_half(rule, finding) else show_failure)(name, finding)
