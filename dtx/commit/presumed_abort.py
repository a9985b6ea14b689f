"""Presumed abort: two-phase commit in which knowing nothing means "abort".

A coordinator with no record of a transaction answers "abort" anyway. So an abort need not be
remembered: nobody forces an abort record, nobody acknowledges an abort, and the coordinator
forgets it at once. A participant that misses the news asks, and gets the same answer.

A commit runs exactly as in `two_phase.py`. Only what differs is here.
"""

from dtx.commit import two_phase
from dtx.core.message import Message


class Coordinator(two_phase.Coordinator):
    def abort(self, refused_by: str | None = None) -> None:
        self.log.write("abort")
        self.state = "forgotten"
        self.decide("abort")
        self.waiting = set()
        for participant in self.participants:
            if participant != refused_by:
                self.send(participant, "abort")

    def recover(self) -> None:
        if "commit" in self.log and "end" not in self.log:
            self.announce_commit()
        else:
            self.state = "forgotten"
            self.decide("commit" if "commit" in self.log else "abort")


class Participant(two_phase.Participant):
    def on_abort(self, message: Message) -> None:
        if self.state in ("working", "prepared"):
            self.abort()

    def abort(self) -> None:
        self.log.write("abort")  # if a crash loses it, the site asks again
        self.state = "aborted"
        self.decide("abort")


PROTOCOL = two_phase.PROTOCOL.replace(
    coordinator=Coordinator, participant=Participant, name="presumed-abort"
)
