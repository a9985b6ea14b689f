"""The outcome of a failure: who is blocked while the coordinator is down, and how it all ends.

The story is played twice, once with the coordinator staying down and once with it coming back. An
instance is interesting if every incident in its story really comes about, and the crash leaves
somebody in doubt. Two things are drawn first: the final outcome, so that commit is as likely as
abort; and whether the participants stand differently while they wait, as they do in most instances.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from random import Random
from typing import Any, NamedTuple

from dtx.core.errors import listed
from dtx.course.problems.answers import WordAnswer
from dtx.course.problems.commit_rules import CommitVariant, variant
from dtx.course.problems.problem import Problem, ProblemPart, until_interesting
from dtx.diagrams.sequence import sequence_svg
from dtx.engine.runs.steps import Step
from dtx.engine.runs.trace import Trace
from dtx.engine.site import Envelope

_SITES = ("P1", "P2", "P3")
_SPELLINGS = {
    "committed": ("commit", "commits"),
    "aborted": ("abort", "aborts", "rolled back", "rolls back", "rollback"),
    "blocked": ("block", "blocks", "in doubt", "uncertain", "prepared", "undecided", "waiting"),
}

Fault = dict[str, Any]


class Incident(NamedTuple):
    """Something that goes wrong, as a sentence and as the simulator is told of it."""

    sentence: str
    site: str = ""
    fault: Fault | None = None
    """With a site and no fault, that site votes no."""


_NOTHING = Incident("")


class FailureStory(NamedTuple):
    """The incidents in words, the run in which C stays down, and the run in which it restarts."""

    sentences: list[str]
    while_down: Trace
    whole: Trace


def make(chance: Random, book: str | None) -> Problem:
    """Return a problem in which the coordinator crashes, and something else may go wrong too."""
    commit = variant(book or chance.choice(["two-phase", "cooperative"]), book)
    outcome = chance.choice(["commit", "abort"])
    differ = commit.name != "cooperative" and chance.random() < 0.7  # peers that ask end up alike
    story = until_interesting(lambda: _draw(chance, commit, outcome, differ))
    asks = "It asks only C, and not the other {participant}s."
    if commit.name == "cooperative":
        asks = (
            "It asks C and all the other {participant}s. One that knows the outcome tells it. "
            "One that has not voted aborts, and says so."
        )
    rules = [
        "A site forces its prepare record before it votes yes. C forces a commit record before it "
        "tells anyone. C aborts if a vote is no, or if it times out waiting for one.",
        "A {participant} that times out or restarts decides alone if that is safe. Otherwise it "
        f"asks. {asks} C gives no answer before it has decided.",
        "Timers fire only when no message is on its way, and C's fires first. A {participant} that "
        "crashes is back before any timer fires. Nothing goes wrong but what is said above.",
    ]
    return Problem(
        "The outcome of a failure",
        [
            f"The coordinator, C, and {listed(_SITES)} run {commit.title}. Each site is able to "
            "commit, unless it is said not to be.",
            " ".join(story.sentences),
            "C stays down for a long time, in which every other site's timer fires.",
        ],
        [*map(commit.say, rules), *commit.rules("undecided")],
        [*(_site_part(commit, story.while_down, site) for site in _SITES), _end(commit, story)],
        lambda: sequence_svg(_beginning(story.while_down)),
        commit.say("The run, up to the first timeout of a {participant} and what follows from it."),
    )


def _draw(chance: Random, commit: CommitVariant, outcome: str, differ: bool) -> FailureStory | None:
    # C goes through the sites in order. With their own names, P3 would mostly be the blocked one.
    names = dict(zip(_SITES, chance.sample(_SITES, len(_SITES)), strict=True))
    early = chance.choice(_in_the_vote(*chance.choice(list(names.items())), commit))
    decision = "abort" if early.sentence else "commit"
    moments: list[Fault] = [
        {"after": "send prepare", "nth": chance.randint(1, 3)},
        {"before": f"write {decision}"},
        {"after": f"write {decision}"},
        *({"after": f"send {decision}", "nth": nth} for nth in (1, 2, 3)),
    ]
    moment, late = chance.choice(moments), _NOTHING
    if moment.get("after") == f"send {decision}":
        late = chance.choice(_in_phase_two(*chance.choice(list(names.items())), decision))

    def run(**afterwards: object) -> Trace:
        faults = [incident.fault for incident in (early, late) if incident.fault]
        votes = {early.site: "no"} if early.site and not early.fault else {}
        crash = {"crash": "C", **moment, **afterwards}
        return _renamed(commit.run(len(_SITES), votes=votes, faults=[*faults, crash]), names)

    while_down = run(restart=False)
    if while_down.notes:  # it says that some fault never came about
        return None
    crashed = next(step.number for step in while_down if step.site == "C" and step.action.crashes)
    if not _goes_as_told(while_down.steps[crashed - 1], early, late, names):
        return None
    is_in_doubt = any("inquiry" in _sent(while_down.steps[crashed:], site) for site in _SITES)
    if not is_in_doubt or differ != (len({while_down.outcomes[site] for site in _SITES}) > 1):
        return None
    if (whole := run(rounds=1)).outcomes["C"] != outcome:
        return None
    sentences = [early.sentence, _crash_sentence(while_down, moment), late.sentence]
    if moment.get("after") == "send prepare":
        sentences.reverse()
    return FailureStory([commit.say(each) for each in sentences if each], while_down, whole)


def _goes_as_told(crash: Step, early: Incident, late: Incident, names: Mapping[str, str]) -> bool:
    """Say whether the faults befell the messages that the story speaks of.

    A fault takes the first message that fits, which might be the answer to an inquiry.
    """
    sends = [effect for effect in crash.effects if effect.verb == "send"]
    if not sends:
        return True
    is_vote = sends[0].what == "prepare"
    has_just_decided = any(effect.verb == "decide" for effect in crash.effects)
    site = (early if is_vote else late).site
    return (is_vote or has_just_decided) and (not site or names[site] in [e.to for e in sends])


def _in_the_vote(site: str, name: str, commit: CommitVariant) -> list[Incident]:
    """Return what can go wrong in phase 1, at the site that the story calls `name`."""
    incidents = [
        Incident(f"{name} cannot commit, and answers {{no}}.", site),
        Incident(f"The {{prepare}} to {name} is lost.", site, {"drop": "prepare", "to": site}),
        Incident(f"{name} sends {{yes}}, which is lost.", site, {"drop": "yes", "from": site}),
        Incident(
            f"{name} crashes after forcing its prepare record, but before it sends its vote, and "
            "restarts.",
            site,
            {"crash": site, "after": "force prepare"},
        ),
    ]
    if commit.name != "cooperative":  # there, a peer with no record cannot say that it aborted
        story = f"{name} receives {{prepare}}, but crashes before it logs anything, and restarts."
        incidents.append(Incident(story, site, {"crash": site, "before": "force prepare"}))
    return [*incidents, _NOTHING, _NOTHING, _NOTHING]


def _in_phase_two(site: str, name: str, decision: str) -> list[Incident]:
    """Return what can happen to a decision that has been sent."""
    lost = f"The decision that was sent to {name} is lost."
    incidents = [_NOTHING, Incident(lost, site, {"drop": decision, "to": site})]
    if decision == "commit":
        story = f"{name} receives the decision, but crashes before it logs it, and restarts."
        incidents.append(Incident(story, site, {"crash": site, "before": "force commit"}))
    return incidents


def _renamed(trace: Trace, names: Mapping[str, str]) -> Trace:
    """Return the same run with other names for the participants, which is only for showing."""

    def new(site: str) -> str:
        return names.get(site, site)

    def addressed(envelope: Envelope) -> Envelope:
        return envelope._replace(sender=new(envelope.sender), to=new(envelope.to))

    def renamed(step: Step) -> Step:
        envelope = step.action.envelope and addressed(step.action.envelope)
        return replace(
            step,
            action=replace(step.action, site=new(step.site), envelope=envelope),
            effects=tuple(replace(effect, to=new(effect.to)) for effect in step.effects),
            prevented=step.prevented and replace(step.prevented, to=new(step.prevented.to)),
            envelopes=tuple(map(addressed, step.envelopes)),
        )

    return replace(trace, steps=tuple(map(renamed, trace)))


def _sent(steps: Sequence[Step], site: str, to: str = "") -> list[str]:
    """Return the kinds of message that a site sends, to anyone or to one site."""
    effects = [effect for step in steps if step.site == site for effect in step.effects]
    return [e.what for e in effects if e.verb == "send" and to in ("", e.to)]


def _log_of_c(trace: Trace) -> list[str]:
    effects = [effect for step in trace if step.site == "C" for effect in step.effects]
    return [effect.what for effect in effects if effect.verb == "force"]


def _crash_sentence(trace: Trace, moment: Fault) -> str:
    """Say when C crashes, without saying what it has decided."""
    verb, kind = (moment.get("after") or moment["before"]).split()
    if "before" in moment:
        return "C is about to decide, but crashes before it logs anything more."
    if verb == "write":
        return "C decides and logs its decision, but crashes before it tells anyone."
    told = [site for site in _SITES if kind in _sent(trace.steps, "C", site)]
    whom = "all three" if len(told) == len(_SITES) else f"{listed(told)} only"
    if kind == "prepare":
        return f"C sends {{prepare}} to {whom}, and crashes at once."
    return f"C decides, sends its decision to {whom}, and crashes at once."


def _beginning(trace: Trace) -> Trace:
    """Stop before the second participant's timer. The whole run would not fit on a page."""
    timers = [step.number for step in trace if step.action.kind == "timeout" and step.site != "C"]
    return replace(trace, steps=trace.steps[: timers[1] - 1]) if len(timers) > 1 else trace


def _site_part(commit: CommitVariant, trace: Trace, site: str) -> ProblemPart:
    state = {"commit": "committed", "abort": "aborted"}.get(trace.outcomes[site], "blocked")
    synonyms = {word: option for option, words in _SPELLINGS.items() for word in words}
    return ProblemPart(
        f"Just before C comes back, has {site} committed, has it aborted, or is it blocked?",
        WordAnswer(state, list(_SPELLINGS), synonyms | {commit.words.in_doubt: "blocked"}),
        2,
        f"Has {site} forced a prepare record? If so, who can tell it the outcome?",
        [_reason(commit, trace, site)],
    )


def _reason(commit: CommitVariant, trace: Trace, site: str) -> str:
    """Say how a participant came to decide, or why it cannot."""
    for step in trace:
        if step.site != site or not any(effect.verb == "decide" for effect in step.effects):
            continue
        message = step.action.envelope
        if message and message.kind in ("commit", "abort"):
            how = "" if message.sender == "C" else " asks the others, and"
            return f"{site}{how} receives {commit.message(message.kind)} from {message.sender}."
        if message and message.kind == "prepare":
            return f"{site} votes no. Nobody can commit without its yes, so it aborts at once."
        when = {"restart": "restarts", "timeout": "times out"}.get(step.action.kind, "is asked")
        return f"{site} has no prepare record, and so has promised nothing. It {when}, and aborts."
    peers = " The others know no more than it does." if commit.name == "cooperative" else ""
    return (
        f"{site} has a prepare record and no outcome, so it is {commit.words.in_doubt}. It may "
        f"not decide alone, and C does not answer.{peers}"
    )


def _end(commit: CommitVariant, story: FailureStory) -> ProblemPart:
    outcome, steps = story.whole.outcomes["C"], story.whole.steps
    restart = max(step.number for step in steps if step.action.kind == "restart")
    if outcome in _log_of_c(story.while_down):
        cause = "All voted yes" if outcome == "commit" else "C did not get a yes from everyone"
        why = f"{cause}, and its {outcome} record reached C's disk before the crash."
    elif "prepare" in _sent(steps[restart - 1 :], "C"):
        votes = "All vote yes" if outcome == "commit" else "A site that has aborted votes no"
        why = f"C finds no decision in its log, and takes the vote again. {votes}."
    else:
        why = "C finds no commit record in its log. So nobody can have committed, and it aborts."
    spellings = {
        word: option
        for option, state in (("commit", "committed"), ("abort", "aborted"))
        for word in (state, *_SPELLINGS[state])
    }
    return ProblemPart(
        "C restarts, and nothing more goes wrong. Does the transaction commit or abort?",
        WordAnswer(outcome, ["commit", "abort"], spellings),
        2,
        "C has only its log to go by. What had it forced before the crash?",
        [why],
    )
