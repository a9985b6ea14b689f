"""Puts a protocol through scenarios and the checker, and says what, if anything, is wrong."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, groupby
from types import CodeType
from typing import Any

from dtx.core.errors import DtxError
from dtx.core.model import Model, ProtocolOrModel
from dtx.core.words import PLAIN
from dtx.engine.checker.check import Checker
from dtx.engine.runs.trace import Trace
from dtx.engine.scenarios.simulator import Simulator
from dtx.engine.system import System
from dtx.formats.protocols import load_system, words_for
from dtx.formats.scenarios.reading import scenario_from
from dtx.grading.questions.findings import Finding, without_particulars
from dtx.grading.questions.goals import ALWAYS_OWED, Goal, over_budget
from dtx.grading.questions.sweeps import further_faults

# A count of states, so that marks do not depend on the machine. Reaching it without finding
# a violation is a pass: a right answer with a retry counter has no end of states.
STATES_PER_PARTICIPANT = 20_000

Scenarios = Sequence[Mapping[str, Any]]
"""Each has the keys of a scenario file. It may add a `budget` of `messages` and `forced_writes`,
`only_safety` where the faults are so many that no progress is owed, or a `sweep`."""
Checks = Sequence[int | Mapping[str, Any]]
"""Each is a number of participants, or `participants`, `faults`, `crashes` and `properties`."""


class Trials:
    """The scenarios and checks of one protocol, with the goals that each run has to meet."""

    def __init__(self, protocol: ProtocolOrModel, goals: Sequence[Goal]) -> None:
        try:
            words = words_for(protocol)
        except DtxError:  # a damaged choice of textbook must not cost marks
            words = PLAIN
        self._protocol = protocol if isinstance(protocol, Model) else replace(protocol, words=words)
        self._goals = goals
        self._systems: dict[int, System] = {}
        self.failed: tuple[Scenarios, Checks] = ((), ())
        """The one scenario or check that gave the last finding."""

    @property
    def code_run(self) -> set[CodeType]:
        return {code for system in self._systems.values() for code in system.code_run}

    def first_finding(self, scenarios: Scenarios, checked: Checks) -> Finding | None:
        """The checker goes first, because its runs are the shortest."""
        for check in checked:
            settings = {"participants": check} if isinstance(check, int) else check
            if finding := self._check(**settings):
                self.failed = ((), [settings])
                return finding
        for scenario in chain(scenarios, *map(self._swept, scenarios)):
            if finding := self._play(scenario):
                self.failed = ([{**scenario, "sweep": ()}], ())
                short = _shortened(scenario)
                return (self._play(short) if short != scenario else None) or finding
        return None

    def _check(self, participants: int, **settings: Any) -> Finding | None:
        system = self._system(participants)
        size = len(system.sites) if isinstance(self._protocol, Model) else participants
        limit = STATES_PER_PARTICIPANT * size
        checker = Checker(
            system, progress=False, default_limit=limit, max_megabytes=None, **settings
        )
        result = checker.run()
        if result.interrupted:
            raise KeyboardInterrupt  # or a check that was cut short would earn marks
        if result.trace is not None and result.trace.violation:
            return self._finding(result.trace.violation.lines, result.trace)
        if result.explanation:
            return Finding((*result.explanation, *result.notes))
        if (
            checker.findings.unsettled
        ):  # or an answer that only counts would pass by being incomplete
            name, states = checker.findings.unsettled[0], f"{result.states:,}"
            return Finding((f'"{name}" is false in all {states} states that were reached.',))
        return None

    def _swept(self, data: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
        if data.get("sweep"):
            for fault in further_faults(self._simulator(data).play(), data["sweep"]):
                yield {**data, "fault": [*data.get("fault", []), fault], "budget": {}}

    def _simulator(self, data: Mapping[str, Any]) -> Simulator:
        settings = {key: data[key] for key in data if key not in ("budget", "only_safety", "sweep")}
        scenario = scenario_from(settings, self._protocol)
        return Simulator(self._system(scenario.participants), scenario)

    def _play(self, data: Mapping[str, Any]) -> Finding | None:
        simulator = self._simulator(data)
        trace = simulator.play()
        goals = [g for g in self._goals if g in ALWAYS_OWED or not data.get("only_safety")]
        complaints: list[Iterable[str]] = [
            trace.violation.lines if trace.violation else (),
            *(goal(simulator.run, trace) for goal in goals),
            over_budget(trace, data.get("budget", {})),
        ]
        lines = next(filter(None, map(tuple, complaints)), None)
        return self._finding(lines, trace) if lines else None

    def _system(self, participants: int) -> System:
        if participants not in self._systems:
            self._systems[participants] = load_system(self._protocol, participants)
        return self._systems[participants]

    def _finding(self, lines: Sequence[str], trace: Trace) -> Finding:
        # The simulator's own notes would quote the scenario, which may be a hidden one.
        notes = self._system(len(trace.participants)).notes()
        shown = replace(trace, notes=(), elapsed=None)
        return Finding((*lines, *notes), shown, kind=without_particulars(lines[-1]))


def _shortened(scenario: Mapping[str, Any]) -> dict[str, Any]:
    """The same faults without their long repeats, which most mistakes do not need."""
    faults = [
        {
            key: min(value, 2) if key in ("times", "rounds") else value
            for key, value in fault.items()
        }
        for fault, _ in groupby(scenario.get("fault", []))
    ]
    return {**scenario, "fault": faults}
