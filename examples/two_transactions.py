"""Two transactions that run two-phase commit at once, on the same three participants.

Each has a coordinator of its own, and is known by that coordinator's name. Both want the same lock
at every participant, so one that is in doubt about either has to vote no to the other.

    dtx check examples/two_transactions.py:MODEL
"""

from dtx import Model, Node, always, eventually, sometimes

TRANSACTIONS = ("T1", "T2")


class Coordinator(Node):
    """Presumed abort, for one transaction."""

    state = "forgotten"
    waiting = frozenset()

    def start(self):
        self.ask("collecting", "prepare")

    def on_yes(self, message):
        if self.state == "collecting" and self.is_the_last(message.sender):
            self.log.force("commit")
            self.recover()

    def on_no(self, message):
        if self.state == "collecting":
            self.abort()

    def on_ack(self, message):
        if self.state == "committing" and self.is_the_last(message.sender):
            self.log.write("end")
            self.state = "forgotten"

    def on_inquiry(self, message):
        if self.state != "collecting":
            self.send(message.sender, "commit" if self.state == "committing" else "abort")

    def on_timeout(self):
        if self.state == "collecting":
            self.abort()
        for participant in sorted(self.waiting):
            self.send(participant, "commit")

    def recover(self):
        self.decide("commit" if "commit" in self.log else "abort")
        if "commit" in self.log and "end" not in self.log:
            self.ask("committing", "commit")

    def abort(self):
        self.decide("abort")
        self.ask("forgotten", "abort")
        self.waiting = frozenset()

    def ask(self, state, kind):
        self.state, self.waiting = state, frozenset(self.participants) - set(TRANSACTIONS)
        for participant in sorted(self.waiting):
            self.send(participant, kind)

    def is_the_last(self, participant):
        self.waiting -= {participant}
        return not self.waiting


class Participant(Node):
    """Has one lock, which a transaction holds for as long as it is in doubt."""

    def __init__(self):
        self.states = dict.fromkeys(TRANSACTIONS, "working")

    def on_prepare(self, message):
        transaction = message.sender
        if self.states[transaction] == "working":
            is_locked = "prepare" in self.states.values()
            self.record(transaction, "abort" if is_locked else "prepare")
        self.send(transaction, "no" if self.states[transaction] == "abort" else "yes")

    def on_commit(self, message):
        if self.states[message.sender] == "prepare":
            self.record(message.sender, "commit")
        self.send(message.sender, "ack")

    def on_abort(self, message):
        if self.states[message.sender] in ("working", "prepare"):
            self.record(message.sender, "abort")

    def on_timeout(self):
        for transaction, state in self.states.items():
            if state == "working":
                self.record(transaction, "abort")
            elif state == "prepare":
                self.send(transaction, "inquiry")

    def recover(self):
        self.states = dict.fromkeys(TRANSACTIONS, "abort")  # unless the log says otherwise
        for record in self.log:
            self.states[record.transaction] = record.kind

    def record(self, transaction, kind):
        self.log.force(kind, transaction=transaction)
        self.states[transaction] = kind


def outcomes(sites, transaction):
    """Return the outcomes of a transaction that any site has decided or logged."""
    records = [r for name in sites if name not in TRANSACTIONS for r in sites[name].log]
    kinds = {record.kind for record in records if record.transaction == transaction}
    return (kinds | {sites[transaction].decision}) & {"commit", "abort"}


def nobody_is_in_doubt(sites):
    participants = [sites[name] for name in sites if name not in TRANSACTIONS]
    return all("prepare" not in site.memory["states"].values() for site in participants)


def model(participants):
    sites = dict.fromkeys(TRANSACTIONS, Coordinator)
    sites |= {f"P{number + 1}": Participant for number in range(participants)}
    properties = [
        always("agreement", lambda sites: all(len(outcomes(sites, t)) < 2 for t in TRANSACTIONS)),
        eventually("termination", nobody_is_in_doubt),
        sometimes("both commit", lambda s: all(s[t].decision == "commit" for t in TRANSACTIONS)),
    ]
    return Model(sites, properties, name="two transactions")


MODEL = model(participants=3)
