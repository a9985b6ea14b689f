"""Advice for a protocol that, by design, says something with no record of it on disk.

The usual advice on a disagreement asks what should have been forced first. Here that would send the
student to change what they may not change. The mistake is to act as if there would be a record.
"""

from collections.abc import Collection
from dataclasses import replace

from dtx.commit.properties.questions import about_an_early_end
from dtx.engine.runs.narration import StepEffect, log_after, step_effects
from dtx.engine.runs.trace import Trace
from dtx.engine.site import COORDINATOR
from dtx.grading.questions.findings import Finding, without_particulars


def with_fitting_advice(finding: Finding, unforced: Collection[str]) -> Finding:
    """Return the finding, with other advice if a site has forgotten one of these statements."""
    trace = finding.trace
    if trace is None or trace.violation is None or trace.violation.property != "agreement":
        return finding
    if not (forgotten := _forgotten(trace, unforced)):
        return finding
    *story, usual = trace.violation.lines
    advice = _advice(trace, forgotten)
    return replace(
        finding,
        lines=tuple(advice if line == usual else line for line in finding.lines),
        trace=replace(trace, violation=replace(trace.violation, lines=(*story, advice))),
        kind=without_particulars(advice),
    )


def _forgotten(trace: Trace, unforced: Collection[str]) -> list[StepEffect]:
    """Return each such send or decision whose site then crashed, with no commit in its log."""
    forgotten = []
    for crash in (step for step in trace.steps if step.action.crashes):
        before = trace.steps[: crash.number]
        if not any(done.effect.what == "commit" for done in log_after(before, crash.site)):
            said = step_effects(before, "send") + step_effects(before, "decide")
            forgotten += [e for e in said if e.site == crash.site and e.effect.what in unforced]
    return forgotten


def _advice(trace: Trace, forgotten: list[StepEffect]) -> str:
    decisions = step_effects(trace.steps, "decide")
    abort = next(done for done in decisions if done.effect.what == "abort")
    for said in forgotten:
        is_alone = abort.site == COORDINATOR or not abort.step.envelopes
        if said.site == abort.site and is_alone and said.step.number < abort.step.number:
            verb = "sent" if said.effect.verb == "send" else "decided"
            what = trace.words.of(said.effect.verb, said.effect.what)
            return (
                f"{said.site} {verb} {what} {said.where}, and this protocol forces no record of "
                f"that. So what can {said.site} not rule out after a restart?"
            )
    sends = step_effects(trace.steps, "send")
    for obeyed in (done for done in decisions if done.step.action.kind == "deliver"):
        sent = sends[obeyed.step.flights[0]]
        own = [done.effect.what for done in decisions if done.site == sent.site]
        if sent.effect.what == obeyed.effect.what and sent.effect.what not in own:
            for logged in log_after(trace.steps[: sent.step.number], sent.site):
                if logged.effect.what == "end":
                    return about_an_early_end(logged, obeyed.site)
            return (
                f"{sent.site} sent {trace.words.message(sent.effect.what)} {sent.where}, which it "
                "had not decided. Was it in the right state, and is that the right answer for it?"
            )
    return "Find the first step in which a site decides, or tells, more than it can know."
