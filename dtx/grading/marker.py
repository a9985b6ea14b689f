"""What an assignment's cells call: visible checks for the student, hidden ones for the marks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from IPython.display import display

from dtx.core.errors import DtxError, unknown
from dtx.core.protocol import CommitProtocol
from dtx.diagrams.markup import joined
from dtx.diagrams.reports import banner, run_html
from dtx.engine.catalog import load_protocol
from dtx.engine.runs.trace import Trace
from dtx.engine.runs.trace_file import to_data
from dtx.grading.rules import Assembler, Rule
from dtx.grading.trials import Finding, Trials

# `dtx grade` builds its feedback from outputs of this type, and from nothing else in a test cell.
FINDING_TYPE = "application/vnd.dtx.finding+json"

Scenarios = Sequence[Mapping[str, Any]]


class NotYet(AssertionError):
    def _render_traceback_(self) -> list[str]:
        # A traceback would show the source of the hidden tests.
        return [f"Not yet: {self}"]


class Marker:
    """Marks each rule inside an otherwise correct protocol, and then all of them together.

    `handout` has the code that students are given, and `reference` lends the other rules.
    `answers` is where the students' classes are found by name: the notebook's `globals()`.
    In every method, a rule of None stands for the student's whole protocol.
    """

    def __init__(
        self,
        handout: CommitProtocol,
        reference: CommitProtocol | str,
        rules: Mapping[str, Rule],
        answers: Mapping[str, object],
    ) -> None:
        self._rules = rules
        self._assembler = Assembler(handout, load_protocol(reference), rules, answers)
        self._findings: dict[str | None, Finding | None] = {}
        self._failed_run: Trace | None = None

    @property
    def failed_run(self) -> Trace:
        """The run that last broke a rule. `Stage(marker.failed_run)` plays it."""
        if self._failed_run is None:
            raise DtxError("No check has failed yet, so there is no run to show.")
        return self._failed_run

    def protocol(self, rule: str | None = None) -> CommitProtocol:
        """The student's whole protocol, or one of their rules among ours."""
        return self._assembler.protocol(self._companies(rule)[0])

    def try_out(self, rule: str | None = None) -> None:
        """Run the visible checks, which for the whole protocol include the checker."""
        self._visible(rule)

    def require(self, rule: str | None = None) -> None:
        """The same, but a failure raises, as a test cell needs."""
        if finding := self._visible(rule):
            raise NotYet(finding.lines[0])

    def grade(
        self, rule: str | None, scenarios: Scenarios = (), *, checked: Sequence[int] = (1, 2)
    ) -> None:
        """Raise unless the rule survives the scenarios, and the checker for each number of
        participants in `checked`. The whole protocol also fails if a rule has failed."""
        earlier = [finding for name, finding in self._findings.items() if name and finding]
        if rule is None and earlier:
            finding: Finding | None = earlier[0]
        else:
            finding = self._examine(rule, [*self._visible_scenarios(rule), *scenarios], checked)
        self._findings[rule] = finding
        if finding:
            self._show(rule, _without_printing(finding))
            raise NotYet(finding.lines[0])

    def _visible(self, rule: str | None) -> Finding | None:
        finding = self._examine(rule, self._visible_scenarios(rule), checked=() if rule else (2,))
        if finding:
            self._show(rule, finding)
        else:
            headline = f"{rule or 'Your protocol'} passes the visible checks."
            advice = f"The marks also take hidden scenarios{', and the checker' * bool(rule)}."
            bundle = {"text/plain": headline, "text/html": str(banner("good", headline, [advice]))}
            display(bundle, raw=True)
        return finding

    def _companies(self, rule: str | None) -> list[tuple[str, ...]]:
        if rule is None:
            return [tuple(self._rules)]
        return self._assembler.companies(self._known(rule))

    def _known(self, rule: str) -> str:
        if rule not in self._rules:
            raise DtxError(unknown("rule", rule, self._rules))
        return rule

    def _visible_scenarios(self, rule: str | None) -> Scenarios:
        names = self._rules if rule is None else [self._known(rule)]
        return [scenario for name in names for scenario in self._rules[name].scenarios]

    def _examine(
        self, rule: str | None, scenarios: Scenarios, checked: Sequence[int]
    ) -> Finding | None:
        try:
            companies = self._companies(rule)
        except DtxError as error:
            return Finding((str(error),))
        findings = []
        for company in companies:
            finding = self._examine_among(company, scenarios, checked)
            if finding is None:
                return None
            findings.append(finding)
        # Alone, a rule that leans on another fails for want of it, which is not its real fault.
        return next((finding for finding in findings if not finding.is_error), findings[0])

    def _examine_among(
        self, company: Sequence[str], scenarios: Scenarios, checked: Sequence[int]
    ) -> Finding | None:
        try:
            trials = Trials(self._assembler.protocol(company))
        except DtxError as error:
            return Finding((str(error),))
        finding = trials.first_finding(scenarios, checked)
        if self._assembler.borrows(company, trials.code_run):
            return Finding(("This hands the work to a shipped protocol. Write the rule yourself.",))
        return finding

    def _show(self, rule: str | None, finding: Finding) -> None:
        trace = self._failed_run = finding.trace
        headline = f"{rule or 'Your protocol'} is not right yet."
        html = joined(
            banner("bad", headline, finding.lines), "" if trace is None else run_html(trace)
        )
        bundle = {
            "text/plain": "\n".join([headline, *finding.lines]),
            "text/html": str(html),
            FINDING_TYPE: {
                "lines": finding.lines,
                "run": None if trace is None else to_data(trace),
            },
        }
        display(bundle, raw=True)


def _without_printing(finding: Finding) -> Finding:
    """Code that runs beside the hidden tests could print their source."""
    if finding.trace is None:
        return finding
    steps = tuple(replace(step, printed="") for step in finding.trace)
    return replace(finding, trace=replace(finding.trace, steps=steps))
