"""Says whether one run has broken a property, and turns the run into a trace."""

from collections.abc import Iterable, Sequence

from dtx.core.errors import DtxError
from dtx.core.protocol import CommitProtocol
from dtx.engine.catalog import source_of
from dtx.engine.checker.patience import stuck_after
from dtx.engine.properties import DEBTS, all_committed, broken_safety, someone_aborted
from dtx.engine.runs.explain import Violation, explain
from dtx.engine.runs.run import Run
from dtx.engine.runs.steps import Action, Step
from dtx.engine.runs.trace import Trace
from dtx.engine.system import System

_UNUSUAL_ANSWERS = {("vote", "no"), ("read-only", "yes"), ("suspect", "yes")}


def judge(run: Run, properties: Sequence[str]) -> Violation | None:
    """The first safety violation in the run, or else a liveness violation at its end."""
    for step, moment in enumerate(run.moments):
        if broken := broken_safety(list(moment.sites.values()), properties):
            return explain(run, broken, step)
    sites = list(run.sites.values())
    if any(site.phase != "up" for site in sites):
        return None
    if "non-triviality" in properties and all(map(_is_fault_free, run.steps)):
        gave_up = not run.in_flight and not all_committed(sites)
        if gave_up or someone_aborted(sites):
            return explain(run, "non-triviality", len(run.steps))
    waiting = [run.sent[flight] for flight in run.in_flight]
    for name, owes in DEBTS.items():
        if name in properties and owes(sites):
            rounds = stuck_after(run.system, sites, waiting, owes, len(run.steps))
            if rounds is not None:
                return explain(run, name, len(run.steps), rounds)
    return None


def trace_of(run: Run, properties: Sequence[str], violation: Violation | None) -> Trace:
    protocol = run.system.protocol
    return Trace(
        protocol=source_of(protocol) or protocol.name,
        sites=run.system.sites,
        steps=tuple(run.steps),
        properties=tuple(properties),
        violation=violation,
        in_flight=run.in_flight,
        code=protocol,
        reloadable=source_of(protocol) is not None,
    )


def play(system: System, actions: Iterable[Action]) -> Run:
    run = Run(system)
    for number, action in enumerate(actions, 1):
        try:
            failed = run.apply(action).failure
        except DtxError as error:
            raise DtxError(
                f"This code does not take the saved run: step {number} cannot happen. {error} "
                "If you have changed the code, check it afresh."
            ) from None
        if failed:
            break
    return run


def replay(trace: Trace, protocol: CommitProtocol) -> Trace:
    system = System(protocol, len(trace.sites) - 1)
    run = play(system, (step.action for step in trace.steps))
    return trace_of(run, trace.properties, judge(run, trace.properties))


def _is_fault_free(step: Step) -> bool:
    usual = all((effect.verb, effect.what) not in _UNUSUAL_ANSWERS for effect in step.effects)
    plain = step.action.kind in ("start", "deliver") and not step.action.crashes
    return usual and plain and not step.again
