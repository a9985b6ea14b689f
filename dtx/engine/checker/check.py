"""Checks a protocol or a model against every schedule: safety first, then liveness."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

from dtx.core.errors import DtxError
from dtx.core.properties import ERROR, Properties, Property
from dtx.engine.checker.assumptions import Assumptions, until_assumptions_hold
from dtx.engine.checker.bug_finding import BugFinder
from dtx.engine.checker.explorer import Explorer
from dtx.engine.checker.fault_free import path_without_success
from dtx.engine.checker.liveness_search import LivenessSearch
from dtx.engine.checker.memory import MAX_MEGABYTES, MemoryWatch, OutOfMemory, rare_collections
from dtx.engine.checker.notes import (
    assumptions_where_sites_stop,
    ballots_are_bounded,
    safety_is_unfinished,
)
from dtx.engine.checker.progress import ProgressLine
from dtx.engine.checker.result import CheckResult
from dtx.engine.checker.local_states import LimitReached
from dtx.engine.checker.reductions import Reductions
from dtx.engine.checker.search import STATES_BETWEEN_TICKS
from dtx.engine.checker.space import Space
from dtx.engine.fault_models import fault_model
from dtx.engine.handlers.guard import Failure
from dtx.engine.properties.kinds import (
    FaultFreeProperty,
    LivenessProperty,
    ReachabilityProperty,
    RunProperty,
    SafetyProperty,
)
from dtx.engine.properties.property_set import PropertySet
from dtx.engine.runs.judge import play, trace_of
from dtx.engine.runs.run import NodeRun
from dtx.engine.runs.steps import Action
from dtx.engine.runs.trace import Trace
from dtx.engine.system import System

MAX_STATES = 2_000_000
# Work is counted in states, never in seconds, so that a verdict is the same on every machine.
WORK_BEFORE_BUG_FINDING = 10_000
MOST_FOR_BUG_FINDING = 200_000
STATES_FOR_A_SHORTER_RUN = 300_000
_WORK_OF_A_HANDLER_CALL = 8


class _FoundElsewhere(Exception):
    """Ends the exhaustive search, because a bounded one has found an unsafe run."""

    def __init__(self, actions: list[Action]) -> None:
        self.actions = actions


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
        """Whether the bounded searches are used where the exhaustive one is slow or falls short."""
        self.start = NodeRun(system)
        """The run from whose end the searches begin."""
        self._work, self._work_for_next_turn = 0, WORK_BEFORE_BUG_FINDING
        self._is_sharing_time = False
        self._forget_findings()

    def _forget_findings(self) -> None:
        self.gaps: list[str] = []
        """Why the search was not exhaustive."""
        self.found: tuple[RunProperty | None, list[Action]] | None = None
        """A property, or None for any of safety, and the best run so far that breaks it."""
        self.unreachable: tuple[ReachabilityProperty, tuple[str, ...]] | None = None
        """A property that no reachable state satisfies, and the explanation."""
        self.unsettled: list[str] = []
        """The properties that no state satisfied, in a search that did not reach them all."""
        self.reached_all = False
        self.safety_gap: str | None = None
        """Why the search for an unsafe state ended, if it neither found one nor covered all."""
        self.rounds_waited = 0
        self.explorer: Explorer | None = None
        self.has_excused = False

    def run(self, so_far: Sequence[Action] = ()) -> CheckResult:
        """With `so_far`, only the runs that begin like that are tried."""
        self.start = play(self.system, so_far)
        if self.start.far_side and not self.model.stops:
            self.start.apply(Action("partition"))  # here, a split is no more than lost messages
        self.so_far = [step.action for step in self.start.steps]
        self.bug_finder = BugFinder(self.properties, self.model, self.start, self._show_progress)
        interrupted = False
        try:
            with rare_collections():
                until_assumptions_hold(self._check_every_property)
            if failure := self.system.recheck(every_call=True):
                return self._run_to(failure)
        except KeyboardInterrupt:
            interrupted = True
            self.gaps[:] = ["it was interrupted"]
        except OutOfMemory as limit:
            self.gaps[:] = [str(limit)]
        except MemoryError:
            if not self.memory.has_a_limit:
                raise
            self.gaps[:] = ["the system had no more memory to give"]
        finally:
            self.line.clear()
        return self._result(interrupted)

    def _run_to(self, failure: Failure) -> CheckResult:
        """The search relied on answers that have changed, so its result is worthless."""
        result = self._for_errors().run(self.so_far)
        if result.interrupted or result.trace is not None:
            return replace(result, properties=self.properties.names)
        raise DtxError(f"There is an error in {failure.location or 'a handler'}. {failure.text}")

    def _check_every_property(self) -> None:
        self._forget_findings()
        space = Space(self.assumptions, self.model)
        space.table.on_new_behaviour = partial(self._count_work, _WORK_OF_A_HANDLER_CALL)
        reductions = Reductions(space, self.start, self.reductions)
        explorer = Explorer(reductions, self.max_states, not self._has_own_limit, self._tick)
        self.explorer, self.gaps = explorer, explorer.gaps
        self._check_safety(explorer)
        liveness = LivenessSearch(explorer, self._tick)
        for goal in self.properties.all:
            if self.found or self.unreachable:
                break
            try:
                if isinstance(goal, LivenessProperty):
                    self._check_liveness(goal, liveness)
                elif self.so_far:  # the other two kinds are claims about runs from the first state
                    continue
                elif isinstance(goal, FaultFreeProperty):
                    self._check_without_faults(goal, explorer)
                elif isinstance(goal, ReachabilityProperty):
                    self._check_reachability(goal, explorer)
            except LimitReached as limit:
                self.gaps.append(str(limit))
        space.note_predicates()

    def _show_progress(self, task: str, states: int) -> None:
        self.line.show(task, states)
        self.memory.look()

    def _tick(self, task: str, states: int) -> None:
        self.line.show(task, states)
        search = self.explorer.searches[-1] if self.explorer and self.explorer.searches else None
        steps = search.steps_tried if search else 0
        if search:
            search.steps_tried = 0
        self._count_work(max(STATES_BETWEEN_TICKS, steps // 8))

    def _count_work(self, work: int) -> None:
        """Give the bounded searches a turn each time that the work on safety has doubled."""
        self.memory.look()
        if self._is_sharing_time:
            self._work += work
            if self._work >= self._work_for_next_turn:
                self._work_for_next_turn *= 2
                if actions := self.bug_finder.unsafe_run(min(self._work // (12 if self.model.stops else 4), self._budget_for_bugs)):
                    raise _FoundElsewhere(actions)

    @property
    def _budget_for_bugs(self) -> int:
        return min(self.max_states, MOST_FOR_BUG_FINDING)

    def _check_safety(self, explorer: Explorer) -> None:
        first_broken, space = self.properties.first_broken, explorer.space
        is_unsafe = space.remembering(lambda sites: first_broken(sites) is not None)
        shrunk = None
        try:
            self._is_sharing_time = self.reductions and self.looks_for_bugs
            for actions in explorer.runs_to(is_unsafe):
                self._is_sharing_time = False
                self.found = (None, space.real_actions(self.start, actions))
        except _FoundElsewhere as found:
            shrunk = found.actions
        finally:
            self._is_sharing_time = False
        if self.gaps and not self.found and shrunk is None and self.looks_for_bugs:
            shrunk = self.bug_finder.unsafe_run(self._budget_for_bugs)
        if shrunk is not None:
            self.found = (None, shrunk)
            if nearest := explorer.nearest_unsafe(is_unsafe, len(shrunk), STATES_FOR_A_SHORTER_RUN):
                self.found = (None, space.real_actions(self.start, nearest.actions))
        elif self.found is None and self.gaps:
            self.safety_gap = self.gaps[0]
        elif self.found is None:
            self.reached_all = not explorer.searches[-1].ran_out_of_ballots

    def _check_liveness(self, goal: LivenessProperty, liveness: LivenessSearch) -> None:
        if self.safety_gap and self.looks_for_bugs:
            if stuck := self.bug_finder.stuck_run(goal, self._budget_for_bugs):
                self.found, self.rounds_waited = (goal, stuck[0]), stuck[1]
                liveness.explorer.shortest = False
        for actions, rounds in liveness.runs_against(goal):
            self.found = (goal, liveness.space.real_actions(self.start, actions))
            self.rounds_waited = rounds
        self.has_excused = liveness.has_excused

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
            self.found = (goal, graph.actions_along(path))

    def _check_reachability(self, goal: ReachabilityProperty, explorer: Explorer) -> None:
        space, reached = explorer.space, explorer.searches[-1]
        is_satisfied = space.remembering(partial(goal.is_satisfied, self.system))
        if explorer.reductions.is_reached(reached, is_satisfied):
            return
        if self.reached_all:
            lines = goal.explain(self.system, map(space.site_states, reached.samples()))
            self.unreachable = (goal, tuple(lines))
        elif not (self.safety_gap and self.bug_finder.has_seen(goal, self._budget_for_bugs)):
            self.unsettled.append(goal.name)
            if not self.gaps:
                self.gaps.append(f'"{goal.name}" may need more ballots than the protocol allows')

    def _play(self, actions: list[Action]) -> NodeRun:
        if not self.model.stops:
            run = play(self.system, [*self.so_far, *actions])
            new_steps = run.steps[len(self.so_far) :]
            if any(step.action.kind == "drop" and not step.flights for step in new_steps):
                return play(self.system, self.so_far + [a for a in actions if a.kind != "drop"])
            return run
        run = play(self.system, self.so_far)
        for action in actions:
            run.apply(action)
            # The search forgets a message that cannot arrive. A reader wants to see it lost.
            is_over = self.properties.first_broken(list(run.sites.values()))
            for flight in () if is_over else run.in_flight:
                if not run.can_arrive(flight):
                    run.apply(run.arrival_of(flight))
        return run

    def _result(self, interrupted: bool) -> CheckResult:
        verdict: Literal["holds", "violated", "incomplete"]
        broken: Property | None = None
        trace: Trace | None = None
        explanation: tuple[str, ...] = ()
        notes, searches = list(self.system.notes()), self.explorer.searches if self.explorer else []
        if self.found:
            verdict, (goal, actions) = "violated", self.found
            run = self._play(actions)
            broken = goal = goal or self.properties.first_broken(list(run.sites.values()))
            assert goal is not None
            if self.explorer and not self.explorer.shortest:
                notes.append("The search for a shortest run stopped early; there may be a shorter.")
            if self.safety_gap:
                notes.insert(0, safety_is_unfinished(self.properties, self.safety_gap))
            violation = goal.violation(run, len(run.steps), self.rounds_waited)
            trace = trace_of(run, self.properties.chosen, violation, self.model)
            trace, explanation = replace(trace, notes=tuple(notes)), violation.lines
        elif self.unreachable:
            verdict, (broken, explanation) = "violated", self.unreachable
        elif self.gaps:
            verdict = "incomplete"
            notes.insert(0, f"The search stopped because {self.gaps[0]}.")
        else:
            verdict = "holds"
        notes += [f'"{name}" was false in every state that was reached.' for name in self.unsettled]
        bounds = (each.settings.max_ballots for each in searches if each.ran_out_of_ballots)
        if (ballots := next(bounds, None)) and not isinstance(broken, SafetyProperty):
            notes.append(ballots_are_bounded(ballots))
        if self.model.stops and not self.found:
            notes += assumptions_where_sites_stop(self.properties, self.has_excused)
        return CheckResult(
            verdict=verdict,
            property=broken.name if broken else None,
            trace=trace,
            states=searches[-1].states if searches else 0,
            protocol=self.system.protocol.name,
            participants=len(self.system.participants),
            faults=self.model.name,
            properties=self.properties.names,
            interrupted=interrupted,
            notes=tuple(notes),
            crashes=self.model.crashes,
            ballots=ballots,
            needs_quorum=self.has_excused,
            words=self.system.words,
            setting=self.system.conventions.setting(self.system.protocol, self.model),
            explanation=explanation,
            faults_covered=self.bug_finder.faults_covered if verdict == "incomplete" else None,
            random_runs=self.bug_finder.random_runs if verdict == "incomplete" else 0,
        )
