"""What the engine needs to know about commit protocols: their sites, and when they are done."""

from collections.abc import Hashable, Iterator, Mapping, Sequence

from dtx.commit.properties.conditions import commit_is_not_forgotten, observation_of, owes_decision
from dtx.commit.properties.named import BY_NAME
from dtx.core.errors import DtxError, counted
from dtx.core.model import ProtocolOrModel
from dtx.core.protocol import USUAL_PARTICIPANTS, CommitProtocol, participant_names
from dtx.engine.conventions import Conventions
from dtx.engine.site import CLIENT, COORDINATOR, SiteState
from dtx.engine.topology import Topology, has_own_read_only_rule


class CommitConventions(Conventions):
    """One coordinator and any number of participants, each of which has to decide."""

    built_in = BY_NAME
    has_an_end = True
    records_observed = ("end",)

    def topology(self, code: ProtocolOrModel, participants: object, readers: bool) -> Topology:
        assert isinstance(code, CommitProtocol)
        if code.subtransactions:
            needed = max(int(site[1:]) for site in code.subtransactions.values())
            if participants not in (None, needed):
                raise DtxError(
                    f"The tree of {code.name} runs on {counted(needed, 'participant')}, "
                    f"not {participants!r}. Leave the number out."
                )
            participants = needed
        names = participant_names(USUAL_PARTICIPANTS if participants is None else participants)
        return Topology(
            roles={
                COORDINATOR: code.coordinator,
                **dict.fromkeys(names, code.participant),
                **code.helpers,
            },
            participants=names,
            helpers=(*(names if code.subtransactions else ()), *code.helpers),
            subtransactions=tuple(sorted(code.subtransactions)),
            readers=readers or code.may_only_read or has_own_read_only_rule(code.participant),
            may_vote_no=code.may_vote_no,
            ballots=code.ballots,
        )

    def observation_of(self, site: SiteState, is_first: bool) -> Hashable:
        return observation_of(site, is_coordinator=is_first)

    def is_waiting(self, site: SiteState) -> bool:
        return owes_decision(site)

    def is_expected_to_act(self, code: ProtocolOrModel, site: SiteState, is_first: bool) -> bool:
        claims_to_forget = is_first and "forgetting" in code.properties
        return owes_decision(site) or (claims_to_forget and commit_is_not_forgotten([site]))

    def needs_timers(self, sites: Sequence[SiteState]) -> bool:
        """Nobody tells an orphan anything, so its timer has to fire though nothing has failed."""
        return any(site.open_subtransactions for site in sites)

    def has_a_vote(self, topology: Topology, site: str) -> bool:
        if site == COORDINATOR:
            return topology.asks(site, "can_commit")
        return site not in topology.helpers

    def unused_votes(self, topology: Topology, votes: Mapping[str, str]) -> Iterator[str]:
        if votes.get(CLIENT) and not topology.asks(COORDINATOR, "client_aborts"):
            yield "The client's request had no effect: this coordinator never asks for it."
        if votes.get(COORDINATOR) == "no" and not topology.asks(COORDINATOR, "can_commit"):
            yield f'{COORDINATOR} has no vote in this protocol. Try client = "abort".'
        participant = topology.participants[0]
        if "read-only" in votes.values() and not topology.asks(participant, "read_only"):
            yield "This protocol has no read-only vote, so a reader votes yes."


COMMIT = CommitConventions()
