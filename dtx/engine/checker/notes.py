"""The notes that say what a verdict does not cover."""

from collections.abc import Iterator

from dtx.core.errors import counted, listed
from dtx.engine.checker.bounded.bug_finding import Coverage
from dtx.engine.checker.bounded.delay_bounding import ROUNDS_OF_AN_OUTAGE, ROUNDS_WITH_NO_OUTAGE
from dtx.engine.fault_models import FaultModel
from dtx.engine.properties.predicates import Predicate
from dtx.engine.properties.property_set import PropertySet


def safety_is_unfinished(properties: PropertySet, reason: str) -> str:
    """Return the note for a violation that was found though the search for safety stopped early."""
    return (
        f"The check of safety ({listed(each.name for each in properties.safety)}) is incomplete, "
        f"so the protocol may also be unsafe. That search stopped because {reason}."
    )


def ballots_are_bounded(ballots: int) -> str:
    """Return the note for a search that left out runs with more ballots."""
    return (
        f"Ballot 0 counts, so a mistake that takes more than "
        f"{counted(ballots - 1, 'take-over')} would not be seen."
    )


def assumptions_where_sites_stop(properties: PropertySet, needs_quorum: bool) -> Iterator[str]:
    """Yield the notes for a check under `fail-stop` or `partition` that found no bad run."""
    # Elsewhere any message can be lost, so it makes no difference which was sent first.
    for location in properties.system.caller.sends_in_set_order():
        yield (
            f"The sends in {location or 'a handler'} follow the order of a set, which Python "
            "does not fix. Only the order of the sites was tried. Use sorted() or a list."
        )
    if needs_quorum:
        yield "Sites that cannot reach a quorum may block. They are owed no progress."
    if names := [f'"{each.name}"' for each in properties.liveness if isinstance(each, Predicate)]:
        yield (
            f"Here a site that stops or is cut off never comes back, so {listed(names)} had to "
            "come true only in the runs with no such fault."
        )


def what_was_covered(coverage: Coverage, model: FaultModel) -> Iterator[str]:
    """Yield the notes that say what an incomplete verdict's number of faults means."""
    if coverage.faults:
        yield f"Each of these counts as one fault: {'; '.join(_faults_of(model))}."
    if coverage.faults is not None and coverage.has_waited:
        yield (
            f"Where sites only counted their timeouts, a run waited for up to "
            f"{ROUNDS_OF_AN_OUTAGE:,} rounds during an outage, and {ROUNDS_WITH_NO_OUTAGE} "
            "otherwise. A fault or a restart was tried only in the rounds in which a site's "
            "behaviour changed."
        )


def _faults_of(model: FaultModel) -> Iterator[str]:
    if model.stops:
        yield from ["a site that stops"] if model.crashes else []
        yield from ["a split"] if model.splits else []
        yield "a message or a timer that comes later than its turn"
    else:
        yield from ["a crash, with a short or a long outage"] if model.restarts else []
        yield "a site that is cut off for a time"
        yield "a message that is lost, late or repeated"
        yield "a timer that fires early or late"
        yield "a wrong answer from suspects()"
    yield "a no vote, or any option of choose() but the first"
