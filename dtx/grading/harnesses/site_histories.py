"""The histories on which a restart is tried: all the small ones, and seeded larger ones."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from dtx.core.errors import DtxError
from dtx.grading.harnesses.site_history import HERE, KEYS, SiteHistory
from dtx.grading.harnesses.stories import Impossible, PortableRandom

MOST_RECORDS = 60
"""In a seeded history. An answer may scan the log for each record, within the limit on lines."""

_Step = tuple[Callable[..., None], *tuple[Any, ...]]
"""A method of `SiteHistory`, and its arguments."""

_KEYS_IN_ORDER_OF_USE = "xyzw"
# No two subsets have the same sum, so one mistake cannot hide another.
_DISTINCT_CHANGES = (5, 2, -11, 20, -47, 90, 180, -400, 800, 1600)


@dataclass(frozen=True)
class Histories:
    """A case that stands for every history of S1 within these bounds, each ending in a crash.

    Transactions and keys are named in the order in which they are first used.

    Args:
        records: The most records in the log.
        transactions: The most transactions.
        keys: The most keys.
        other_sites: The number of sites besides S1. Each can coordinate, and each can take part.
        reads: Whether transactions read keys that they do not change.
        flushes: Whether pages go to disk before the crash.
        changes: What an update can add. By default, each update adds a number of its own.

    Raises:
        DtxError: If a bound is below 1, or is more than a story can have.
    """

    records: int
    """The most records in the log."""
    transactions: int = 2
    """The most transactions."""
    keys: int = 2
    """The most keys."""
    other_sites: int = 1
    """The number of sites besides S1."""
    reads: bool = False
    """Whether transactions read keys that they do not change."""
    flushes: bool = False
    """Whether pages go to disk before the crash."""
    changes: tuple[int, ...] = ()
    """What an update can add. If it is empty, each update adds a number of its own."""

    def __post_init__(self) -> None:
        limits = {"records": len(_DISTINCT_CHANGES), "transactions": 9, "keys": 4, "other_sites": 8}
        for name, most in limits.items():
            if type(bound := getattr(self, name)) is not int or not 1 <= bound <= most:
                raise DtxError(f"{name} is a whole number from 1 to {most}, not {bound!r}.")


def next_histories(history: SiteHistory, bounds: Histories) -> Iterator[SiteHistory]:
    """Return each history within the bounds that has one more record, or one more page on disk."""
    for steps in _proposals(history, bounds):
        longer = history.copy()
        try:
            for method, *arguments in steps:
                method(longer, *arguments)
        except Impossible:
            continue
        yield longer


def _proposals(history: SiteHistory, bounds: Histories) -> Iterator[list[_Step]]:
    if bounds.flushes:
        dirty = (key for key in KEYS if history.disk[key] != history.buffer[key])
        yield from ([(SiteHistory.flush, key)] for key in dirty)
    if len(history.log) == bounds.records:
        return
    used = {key for record in history.log for key in (record.key, *record.reads) if key}
    keys = _KEYS_IN_ORDER_OF_USE[: bounds.keys]
    others = [f"S{number + 2}" for number in range(bounds.other_sites)]
    fresh = keys[len(used) :]
    new_reads = [tuple(fresh[:count]) for count in range(len(fresh) + 1)]
    reads = [old + new for old in _subsets(keys[: len(used)]) for new in new_reads]
    for number in range(min(len(history.transactions) + 1, bounds.transactions)):
        name = f"T{number + 1}"
        for key in keys[: len(used) + 1]:
            for change in bounds.changes or [_DISTINCT_CHANGES[len(history.log)]]:
                yield [(SiteHistory.update, name, change, key)]
        # A read leaves no record, and an earlier one would only keep other transactions waiting.
        # So every log comes about with the reads just before the vote.
        for read in reads if bounds.reads else [()]:
            reading: list[_Step] = [(SiteHistory.read, name, key) for key in read]
            for coordinator in (*others, HERE):
                yield [*reading, (SiteHistory.prepare, name, coordinator)]
        if bounds.reads and name not in history.transactions:
            for key in keys:
                yield [(SiteHistory.read, name, key), (SiteHistory.abort, name)]
        for sites in _subsets(others):
            yield [(SiteHistory.decide, name, sites or (HERE,))]
        for method in (SiteHistory.commit, SiteHistory.abort, SiteHistory.undo, SiteHistory.end):
            yield [(method, name)]


def _subsets(items: Sequence[str]) -> list[tuple[str, ...]]:
    return [subset for size in range(len(items) + 1) for subset in combinations(items, size)]


# How far a transaction gets before the crash. "own" is a vote for S1 as its coordinator.
_FINISHED = (
    "vote commit",
    "abort undo",
    "vote abort undo",
    "own abort undo",
    "own decide commit end",
    "decide end",
)
_LOSERS = ("", "own", "abort", "abort some", "vote abort some", "own abort some")
_IN_DOUBT = ("vote",)
_UNACKNOWLEDGED = ("decide", "own decide", "own decide commit")
_ANY = (*_FINISHED, *_LOSERS, *_IN_DOUBT * 4, *_UNACKNOWLEDGED * 2)


def random_story(random: PortableRandom) -> list[str]:
    """Return the steps of a seeded history.

    A history first draws its character, such as "many readers, all in doubt". Steps that were each
    drawn alike would seldom give many transactions with the same fate, or one with many locks.
    """
    history = SiteHistory()
    names = random.shuffled([f"T{number}" for number in range(1, 10)])
    names = names[: random.pick([1, 2, 3, 4, 5, 6, 7, 9, 9])]
    finished = random.pick([0, 0, len(names) // 2, len(names) - 1])
    endings = random.pick([_ANY, _ANY, _LOSERS, _IN_DOUBT, _IN_DOUBT, _UNACKNOWLEDGED])
    reads_in_ten = random.pick([0, 1, 3, 6, 9])
    plans = [
        _plan(random, name, random.pick(_FINISHED if index < finished else endings), reads_in_ten)
        for index, name in enumerate(names)
    ]
    at_once, flushes_in_ten = random.pick([1, 2, 3, 9]), random.pick([0, 1, 3, 6])
    while plans and len(history.log) < MOST_RECORDS and len(history.story) < 2 * MOST_RECORDS:
        plan = random.pick(plans[:at_once])
        _try(history, plan.pop(0), random)
        if random.pick(range(10)) < flushes_in_ten:
            _try(history, (SiteHistory.flush, random.pick(KEYS)), random)
        plans = [plan for plan in plans if plan]
    return list(history.story)


def _plan(random: PortableRandom, name: str, ending: str, reads_in_ten: int) -> list[_Step]:
    """Return what one transaction tries to do: its reads and updates, and then its ending."""
    accesses = 0 if ending.startswith("decide") else random.pick([1, 1, 2, 3, 4, 6, 9, 14])
    keys = random.shuffled(KEYS)[: random.pick([1, 1, 2, 4, 4])]
    size = random.pick([1, 5, 30, 100, 250])
    changes = random.pick([[size], [size, -size], [-7, -3, 2, 11, 20, -100, 1000]])
    steps: list[_Step] = [
        (SiteHistory.read, name, random.pick(keys))
        if random.pick(range(10)) < reads_in_ten
        else (SiteHistory.update, name, random.pick(changes), random.pick(keys))
        for _ in range(accesses)
    ]
    others = random.shuffled([f"S{number}" for number in range(2, 10)])
    sites = tuple(sorted(others[: random.pick([0, 1, 1, 2, 3, 5, 8])])) or (HERE,)
    steps_for: dict[str, list[_Step]] = {
        "vote": [(SiteHistory.prepare, name, random.pick(["S2", others[0], others[0]]))],
        "own": [(SiteHistory.prepare, name, HERE)],
        "decide": [(SiteHistory.decide, name, sites)],
        "commit": [(SiteHistory.commit, name)],
        "end": [(SiteHistory.end, name)],
        "abort": [(SiteHistory.abort, name)],
        "undo": [(SiteHistory.undo, name)] * accesses,
        "some": [(SiteHistory.undo, name)] * random.pick(range(accesses + 1)),
    }
    return steps + [step for word in ending.split() for step in steps_for[word]]


def _try(history: SiteHistory, step: _Step, random: PortableRandom) -> None:
    """Take a step if it can happen. A read or an update of a locked key tries one other key."""
    method, *arguments = step
    try:
        method(history, *arguments)
    except Impossible:
        if method in (SiteHistory.read, SiteHistory.update):
            with suppress(Impossible):
                method(history, *arguments[:-1], random.pick(KEYS))
