"""The class that every coordinator and participant extends."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from dtx.core.effects import Host
from dtx.core.errors import HandlerError
from dtx.core.log import Log
from dtx.core.recipes import attributes_of

Option = TypeVar("Option")

GIVEN_BY_THE_SITE = ("name", "coordinator", "participants", "log", "read_only")
READ, WRITTEN = "read", "written"
_TIES_TO_THE_SITE = ("_Node__host", "_Node__log", "_Node__uses")


class Node:
    """One site's part in a protocol.

    Attributes are memory: a crash erases them, and only the log is left. Write one
    `on_<kind>(self, message)` for each kind of message that the site can receive.
    """

    __slots__ = ("__dict__", "__host", "__log", "__uses")
    __host: Host
    __log: Log

    def start(self) -> None:
        """Runs once, at the first boot."""

    def recover(self) -> None:
        """Runs after each restart, on a new object that has only the log to go by."""

    def on_timeout(self) -> None:
        """Runs when the site's timer fires. That may be at any time, and again and again."""

    @property
    def name(self) -> str:
        """This site's name: "C", one of "P1" to "Pn", a helper's, or one that a model gives."""
        return self.__host.name

    @property
    def coordinator(self) -> str:
        """The coordinator's name: "C", or the first site of a model."""
        return self.__host.coordinator

    @property
    def participants(self) -> tuple[str, ...]:
        """The participants' names: "P1" to "Pn", or all but the first site of a model."""
        return self.__host.participants

    @property
    def log(self) -> Log:
        """This site's log, which is all that it still has after a crash."""
        return self.__log

    @property
    def read_only(self) -> bool:
        """Whether this site only read. Such a site counts as a yes, and need not decide."""
        return self.__host.read_only()

    def send(self, to: str, kind: str, **fields: Any) -> None:
        """Hand a message to the network, which may lose, delay or duplicate it.

        Args:
            to: The name of one site.
            kind: A word such as "prepare". The receiver's `on_prepare` then gets the message.
            **fields: Plain data, of which the message has copies as attributes.
        """
        self.__host.send(to, kind, fields)

    def can_commit(self, subtransaction: str | None = None) -> bool:
        """Return this site's vote. A scenario sets it, and the checker tries both.

        The answer never changes, even after a crash.

        Args:
            subtransaction: In a nested transaction, the one to ask about, such as "T12".
        """
        return self.__host.can_commit(subtransaction)

    def client_aborts(self) -> bool:
        """Return whether the client asked to abort. Only the coordinator may ask, in `start`."""
        return self.__host.client_aborts()

    def suspects(self, name: str) -> bool:
        """Return whether that site seems to have stopped. Where sites restart, it may be wrong."""
        return self.__host.suspects(name)

    def choose(self, *options: Option) -> Option:
        """Return one of the options. The checker tries all, and a scenario takes the first."""
        return options[self.__host.choose(options)]

    def decide(self, outcome: str, *subtransactions: str) -> None:
        """Tell the outside world the outcome. It can be said again, but not taken back.

        Args:
            outcome: "commit" or "abort".
            *subtransactions: In a nested transaction, those that this is the outcome of.
        """
        self.__host.decide(outcome, subtransactions)

    # The next three note which attributes a handler uses. The checker need not call it again in a
    # state that differs only in the others.

    if not TYPE_CHECKING:  # or a type checker would accept any attribute

        def __getattribute__(self, name: str) -> Any:
            try:
                if name not in (uses := _uses_of(self)):
                    uses[name] = READ
            except AttributeError:  # this node was made by hand, and is at no site
                pass
            return object.__getattribute__(self, name)

    def __delattr__(self, name: str) -> None:
        _note_use(self, name, READ)  # whether it fails depends on whether it is there
        super().__delattr__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in GIVEN_BY_THE_SITE:
            raise HandlerError(
                f"self.{name} is given by the site. Call your attribute something else."
            )
        super().__setattr__(name, value)
        _note_use(self, name, WRITTEN)

    def __reduce__(self) -> NoReturn:
        raise TypeError("a node cannot leave its site; use self.name")


_uses_of = vars(Node)["_Node__uses"].__get__


def uses_of(node: Node) -> dict[str, str]:
    """Return the first use of each attribute so far, which is READ or WRITTEN."""
    uses: dict[str, str] = _uses_of(node)
    return uses


def _note_use(node: Node, name: str, use: str) -> None:
    with suppress(AttributeError):
        _uses_of(node).setdefault(name, use)


def blank_node(role: type[Node], host: Host, log: Log) -> Node:
    """A node with empty memory, tied to its site before `__init__` runs."""
    node = object.__new__(role)
    object.__setattr__(node, "_Node__host", host)
    object.__setattr__(node, "_Node__log", log)
    object.__setattr__(node, "_Node__uses", {})
    return node


def memory_of(node: Node, role: type[Node]) -> dict[str, Any]:
    """Every attribute that the node's own code has set, and its class if that was changed."""
    everything = attributes_of(node)
    if type(node) is not role:
        everything["__class__"] = type(node)
    return {name: everything[name] for name in sorted(everything) if name not in _TIES_TO_THE_SITE}
