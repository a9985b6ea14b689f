"""Tries one rule of the `termination` assignment at one site, before the others are written.

Each check yields what is wrong and what to think about, or nothing. It asks only for what follows
from the handout's goals. No marks depend on it.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import permutations

from dtx.core.errors import DtxError, counted, listed, unknown
from dtx.core.protocol import CommitProtocol
from dtx.engine.site import COORDINATOR, TIMEOUT
from dtx.grading.harnesses.lone_site import TRIES, LoneSite, lone_sites, some_of
from dtx.grading.questions.findings import Finding, show_failure, show_success
from dtx.grading.questions.marker import Marker

_Complaints = Iterator[tuple[str, ...]]
_Poll = Mapping[str, str]

_STATE_AFTER = {"pre-commit": "pre-committed", "pre-abort": "pre-aborted"}
_RECORDS = {
    "uncertain": ["prepare"],
    "pre-committed": ["prepare", "pre-commit"],
    "pre-aborted": ["prepare", "pre-abort"],
}


def try_alone(marker: Marker, rule: str) -> None:
    """Try one rule at one site, and display the result. No other rule has to be written.

    Args:
        marker: The handout's `part_a` or `part_b`.
        rule: "PeerTimeout", "NextStep", "Steps" or "Counting".

    Raises:
        DtxError: If there is no such check for that rule.
    """
    if rule not in _CHECKS:
        raise DtxError(unknown("rule", rule, _CHECKS))
    try:
        protocol = marker.protocol(rule)
        assert isinstance(protocol, CommitProtocol)
        lines = next(_CHECKS[rule](protocol), None)
    except DtxError as error:
        lines = tuple(str(error).splitlines())
    if lines:
        show_failure(rule, Finding(lines))
    else:
        advice = "Go on to the next question. A later check tries it in whole runs."
        show_success(f"{rule} passes the check at one site.", advice)


def _check_timeouts(protocol: CommitProtocol) -> _Complaints:
    working = lone_sites(protocol, 3)["P2"]
    voted = {site.state_name: site for site in working.receives(COORDINATOR, "prepare")}
    prepared = _timeouts(voted["prepared"])
    committed = _timeouts(voted["prepared"].receives(COORDINATOR, "commit")[0])
    if any(site.state.decisions for site in prepared):
        yield (
            "P2 has voted yes. Its timer fires, and it decides without hearing from anyone.",
            "After a yes vote, what might the coordinator already have decided?",
        )
    if any("abort" in site.state.decisions for site in committed):
        yield "P2 has committed. Its timer fires, and it aborts.", "Which states need no action?"
    if any(site.state.has_logged("abort") for site in _timeouts(voted["read-only"])):
        yield (
            "P2 has voted read-only. Its timer fires, and it logs abort.",
            "The transaction may have committed. What will P2 tell a peer that asks?",
        )
    if not any(
        s.did("decide", "abort") or s.did("send", "abort", "P2") for s in _timeouts(working)
    ):
        yield (
            "P2 has not voted. Its timer fires again and again, and it does not abort.",
            "Can the transaction commit without its vote? Call self.abort() to abort.",
        )
    peers_tell_unasked = any(site.did("send", "commit") for site in committed)
    for other in [COORDINATOR] if peers_tell_unasked else [COORDINATOR, "P1", "P3"]:
        if not any(site.did("send", "inquiry", other) for site in prepared):
            yield (
                f"P2 has voted yes. Its timer fires again and again, and it never asks {other}.",
                f"What if {other} is the only running site that knows the outcome?",
            )


def _timeouts(site: LoneSite) -> list[LoneSite]:
    """Return all that a site can do and become while only its timer fires."""
    reached, latest = [], [site]
    for _ in range(TRIES):
        results = [after for before in latest for after in before.after(TIMEOUT)]
        reached += results
        latest = some_of(results)
    return reached


def _check_polls(protocol: CommitProtocol) -> _Complaints:
    for participants in (2, 3, 4):
        sites = lone_sites(protocol, participants)
        for poll in _polls_of_a_majority(list(sites)):
            story = f"There are {len(sites)} sites, and states is {poll}."
            if not any(_goes_on(sites[name], poll) for name in poll):
                yield (
                    f"{story} No site urges a step that a majority can take or has taken.",
                    "They are a connected majority, so they have to go on. Which step can do that?",
                )
        silent, poll = f"P{participants}", dict.fromkeys(list(sites)[1:-1], "uncertain")
        if len(poll) > 1 and _urges(sites["P1"], poll, "pre-commit"):
            yield (
                f"There are {len(sites)} sites, and states is {poll}. P1 urges pre-commit.",
                f"{silent} has not answered. What if it voted no?",
            )
    poll = {"P2": "uncertain", "P3": "uncertain"}
    if _urges(lone_sites(protocol, 3)["P2"], poll, "pre-abort"):
        yield (
            f"There are 4 sites, and states is {poll}. P2 urges pre-abort.",
            "C and P1 may be pre-committed, on the other side of a partition. "
            "When it heals, which step can still get a majority?",
        )


def _polls_of_a_majority(sites: Sequence[str]) -> Iterator[_Poll]:
    """Yield the polls that a connected majority can have after a stop, a split, or both."""
    for size in range(len(sites) // 2 + 1, len(sites) + 1):
        groups = [(sites[:size], "pre-committed", range(1, size + 1))]
        if size < len(sites):  # the coordinator is away
            groups.append((sites[-size:], "pre-committed", range(size + 1)))
        if size + 1 < len(sites):  # and so is a site that has urged pre-abort
            groups.append((sites[-size:], "pre-aborted", range(1, size + 1)))
        for names, state, counts in groups:
            for count in counts:
                yield dict.fromkeys(names, "uncertain") | dict.fromkeys(names[:count], state)


def _goes_on(site: LoneSite, poll: _Poll) -> bool:
    """Say whether the site, after this poll, does something that can lead to a decision."""
    states, majority = list(poll.values()), len(site.system.sites) // 2 + 1
    useful = []
    for step, state in _STATE_AFTER.items():
        if states.count(state) + states.count("uncertain") >= majority:
            useful.append(step)
        if states.count(state) >= majority:
            useful.append(step.removeprefix("pre-"))
    return _urges(site, poll, *useful)


def _urges(site: LoneSite, poll: _Poll, *steps: str) -> bool:
    """Say whether the site can send one of these steps, if each of its polls has this result."""
    *answers, (last, last_state) = (answer for answer in poll.items() if answer[0] != site.name)
    latest = [site.having(*_RECORDS[poll[site.name]], state=poll[site.name])]
    for _ in range(TRIES):
        polling = (before.having(waiting={last}, answers=answers) for before in latest)
        results = [r for each in polling for r in each.receives(last, "state", state=last_state)]
        if any(result.did("send", step) for result in results for step in steps):
            return True
        latest = some_of(results)
    return False


def _check_steps(protocol: CommitProtocol) -> _Complaints:
    sites = lone_sites(protocol, 4)
    for name in ("P1", COORDINATOR):
        uncertain = sites[name].having("prepare", state="uncertain")
        for step, other in permutations(_STATE_AFTER):
            results = uncertain.receives("P2", step)
            if not (acknowledged := [site for site in results if _acks(site, step, "P2")]):
                yield (
                    f"{name} is uncertain. P2 urges {step}, and gets no ack with step={step!r}.",
                    "How can a majority go on?",
                )
            for site in acknowledged:
                yield from _check_after_an_ack(site, step, other)
    refusing = next(site for site in sites["P1"].receives("C", "prepare") if site.did("send", "no"))
    for before, what in ((sites["P1"], "has not voted"), (refusing, "has voted no")):
        results = [
            r for s in before.receives("P2", "pre-abort") for r in s.receives("C", "prepare")
        ]
        if any(site.did("send", "yes") and not site.state.vote for site in results):
            yield (
                f"P1 {what}. A pre-abort arrives, and then a late prepare. P1 answers yes.",
                "Read the given on_prepare(). In which states may a site take a step?",
            )


def _check_after_an_ack(site: LoneSite, step: str, other: str) -> _Complaints:
    story = f"{site.name} is uncertain, and acknowledges {step}."
    verbs = [effect.verb for effect in site.effects]
    if not {"force", "flush"}.intersection(verbs[: verbs.index("send")]):
        yield (
            f"{story} It has forced no record before that.",
            "If it crashes just then, how will it know what it has acknowledged?",
        )
    if step == "pre-commit" and site.state_name != _STATE_AFTER[step]:
        yield (
            f"{story} Its state is then {site.state_name!r}.",
            "What will it answer to a poll?",
        )
    if not any(_acks(again, step, "P3") for again in site.receives("P3", step)):
        yield (
            f"{story} Then P3 urges the same step, and gets no ack.",
            "The first site to urge it may have stopped. How can P3 get a majority?",
        )
    outcome = step.removeprefix("pre-")
    for later, then in ((site, "Then"), (site.receives("P2", outcome)[0], f"It {outcome}s. Then")):
        if any(_acks(result, other, "P3") for result in later.receives("P3", other)):
            yield (
                f"{story} {then} a {other} arrives, and it acknowledges that too.",
                "Any two majorities share a site. What if this is the site that they share?",
            )


def _acks(site: LoneSite, step: str, to: str) -> bool:
    acks = (e for e in site.effects if (e.verb, e.what, e.to) == ("send", "ack", to))
    return any(step in ack.fields for ack in acks)


def _check_counting(protocol: CommitProtocol) -> _Complaints:
    for participants in (2, 1, 3, 4, 5):
        sites = lone_sites(protocol, participants)
        names, opening = list(sites), f"There are {len(sites)} sites."
        majority = names[: len(names) // 2 + 1]
        for step in _STATE_AFTER:
            outcome = step.removeprefix("pre-")
            story = f"{opening} C urges {step}, and gets {_acks_from(majority)}."
            if (announced := _announced(sites, step, majority)) != {outcome}:
                yield (
                    f"{story} It announces {listed(sorted(announced)) or 'nothing'}.",
                    "They are a majority, and the others may never answer. What has to follow?",
                )
            if _announced(sites, step, ["C"] * len(names)) - _announced(sites, step, ["C"]):
                yield (
                    f"{opening} C urges {step}. One ack arrives several times, and C announces.",
                    "A message can be duplicated. Do you count acks, or sites?",
                )
        for size in range(1, len(names)):
            for one, other in permutations((names[:size], names[size:])):
                if _announced(sites, "pre-commit", one) and _announced(sites, "pre-abort", other):
                    yield (
                        f"{opening} {one[0]} announces commit after {_acks_from(one)}, "
                        f"and {other[0]} announces abort after {_acks_from(other)}.",
                        "Both can happen in one run. How many of self.everyone() are a majority?",
                    )


def _announced(sites: Mapping[str, LoneSite], step: str, senders: Sequence[str]) -> set[str]:
    """Return what the first sender can decide, if it urges the step and these acks arrive."""
    state = _STATE_AFTER[step]
    latest = [sites[senders[0]].having(*_RECORDS[state], state=state, urging=step)]
    for sender in senders:
        latest = some_of(r for site in latest for r in site.receives(sender, "ack", step=step))
    return {outcome for site in latest for outcome in site.state.decisions}


def _acks_from(senders: Sequence[str]) -> str:
    return f"{counted(len(senders), 'ack')} (from {listed(senders)})"


_CHECKS: dict[str, Callable[[CommitProtocol], _Complaints]] = {
    "PeerTimeout": _check_timeouts,
    "NextStep": _check_polls,
    "Steps": _check_steps,
    "Counting": _check_counting,
}
