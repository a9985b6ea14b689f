"""Follows the fault-free schedule through whole rounds of timeouts, to see where it ends."""

from collections.abc import Hashable, Iterator
from itertools import islice
from typing import NamedTuple

from dtx.engine.checker.scheduling import Choice, History, SingleSteps, unprompted

_STEPS_PER_SITE = 100  # after which messages are taken to answer each other for ever
_LONGEST_CYCLE = 8


class RoundEnd(NamedTuple):
    """Where a round has led."""

    state: int
    history: History
    situations: Hashable
    """The sites' states without their counters; see `repeats.py`."""


def situations_in(steps: SingleSteps, state: int) -> Hashable:
    """Return the situation of each site."""
    tables, numbers = steps.space.table.local_states, steps.space.local_numbers(state)
    return tuple([table.repeats.situations[n] for table, n in zip(tables, numbers, strict=True)])


def rounds_from(
    steps: SingleSteps, state: int, history: History, cut_off: int = 0
) -> Iterator[RoundEnd]:
    """Yield the end of each round, from a state with nothing in flight, until a handler fails."""
    sites = steps.space.sites
    while True:
        for site in sites:
            queue = [unprompted(site)] if steps.phase(state, site) == "up" else []
            for event in queue:  # grows
                if move := steps.options(state, event, cut_off).usual:
                    history = (history, Choice(event, move))
                    state = steps.after(state, event, move)
                    queue += move.sent
                if len(queue) > _STEPS_PER_SITE * len(sites):
                    return
        yield RoundEnd(state, history, situations_in(steps, state))


def end_of_progress(steps: SingleSteps, state: int, history: History) -> RoundEnd | None:
    """Return the first round that ends as an earlier one did, if that happens soon."""
    met = {situations_in(steps, state)}
    for end in islice(rounds_from(steps, state, history), _LONGEST_CYCLE):
        if end.situations in met:
            return end
        met.add(end.situations)
    return None
