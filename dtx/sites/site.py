"""One life of one site, from a start to a crash. Only its storage outlives it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from dtx.engine.network import Packet
from dtx.locking.manager import LockManager
from dtx.sites.agents import Agents
from dtx.sites.deadlocks import Deadlocks
from dtx.sites.home import Home
from dtx.sites.roles import Roles, logged_by
from dtx.sites.storage import Storage

if TYPE_CHECKING:
    from dtx.sites.world import World


class Site:
    def __init__(self, world: "World", name: str, storage: Storage, incarnation: int) -> None:
        self.world = world
        self.name = name
        self.storage = storage
        self.incarnation = incarnation
        self.is_up = True
        self.is_superseded = False
        """It was taken for dead, and another has been started from its log."""
        self.stalled_until: float = 0
        self.locks = LockManager()
        self.agents = Agents(self)
        self.home = Home(self)
        self.roles = Roles(self)
        self.deadlocks = Deadlocks(self)

    @property
    def now(self) -> float:
        return self.world.network.now

    def restart(self) -> None:
        restart = self.world.restart_for(self.name, self.storage, self.locks)
        for progress in restart.steps():
            with self.doing(progress.phase, ""):
                self.note(f"{progress.phase}: {progress.told}".removesuffix("."))
        attempts = self.world.open_attempts(self.name)
        for attempt in attempts:
            self.home.reconnect(attempt)
        for name, fate in restart.fates.items():
            self.agents.adopt(name, fate)
        logs = [logged_by(self.storage, name, "coordinator") for name in restart.coordinating]
        rosters = [log[0].details[0] for log in logs] + [a.roster for a in attempts if a.roster]
        for roster in dict.fromkeys(rosters):
            self.roles.recover(roster, "coordinator")

    def receive(self, packet: Packet) -> None:
        with self.doing("receive", packet.kind):
            if hasattr(packet, "roster") and packet.side == "participant":
                self.agents.on_commit_protocol(packet)
            elif hasattr(packet, "roster"):
                self.roles.receive(packet)
            elif hasattr(packet, "operation"):
                self.agents.on_work(packet)
            elif hasattr(packet, "round") and self.deadlocks.detector:
                self.deadlocks.detector.receive(packet)
            elif packet.kind in ("rollback", "alive"):
                getattr(self.agents, f"on_{packet.kind}")(packet)
            else:
                getattr(self.home, f"on_{packet.kind}")(packet)

    def tick(self, round_: int, patience: float) -> None:
        self.roles.time_out(patience)
        self.agents.time_out(patience)
        self.home.time_out(patience)
        self.deadlocks.time_out(round_, patience)

    def send(self, to: str, kind: str, **fields: Any) -> None:
        self.world.post(Packet(sender=self.name, to=to, kind=kind, life=self.incarnation, **fields))

    @contextmanager
    def doing(self, verb: str, what: str, told: str = "") -> Iterator[None]:
        """Marks something that the site does. A fault may strike just before it or just after."""
        self.world.faults.strike(self, "before", verb, what)
        if told:
            self.note(told)
        yield
        self.world.faults.strike(self, "after", verb, what)

    def note(self, text: str) -> None:
        self.world.note(f"the old {self.name}" if self.is_superseded else self.name, text)

    def record(self, kind: str, transaction: str, key: str = "", value: Any = None) -> None:
        if not self.is_superseded:  # its copy of the data no longer counts
            self.world.history.add(self.name, transaction, kind, key, value)
