"""What the searches of a check have found, and the verdict that follows from it."""

from dataclasses import dataclass, field, replace
from typing import Literal

from dtx.core.properties import Property
from dtx.engine.checker.bounded.bug_finding import Coverage
from dtx.engine.checker.notes import (
    assumptions_where_sites_stop,
    ballots_are_bounded,
    safety_is_unfinished,
    what_was_covered,
)
from dtx.engine.checker.result import CheckResult
from dtx.engine.fault_models import FaultModel
from dtx.engine.properties.kinds import ReachabilityProperty, RunProperty, SafetyProperty
from dtx.engine.properties.property_set import PropertySet
from dtx.engine.runs.judge import play, trace_of
from dtx.engine.runs.run import NodeRun
from dtx.engine.runs.steps import Action
from dtx.engine.runs.trace import Trace


@dataclass
class Findings:
    """What is known so far. A check that is interrupted reports this as it stands."""

    properties: PropertySet
    model: FaultModel
    so_far: list[Action]
    """The steps with which every run begins."""
    run: list[Action] | None = None
    """The best run yet that violates a property."""
    violated: RunProperty | None = None
    """Which property that is, or None for any of safety."""
    rounds_waited: int = 0
    is_shortest: bool = True
    unreachable: tuple[ReachabilityProperty, tuple[str, ...]] | None = None
    """A property that no reachable state satisfies, and the explanation."""
    unsettled: list[str] = field(default_factory=list)
    """The properties that no state satisfied, in a search that did not reach them all."""
    gaps: list[str] = field(default_factory=list)
    """Why the search was not exhaustive."""
    safety_gap: str | None = None
    """Why the search for an unsafe state ended, if it neither found one nor covered all."""
    has_excused: bool = False
    """Whether some site was left waiting, and excused for want of a quorum."""
    interrupted: bool = False

    @property
    def has_a_violation(self) -> bool:
        return self.run is not None or self.unreachable is not None

    def result(self, states: int, ballots: int | None, coverage: Coverage) -> CheckResult:
        """Return the verdict, given what the searches have covered."""
        system = self.properties.system
        verdict: Literal["holds", "violated", "incomplete"] = "violated"
        broken: Property | None = None
        trace: Trace | None = None
        explanation: tuple[str, ...] = ()
        notes = list(system.notes())
        if self.run is not None:
            run = self._played(self.run)
            broken = goal = self.violated or self.properties.first_broken(list(run.sites.values()))
            assert goal is not None
            if not self.is_shortest:
                notes.append(
                    "The search for a shortest run stopped early; there may be a shorter one."
                )
            if self.safety_gap:
                notes.insert(0, safety_is_unfinished(self.properties, self.safety_gap))
            violation = goal.violation(run, len(run.steps), self.rounds_waited)
            trace = trace_of(run, self.properties.chosen, violation, self.model)
            trace, explanation = replace(trace, notes=tuple(notes)), violation.lines
        elif self.unreachable:
            broken, explanation = self.unreachable
        elif self.gaps:
            verdict = "incomplete"
            stopped = f"The search stopped because {self.gaps[0]}."
            notes[:0] = [stopped, *what_was_covered(coverage, self.model)]
        else:
            verdict = "holds"
        notes += [f'"{name}" was false in every state that was reached.' for name in self.unsettled]
        if ballots and not isinstance(broken, SafetyProperty):
            notes.append(ballots_are_bounded(ballots))
        if self.model.stops and self.run is None:
            notes += assumptions_where_sites_stop(self.properties, self.has_excused)
        return CheckResult(
            verdict=verdict,
            property=broken.name if broken else None,
            trace=trace,
            states=states,
            protocol=system.protocol.name,
            participants=len(system.participants),
            faults=self.model.name,
            properties=self.properties.names,
            interrupted=self.interrupted,
            notes=tuple(notes),
            crashes=self.model.crashes,
            ballots=ballots,
            needs_quorum=self.has_excused,
            words=system.words,
            setting=system.conventions.setting(system.protocol, self.model),
            explanation=explanation,
            faults_covered=coverage.faults if verdict == "incomplete" else None,
            random_runs=coverage.random_runs if verdict == "incomplete" else 0,
        )

    def _played(self, actions: list[Action]) -> NodeRun:
        system = self.properties.system
        if not self.model.stops:
            run = play(system, [*self.so_far, *actions])
            new_steps = run.steps[len(self.so_far) :]
            if any(step.action.kind == "drop" and not step.flights for step in new_steps):
                return play(system, self.so_far + [a for a in actions if a.kind != "drop"])
            return run
        run = play(system, self.so_far)
        for action in actions:
            run.apply(action)
            # The search forgets a message that cannot arrive. A reader wants to see it lost.
            is_over = self.properties.first_broken(list(run.sites.values()))
            for flight in () if is_over else run.in_flight:
                if not run.can_arrive(flight):
                    run.apply(run.arrival_of(flight))
        return run
