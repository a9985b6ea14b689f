"""All that the engine needs to know about one kind of code, such as commit protocols.

The defaults are those of a `Model`, which owes nothing but its own properties.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from pkgutil import resolve_name

from dtx.core.errors import DtxError, counted
from dtx.core.model import Model, ProtocolOrModel
from dtx.core.properties import Property
from dtx.engine.catalog import CONVENTIONS
from dtx.engine.fault_models import FaultModel
from dtx.engine.site import SiteState
from dtx.engine.topology import Topology, has_own_read_only_rule


class Conventions:
    """Which sites the code has, which properties are built in, and when its work is done."""

    built_in: Mapping[str, Property] = {}
    """The properties that can be asked for by name, besides "error"."""
    has_an_end = False
    """Whether a simulated run may stop as soon as no liveness property is pending."""
    records_observed: tuple[str, ...] = ()
    """The kinds of record that `observation_of` looks for."""

    def topology(self, code: ProtocolOrModel, participants: object, readers: bool) -> Topology:
        """Return the sites on which the code runs."""
        assert isinstance(code, Model)
        _, *others = code.sites
        if participants not in (None, len(others)):
            raise DtxError(
                f"A model runs on the sites that it names, and {code.name} names "
                f"{counted(len(code.sites), 'site')}. Leave the number of participants out."
            )
        readers = readers or any(has_own_read_only_rule(code.sites[site]) for site in others)
        return Topology(code.sites, tuple(others), (), (), readers)

    def setting(self, code: ProtocolOrModel, faults: FaultModel) -> str:
        """Return what a verdict says was checked, or nothing if `CheckResult` can word that."""
        if not isinstance(code, Model):
            return ""
        return f"{code.name}, {counted(len(code.sites), 'site')}, {faults}"

    def observation_of(self, site: SiteState, is_first: bool) -> Hashable:
        """Return all of a site that the built-in properties depend on."""
        return site.phase

    def is_waiting(self, site: SiteState) -> bool:
        """Say whether the site has work left, whichever properties are claimed."""
        return False

    def is_expected_to_act(self, code: ProtocolOrModel, site: SiteState, is_first: bool) -> bool:
        """Say whether a timeout at this site is worth showing, even if it does nothing."""
        return False

    def needs_timers(self, sites: Sequence[SiteState]) -> bool:
        """Say whether timers have to fire in a simulated run that has had no fault."""
        return True

    def has_a_vote(self, topology: Topology, site: str) -> bool:
        """Say whether the site has a vote of its own."""
        return topology.asks(site, "can_commit")

    def unused_votes(self, topology: Topology, votes: Mapping[str, str]) -> Iterator[str]:
        """Yield a note for each vote of a scenario that the code never asks for."""
        for site, vote in votes.items():
            question = "read_only" if vote == "read-only" else "can_commit"
            if site in topology.roles and not topology.asks(site, question):
                yield f"The vote of {site} had no effect: its code never uses {question}."


MODEL = Conventions()


def conventions_of(code: ProtocolOrModel) -> Conventions:
    """Return the conventions for this kind of code."""
    conventions: Conventions = resolve_name(CONVENTIONS[code.kind])
    return conventions


def topology_of(
    code: ProtocolOrModel, participants: object = None, readers: bool = False
) -> Topology:
    """Return the sites on which the code runs.

    Raises:
        DtxError: If the code cannot run with that many participants.
    """
    return conventions_of(code).topology(code, participants, readers)
