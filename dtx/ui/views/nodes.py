"""A protocol or a model on the stage, with the reader as the network and as every fault."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dtx.api.node_runs import (
    NodeSubject,
    asks_who_only_read,
    require_same_kind,
    run_for,
    system_for,
)
from dtx.core.errors import DtxError, listed
from dtx.core.model import own_properties
from dtx.core.properties import ERROR, Property
from dtx.engine.checker.check import Checker
from dtx.engine.checker.result import CheckResult, runs_with_up_to
from dtx.engine.fault_models import FaultModel, fault_model
from dtx.engine.properties.evaluation import PredicateError
from dtx.engine.runs.judge import trace_of
from dtx.engine.runs.judged_run import JudgedRun
from dtx.engine.runs.limits import objection
from dtx.engine.runs.run import NodeRun
from dtx.engine.runs.sentences import sentence
from dtx.engine.runs.steps import Action
from dtx.engine.runs.trace import Trace
from dtx.engine.runs.violation import Violation
from dtx.engine.runs.wording import worded
from dtx.engine.site import CLIENT
from dtx.formats.saved_runs import from_text
from dtx.ui.views.node_scene import alternatives, scene_of, vote_cast_by
from dtx.ui.views.view import View

# The page waits while the checker runs, so a button gives up sooner than `check` does.
_STATES_IN_A_NOTEBOOK = 200_000
_STATES_AT_THE_PROJECTOR = 60_000
_STEPS_DRAWN = 40  # so that a click is as quick late in a run as early
_STEPS_PROJECTED = 4


class NodeView(View[JudgedRun]):
    """Shows each site with its log and memory, and the messages in flight."""

    @property
    def name(self) -> str:
        """The name of the protocol or model."""
        return self.run.system.protocol.name

    def trace(self) -> Trace:
        run = self.run
        try:
            trace = run.trace()
        except PredicateError as error:  # the reader can still go back, and try something else
            violation = Violation(ERROR, len(run.steps), tuple(str(error).splitlines()))
            return trace_of(run, run.properties, violation, run.model)
        if not trace.steps and not _breaks_safety(trace):
            return replace(trace, violation=None)
        return replace(trace, notes=(*trace.notes, *run.system.notes()) if trace.violation else ())

    def saved(self, ending: str) -> str:
        return self.trace().text_for(ending)

    def as_text(self) -> str:
        so_far = f"\n{self.trace()}" if self.player.position else ""
        return f"A stage for {self.name}. Open this notebook in JupyterLab to play it.{so_far}"

    def goes_on_by_itself(self) -> bool:
        if self.run.next_action() is None:
            return False
        return not (self.run.is_going_in_circles() or self.trace().violation)

    def scene(self) -> dict[str, Any]:
        return scene_of(self.player, self.trace(), _STEPS_DRAWN)

    def pane(self, diagram: bool, is_over: bool) -> dict[str, Any]:
        trace = self.trace()
        scene = scene_of(self.player, trace, _STEPS_PROJECTED if diagram else 0)
        # That a site will never decide is known at once, and would give the ending away.
        if not is_over and not _breaks_safety(trace):
            scene["alarm"] = None
        return scene | {
            "told": self._last_step_briefly(),
            "isOver": is_over,
            "hasFuture": self.player.has_future,
        }

    def obey(self, command: Mapping[str, Any]) -> str | None:
        player, run = self.player, self.run
        match command:
            case {"do": "deliver" | "drop" | "duplicate" as kind, "flight": flight}:
                if flight not in run.in_flight:
                    raise DtxError("That message is no longer on its way.")
                player.act(replace(run.arrival_of(flight), kind=kind))
            case {"do": "crash" | "restart" | "timeout" | "start" as kind, "site": site}:
                player.act(Action(kind, site, keep=command.get("keep", 0)))
            case {"do": "partition", "sites": sites}:
                far_side = tuple(site for site in run.sites if site in sites)
                player.act(Action("partition", far_side=far_side))
            case {"do": "model", "faults": faults, "crashes": crashes}:
                stops = fault_model(faults).stops
                self._set_fault_model(fault_model(faults, crashes if stops else None))
            case {"do": "interrupt", "after": done}:
                player.amend(replace(run.steps[-1].action, crash_after=done))
            case {"do": "alternative", "number": number}:
                player.amend(alternatives(run)[number][1])
            case {"do": "vote", "site": site, "vote": vote}:
                self._set_vote(site, vote)
            case {"do": "open", "name": name, "text": text}:
                self.load(from_text(text, name))
            case {"do": "check"}:
                result = self._check(run.model, [], _STATES_IN_A_NOTEBOOK)
                if result.trace is None:
                    return " ".join([result.headline(), *result.explanation[:1]])
                self.load(result.trace)
            case {"do": "break"}:
                return self.find_a_violation(_STATES_AT_THE_PROJECTOR)
            case _:
                return super().obey(command)
        return None

    def load(self, trace: Trace) -> None:
        """Put this stage's code through the actions of a trace."""
        old, system = self.run, self.run.system
        try:
            require_same_kind(trace, system.protocol)
        except DtxError as error:
            raise DtxError(f"{error} Open it on a stage of its own.") from None
        if len(trace.participants) != len(system.participants):
            raise DtxError(
                f"That run has {len(trace.participants)} participants, and this stage has "
                f"{len(system.participants)}. Open it on a stage of its own."
            )
        if not system.topology.readers and asks_who_only_read(trace):
            system = system_for(trace, system.protocol)
        # A run that merely had no crash is no reason to forbid one now.
        model = trace.fault_model if trace.fault_model.stops else FaultModel()
        run = run_for(trace, system, model)
        run.votes.update(old.votes)
        run.follow(step.action for step in trace)
        self.player.run = run
        if model != old.model:
            self.player.script, self.player.other_branches = [], []
        self.player.switch_to([step.action for step in run.steps])

    def find_a_violation(self, max_states: int) -> str:
        """Make the shortest way from here to a violation the future, and say what was found.

        The present fault model is tried first, and then each other that allows the run so far.
        """
        if violation := self.trace().violation:
            return f"It is broken already: {violation.lines[0]}"
        so_far = [step.action for step in self.run.steps]
        proved: list[str] = []
        tried: list[str] = []
        others = (fault_model(name) for name in ("crash-restart", "fail-stop", "partition"))
        for model in dict.fromkeys([self.run.model, *others]):
            if self._refusal(model):
                continue
            result = self._check(model, so_far, max_states)
            if result.trace is not None:
                self.run.model, self.run.properties = model, self._claimed()
                self.player.switch_to([step.action for step in result.trace])
                return f"This breaks {result.property}, under {model}."
            if result.explanation:
                return result.explanation[0]
            if result:
                proved.append(model.name)
            elif result.faults_covered is None:
                tried.append(f"{result.states:,} states under {model.name}")
            else:
                tried.append(f"{runs_with_up_to(result.faults_covered)} under {model.name}")
        said = [f"Nothing breaks it from here, under {listed(proved)}."] if proved else []
        if tried:
            said.append(f"Not all could be tried. It survives {listed(tried)}.")
        return " ".join(said)

    def _claimed(self) -> list[str | Property]:
        """Return what the code claims, and any predicate that a loaded run has brought along."""
        code = self.run.system.protocol
        own = {each.name.lower() for each in own_properties(code)}
        brought = [each for each in self.run.properties or () if isinstance(each, Property)]
        return [
            *code.properties,
            *(each for each in brought if each.name.lower() not in own),
            ERROR,
        ]

    def _check(self, model: FaultModel, so_far: list[Action], max_states: int) -> CheckResult:
        return Checker(
            self.run.system,
            model.name,
            self._claimed(),
            progress=False,
            default_limit=max_states,
            crashes=model.crashes,
        ).run(so_far)

    def _set_vote(self, site: str, vote: str) -> None:
        if vote_cast_by(site, self.run):
            done = "voted" if site != CLIENT or site in self.run.sites else "asked"
            raise DtxError(f"{site} has {done} already. Go back to before it did.")
        self.run.votes[site] = vote
        # The old future had the old vote.
        self.player.switch_to(self.player.script[: self.player.position])

    def _set_fault_model(self, model: FaultModel) -> None:
        """The run so far stays, if the new fault model allows it. Its future may not be allowed."""
        if refusal := self._refusal(model):
            raise DtxError(refusal)
        self.run.model, self.run.properties = model, self._claimed()
        self.player.forget_the_future()

    def _refusal(self, model: FaultModel) -> str | None:
        again = NodeRun(self.run.system)
        for step in self.run.steps:
            if refusal := objection(model, again, step.action):
                return f"{refusal} Go back to before step {step.number}, or start over."
            again.apply(step.action)
        return None

    def _last_step_briefly(self) -> str:
        """Leave out the fields of messages and records, which nobody could read from far away."""
        if not self.run.steps:
            return ""
        step = worded(self.run.steps[-1], self.run.system.words)
        effects = tuple(replace(effect, fields="") for effect in step.effects)
        envelopes = tuple(envelope._replace(fields="") for envelope in step.envelopes)
        return sentence(replace(step, effects=effects, envelopes=envelopes))


def _breaks_safety(trace: Trace) -> bool:
    subject = trace.subject
    return isinstance(subject, NodeSubject) and subject.breaks_safety(trace)
