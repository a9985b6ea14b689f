"""A commit protocol: two roles, and what is claimed of them."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass

from dtx.core.errors import DtxError, unknown
from dtx.core.node import GIVEN_BY_THE_SITE, Node

DEFAULT_PROPERTIES = ("agreement", "validity", "non-triviality", "termination")
PROPERTIES = (*DEFAULT_PROPERTIES, "forgetting", "error")
UNNAMED = "your protocol"


@dataclass(frozen=True)
class CommitProtocol:
    coordinator: type[Node]
    participant: type[Node]
    _: KW_ONLY
    name: str = UNNAMED
    properties: Sequence[str] = DEFAULT_PROPERTIES
    """What `check` checks unless it is told otherwise."""
    may_vote_no: bool = True
    """False for a model that spells refusal in another way: the checker then tries only yes."""

    def __post_init__(self) -> None:
        _require_role("coordinator", self.coordinator)
        _require_role("participant", self.participant)
        object.__setattr__(self, "properties", property_names(self.properties))

    def replace(
        self,
        *,
        coordinator: type[Node] | None = None,
        participant: type[Node] | None = None,
        name: str = UNNAMED,
    ) -> "CommitProtocol":
        """The same claims, made of other code."""
        return dataclasses.replace(
            self,
            coordinator=coordinator or self.coordinator,
            participant=participant or self.participant,
            name=name,
        )


def property_names(names: str | Iterable[str]) -> tuple[str, ...]:
    """Known properties in the order they are reported. `error` is always among them."""
    words = names.split(",") if isinstance(names, str) else names
    wanted = [str(word).strip().lower() for word in words if str(word).strip()]
    if not wanted:
        raise DtxError(f"Name at least one property: {', '.join(PROPERTIES)}.")
    for word in wanted:
        if word not in PROPERTIES:
            raise DtxError(unknown("property", word, PROPERTIES))
    return tuple(name for name in PROPERTIES if name in wanted or name == "error")


def _require_role(role: str, candidate: object) -> None:
    if isinstance(candidate, Node):
        name = type(candidate).__name__
        raise DtxError(f"Give the class itself as the {role}: {name}, not {name}().")
    if not (isinstance(candidate, type) and issubclass(candidate, Node)):
        raise DtxError(f"The {role} must be a class that extends Node, not {candidate!r}.")
    for name in GIVEN_BY_THE_SITE:
        if getattr(candidate, name) is not getattr(Node, name):
            raise DtxError(
                f"{candidate.__name__} defines {name!r}, which the site gives to every node. "
                "Call yours something else."
            )
