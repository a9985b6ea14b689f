"""Follows the fault-free schedule from a state with nothing in flight, one timer after another."""

from collections.abc import Hashable, Iterator
from itertools import cycle, islice
from typing import NamedTuple

from dtx.engine.checker.bounded.scheduling import History, SingleSteps, Visit, unprompted

_MESSAGES_PER_SITE = 100  # after which they are taken to answer each other for ever


class Quiet(NamedTuple):
    """A state with nothing in flight, and the run to it."""

    state: int
    history: History


def turns_from(
    steps: SingleSteps,
    state: int,
    history: History = None,
    cut_off: int = 0,
    visit: Visit | None = None,
) -> Iterator[Quiet]:
    """Yield where each site's turn ends: its timer fires, and all messages that follow arrive."""
    most = _MESSAGES_PER_SITE * len(steps.space.sites)
    for site in cycle(steps.space.sites):
        queue = [unprompted(site)] if steps.phase(state, site) == "up" else []
        for event in queue:  # grows
            if move := steps.options(state, event, cut_off).usual:
                before, state = state, steps.after(state, event, move)
                if state != before or move.sent or event >= 0:
                    history = (history, move.action)
                if visit and state != before:
                    visit(state, history)
                queue += move.sent
            if len(queue) > most:
                return
        yield Quiet(state, history)


def rounds_from(
    steps: SingleSteps,
    state: int,
    history: History = None,
    cut_off: int = 0,
    visit: Visit | None = None,
) -> Iterator[Quiet]:
    """Yield where each round ends, in which every site has had its turn."""
    sites = len(steps.space.sites)
    return islice(turns_from(steps, state, history, cut_off, visit), sites - 1, None, sites)


def situations_in(steps: SingleSteps, state: int) -> Hashable:
    """Return the sites' states without their counters; see `repeats.py`."""
    tables, numbers = steps.space.table.local_states, steps.space.local_numbers(state)
    return tuple([table.repeats.situations[n] for table, n in zip(tables, numbers, strict=True)])
