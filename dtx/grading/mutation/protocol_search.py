"""The deeper search of a protocol or a model: the checker with more room, and random runs."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from random import Random
from typing import Any

from dtx.api.check import check
from dtx.core.model import Model, ProtocolOrModel
from dtx.engine.runs.run import NodeRun
from dtx.engine.runs.steps import Action
from dtx.engine.runs.trace import Trace
from dtx.engine.scenarios.simulator import Simulator
from dtx.engine.system import System
from dtx.formats.protocols import load_system
from dtx.formats.scenarios.reading import scenario_from
from dtx.grading.questions.goals import ALWAYS_OWED, Goal

MAX_STATES = 50_000
# With more sites than in a check that ran out of states, only runs with few faults can be reached.
STATES_AFTER_AN_INCOMPLETE_CHECK = 5_000
# One participant has fewer states than this, unless a log grows without end. That makes each slow.
STATES_FOR_ONE_PARTICIPANT = 5_000
CHECKED_PARTICIPANTS = (1, 2, 3)
SIMULATED_PARTICIPANTS = (1, 2, 3, 4, 5, 6)
SEEDS_FOR_EACH_SIZE = 20
CHECKER = "the checker"
"""How the name of a part begins if it runs the checker."""
PROGRESS = "progress"
"""How the name of a part begins if it judges by the goals that ask for progress."""

_Runs = Iterable[tuple[str, NodeRun, Trace]]
"""Each run, after the words that say how it was made."""


def parts_of_search(
    protocol: ProtocolOrModel, goals: Sequence[Goal], checked: Sequence[int | Mapping[str, Any]]
) -> dict[str, Callable[[], Sequence[str]]]:
    """Return each part of the search by its name. A part returns what it finds wrong, if anything.

    Safety and progress are parts of their own, because a handout may promise progress under fewer
    faults than safety. The caller finds that out by trying a part on a right answer.
    """
    runs, parts = _SampledRuns(protocol), {}
    safety = [goal for goal in goals if goal in ALWAYS_OWED]
    for settings in _fault_settings(checked):
        name = ", ".join(map(str, settings.values()))
        checks = _GrowingChecks(protocol, settings)
        for size in [None] if isinstance(protocol, Model) else CHECKED_PARTICIPANTS:
            part = f"{CHECKER} under {name}" + (f" with n = {size}" if size else "")
            parts[part] = partial(checks.fault, size)
        seeded = cache(partial(runs.seeded, settings))
        parts[f"safety in random runs under {name}"] = partial(_judge, seeded, safety)
        parts[f"{PROGRESS} in random runs under {name}"] = partial(_judge, seeded, goals)
    for after, is_faulty in (("no other fault", False), ("random faults", True)):
        stopped = partial(runs.with_a_stop, is_faulty)
        parts[f"{PROGRESS} when a site stops after {after}"] = partial(_judge, stopped, goals)
    return dict(parts)


def _fault_settings(checked: Sequence[int | Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Return each of the settings that the assignment checks, without its number of sites."""
    found: list[dict[str, Any]] = []
    for each in checked:
        settings = {"faults": "crash-restart", **({} if isinstance(each, int) else each)}
        settings.pop("participants", None)
        if settings not in found:
            found.append(settings)
    return found


class _GrowingChecks:
    def __init__(self, protocol: ProtocolOrModel, settings: Mapping[str, Any]) -> None:
        self._protocol, self._settings, self._limit = protocol, settings, MAX_STATES

    def fault(self, size: int | None) -> Sequence[str]:
        limit = STATES_FOR_ONE_PARTICIPANT if size == 1 else self._limit
        result = check(self._protocol, size, max_states=limit, progress=False, **self._settings)
        if result.verdict == "incomplete":
            self._limit = STATES_AFTER_AN_INCOMPLETE_CHECK
        if result.verdict != "violated":
            return ()
        violation = result.trace.violation if result.trace is not None else None
        return (result.headline(), *(violation.lines if violation else result.explanation))


def _judge(runs: Callable[[], _Runs], goals: Sequence[Goal]) -> Sequence[str]:
    for origin, run, trace in runs():
        lines = trace.violation.lines if trace.violation else ()
        if lines := lines or next(filter(None, (tuple(goal(run, trace)) for goal in goals)), ()):
            return (*lines, f"The run has {origin}.")
    return ()


class _SampledRuns:
    def __init__(self, protocol: ProtocolOrModel) -> None:
        self._protocol = protocol
        self._systems: dict[int | None, System] = {}

    def seeded(self, settings: Mapping[str, Any]) -> _Runs:
        """Return runs in which the simulator draws the faults."""
        model = {"fault_model": settings["faults"]}
        model |= {"crashes": settings["crashes"]} if "crashes" in settings else {}
        runs = []
        for seed, scenario in self._scenarios():
            simulator = self._simulator(scenario := {**scenario, **model, "seed": seed})
            trace = simulator.play()
            runs.append((f"the scenario {scenario}", simulator.run, trace))
        return runs

    def with_a_stop(self, after_faults: bool) -> _Runs:
        """Yield runs that are cut at a random point, where one site crashes and stays down."""
        for seed, scenario in self._scenarios():
            chance, start = Random(seed), {**scenario, "seed": seed} if after_faults else scenario
            (whole := self._simulator(start)).play()
            steps = whole.run.steps[: chance.randrange(len(whole.run.steps) + 1)]
            sites = whole.run.states[len(steps)].sites
            if up := [site for site in sites if sites[site].phase == "up"]:
                site, simulator = chance.choice(up), self._simulator(scenario)
                restarts = [Action("restart", s) for s in sites if sites[s].phase == "down"]
                actions = [*(step.action for step in steps), *restarts, Action("crash", site)]
                trace = simulator.play(after=actions)
                origin = f"{len(steps)} steps of the scenario {start}, and then {site} stops"
                yield origin, simulator.run, trace

    def _scenarios(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """Yield a seed, with a number of participants and their votes."""
        for seed in range(SEEDS_FOR_EACH_SIZE * len(SIMULATED_PARTICIPANTS)):
            if isinstance(self._protocol, Model):
                yield seed, {}
                continue
            size, chance = SIMULATED_PARTICIPANTS[seed // SEEDS_FOR_EACH_SIZE], Random(-seed)
            system, votes = self._system(size), {}
            for vote in ["no", "read-only"] if system.topology.readers else ["no"]:
                if chance.random() < 0.3:
                    votes[chance.choice(system.sites[1:])] = vote
            yield seed, {"participants": size, "votes": votes}

    def _simulator(self, scenario: Mapping[str, Any]) -> Simulator:
        system = self._system(scenario.get("participants"))
        return Simulator(system, scenario_from(scenario, self._protocol))

    def _system(self, size: int | None) -> System:
        if size not in self._systems:
            self._systems[size] = load_system(self._protocol, size)
        return self._systems[size]
