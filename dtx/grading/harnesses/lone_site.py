"""Runs the handlers of one site with no other site, so that one rule can be tried by itself."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from dtx.core.effects import Effect
from dtx.core.errors import DtxError
from dtx.core.frozen import freeze
from dtx.core.message import Message
from dtx.core.node import Node
from dtx.core.protocol import CommitProtocol
from dtx.engine.handlers.tolerance import tolerate
from dtx.engine.site import START, Envelope, Event, SiteState
from dtx.engine.system import System
from dtx.grading.questions.rules import given

# A rule may back off, so it gets this many tries to do what it has to do in the end.
TRIES = 70
# A rule that chooses at random has many ways to go. Only this many are followed further.
_MOST_WAYS = 16


class RuleFailed(DtxError):
    """The student's code has raised an error."""


@given
class _SetUp(Node):
    def on_set_up(self, message: Message) -> None:
        for record in message.records:
            self.log.force(record)
        for name, value in message.memory.items():
            setattr(self, name, value)


class LoneSite(NamedTuple):
    """One site in one state, with what it did on the last event."""

    system: System
    name: str
    state: SiteState
    effects: Sequence[Effect] = ()

    @property
    def state_name(self) -> str:
        return self.system.state_name(self.name, self.state)

    def did(self, verb: str, what: str, to: str | None = None) -> bool:
        """Say whether the last event had this effect."""
        return any((e.verb, e.what) == (verb, what) and to in (None, e.to) for e in self.effects)

    def after(self, event: Event) -> list["LoneSite"]:
        """Return what an event can lead to: one site for each vote, suspicion or random choice.

        Raises:
            RuleFailed: If the handler fails.
        """
        reactions = self.system.reactions(self.name, self.state, event)
        for failure in filter(None, (reaction.failure for reaction in reactions)):
            where = failure.location if failure.location and failure.location.own else "this rule"
            raise RuleFailed(f"There was an error in {where}.\n{failure.text}")
        return [self._replace(state=each.after, effects=each.effects) for each in reactions]

    def receives(self, sender: str, kind: str, **fields: object) -> list["LoneSite"]:
        """Return what a message can lead to."""
        text = ", ".join(f"{name}={value!r}" for name, value in fields.items())
        return self.after(Event("deliver", Envelope(sender, self.name, kind, text), freeze(fields)))

    def having(self, *records: str, **memory: object) -> "LoneSite":
        """Return the site with these records forced, and these attributes set."""
        return self.receives(self.name, "set-up", records=records, memory=memory)[0]


def lone_sites(protocol: CommitProtocol, participants: int) -> dict[str, LoneSite]:
    """Return each site of a protocol, just after it has started."""
    coordinator, participant = map(_with_set_up, (protocol.coordinator, protocol.participant))
    code = protocol.replace(coordinator=coordinator, participant=participant)
    system = System(code, participants)
    return {name: LoneSite(system, name, SiteState()).after(START)[0] for name in system.sites}


def some_of(sites: Iterable[LoneSite]) -> list[LoneSite]:
    """Return a few of these sites, all in different states."""
    return list({site.state: site for site in sites}.values())[:_MOST_WAYS]


def _with_set_up(role: type[Node]) -> type[Node]:
    # A copy, since the __init__ of a role that a marker has joined would call itself in a subclass.
    copy: type[Node] = type(role.__name__, (*role.__bases__, _SetUp), dict(vars(role)))
    tolerate(copy)
    return copy
