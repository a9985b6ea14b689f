"""Says what went wrong in a run, where in the reader's code, and what to think about."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dtx.core.effects import Effect
from dtx.core.errors import listed
from dtx.core.places import Place
from dtx.engine.properties import owes_decision
from dtx.engine.runs.run import Run
from dtx.engine.runs.sentences import deeds
from dtx.engine.runs.steps import Step
from dtx.engine.site import COORDINATOR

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


class Deed(NamedTuple):
    step: Step
    effect: Effect

    @property
    def site(self) -> str:
        return self.step.site

    @property
    def where(self) -> str:
        return _where(self.step, self.effect.place)


def explain(run: Run, broken: str, step: int) -> Violation:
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
    return Violation(broken, step, tuple(dict.fromkeys(lines)))


def how_it_decided(run: Run, site: str, efforts: bool = False) -> list[str]:
    """How a site came to its first decision, or else what it last did to get anywhere."""
    decisions = [deed for deed in _deeds(run.steps, "decide") if deed.site == site]
    if decisions and not efforts:
        return list(_story(run.steps, decisions[0]))
    return list(_last_efforts(run.steps, site))


def _error(step: Step) -> Iterator[str]:
    assert step.failure is not None
    place = step.failure.place
    yield f"{step.site} hit an error {_occasion(step)} {_where(step, place)}."
    if place and place.own and place.text:
        yield f"    {place.text}"
    yield step.failure.text


def _disagreement(steps: Sequence[Step], run: Run) -> Iterator[str]:
    sites = run.moments[len(steps)].sites
    decisions = [deed for deed in _deeds(steps, "decide") if not sites[deed.site].read_only]
    commit, abort = (
        next(deed for deed in decisions if deed.effect.what == outcome) for outcome in _PAST
    )
    first, second = sorted((commit, abort), key=decisions.index)
    if first.site == second.site:
        yield f"{first.site} {_PAST[first.effect.what]}, and then {_PAST[second.effect.what]}."
        yield from _story(steps, first)
        yield from _story(steps, second, since=first.step.number)
    else:
        yield f"{commit.site} committed, but {abort.site} aborted."
        yield from _story(steps, first)
        yield from _story(steps, second)
    yield from _question(steps, (second, first))


def _invalid_commit(steps: Sequence[Step], run: Run) -> Iterator[str]:
    sites = run.moments[len(steps)].sites
    commit = next(
        deed
        for deed in _deeds(steps, "decide")
        if deed.effect.what == "commit" and not sites[deed.site].read_only
    )
    unwilling = [site for site in run.system.sites[1:] if not sites[site].vote]
    reasons = [
        f"{site} {'had not voted' if sites[site].vote is None else 'could not commit'}"
        for site in unwilling
    ]
    yield f"{commit.site} committed, though {listed(reasons)}."
    yield from _story(steps, commit)
    yield f"What did {commit.site} really know about the votes when it committed?"


def _no_commit(run: Run) -> Iterator[str]:
    opening = "Nothing failed and nobody voted no, yet"
    if aborts := [deed for deed in _deeds(run.steps, "decide") if deed.effect.what == "abort"]:
        yield f"{opening} {aborts[0].site} aborted."
        yield from _story(run.steps, aborts[0])
    else:
        idle = [site for site, state in run.sites.items() if not state.decisions]
        yield f"{opening} {listed(idle)} did not commit."
        for site in idle[:3]:
            yield from _last_efforts(run.steps, site)
        yield "With no fault, no timer fires. Which message, or which decide(), is missing?"


def _no_decision(run: Run) -> Iterator[str]:
    stuck = [site for site, state in run.sites.items() if owes_decision(state)]
    verb = "decides" if len(stuck) == 1 else "decide"
    yield f"{listed(stuck)} never {verb}, though every site is up and nothing more is lost."
    for site in stuck[:3]:
        yield from _last_efforts(run.steps, site)
    state = run.sites[stuck[0]]
    restarted = any(step.site == stuck[0] and step.action.kind == "restart" for step in run.steps)
    if restarted and (state.has_logged("commit") or state.has_logged("abort")):
        yield "The outcome is in its log. Does recover() say it again with decide()?"
    elif stuck[0] != COORDINATOR and state.vote:
        yield f"How is {stuck[0]} to learn the outcome, if any one message can be lost?"
    else:
        yield f"What is {stuck[0]} waiting for, and does it have to?"


def _no_end(run: Run) -> Iterator[str]:
    yield (
        f"{COORDINATOR} committed but never logs end, though every site is up and nothing more "
        "is lost. It has to remember the transaction for ever."
    )
    yield from _last_efforts(run.steps, COORDINATOR)
    yield "If an acknowledgement is lost, or forgotten in a crash, what makes another one come?"


def _story(steps: Sequence[Step], decision: Deed, since: int = 0) -> Iterator[str]:
    """What a site went through before a decision, and who told it."""
    clauses = []
    for step in steps[since : decision.step.number]:
        if step.site == decision.site:
            votes = [effect for effect in step.effects if effect.verb == "vote"]
            if votes and step is not decision.step:
                clauses.append(f"voted {votes[0].what} (step {step.number})")
            elif votes and votes[0].what == "no":
                clauses.append("could not commit")
            if step.action.crashes and step is not decision.step:
                lost = f" and lost its unforced {listed(step.lost_records)}"
                clauses.append(f"crashed{lost * bool(step.lost_records)} (step {step.number})")
    clauses.append(f"{_PAST[decision.effect.what]} {_occasion(decision.step)} {decision.where}")
    yield f"{decision.site} {listed(clauses)}."
    if decision.step.action.kind == "deliver" and decision.site != COORDINATOR:
        send = _deeds(steps, "send")[decision.step.flights[0]]
        if send.effect.place and send.effect.place.own:
            yield f"{send.site} sent that {send.effect.what} {_occasion(send.step)} {send.where}."


def _last_efforts(steps: Sequence[Step], site: str) -> Iterator[str]:
    """What a site did at its last restart and timeout, and what became of its last message."""
    own = [step for step in steps if step.site == site and step.action.kind != "drop"]
    restarts = [step for step in own if step.action.kind == "restart"][-1:]
    timeouts = [step for step in own if step.action.kind == "timeout"][-1:]
    efforts = sorted(restarts + timeouts, key=lambda step: step.number) or own[-1:]
    for step in efforts:
        done = listed(deeds(step.effects)) or ("does nothing" if step.idle else "sends nothing")
        yield f"{site} {done} {_occasion(step)} {_where(step, step.handler)}."
    for step in steps[efforts[-1].number :] if efforts else ():
        if step.action.kind == "deliver" and step.letters[0].sender == site and step.idle:
            yield f"{step.site} ignores the {step.letters[0].kind} {_where(step, step.handler)}."
            return


def _question(steps: Sequence[Step], decisions: Sequence[Deed]) -> Iterator[str]:
    later = decisions[0]
    for decision in decisions:
        if unbacked := _spoke_before_forcing(steps, decision.site):
            yield (
                f"{decision.site} {unbacked}, and then crashed with nothing on disk to back that "
                "up. What must be forced first?"
            )
            return
    if later.site == decisions[1].site:
        yield "A decision cannot be taken back. What should the site have gone by?"
        return
    for decision in decisions:
        earlier = steps[: decision.step.number - 1]
        said_yes = any(
            deed.site == decision.site and deed.effect.what == "yes"
            for deed in _deeds(earlier, "vote")
        )
        if said_yes and decision.step.action.kind != "deliver" and decision.site != COORDINATOR:
            yield "After a yes vote, what might the coordinator already have decided?"
            return
    yield f"What did {later.site} know about {decisions[1].site} when it decided?"


def _spoke_before_forcing(steps: Sequence[Step], site: str) -> str | None:
    """A promise that the site made and then forgot: all it had logged since was lost."""
    promise, backed = None, False
    for step in (step for step in steps if step.site == site):
        willing = False
        for effect in step.effects:
            backed |= effect.verb in ("force", "flush")
            willing |= effect.verb == "vote" and effect.what == "yes"
            commits = effect.what == "commit" and effect.verb in ("send", "decide")
            if not backed and not promise and (commits or (willing and effect.verb == "send")):
                verb = "sent" if effect.verb == "send" else "decided"
                promise = f"{verb} {effect.what} {_where(step, effect.place)}"
        if step.action.crashes and promise and not backed and not step.action.keep:
            return promise
    return None


def _deeds(steps: Sequence[Step], verb: str) -> list[Deed]:
    return [Deed(step, effect) for step in steps for effect in step.effects if effect.verb == verb]


def _occasion(step: Step) -> str:
    if step.letters:
        return f"on receiving {step.letters[0].kind} from {step.letters[0].sender}"
    occasions = {"start": "at the start", "timeout": "on a timeout", "restart": "on restart"}
    return occasions.get(step.action.kind, "at its crash")


def _where(step: Step, place: Place | None) -> str:
    return f"(step {step.number}, {place})" if place and place.own else f"(step {step.number})"
