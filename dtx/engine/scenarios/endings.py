"""The end of a run that a search has followed, and what the properties say of it."""

from typing import NamedTuple

from dtx.engine.properties.property_set import PropertySet
from dtx.engine.runs.judge import trace_of
from dtx.engine.runs.run import NodeRun
from dtx.engine.runs.steps import Action
from dtx.engine.runs.trace import Trace


class Ending(NamedTuple):
    """A run that has been followed as far as need be."""

    actions: list[Action]
    rounds_waited: int = 0
    """For how many more rounds it was followed, in which sites only counted."""
    is_quiet: bool = True
    """False if its messages go on answering each other."""


def trace_at_rest(
    run: NodeRun, properties: PropertySet, rounds_waited: int, only_safety: bool
) -> Trace:
    """Return the trace of a run that has just become unsafe, or that will get no further.

    What a liveness property still waits for is then a violation, if every site is up and connected.
    """
    sites, last = list(run.sites.values()), len(run.steps)
    violation = None
    if broken := properties.first_broken(sites):
        violation = broken.violation(run, last)
    elif not (only_safety or run.in_phase("down") or run.far_side):
        for goal in properties.liveness:
            if goal.is_pending(run.system, sites):
                violation = goal.violation(run, last, rounds_waited)
                break
    return trace_of(run, properties.chosen, violation)
