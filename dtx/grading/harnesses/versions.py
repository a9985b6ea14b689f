"""A trial of reading the newest copy in a quorum, and of choosing the version for a write.

Each read and each write is by another client. Clients share nothing but the copies, so whatever
the answers keep in globals is put back after each call.
"""

from collections.abc import Hashable, Sequence
from itertools import permutations
from string import ascii_uppercase
from typing import Any, NamedTuple

from dtx.grading.harnesses.answer_calls import (
    RememberedCalls,
    call_showing_arguments,
    separate_clients,
)
from dtx.grading.harnesses.shortest_story import WRONG, shortest_wrong_story
from dtx.grading.harnesses.stories import Grammar, PortableRandom, play, random_sources, require
from dtx.grading.questions.attempt import Attempt, Failed, Shape, brief

_SITES = ascii_uppercase
_LARGEST_QUORUM = 12
_READ, _WRITE = 0, 1
"""The places of the two answers in the task's `uses`."""

_Copies = tuple[tuple[int, int], ...]
"""The version and the value of each copy."""


def _whole_number(version: Any) -> int:
    if not isinstance(version, int | float) or version != int(version):
        raise TypeError
    return int(version)


_VERSION = Shape("a whole number", _whole_number)


class EveryHistory(NamedTuple):
    """A case of `versions_trial`: every history up to a size, with majorities as quorums.

    Each write and each read meets every quorum, with its replies in every order.

    Args:
        copies: How many copies there are.
        writes: The most writes.
        values: What a write may store. The item has the first of them at the start.
        version: The version of each copy at the start. With None, other clients have gone on for a
            million writes past the first version that the answer gives, however high that is.
    """

    copies: int
    writes: int
    values: Sequence[int]
    version: int | None = 0


class _InitialCopies(NamedTuple):
    """The first step of a history."""

    copies: int
    version: int
    value: int


class _Visit(NamedTuple):
    """A later step: a client gets replies from these sites, in this order."""

    sites: Sequence[str]
    writes: int | None = None
    """The value that it writes. With None, it reads."""


def random_visits(seed: int, count: int) -> list[list[str]]:
    """Return `count` seeded stories of reads and writes at five copies, for `versions_trial`."""
    return [
        [
            f"{random.pick(['read', f'write {random.pick(range(100))}'])} at "
            + " ".join(random.shuffled("ABCDE")[: random.pick([3, 3, 3, 4])])
            for _ in range(12)
        ]
        for random in random_sources(seed, count)
    ]


def longer_histories(seed: int, count: int) -> list[list[Any]]:
    """Return `count` seeded histories for `versions_trial`, each with 12 reads.

    They vary the number of copies, the sizes of the quorums (1 to 12), the order of the replies,
    the values, and the version that earlier writes have reached. Most have 6 writes. In the others,
    one of three copies misses 30 more.
    """
    return [_history(random) for random in random_sources(seed, count)]


def _history(random: PortableRandom) -> list[Any]:
    has_a_long_outage = random.pick(range(8)) == 0
    copies = 3 if has_a_long_outage else random.pick([*range(1, 10), 5, 7, 12, 17, 23, 23])
    # Most quorums are as small as they can be, since that leaves the most copies stale.
    for_write = min(copies // 2 + random.pick([1, 1, 1, 1, 2, copies]), copies, _LARGEST_QUORUM)
    for_read = copies - for_write + 1
    # Soon after these, a version needs another digit or another byte.
    limit = random.pick([10, 10, 100, 1_000, 2**8, 2**16, 2**31, 2**32, 10**10])
    # An answer may multiply its versions. From 0, they fit in NumPy's 64 bits after 36 writes.
    version = 0 if has_a_long_outage else random.pick([0, limit - 2, limit - 3, limit - 4])
    values = random.pick([range(3), range(-5, 6), range(100), range(-(10**12), 10**12)])

    def quorum(least: int, written: Sequence[str]) -> list[str]:
        """Choose any copies, or as few up-to-date ones as can be, which reply last or first."""
        order = random.shuffled(_SITES[:copies])
        # If every write went to the stale copies, a quorum would never have three versions.
        if random.pick([True, False]):
            order = sorted(order, key=lambda site: site in written)
        sites = order[: min(least + random.pick([0, 0, 0, 0, 1, 4]), _LARGEST_QUORUM)]
        return random.pick([sites, sites[::-1], random.shuffled(sites)])

    history: list[Any] = [_InitialCopies(copies, version, random.pick(values))]
    written: list[str] = []
    for repeats in (31 if has_a_long_outage else 1, 1, 1, 1, 1, 1):
        written = quorum(for_write, written)
        history += [_Visit(written, random.pick(values)) for _ in range(repeats)]
        history += [_Visit(quorum(for_read, written)) for _ in range(2)]
    return history


def versions_trial(attempt: Attempt, story: object) -> None:
    """Fail unless each read gives the value that was written last.

    The two answers give the value that is read, and the version that a write gets. A story in
    words has five copies, of which any three are a quorum. The case can also be an `EveryHistory`,
    or one of the `longer_histories`.
    """
    client = separate_clients(attempt)

    def call(answer: int, replies: _Copies) -> Any:
        gives = _VERSION if answer == _WRITE else None
        with client():
            return call_showing_arguments(attempt, attempt.answers[answer], [list(replies)], gives)

    calls = RememberedCalls(attempt, call)
    history = _search(calls, story) if isinstance(story, EveryHistory) else _history_in(story)
    # Shortening a history can leave out its first step, and then nothing is left to try.
    if history and isinstance(history[0], _InitialCopies):
        _play(attempt, calls, history[0], history[1:])


def _history_in(story: object) -> list[Any]:
    if isinstance(story, list) and any(isinstance(step, _InitialCopies | _Visit) for step in story):
        return story
    history: list[Any] = [_InitialCopies(copies=5, version=0, value=50)]

    def visit(sites: Sequence[str], value: int | None = None) -> None:
        require(len(sites) >= 3 and set(sites) <= set("ABCDE"), "a quorum is three of A to E")
        history.append(_Visit(sites, value))

    grammar: Grammar = {
        "write 5 at A,B": lambda value, sites: visit(sites, value),
        "read at A,B": visit,
    }
    play(story, grammar)
    return history


def _search(calls: RememberedCalls, bounds: EveryHistory) -> list[Any] | None:
    """Return a shortest history within the bounds in which an answer goes wrong."""
    reached = bounds.version
    if reached is None:
        reached = calls.value(_WRITE, ((0, bounds.values[0]),) * bounds.copies) + 1_000_000
    start = _InitialCopies(bounds.copies, reached, bounds.values[0])
    sizes = range(bounds.copies // 2 + 1, bounds.copies + 1)
    quorums = [sites for size in sizes for sites in permutations(_SITES[: bounds.copies], size)]

    def steps_from(state: tuple[_Copies, int, int]) -> list[tuple[_Visit, Hashable]]:
        copies, newest, writes = state
        steps: list[tuple[_Visit, Hashable]] = []
        for sites in quorums:
            replies = _replies(copies, sites)
            # A read that is right changes nothing, so the search need not go on from it.
            if not _is_value(calls.result(_READ, replies), newest):
                steps.append((_Visit(sites), WRONG))
            for value in bounds.values if writes < bounds.writes else ():
                version = calls.result(_WRITE, replies)
                after = (_stored(copies, sites, version, value), value, writes + 1)
                steps.append(
                    (_Visit(sites, value), WRONG if isinstance(version, Failed) else after)
                )
        return steps

    first = (((start.version, start.value),) * start.copies, start.value, 0)
    visits = shortest_wrong_story(first, steps_from)
    return visits and [start, *visits]


def _play(
    attempt: Attempt, calls: RememberedCalls, start: _InitialCopies, visits: Sequence[_Visit]
) -> None:
    recording, newest = attempt.recording, start.value
    copies = ((start.version, start.value),) * start.copies
    for sites, value in visits:
        replies = _replies(copies, sites)
        if value is not None:
            version = calls.value(_WRITE, replies)
            copies, newest = _stored(copies, sites, version, value), value
            step = recording.add("Clients", "write quorum", value=value, seen=replies)
            for site in sites:
                request = recording.send(step, site, "write")
                recording.add(site, "store version", receives=request, version=version, value=value)
            continue
        found = calls.value(_READ, replies)
        shown, is_right = brief(found), _is_value(found, newest)
        recording.add("Clients", "read quorum", value=shown, sites=sites, is_wrong=not is_right)
        if not is_right:
            attempt.fail(
                f"The read gives {shown}, but the item's value is {newest}.",
                f"The replies were {list(replies)}.",
                f"At the start, each copy had version {start.version} and value {start.value}. "
                "Each step is by another client, and clients share no variables.",
                "Which reply is the newest, and does each write make sure that it can be told?",
            )


def _replies(copies: _Copies, sites: Sequence[str]) -> _Copies:
    return tuple(copies[_SITES.index(site)] for site in sites)


def _stored(copies: _Copies, sites: Sequence[str], version: int, value: int) -> _Copies:
    return tuple(
        (version, value) if site in sites else old
        for site, old in zip(_SITES, copies, strict=False)
    )


def _is_value(found: object, value: int) -> bool:
    return type(found) in (int, float) and found == value
