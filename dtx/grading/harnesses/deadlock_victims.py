"""The trial of a function that chooses victims in a waits-for graph.

Every cycle has to be broken, and nobody may be aborted who is on no cycle. A victim that is
needless, or dearer than another that would do, is only waste.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from dtx.core.errors import DtxError, listed
from dtx.grading.harnesses.stories import Grammar, play, require
from dtx.grading.harnesses.waiting_sites import COSTS, Edge, deadlocked
from dtx.grading.questions.attempt import RAN_TOO_LONG, Attempt, Failed, Shape

# An answer that tries every set of victims is right, but runs out of lines on a larger graph.
_MOST_TRANSACTIONS_FOR_BRUTE_FORCE = 7
_MOST_TRANSACTIONS_TO_CALL_AGAIN = 3


def _read_names(names: Any) -> list[str]:
    if isinstance(names, str) or not all(isinstance(name, str) for name in names):
        raise ValueError
    return sorted(set(names), key=lambda name: (len(name), name))


_VICTIMS = Shape('a list or a set of names, as in ["T2"]', _read_names)


def victims_trial(attempt: Attempt, story: object) -> None:
    """Fail unless the answer's victims break every cycle and are on cycles, and note any waste.

    A transaction whose cost the story does not give has the one in `COSTS`. A small story that is
    a list is followed by two more calls, in case the answer keeps something from the first.
    """
    edges: list[Edge] = []
    prepared: set[str] = set()
    given: dict[str, int] = {}

    def waits(waiter: str, blocker: str) -> None:
        require(waiter != blocker and waiter not in prepared, f"{waiter} cannot wait for that")
        edges.extend({(waiter, blocker)}.difference(edges))

    def prepares(name: str) -> None:
        require(all(waiter != name for waiter, _ in edges), f"{name} is waiting")
        prepared.add(name)

    def costs(name: str, cost: int) -> None:
        require(cost >= 0, "a cost is 0 or more")
        given[name] = cost

    grammar: Grammar = {
        "T10 waits for T11": waits,
        "T10 costs 5": costs,
        "T10 is prepared": prepares,
    }
    play(story, grammar)
    names = {name for edge in edges for name in edge}
    known = given | {name: cost for name, cost in COSTS.items() if name not in given}
    cost = {name: cost for name, cost in known.items() if name in names}
    if len(set(cost.values())) < len(names):
        if isinstance(story, list):  # which is like this only while it is being shortened
            return
        raise DtxError(
            "Each transaction needs a cost that no other has. Add steps such as 'T10 costs 4'."
        )
    checked_victims(attempt, attempt.answer, edges, cost, prepared)
    if isinstance(story, list) and len(names) <= _MOST_TRANSACTIONS_TO_CALL_AGAIN:
        earlier = [f"    after victims({edges}, {cost})"]
        cheapest_first = sorted(cost, key=cost.__getitem__)
        swapped = dict(zip(cheapest_first, sorted(cost.values(), reverse=True), strict=True))
        checked_victims(attempt, attempt.answer, edges, swapped, prepared, earlier)
        checked_victims(attempt, attempt.answer, [], {}, earlier=earlier)


def checked_victims(
    attempt: Attempt,
    choose: object,
    edges: Sequence[Edge],
    cost: Mapping[str, int],
    prepared: Collection[str] = (),
    earlier: Sequence[str] = (),
) -> list[str]:
    """Return the victims that the function `choose` picks, unless they fail the attempt.

    `earlier` has lines for the feedback, about the calls that were made before this one.
    """

    def label(name: str) -> str:
        return f"{name}, cost {cost[name]}{', prepared' if name in prepared else ''}"

    def deadlocked_among(names: Iterable[str]) -> set[str]:
        return deadlocked(filter(set(names).issuperset, edges))

    attempt.show_graph("The waits", [(label(waiter), label(other)) for waiter, other in edges])
    try:
        victims: list[str] = attempt.call(choose, list(edges), dict(cost), gives=_VICTIMS)
    except Failed as failed:
        if len(cost) > _MOST_TRANSACTIONS_FOR_BRUTE_FORCE and failed.kind == RAN_TOO_LONG:
            return sorted(deadlocked(edges))
        raise
    chosen = f"You abort {listed(victims) or 'nobody'}"
    # What an answer does may depend on the order of the edges, which the picture does not show.
    calls = [f"    victims({list(edges)}, {dict(cost)})", *earlier]
    spared, on_cycles = [name for name in cost if name not in victims], deadlocked(edges)
    for name in victims:
        if name in prepared:
            hint = "Can one that waits for nobody be part of a deadlock?"
            headline = f"{chosen}. But {name} has voted yes, and must be left alone."
            attempt.fail(headline, *calls, hint)
        if name not in on_cycles:
            attempt.fail(
                f"{chosen}. But {name} is on no cycle.", *calls, "Who is really deadlocked?"
            )
    if stuck := sorted(deadlocked_among(spared)):
        headline = f"{chosen}, and {listed(stuck)} are still deadlocked."
        attempt.fail(headline, *calls, "Once your victims are gone, is any cycle left?")
    for name in victims:
        if name not in deadlocked_among([name, *spared]):
            attempt.wasteful(
                f"{chosen}. But the others already break every cycle that {name} is on.",
                *calls,
                "In which order could you decide, so that no later victim makes one needless?",
            )
    for name in victims:
        dearer = [other for other in spared if cost[other] > cost[name]]
        if name not in deadlocked_among([name, *dearer]):
            attempt.wasteful(
                f"{chosen}. But each cycle that only {name} breaks has somebody cheaper on it.",
                *calls,
                "Which transaction on a cycle should give way?",
            )
    return victims
