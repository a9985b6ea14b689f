"""Which sites there are, and which class each one runs."""

from collections.abc import Iterable, Mapping
from types import CodeType
from typing import NamedTuple

from dtx.core.locations import is_shipped
from dtx.core.node import Node
from dtx.engine.handlers.reachable import Reachable, names_in
from dtx.engine.handlers.remote_roles import REMOTE_CODE
from dtx.engine.site import Entry


class Topology(NamedTuple):
    """The sites of one system."""

    roles: Mapping[str, type[Node]]
    """The coordinator, the participants and any helpers, in that order."""
    participants: tuple[str, ...]
    helpers: tuple[str, ...]
    """The sites with no vote on the whole. In a nested transaction, that is all but the top."""
    subtransactions: tuple[str, ...]
    readers: bool
    """Whether a participant may be read-only."""
    may_vote_no: bool = True
    """Whether the checker tries a no where a site asks for its vote."""
    ballots: int | None = None
    """How many ballots the checker allows where timeouts may be wrong."""

    @property
    def voters(self) -> tuple[str, ...]:
        return (*(site for site in self.roles if site not in self.helpers), *self.subtransactions)

    def ballots_in(self, log: Iterable[Entry]) -> int:
        """Return how many ballots this log has begun, if they are counted against a bound."""
        return sum(entry.kind == "ballot" for entry in log) if self.ballots else 0

    def asks(self, site: str, question: str) -> bool:
        """Whether the site's code mentions this part of `Node`, so that its answer may matter."""
        if remote := REMOTE_CODE.get(self.roles[site]):
            return question in remote.questions
        return bool(_code_that_asks(self.roles[site], question))


def has_own_read_only_rule(role: type[Node]) -> bool:
    """Say whether the user's own code asks `read_only`. If so, the checker tries both answers."""
    if remote := REMOTE_CODE.get(role):
        return remote.has_own_read_only_rule
    return not all(map(is_shipped, _code_that_asks(role, "read_only")))


def _code_that_asks(role: type[Node], question: str) -> list[CodeType]:
    """Also through a helper function, a property or a decorator."""
    return [code for code in Reachable([role]).code if question in names_in(code)]
