"""Checks a protocol or a model against every schedule: safety first, then liveness."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from dtx.core.errors import DtxError
from dtx.core.properties import ERROR, Properties
from dtx.engine.checker.bounded.bug_finding import BugFinder
from dtx.engine.checker.bounded.time_sharing import TimeSharing, UnsafeRunFound
from dtx.engine.checker.explorer import Explorer
from dtx.engine.checker.fault_free import path_without_success
from dtx.engine.checker.findings import Findings
from dtx.engine.checker.liveness_search import LivenessSearch
from dtx.engine.checker.memory import MAX_MEGABYTES, MemoryWatch, OutOfMemory, rare_collections
from dtx.engine.checker.progress import ProgressLine
from dtx.engine.checker.reduced_searches import Reductions
from dtx.engine.checker.result import CheckResult
from dtx.engine.checker.states.assumptions import Assumptions, until_assumptions_hold
from dtx.engine.checker.states.local_states import LimitReached
from dtx.engine.checker.states.space import Space
from dtx.engine.fault_models import fault_model
from dtx.engine.handlers.guard import Failure
from dtx.engine.properties.kinds import FaultFreeProperty, LivenessProperty, ReachabilityProperty
from dtx.engine.properties.property_set import PropertySet
from dtx.engine.runs.judge import play
from dtx.engine.runs.steps import Action
from dtx.engine.system import System

MAX_STATES = 2_000_000
# For a run that a bounded search has found, and that has been shrunk already.
STATES_FOR_A_SHORTER_RUN = 300_000


class Checker:
    """One check of one system. The arguments are those of `dtx.check`."""

    def __init__(
        self,
        system: System,
        faults: str = "crash-restart",
        properties: Properties | None = None,
        reductions: bool = True,
        max_states: int | None = None,
        progress: bool | None = None,
        default_limit: int = MAX_STATES,
        crashes: int | None = None,
        max_megabytes: int | None = MAX_MEGABYTES,
    ) -> None:
        """With no limit on memory, the verdict is the same on every machine, or there is none."""
        self.model = fault_model(faults, crashes)
        for name, limit in {"max_states": max_states, "max_megabytes": max_megabytes}.items():
            if limit is not None and (type(limit) is not int or limit < 1):
                raise DtxError(f"{name} must be a whole number above 0, not {limit!r}.")
        self.system = system
        self.properties = PropertySet(system, properties, self.model)
        if self.properties.left_out and self.properties.names == (ERROR,):
            raise DtxError(
                f"Under {self.model} every site comes back, so {self.properties.left_out[0].name} "
                "has no meaning. Check it under fail-stop or partition."
            )
        self._for_errors = partial(
            Checker,
            *(system, faults, ERROR, reductions, max_states, progress, default_limit),
            *(crashes, max_megabytes),
        )
        self.line, self.memory = ProgressLine(progress), MemoryWatch(max_megabytes)
        self.assumptions = Assumptions(system, self.properties.predicates, reductions)
        self.reductions = reductions
        self.max_states, self._has_own_limit = max_states or default_limit, max_states is not None
        self.looks_for_bugs = True
        """Whether to try likely runs too, where the exhaustive search is slow or falls short."""
        self.explorer: Explorer | None = None

    def run(self, so_far: Sequence[Action] = ()) -> CheckResult:
        """With `so_far`, only the runs that begin like that are tried."""
        self._start = play(self.system, so_far)
        if self._start.far_side and not self.model.stops:
            self._start.apply(Action("partition"))  # here, a split is no more than lost messages
        self._so_far = [step.action for step in self._start.steps]
        self.findings = Findings(self.properties, self.model, self._so_far)
        budget = self.max_states if self.looks_for_bugs else 0
        self._bug_finder = BugFinder(self.properties, self.model, self._start, budget, self._tick)
        self._sharing = TimeSharing(self._bug_finder, only_at_the_end=not self.reductions)
        try:
            with rare_collections():
                until_assumptions_hold(self._check_every_property)
            if failure := self.system.recheck(every_call=True):
                return self._run_to(failure)
        except KeyboardInterrupt:
            self.findings.interrupted = True
            self.findings.gaps[:] = ["it was interrupted"]
        except OutOfMemory as limit:
            self.findings.gaps[:] = [str(limit)]
        except MemoryError:
            if not self.memory.has_a_limit:
                raise
            self.findings.gaps[:] = ["the system had no more memory to give"]
        finally:
            self.line.clear()
        searches = self.explorer.searches if self.explorer else []
        bounds = (each.settings.max_ballots for each in searches if each.ran_out_of_ballots)
        states = searches[-1].states if searches else 0
        return self.findings.result(states, next(bounds, None), self._bug_finder.coverage())

    def _run_to(self, failure: Failure) -> CheckResult:
        """The search relied on answers that have changed, so its result is worthless."""
        result = self._for_errors().run(self._so_far)
        if result.interrupted or result.trace is not None:
            return replace(result, properties=self.properties.names)
        raise DtxError(f"There is an error in {failure.location or 'a handler'}. {failure.text}")

    def _tick(self, task: str, states: int) -> None:
        self.line.show(task, states)
        self.memory.look()

    def _count_work(self, work: int) -> None:
        self.memory.look()
        self._sharing.count(work)

    def _check_every_property(self) -> None:
        self.explorer = None  # so that an earlier try does not stay in memory
        reductions = Reductions(Space(self.assumptions, self.model), self._start, self.reductions)
        limits = (self.max_states, not self._has_own_limit)
        explorer = self.explorer = Explorer(reductions, *limits, self._tick, self._count_work)
        findings = Findings(self.properties, self.model, self._so_far, gaps=explorer.gaps)
        self.findings, liveness = findings, LivenessSearch(explorer, self._tick)
        self._check_safety(explorer)
        for goal in self.properties.all:
            if findings.has_a_violation:
                break
            try:
                if isinstance(goal, LivenessProperty):
                    self._check_liveness(goal, liveness)
                elif self._so_far:  # the other two kinds are claims about runs from the first state
                    continue
                elif isinstance(goal, FaultFreeProperty):
                    self._check_without_faults(goal, explorer)
                elif isinstance(goal, ReachabilityProperty):
                    self._check_reachability(goal, explorer)
            except LimitReached as limit:
                findings.gaps.append(str(limit))
        explorer.space.note_predicates()

    def _check_safety(self, explorer: Explorer) -> None:
        findings, space = self.findings, explorer.space
        is_unsafe = space.remembering(lambda sites: self.properties.first_broken(sites) is not None)
        try:
            with self._sharing.turned_on():
                search = explorer.explore(is_unsafe)
            findings.run = self._sharing.last_turn() if findings.gaps and not search else None
        except UnsafeRunFound as found:
            search, findings.run = None, found.actions
        if search:
            runs = explorer.ever_shorter_runs(search, is_unsafe)
        elif findings.run is not None:
            findings.is_shortest = False
            runs = explorer.shortest_run(is_unsafe, len(findings.run), STATES_FOR_A_SHORTER_RUN)
        else:
            findings.safety_gap = next(iter(findings.gaps), None)
            return
        for actions, findings.is_shortest in runs:
            findings.run = space.real_actions(self._start, actions)

    def _check_liveness(self, goal: LivenessProperty, liveness: LivenessSearch) -> None:
        findings = self.findings
        if findings.safety_gap and (stuck := self._bug_finder.stuck_run(goal)):
            findings.violated, findings.is_shortest = goal, False
            findings.run, findings.rounds_waited = stuck
        for actions, rounds_waited, is_shortest in liveness.runs_against(goal):
            if is_shortest or findings.run is None or len(actions) < len(findings.run):
                findings.run = liveness.space.real_actions(self._start, actions)
                findings.violated, findings.rounds_waited = goal, rounds_waited
                findings.is_shortest = is_shortest
        findings.has_excused = liveness.has_excused

    def _check_without_faults(self, goal: FaultFreeProperty, explorer: Explorer) -> None:
        graph, sites_in = explorer.reductions.fault_free_graph(), explorer.space.site_states
        path = path_without_success(
            graph,
            lambda state: goal.has_succeeded(sites_in(state)),
            lambda state: goal.has_failed(sites_in(state)),
            explorer.searches[-1].settings.max_states,
            partial(self._tick, f"Checking {goal.name}"),
        )
        if path is not None:
            self.findings.run, self.findings.violated = graph.actions_along(path), goal

    def _check_reachability(self, goal: ReachabilityProperty, explorer: Explorer) -> None:
        findings, space, reached = self.findings, explorer.space, explorer.searches[-1]
        is_satisfied = space.remembering(partial(goal.is_satisfied, self.system))
        if explorer.reductions.is_reached(reached, is_satisfied):
            return
        if not (findings.safety_gap or reached.ran_out_of_ballots):
            lines = goal.explain(self.system, map(space.site_states, reached.vectors()))
            findings.unreachable = (goal, tuple(lines))
        elif not (findings.safety_gap and self._bug_finder.has_seen(goal)):
            findings.unsettled.append(goal.name)
            if not findings.gaps:
                findings.gaps.append(
                    f'"{goal.name}" may need more ballots than the protocol allows'
                )
