"""The life of site S1 up to its crash: what it leaves on disk, and what was really the case."""

from typing import Any, NamedTuple

from dtx.grading.harnesses.stories import Grammar, play, require
from dtx.grading.questions.recording import Recording

HERE = "S1"
KEYS = "wxyz"
FIRST_VALUE = 100


class SiteRecord(NamedTuple):
    """A record in the log of S1. Its `kind` is update, undo, prepare, commit, abort or end.

    An undo record is a compensation log record.
    """

    lsn: int
    """Its log sequence number, counted from 1."""
    kind: str
    transaction: str
    role: str = "participant"
    """In which role S1 wrote it: "participant" or "coordinator"."""
    key: str | None = None
    change: int = 0
    """What an update or an undo adds to the value of `key`."""
    undoes: int | None = None
    """In an undo record, the LSN of the update that it takes back."""
    coordinator: str | None = None
    """In a prepare record, the site that decides."""
    reads: tuple[str, ...] = ()
    """In a prepare record, the keys that the transaction has only read."""
    participants: tuple[str, ...] = ()
    """In a coordinator's commit record, the sites that take part."""


class Page(NamedTuple):
    """The value of one key, and the LSN of the last record that changed it."""

    value: int
    lsn: int


Log = tuple[SiteRecord, ...]
Pages = dict[str, Page]


class SiteTransaction(NamedTuple):
    """What is really the case with one transaction at S1, in both roles."""

    state: str = ""
    """Of its work here: working, prepared, committed or aborted. Empty if it has none."""
    updates: Log = ()
    """Its updates that have not been undone."""
    read: frozenset[str] = frozenset()
    """The keys on which it has an S lock."""
    written: frozenset[str] = frozenset()
    """The keys on which it has an X lock."""
    coordinator: str | None = None
    participants: tuple[str, ...] = ()
    """Those for which S1 has decided to commit it."""
    has_ended: bool = False

    @property
    def fate(self) -> str:
        """What has to become of it if S1 crashes: "commit", "abort" or "in doubt"."""
        if self.state == "committed" or self.participants:
            return "commit"
        return "in doubt" if self.state == "prepared" and self.coordinator != HERE else "abort"


_NEW = SiteTransaction()


class SiteHistory:
    """What happens at S1 up to the crash: the log, the pages and the true state.

    Each kind of step is a method. A step that cannot happen raises `Impossible`, and changes
    nothing.
    """

    def __init__(self) -> None:
        self.log: Log = ()
        self.disk: Pages = dict.fromkeys(KEYS, Page(FIRST_VALUE, 0))
        self.buffer = dict(self.disk)
        self.transactions: dict[str, SiteTransaction] = {}
        self.story: tuple[str, ...] = ()
        """The steps that have happened, as a student would write them."""
        self._shown: tuple[tuple[str, str, dict[str, Any]], ...] = ()
        """The lane, the verb and the details of each step, for the picture."""

    def copy(self) -> "SiteHistory":
        """Return a history that can go on from here without changing this one."""
        other = SiteHistory.__new__(SiteHistory)
        other.log, other.story, other._shown = self.log, self.story, self._shown
        other.disk, other.buffer = dict(self.disk), dict(self.buffer)
        other.transactions = dict(self.transactions)
        return other

    def play(self, story: object) -> "SiteHistory":
        """Take the steps of a story, and return this history."""
        grammar: Grammar = {
            "T1 adds 5 to x": self.update,
            "T1 reads x": self.read,
            "T1 prepares for S2": self.prepare,
            "T1 commits": self.commit,
            "T1 aborts": self.abort,
            "T1 undoes one": self.undo,
            "x goes to disk": self.flush,
            "T1 is decided for S2,S3": self.decide,
            "T1 ends": self.end,
        }
        play(story, grammar)
        return self

    def draw(self, recording: Recording) -> None:
        """Add the steps to a picture, and the crash after them."""
        for lane, verb, details in self._shown:
            recording.add(lane, verb, **details)
        pages = [(key, page.value) for key, page in self.disk.items()]
        recording.add("", "crash site", site=HERE, pages=pages)

    def update(self, name: str, change: int, key: str) -> None:
        work = self._with_lock(name, key, "X")
        record = SiteRecord(len(self.log) + 1, "update", name, key=key, change=change)
        self._change_page(record, f"adds {change} to {key}")
        self.transactions[name] = work._replace(updates=(*work.updates, record))

    def read(self, name: str, key: str) -> None:
        self.transactions[name] = self._with_lock(name, key, "S")
        self._note(f"{name} reads {key}", name, "read", key=key)

    def prepare(self, name: str, coordinator: str) -> None:
        work = self.transactions.get(name, _NEW)
        require(work.state == "working", f"{name} is not working here")
        self.transactions[name] = work._replace(state="prepared", coordinator=coordinator)
        lsn, reads = len(self.log) + 1, tuple(sorted(work.read))
        record = SiteRecord(lsn, "prepare", name, coordinator=coordinator, reads=reads)
        self._append(record, f"prepares for {coordinator}", "log prepare", coordinator=coordinator)

    def commit(self, name: str) -> None:
        work = self.transactions.get(name, _NEW)
        require(work.state == "prepared", f"{name} is not prepared")
        require(work.coordinator != HERE or work.participants, f"{HERE} has not decided")
        self.transactions[name] = _unlocked(work._replace(state="committed"))
        self._append(SiteRecord(len(self.log) + 1, "commit", name), "commits", "log commit")

    def abort(self, name: str) -> None:
        work = self.transactions.get(name, _NEW)
        is_open = work.state in ("working", "prepared") and not work.participants
        require(is_open, f"{name} has no undecided work here")
        work = work._replace(state="aborted")
        self.transactions[name] = work if work.updates else _unlocked(work)
        self._append(SiteRecord(len(self.log) + 1, "abort", name), "aborts", "log abort")

    def undo(self, name: str) -> None:
        work = self.transactions.get(name, _NEW)
        require(work.state == "aborted", f"{name} has not aborted")
        require(work.updates, f"{name} has nothing left to undo")
        self._change_page(undo_record(work.updates[-1], len(self.log) + 1), "undoes one")
        work = work._replace(updates=work.updates[:-1])
        self.transactions[name] = work if work.updates else _unlocked(work)

    def flush(self, key: str) -> None:
        require(key in KEYS and self.disk[key] != self.buffer[key], f"{key} has not changed")
        value, lsn = self.disk[key] = self.buffer[key]
        self._note(f"{key} goes to disk", "Disk", "flush page", key=key, value=value, lsn=lsn)

    def decide(self, name: str, sites: tuple[str, ...]) -> None:
        work = self.transactions.get(name, _NEW)
        require(not work.participants, f"{name} is decided already")
        is_ready = work.state == "prepared" and work.coordinator == HERE
        require(is_ready or not work.state, f"{name} has not prepared for {HERE}")
        words = f"is decided for {' '.join(sites)}"
        sites = tuple(sorted({*sites} - {HERE} | ({HERE} if is_ready else set())))
        require(sites, f"{name} has no participant")
        self.transactions[name] = work._replace(participants=sites)
        record = SiteRecord(len(self.log) + 1, "commit", name, "coordinator", participants=sites)
        self._append(record, words, "log decision", participants=sites)

    def end(self, name: str) -> None:
        work = self.transactions.get(name, _NEW)
        is_acknowledged = work.participants and work.state != "prepared"
        require(is_acknowledged and not work.has_ended, f"{name} cannot end yet, or again")
        self.transactions[name] = work._replace(has_ended=True)
        self._append(SiteRecord(len(self.log) + 1, "end", name, "coordinator"), "ends", "log end")

    def _with_lock(self, name: str, key: str, mode: str) -> SiteTransaction:
        work = self.transactions.get(name, _NEW)
        require(key in KEYS, f"the keys are {', '.join(KEYS)}")
        is_working = work.state in ("", "working") and not work.participants
        require(is_working, f"{name} has finished its work")
        for other, theirs in self.transactions.items():
            conflicts = key in theirs.written or (mode == "X" and key in theirs.read)
            require(other == name or not conflicts, f"{other} has locked {key}")
        written = work.written | {key} if mode == "X" else work.written
        return work._replace(state="working", read=(work.read | {key}) - written, written=written)

    def _change_page(self, record: SiteRecord, words: str) -> None:
        key, change = str(record.key), record.change
        self.buffer[key] = Page(self.buffer[key].value + change, record.lsn)
        verb = f"log {record.kind}"
        self._append(record, words, verb, key=key, change=change, undoes=record.undoes)

    def _append(self, record: SiteRecord, words: str, verb: str, **details: Any) -> None:
        self.log += (record,)
        name = record.transaction
        self._note(f"{name} {words}", name, verb, lsn=record.lsn, **details)

    def _note(self, step: str, lane: str, verb: str, **details: Any) -> None:
        self.story += (step,)
        self._shown += ((lane, verb, details),)


def undo_record(update: SiteRecord, lsn: int) -> SiteRecord:
    """Return the compensation log record that takes back an update."""
    return update._replace(lsn=lsn, kind="undo", change=-update.change, undoes=update.lsn)


def _unlocked(work: SiteTransaction) -> SiteTransaction:
    return work._replace(read=frozenset(), written=frozenset())
