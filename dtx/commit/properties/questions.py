"""For a disagreement, looks for the earliest mistake in the run and asks about that.

The site that decides wrongly is often not the one at fault: it may only have obeyed.
"""

from collections.abc import Iterator, Sequence

from dtx.commit.properties.conditions import protocol_of
from dtx.core.errors import listed
from dtx.engine.runs.narration import (
    StepEffect,
    state_after,
    step_effects,
    where,
)
from dtx.engine.runs.run import NodeRun
from dtx.engine.runs.steps import Step
from dtx.engine.site import COORDINATOR


def question(run: NodeRun, first: StepEffect, second: StepEffect) -> str:
    """Return a question about the likeliest cause of these two different decisions."""
    steps = run.steps[: second.step.number]
    has_quorum = protocol_of(run.system).quorum is not None
    suspicions = (
        *_heard_different_things(run, first, second),
        *(() if has_quorum else _took_the_living_for_dead(run, steps)),
        *_spoke_before_forcing(run, steps, first, second),
        *_obeyed_stale_news(run, first, second),
        *_forgot_its_state(run, steps),
        *_told_what_it_had_not_decided(run, steps, first, second),
        *_decided_alone(steps, first, second),
        "Count the acknowledgements that each went by. Were there so many that the two sets have "
        "to share a site? If they share one, what should it have refused, or remembered?"
        if has_quorum
        else f"What did {second.site} know about {first.site} when it decided?",
    )
    return suspicions[0]


def about_an_early_end(end: StepEffect, in_doubt: str) -> str:
    """Return a question about an end record that was logged while a site was still in doubt."""
    return (
        f"{end.site} logged end {end.where} while {in_doubt} still needed the outcome. "
        "Whose acknowledgements was it waiting for?"
    )


def _heard_different_things(run: NodeRun, first: StepEffect, second: StepEffect) -> Iterator[str]:
    """With acceptors, a wrong suspicion is no excuse: they are there to make it harmless."""
    helpers = list(protocol_of(run.system).helpers)
    if helpers and protocol_of(run.system).quorum:
        own = [d for d in step_effects(run.steps, "send") if d.site in helpers]
        own = [done for done in own if done.effect.location and done.effect.location.own]
        look = f" Look at what {own[-1].site} sent {own[-1].where}." if own else ""
        yield (
            f"Any two majorities of {listed(helpers)} share a site. What should it have recorded, "
            f"or refused, so that {second.site} could not contradict {first.site}?{look}"
        )


def _took_the_living_for_dead(run: NodeRun, steps: Sequence[Step]) -> Iterator[str]:
    for guess in step_effects(steps, "suspect"):
        after, other = run.states[guess.step.number], guess.effect.to
        if guess.effect.what == "yes" and after.sites[other].phase != "down":
            is_cut_off = (other in after.far_side) != (guess.site in after.far_side)
            yield (
                f"{guess.site} took {other} for dead {guess.where}, but {other} was only "
                f"{'cut off' if is_cut_off else 'slow'}. How could {guess.site} have told?"
            )


def _spoke_before_forcing(
    run: NodeRun, steps: Sequence[Step], first: StepEffect, second: StepEffect
) -> Iterator[str]:
    """A site said something that others rely on, and a crash left no record of it."""
    # Losing an abort record is harmless, unless the same site then goes on to commit.
    committer = (first if first.effect.what == "commit" else second).site
    for crash in (step for step in steps if step.action.crashes):
        promises = {"yes", "commit", "ack"} | ({"abort"} if crash.site == committer else set())
        stopped_short = crash.prevented is not None and crash.prevented.verb in ("force", "flush")
        life = [step for step in steps[: crash.number] if step.site == crash.site]
        has_forced = any(e.verb in ("force", "flush") for step in life for e in step.effects)
        if stopped_short or not has_forced:
            suspects = [crash] if stopped_short else life
        else:
            lost = set(crash.lost_records) - {"end"} - ({"abort"} - promises)
            suspects = [
                s for s in life if any(e.verb == "write" and e.what in lost for e in s.effects)
            ]
        for said in step_effects(suspects, "send") + step_effects(suspects, "decide"):
            if said.effect.what in promises and crash.site in (
                first.site,
                second.site,
                COORDINATOR,
            ):
                verb = "sent" if said.effect.verb == "send" else "decided"
                what = run.system.words.of(said.effect.verb, said.effect.what)
                yield (
                    f"{crash.site} {verb} {what} {said.where}, and then crashed with "
                    "nothing on disk to back that up. What must be forced first?"
                )


def _obeyed_stale_news(run: NodeRun, first: StepEffect, second: StepEffect) -> Iterator[str]:
    step = second.step
    before = run.states[step.number - 1].sites[second.site]
    told = step.envelopes and step.envelopes[0].kind == second.effect.what
    if told and first.effect.what in before.decisions and not _has_crashed(run.steps, second):
        yield (
            f"{second.site} had already decided when that message came. Could it be the answer "
            "to an old question, and should the site have listened?"
        )


def _forgot_its_state(run: NodeRun, steps: Sequence[Step]) -> Iterator[str]:
    """A participant acts as if it had not voted, or had not aborted."""
    words = run.system.words
    for step in (step for step in steps if step.site in run.system.participants):
        before, after = (run.states[step.number - back].sites[step.site] for back in (1, 0))
        state = state_after(run, step)
        is_fresh = state == words.state(str(getattr(run.system.roles[step.site], "state", None)))
        if (
            step.action.kind == "restart"
            and is_fresh
            and after.log
            and not step_effects([step], "decide")
        ):
            yield (
                f"After its restart {where(step, step.handler)}, {step.site}'s state is {state!r}, "
                f"though its log holds {after.log[-1].kind}. Does recover() set self.state?"
            )
        says_yes = any(send.effect.what == "yes" for send in step_effects([step], "send"))
        if says_yes and "abort" in before.decisions:
            yield (
                f"{step.site} had aborted, and yet sent {words.message('yes')} "
                f"(step {step.number}). Its state was "
                f"{run.system.state_name(step.site, before)!r}. What should it have been?"
            )


def _told_what_it_had_not_decided(
    run: NodeRun, steps: Sequence[Step], *decisions: StepEffect
) -> Iterator[str]:
    for decision in decisions:
        if decision.step.action.kind != "deliver" or decision.site == COORDINATOR:
            continue
        send = step_effects(steps, "send")[decision.step.flights[0]]
        sender = run.states[send.step.number].sites[send.site]
        ends = [
            done
            for done in step_effects(steps, "write") + step_effects(steps, "force")
            if done.effect.what == "end"
        ]
        if sender.read_only and send.effect.what == decision.effect.what:
            yield (
                f"{send.site} had only read, and a reader is never told the outcome. What can "
                "such a site know, before a restart and after one?"
            )
        if send.effect.what != decision.effect.what or send.effect.what in sender.decisions:
            continue
        message = run.system.words.message(send.effect.what)
        if sender.has_logged("end") and ends:
            yield (
                f"{about_an_early_end(ends[0], decision.site)} "
                f"If {decision.site} sent one, what should it have done and remembered first?"
            )
        elif sender.decisions == ("abort",) and not sender.log and _has_crashed(steps, send):
            yield (
                f"{send.site} came back with an empty log, and so told {decision.site} what it "
                "presumes of a transaction that it has never heard of. What should it have had "
                "on disk, and since when?"
            )
        elif sender.decisions:
            yield (
                f"{send.site} had decided {sender.decisions[0]}, and yet sent {message}, "
                f"in state {state_after(run, send.step)!r}. Is that the right state, and the "
                "right answer for it?"
            )
        else:
            early = f"{send.site} sent {message} before it had decided."
            yield f"{early} What may it yet decide?"


def _has_crashed(steps: Sequence[Step], done: StepEffect) -> bool:
    return any(step.site == done.site and step.action.crashes for step in steps[: done.step.number])


def _decided_alone(steps: Sequence[Step], first: StepEffect, second: StepEffect) -> Iterator[str]:
    if first.site == second.site:
        yield "A decision cannot be taken back. What should the site have gone by?"
    for decision in (second, first):
        votes = step_effects(steps[: decision.step.number - 1], "vote")
        said_yes = any(vote.site == decision.site and vote.effect.what == "yes" for vote in votes)
        if said_yes and decision.step.action.kind != "deliver" and decision.site != COORDINATOR:
            has_decided = any(done.site == COORDINATOR for done in step_effects(steps, "decide"))
            other = "the coordinator" if has_decided else "another site"
            yield f"After a yes vote, what might {other} already have decided?"
