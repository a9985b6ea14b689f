"""Says what went wrong in a run, where in the reader's code, and what to think about."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dtx.core.errors import listed
from dtx.engine.properties import owes_decision
from dtx.engine.runs.questions import Deed, deeds_of, question, state_after, where
from dtx.engine.runs.run import Run
from dtx.engine.runs.sentences import deeds
from dtx.engine.runs.steps import Step
from dtx.engine.site import COORDINATOR

_LONGEST_STORY = 6
_PAST = {"commit": "committed", "abort": "aborted"}


@dataclass(frozen=True)
class Violation:
    property: str
    step: int
    """The step after which the property is broken."""
    lines: tuple[str, ...]
    """A headline, how it came about, and often a question."""

    def __str__(self) -> str:
        return "\n".join(self.lines)


def explain(run: Run, broken: str, step: int, rounds_waited: int = 0) -> Violation:
    steps = run.steps[:step]
    match broken:
        case "error":
            lines = _error(steps[-1])
        case "agreement":
            lines = _disagreement(steps, run)
        case "validity":
            lines = _invalid_commit(steps, run)
        case "non-triviality":
            lines = _no_commit(run)
        case "termination":
            lines = _no_decision(run)
        case _:
            lines = _no_end(run)
    told = list(dict.fromkeys(lines))
    if rounds_waited:
        rounds = f"{rounds_waited:,} more rounds of timeouts"
        told.insert(1, f"(A site is counting, so this was followed for {rounds}.)")
    return Violation(broken, step, tuple(told))


def how_it_decided(run: Run, site: str, efforts: bool = False) -> list[str]:
    """How a site came to its first decision, or else what it last did to get anywhere."""
    decisions = [deed for deed in deeds_of(run.steps, "decide") if deed.site == site]
    if decisions and not efforts:
        return list(_story(run, decisions[0]))
    return list(_last_efforts(run, site))


def _error(step: Step) -> Iterator[str]:
    assert step.failure is not None
    place = step.failure.place
    yield f"{step.site} hit an error {_occasion(step)} {where(step, place)}."
    if place and place.own and place.text:
        yield f"    {place.text}"
    yield step.failure.text


def _disagreement(steps: Sequence[Step], run: Run) -> Iterator[str]:
    sites = run.moments[len(steps)].sites
    decisions = [deed for deed in deeds_of(steps, "decide") if not sites[deed.site].read_only]
    commit, abort = (
        next(deed for deed in decisions if deed.effect.what == outcome) for outcome in _PAST
    )
    first, second = sorted((commit, abort), key=decisions.index)
    if first.site == second.site:
        yield f"{first.site} {_PAST[first.effect.what]}, and then {_PAST[second.effect.what]}."
        yield from _story(run, first)
        yield from _story(run, second, since=first.step)
    else:
        yield f"{commit.site} committed, but {abort.site} aborted."
        yield from _story(run, first)
        yield from _story(run, second)
    yield question(run, first, second)


def _invalid_commit(steps: Sequence[Step], run: Run) -> Iterator[str]:
    sites = run.moments[len(steps)].sites
    commit = next(
        deed
        for deed in deeds_of(steps, "decide")
        if deed.effect.what == "commit" and not sites[deed.site].read_only
    )
    unwilling = [site for site in run.system.sites[1:] if not sites[site].vote]
    reasons = [
        f"{site} {'had not voted' if sites[site].vote is None else 'could not commit'}"
        for site in unwilling
    ]
    yield f"{commit.site} committed, though {listed(reasons)}."
    yield from _story(run, commit)
    yield f"What did {commit.site} really know about the votes when it committed?"


def _no_commit(run: Run) -> Iterator[str]:
    opening = "Nothing failed and nobody voted no, yet"
    if aborts := [deed for deed in deeds_of(run.steps, "decide") if deed.effect.what == "abort"]:
        yield f"{opening} {aborts[0].site} aborted."
        yield from _story(run, aborts[0])
    else:
        idle = [site for site, state in run.sites.items() if not state.decisions]
        yield f"{opening} {listed(idle)} did not commit."
        for site in idle[:3]:
            yield from _last_efforts(run, site)
        yield "With no fault, no timer fires. Which message, or which decide(), is missing?"


def _no_decision(run: Run) -> Iterator[str]:
    stuck = [site for site, state in run.sites.items() if owes_decision(state)]
    verb = "decides" if len(stuck) == 1 else "decide"
    yield f"{listed(stuck)} never {verb}, though every site is up and nothing more is lost."
    for site in stuck[:3]:
        yield from _last_efforts(run, site)
    state = run.sites[stuck[0]]
    restarted = any(step.site == stuck[0] and step.action.kind == "restart" for step in run.steps)
    if restarted and (state.has_logged("commit") or state.has_logged("abort")):
        yield "The outcome is in its log. Does recover() say it again with decide()?"
    elif stuck[0] != COORDINATOR and state.vote:
        yield f"How is {stuck[0]} to learn the outcome, if any one message can be lost?"
    elif restarted:
        yield "Every site has to call decide(), even one that has nothing to send."
    else:
        yield f"What is {stuck[0]} waiting for, and does it have to?"


def _no_end(run: Run) -> Iterator[str]:
    yield (
        f"{COORDINATOR} committed but never logs end, though every site is up and nothing more "
        "is lost. It has to remember the transaction for ever."
    )
    yield from _last_efforts(run, COORDINATOR)
    yield "If an acknowledgement is lost, or forgotten in a crash, what makes another one come?"


def _story(run: Run, decision: Deed, since: Step | None = None) -> Iterator[str]:
    """What a site went through before a decision, and who told it."""
    steps, clauses = run.steps, []
    for step in steps[since.number - 1 if since else 0 : decision.step.number - 1]:
        if step.site == decision.site:
            if votes := deeds_of([step], "vote"):
                clauses.append(f"voted {votes[0].effect.what} (step {step.number})")
            if step.action.crashes:
                lost = f" and lost its unforced {listed(step.lost_records)}"
                clauses.append(f"crashed{lost * bool(step.lost_records)} (step {step.number})")
            elif step.action.kind == "restart" and step.handler and step.handler.own:
                state = state_after(run, step)
                clauses.append(f"came back as {state!r} {where(step, step.handler)}")
    if len(clauses) > _LONGEST_STORY:
        clauses[2:-2] = ["went through more of the same"]
    if any(vote.effect.what == "no" for vote in deeds_of([decision.step], "vote")):
        clauses.append("could not commit")
    clauses.append(f"{_PAST[decision.effect.what]} {_occasion(decision.step)} {decision.where}")
    yield f"{decision.site} {listed(clauses)}."
    if decision.step.action.kind == "deliver" and decision.site != COORDINATOR:
        send = deeds_of(steps, "send")[decision.step.flights[0]]
        if send.effect.place and send.effect.place.own:
            yield f"{send.site} sent that {send.effect.what} {_occasion(send.step)} {send.where}."


def _last_efforts(run: Run, site: str) -> Iterator[str]:
    """What a site did at its last restart and timeout, and what became of its last message."""
    steps = run.steps
    own = [step for step in steps if step.site == site and step.action.kind != "drop"]
    restarts = [step for step in own if step.action.kind == "restart"][-1:]
    timeouts = [step for step in own if step.action.kind == "timeout"][-1:]
    efforts = sorted(restarts + timeouts, key=lambda step: step.number) or own[-1:]
    for step in efforts:
        done = listed(deeds(step.effects)) or (
            "does nothing" if step.idle else "neither sends nor decides"
        )
        yield f"{site} {done} {_occasion(step)} {where(step, step.handler)}" + (
            f", and is in state {state_after(run, step)!r}."
            if step.action.kind == "restart"
            else "."
        )
    for step in steps[efforts[-1].number :] if efforts else ():
        if step.action.kind == "deliver" and step.letters[0].sender == site and step.idle:
            ignored = f"ignores the {step.letters[0].kind} {where(step, step.handler)}"
            yield f"{step.site} {ignored}, in state {state_after(run, step)!r}."
            return


def _occasion(step: Step) -> str:
    if step.letters:
        return f"on receiving {step.letters[0].kind} from {step.letters[0].sender}"
    occasions = {"start": "at the start", "timeout": "on a timeout", "restart": "on restart"}
    return occasions.get(step.action.kind, "at its crash")
