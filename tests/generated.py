"""Protocols made at random: presumed abort as a table of rules, with some of them damaged."""

from random import Random

from dtx import CommitProtocol, Node

# "state event": what to do. A restart's "state" is the last record of the log.
COORDINATOR = {
    "idle start": "wait all, become collecting, tell prepare",
    "collecting yes": "force commit, decide commit, wait all, become committing, tell commit",
    "collecting no": "write abort, decide abort, become forgotten, wait all, tell abort",
    "collecting timeout": "write abort, decide abort, become forgotten, wait all, tell abort",
    "committing ack": "write end, become forgotten",
    "committing timeout": "tell commit",
    "committing inquiry": "reply commit",
    "forgotten inquiry": "reply abort",
    "nothing restart": "decide abort, become forgotten",
    "abort restart": "decide abort, become forgotten",
    "commit restart": "decide commit, wait all, become committing, tell commit",
    "end restart": "decide commit, become forgotten",
}
PARTICIPANT = {
    "idle prepare": "force prepare, become prepared, reply yes",
    "idle refusal": "decide abort, become aborted, reply no",
    "idle abort": "decide abort, become aborted",
    "idle timeout": "decide abort, become aborted",
    "prepared commit": "force commit, decide commit, become committed, reply ack",
    "prepared abort": "write abort, decide abort, become aborted",
    "prepared timeout": "reply inquiry",
    "committed commit": "reply ack",
    "nothing restart": "decide abort, become aborted",
    "abort restart": "decide abort, become aborted",
    "prepare restart": "become prepared, reply inquiry",
    "commit restart": "decide commit, become committed, reply ack",
}
OPPOSITES = {"force": "write", "write": "force", "commit": "abort", "abort": "commit"}


class ByTable(Node):
    state, waiting = "idle", ()

    def follow(self, event, sender="C", state=None):
        for verb, what in self.rules(self.name).get(f"{state or self.state} {event}", []):
            if verb == "if-suspected" and not self.suspects(what):
                return
            if verb in ("force", "write") and what not in self.log:
                self.note(verb, what)
            elif verb == "decide":
                self.decide(what)
            elif verb == "become":
                self.state = what
            elif verb == "wait":
                self.waiting = self.participants
            elif verb in ("tell", "reply"):
                self.tell(self.waiting if verb == "tell" else [sender], what)

    def tell(self, sites, kind):
        for site in sites:
            self.send(site, kind)

    def note(self, verb, kind):
        getattr(self.log, verb)(kind)

    def last_noted(self):
        return self.log.last.kind

    def count(self, event, state, sender):
        if self.state == state:
            self.waiting = tuple(site for site in self.waiting if site != sender)
            if not self.waiting:
                self.follow(event)

    def start(self):
        self.follow("start")

    def recover(self):
        self.follow("restart", state=self.last_noted() if self.log else "nothing")

    def on_timeout(self):
        self.follow("timeout")

    def on_prepare(self, message):
        self.follow("prepare" if self.state != "idle" or self.can_commit() else "refusal")

    def on_yes(self, message):
        self.count("yes", "collecting", message.sender)

    def on_ack(self, message):
        self.count("ack", "committing", message.sender)

    def on_no(self, message):
        self.follow("no")

    def on_inquiry(self, message):
        self.follow("inquiry", message.sender)

    def on_commit(self, message):
        self.follow("commit")

    def on_abort(self, message):
        self.follow("abort")


def generated(seed, guessing=False, participants=2, alike=False, noise=0):
    """Each site has a table of its own, so most of these treat their participants unequally.

    With `guessing`, a participant in doubt may decide alone once it suspects some site.
    Participants that are `alike` share a table. `noise` is a number of idle messages, which
    make the states wider.
    """
    chance, names = Random(seed), [f"P{n + 1}" for n in range(participants)]
    roles = {"C": COORDINATOR} | dict.fromkeys(names[:1] if alike else names, PARTICIPANT)
    tables = {
        site: {
            key: [tuple(step.split()) for step in rule.split(", ")] for key, rule in rules.items()
        }
        for site, rules in roles.items()
    }
    for site in [site for site in ("P1", "P2") if site in tables] if guessing else ():
        if chance.random() < 0.5:
            guess = [("if-suspected", chance.choice(["C", "C", "P1", "P2"])), ("decide", "abort")]
            tables[site][chance.choice(["prepared timeout", "prepared prepare"])] = guess
    for _ in range(chance.randint(1 - guessing, 3)):
        rule = chance.choice(list(tables[chance.choice(list(tables))].values()))
        at, damage = chance.randrange(len(rule) or 1), chance.randrange(4)
        if damage == 0:
            chance.shuffle(rule)
        elif damage == 1:
            del rule[at : at + 1]
        elif damage == 2:
            rule.clear()
        elif rule:
            word = chance.randrange(2)
            rule[at] = tuple(
                OPPOSITES.get(w, w) if n == word else w for n, w in enumerate(rule[at])
            )
    tables = dict.fromkeys(names, tables["P1"]) | tables
    tables["C"]["idle start"][:0] = [("reply", f"noise{n}") for n in range(noise)]
    deaf = {f"on_noise{n}": lambda self, message: None for n in range(noise)}
    role = type("Role", (ByTable,), {"rules": staticmethod(tables.get), **deaf})
    return CommitProtocol(role, role, name=f"generated {seed}")
