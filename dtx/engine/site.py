"""The local state of one site, and the events that can change it."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from dtx.core.effects import Effect
from dtx.core.frozen import Frozen

COORDINATOR = "C"
CLIENT = "client"


class Envelope(NamedTuple):
    """A message as it is written in traces."""

    sender: str
    to: str
    kind: str
    fields: str = ""

    @property
    def label(self) -> str:
        return f"{self.kind}({self.fields})" if self.fields else self.kind

    def __str__(self) -> str:
        return f"{self.label} from {self.sender} to {self.to}"


class Event(NamedTuple):
    """A reason to call a handler."""

    kind: str
    """One of "start", "deliver", "timeout" and "restart"."""
    envelope: Envelope | None = None
    payload: Frozen = None


START, TIMEOUT, RESTART = Event("start"), Event("timeout"), Event("restart")
# No run has this event. It makes the node and calls no hook, to find its memory before `start`.
BOOT_ONLY = Event("boot")


def arrival(sender: str, send: Effect) -> Event:
    """Return the event by which a sent message arrives."""
    return Event("deliver", Envelope(sender, send.to, send.what, send.fields), send.payload)


class Entry(NamedTuple):
    """A log record, frozen."""

    kind: str
    payload: Frozen


class SiteState(NamedTuple):
    """One site's memory and log, and what the outside world has seen of it."""

    phase: Literal["new", "up", "down", "failed"] = "new"
    memory: Frozen = None
    log: tuple[Entry, ...] = ()
    forced: int = 0
    """How many records, from the start of the log, are on disk."""

    # What the outside world has seen. No crash erases it, and the node cannot read it.
    decisions: tuple[str, ...] = ()
    vote: bool | None = None
    read_only: bool | None = None
    subtransactions: tuple[tuple[str, str], ...] = ()
    """Pairs of a subtransaction and a vote or a decision that was made of it here."""
    helper: bool = False
    """It has no vote, and no outcome, for the transaction as a whole."""

    @property
    def tail(self) -> tuple[Entry, ...]:
        return self.log[self.forced :]

    @property
    def open_subtransactions(self) -> list[str]:
        decided = {name for name, fact in self.subtransactions if fact in ("commit", "abort")}
        return [name for name, _ in self.subtransactions if name not in decided]

    def has_logged(self, kind: str) -> bool:
        return any(entry.kind == kind for entry in self.log)

    def after(self, effects: Iterable[Effect]) -> "SiteState":
        """The log and the outside world's view once these effects have happened."""
        site = self
        for effect in effects:
            if effect.verb in ("write", "force"):
                site = site._replace(log=(*site.log, Entry(effect.what, effect.payload)))
            if effect.verb in ("force", "flush"):
                site = site._replace(forced=len(site.log))
            elif effect.subtransactions:
                facts = {(name, effect.what) for name in effect.subtransactions}
                site = site._replace(subtransactions=tuple(sorted({*site.subtransactions, *facts})))
            elif effect.verb == "decide" and effect.what not in site.decisions:
                site = site._replace(decisions=(*site.decisions, effect.what))
            elif effect.verb in ("vote", "client"):
                site = site._replace(vote=effect.what == "yes")
            elif effect.verb == "read-only" and effect.what == "yes":
                site = site._replace(read_only=True, vote=True)
            elif effect.verb == "read-only":
                site = site._replace(read_only=False)
        return site

    def crashed(self, keep: int = 0) -> "SiteState":
        """Memory is gone, and so is the tail but for its first `keep` records."""
        log = self.log[: self.forced + keep]
        return self._replace(phase="down", memory=None, log=log, forced=len(log))

    def crash_states(self) -> list["SiteState"]:
        """Return what a crash can leave, by how many records of the tail it keeps."""
        return [self.crashed(keep) for keep in range(len(self.tail) + 1)]


Sites = Sequence[SiteState]
"""The state of every site, in the order of the topology."""
