"""Puts a protocol through scenarios and the checker, and says what, if anything, is wrong."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, groupby
from types import CodeType
from typing import Any

from dtx.core.errors import DtxError
from dtx.core.model import Model, ProtocolOrModel
from dtx.core.words import PLAIN
from dtx.engine.checker.check import Checker
from dtx.engine.checker.memory import rare_collections
from dtx.engine.runs.judge import play
from dtx.engine.runs.run import NodeRun
from dtx.engine.runs.steps import Action
from dtx.engine.runs.trace import Trace
from dtx.engine.scenarios.endings import Ending, trace_at_rest
from dtx.engine.scenarios.fault_search import FaultSearch
from dtx.engine.scenarios.numbered_steps import NumberedSteps
from dtx.engine.scenarios.simulator import Simulator
from dtx.engine.system import System
from dtx.formats.protocols import load_system, words_for
from dtx.formats.scenarios.reading import scenario_from
from dtx.grading.questions.findings import Finding, without_particulars
from dtx.grading.questions.goals import ALWAYS_OWED, Goal, ends_forgotten, logs_end, over_budget
from dtx.grading.questions.sweeps import further_faults

# A count of states, so that marks do not depend on the machine. Reaching it without finding
# a violation is a pass: a right answer with a retry counter has no end of states.
STATES_PER_PARTICIPANT = 20_000

Scenarios = Sequence[Mapping[str, Any]]
"""Each has the keys of a scenario file. It may add a `budget` of `messages` and `forced_writes`,
`only_safety` where the faults are so many that no progress is owed, or a `sweep`. Or it is one
that `fault_family` has made."""
Checks = Sequence[int | Mapping[str, Any]]
"""Each is a number of participants, or `participants`, `faults`, `crashes`, `properties` and
`max_states`."""

# What a protocol can fail to do, and yet be safe and let every site decide. So can a budget.
_WASTE_GOALS = (logs_end, ends_forgotten)
_WASTE_PROPERTY = "forgetting"
_OUR_KEYS = ("budget", "only_safety", "sweep", "search", "rounds", "sample")


class Trials:
    """The scenarios and checks of one protocol, with the goals that each run has to meet.

    With `allows_waste`, the budgets and the goals about forgetting are set aside.
    """

    def __init__(
        self, protocol: ProtocolOrModel, goals: Sequence[Goal], allows_waste: bool = False
    ) -> None:
        try:
            words = words_for(protocol)
        except DtxError:  # a damaged choice of textbook must not cost marks
            words = PLAIN
        if not isinstance(protocol, Model):
            kept = [p for p in protocol.properties if not (allows_waste and p == _WASTE_PROPERTY)]
            protocol = replace(protocol, words=words, properties=tuple(kept))
        self._protocol, self._allows_waste = protocol, allows_waste
        self._goals = [goal for goal in goals if not (allows_waste and goal in _WASTE_GOALS)]
        self._systems: dict[int, System] = {}
        self._tables: dict[int, NumberedSteps] = {}
        self._verdicts: dict[tuple[int, bool], dict[Hashable, bool]] = {}
        self.failed: tuple[Scenarios, Checks] = ((), ())
        """The one scenario or check that gave the last finding."""
        self.runs = 0
        """How many runs the scenarios have stood for."""

    @property
    def code_run(self) -> set[CodeType]:
        return {code for system in self._systems.values() for code in system.code_run}

    def first_finding(self, scenarios: Scenarios, checked: Checks) -> Finding | None:
        """The checker goes first, because its runs are the shortest."""
        for check in checked:
            settings = {"participants": check} if isinstance(check, int) else check
            if finding := self._check(**settings):
                self.failed = ((), [check])
                return finding
        swept = ((each, further) for each in scenarios for further in self._swept(each))
        for case, scenario in chain(zip(scenarios, scenarios, strict=True), swept):
            if finding := self._search(scenario) if "search" in scenario else self._play(scenario):
                self.failed = ([case], ())
                short = _shortened(scenario) if "fault" in scenario else scenario
                shorter = self._play(short) if short != scenario else None
                return shorter if shorter and shorter.is_waste == finding.is_waste else finding
        return None

    def run_of(self, scenario: Mapping[str, Any]) -> Trace:
        """Return the run of one scenario, whatever its goals say of it."""
        return replace(self._simulator(scenario).play(), notes=(), elapsed=None)

    def _check(self, participants: int, **settings: Any) -> Finding | None:
        system = self._system(participants)
        if self._allows_waste and isinstance(wanted := settings.get("properties"), list | tuple):
            settings["properties"] = [each for each in wanted if each != _WASTE_PROPERTY]
        size = len(system.sites) if isinstance(self._protocol, Model) else participants
        limit = STATES_PER_PARTICIPANT * size
        checker = Checker(
            system, progress=False, default_limit=limit, max_megabytes=None, **settings
        )
        result = checker.run()
        if result.interrupted:
            raise KeyboardInterrupt  # or a check that was cut short would earn marks
        if result.trace is not None and result.trace.violation:
            is_waste = result.property == _WASTE_PROPERTY
            return self._finding(result.trace.violation.lines, result.trace, is_waste)
        if result.explanation:
            return Finding((*result.explanation, *result.notes))
        # Or an answer that only counts would pass by being incomplete.
        if checker.findings.unsettled:
            name, states = checker.findings.unsettled[0], f"{result.states:,}"
            return Finding((f'"{name}" is false in all {states} states that were reached.',))
        return None

    def _swept(self, data: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
        if data.get("sweep"):
            for fault in further_faults(self._simulator(data).play(), data["sweep"]):
                yield {**data, "fault": [*data.get("fault", []), fault], "budget": {}}

    def _simulator(self, data: Mapping[str, Any]) -> Simulator:
        settings = {key: data[key] for key in data if key not in _OUR_KEYS}
        if "search" in data and isinstance(self._protocol, Model):
            settings = {}  # it names its own sites
        scenario = scenario_from(settings, self._protocol)
        return Simulator(self._system(scenario.participants), scenario)

    def _play(self, data: Mapping[str, Any], after: Sequence[Action] = ()) -> Finding | None:
        simulator = self._simulator(data)
        trace = simulator.play(after)
        return self._judged(simulator.run, trace, data)

    def _search(self, data: Mapping[str, Any]) -> Finding | None:
        simulator = self._simulator(data)
        system, scenario = simulator.run.system, simulator.scenario
        size, only_safety = scenario.participants, bool(data.get("only_safety"))
        if size not in self._tables:
            self._tables[size] = NumberedSteps(system, simulator.properties)

        def finding_of(ending: Ending) -> Finding | None:
            if not ending.is_quiet:  # the simulator lets timers fire between endless messages
                return self._play(data, ending.actions)
            run = play(system, ending.actions)
            trace = trace_at_rest(run, simulator.properties, ending.rounds_waited, only_safety)
            return self._judged(run, trace, data)

        verdicts = self._verdicts.setdefault((size, only_safety), {})
        search = FaultSearch(
            self._tables[size], scenario.votes, lambda ending: not finding_of(ending), verdicts
        )
        with rare_collections():
            failure = search.first_failure(data["search"], data["rounds"], data["sample"])
        self.runs += search.runs
        if system.recheck(every_call=False):  # what was remembered of the handlers is in doubt
            del self._tables[size]
            self._verdicts.clear()
            return self._search(data)
        if failure is None:
            return None
        finding = finding_of(failure)
        assert finding is not None, "a run fails as does any other that ends in the same way"
        return finding

    def _judged(self, run: NodeRun, trace: Trace, data: Mapping[str, Any]) -> Finding | None:
        """Return the run's first fault, but a waste only if it has no other."""
        goals = [g for g in self._goals if g in ALWAYS_OWED or not data.get("only_safety")]
        violation, budget = trace.violation, {} if self._allows_waste else data.get("budget", {})
        complaints: list[tuple[bool, Iterable[str]]] = [
            *([(violation.property == _WASTE_PROPERTY, violation.lines)] if violation else []),
            *((goal in _WASTE_GOALS, goal(run, trace)) for goal in goals),
            (True, over_budget(trace, budget)),
        ]
        for is_waste, complaint in sorted(complaints, key=lambda each: each[0]):
            if lines := tuple(complaint):
                return self._finding(lines, trace, is_waste)
        return None

    def _system(self, participants: int) -> System:
        if participants not in self._systems:
            self._systems[participants] = load_system(self._protocol, participants)
        return self._systems[participants]

    def _finding(self, lines: Sequence[str], trace: Trace, is_waste: bool) -> Finding:
        # The simulator's own notes would quote the scenario, which may be a hidden one.
        notes = self._system(len(trace.participants)).notes()
        shown = replace(trace, notes=(), elapsed=None)
        return Finding((*lines, *notes), shown, without_particulars(lines[-1]), is_waste)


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
