"""Families of scenarios: every run with a few faults of given kinds, at several sizes."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from random import Random
from typing import Any

from dtx.core.errors import DtxError, unknown
from dtx.core.protocol import participant_names
from dtx.engine.scenarios.fault_points import BRIEF_FAULTS, FAULT_KINDS, LONG_FAULTS

_GROUPS = {"brief": BRIEF_FAULTS, "long": LONG_FAULTS}
_MOST_FOR_EVERY_VOTE = 2


def fault_family(
    *faults: str,
    participants: Iterable[int] = range(1, 6),
    votes: Sequence[str] = ("no",),
    rounds: int = 1_200,
    only_safety: bool = False,
    seed: int | None = None,
) -> list[dict[str, Any]]:
    """Return scenarios for a `Marker` that stand for every run with up to these faults.

    Each fault is tried at every point, at every site, and in the order given. So
    `fault_family("stop", "drop restart")` has the run with no fault, each run in which a site
    stops, and each of those with a later drop or restart. The kinds are:

    - `stop`: a site crashes, and stays down.
    - `restart`, `absence`, `outage`: it is back at once or when the network is quiet, after two
      rounds of timeouts, or after `rounds`.
    - `crash-loop`: it crashes again after each restart, 150 times.
    - `drop`, `duplicate`, `delay`: a message is lost, comes twice, or comes late.
    - `timeout`: a timer fires early.
    - `long-loss`: all that one site sends to another is lost, for `rounds`.
    - `long-delay`: a message takes `rounds`, and so does its receiver's timer.
    - `partition`, `brief-partition`, `long-partition`: the network splits for good, for two
      rounds, or for `rounds`.
    - `brief` is short for restart, absence, drop, duplicate, delay and timeout, and `long` for
      outage, crash-loop, long-loss and long-delay.

    Args:
        faults: For each fault in turn, the kinds that it may have, with spaces between them.
        participants: The numbers of participants. A model ignores them.
        votes: The votes to try besides yes. One or two participants vote in every way. Of more,
            each in turn is the only one with such a vote, and then all have it.
        rounds: For how many rounds of timeouts a long fault lasts.
        only_safety: Whether the faults are so many that no progress is owed.
        seed: If given, only a random sample of the runs is tried.

    Raises:
        DtxError: If a kind of fault is unknown, or a setting has the wrong form.
    """
    if isinstance(participants, int) or isinstance(votes, str):
        raise DtxError('Give a list, as in participants=[2, 3] or votes=["no"].')
    participants = list(participants)
    for name, number in [("rounds", rounds), *(("participants", size) for size in participants)]:
        if type(number) is not int or number < 1:
            raise DtxError(f"{name} takes whole numbers above 0, not {number!r}.")
    search = [_kinds_in(fault) for fault in faults]
    common = {"search": search, "rounds": rounds, "only_safety": only_safety, "sample": seed}
    return [
        {"participants": size, "votes": each, **common}
        for size in participants
        for each in _ways_to_vote(size, votes)
    ]


def usual_sample(seed: int) -> list[dict[str, Any]]:
    """Return a sample of runs with stops, brief faults and long ones, at two sizes."""
    chance = Random(seed)
    sizes = (2, chance.randint(3, 5))
    return [
        *fault_family("stop brief", participants=sizes, seed=seed),
        *fault_family("stop brief", "stop brief", participants=sizes[:1], seed=seed),
        *fault_family("long", participants=sizes[:1], rounds=chance.randint(110, 200), seed=seed),
    ]


def _kinds_in(fault: str) -> list[str]:
    if not isinstance(fault, str):
        raise DtxError(f'Give each fault as a text, such as "stop drop", not {fault!r}.')
    kinds = [kind for word in fault.split() for kind in _GROUPS.get(word, [word])]
    for kind in kinds or [fault]:
        if kind not in FAULT_KINDS:
            raise DtxError(unknown("kind of fault", kind, [*FAULT_KINDS, *_GROUPS]))
    return kinds


def _ways_to_vote(size: int, votes: Sequence[str]) -> Iterator[dict[str, str]]:
    names = participant_names(size)
    if size <= _MOST_FOR_EVERY_VOTE:
        for each in product(["yes", *votes], repeat=size):
            yield {name: vote for name, vote in zip(names, each, strict=True) if vote != "yes"}
    else:
        yield {}
        for vote in votes:
            yield from ({name: vote} for name in names)
            yield dict.fromkeys(names, vote)
