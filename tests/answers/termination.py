"""Answers to `termination`."""

from textwrap import dedent

from answers import Model

model = Model("termination")
edited, written = model.edited, model.written

WHOLE = dict.fromkeys(["peer-timeout", "peer"], "part-a") | dict.fromkeys(
    ["next-step", "steps", "counting", "restart"], "part-b"
)

ASK = 'self.send(site, "inquiry")'
TELL = "self.send(message.sender, outcome)"
MAJORITY = "2 * len(self.acks) > len(self.everyone())"
UNCERTAIN_AT_PRE_ABORT = '== "uncertain":\n            self.log.force("pre-abort")'
ACK_PRE_COMMIT = 'self.send(message.sender, "ack", step="pre-commit")'
COUNT = 'self.n = getattr(self, "n", 0) + 1'

WRONG = {
    "aborts-in-doubt": edited("peer-timeout", '== "working"', 'in ("working", "prepared")'),
    "never-asks-its-peers": edited("peer-timeout", ", *self.peers()", ""),
    "never-asks-the-coordinator": edited("peer-timeout", "self.coordinator, ", ""),
    "asks-one-peer": edited("peer-timeout", "self.peers()", "self.peers()[:1]"),
    "asks-the-last-peer": edited("peer-timeout", "self.peers()", "self.peers()[-1:]"),
    "asks-three-peers": edited("peer-timeout", "self.peers()", "self.peers()[:3]"),
    "a-reader-aborts-on-a-timeout": edited(
        "peer-timeout", '== "working"', 'in ("working", "read-only")'
    ),
    "gives-up-on-its-peers": edited(
        "peer-timeout",
        "for site in [self.coordinator, *self.peers()]",
        f"{COUNT}\n            for site in [self.coordinator, *self.peers() * (self.n < 100)]",
    ),
    "no-record-means-abort": edited(
        "peer",
        "if outcome in self.log",
        'if outcome in self.log or (outcome, self.state) == ("abort", "no vote left")',
    ),
    "a-reader-says-commit": edited(
        "peer",
        "if outcome in self.log",
        'if outcome in self.log or (outcome, self.state) == ("commit", "read-only")',
    ),
    "says-abort-and-votes-yes": edited(
        "peer", "self.abort()", 'self.send(message.sender, "abort")'
    ),
    "never-tells-of-an-abort": edited("peer", '("commit", "abort")', '("commit",)'),
    "tells-of-an-abort-only-if-it-never-prepared": edited(
        "peer",
        "if outcome in self.log",
        'if outcome in self.log and (outcome == "commit" or len(self.log) == 1)',
    ),
    "never-tells-of-a-commit": edited("peer", '("commit", "abort")', '("abort",)'),
    "stops-answering": edited("peer", TELL, f"{COUNT}; self.n < 100 and {TELL}"),
    "urges-without-a-majority": written(
        "next-step",
        """
        def next_step(self, states):
            return "pre-commit" if "pre-committed" in states.values() else "pre-abort"
        """,
    ),
    "half-may-urge": edited("next-step", "> len(self.everyone())", ">= len(self.everyone())"),
    "never-pre-aborts": edited("next-step", 'return "pre-abort"', "return None"),
    "needs-two-uncertain-at-most": edited(
        "next-step",
        '("pre-committed", "uncertain")',
        '("pre-committed",)',
        '("pre-aborted", "uncertain")',
        '("uncertain",)',
    ),
    "forgets-the-pre-aborted": edited(
        "next-step", '("pre-aborted", "uncertain")', '("uncertain",)'
    ),
    "needs-no-proof": edited("next-step", '"pre-committed" in states.values() and ', ""),
    "aborts-after-many-polls": edited(
        "next-step",
        "return None",
        f'{COUNT}\n        return "pre-abort" if self.n > 20 else None',
    ),
    "pre-aborts-before-it-votes": edited(
        "steps",
        UNCERTAIN_AT_PRE_ABORT,
        UNCERTAIN_AT_PRE_ABORT.replace('== "uncertain"', 'in ("uncertain", "working")'),
    ),
    "acknowledges-before-forcing": edited(
        "steps",
        'self.log.force("pre-commit")',
        f'{ACK_PRE_COMMIT}; self.log.force("pre-commit")',
    ),
    "pre-aborts-after-pre-commit": edited(
        "steps",
        UNCERTAIN_AT_PRE_ABORT,
        UNCERTAIN_AT_PRE_ABORT.replace('== "uncertain"', 'in ("uncertain", "pre-committed")'),
    ),
    "pre-commits-after-pre-abort": edited(
        "steps", '== "uncertain"', 'in ("uncertain", "pre-aborted")'
    ),
    "pre-commits-in-any-state": edited("steps", 'self.state == "uncertain"', "True"),
    "pre-aborts-in-any-state": edited(
        "steps", UNCERTAIN_AT_PRE_ABORT, UNCERTAIN_AT_PRE_ABORT.replace('== "uncertain"', "")
    ),
    "logs-the-wrong-step": edited("steps", 'force("pre-commit")', 'force("pre-abort")'),
    "does-not-force-pre-commit": edited("steps", 'force("pre-commit")', 'write("pre-commit")'),
    "does-not-force-pre-abort": edited("steps", 'force("pre-abort")', 'write("pre-abort")'),
    "acknowledges-pre-commit-once": edited(
        "steps", '        if self.state == "pre-committed":\n', ""
    ),
    "acknowledges-pre-abort-once": edited("steps", '        if self.state == "pre-aborted":\n', ""),
    "half-is-a-majority": edited("counting", MAJORITY, MAJORITY.replace(">", ">=")),
    "two-are-a-majority": edited("counting", MAJORITY, "len(self.acks) >= 2"),
    "three-are-a-majority": edited("counting", MAJORITY, f"len(self.acks) >= 3 or {MAJORITY}"),
    "counts-itself-unasked": edited("counting", "{site}", "{site, self.name}"),
    "waits-for-all": edited("counting", MAJORITY, "len(self.acks) == len(self.everyone())"),
    "spares-just-one": edited(
        "counting", MAJORITY, "len(self.acks) >= max(2, len(self.participants))"
    ),
    "counts-a-duplicate": edited("counting", "self.acks | {site}", "[*self.acks, site]"),
    "goes-by-suspicion": edited(
        "counting", MAJORITY, "all(s in self.acks or self.suspects(s) for s in self.everyone())"
    ),
    "counts-acks-of-both-steps": written(
        "counting",
        """
        def count_ack(self, site):
            self.seen = getattr(self, "seen", frozenset()) | {site}
            if 2 * len(self.seen) > len(self.everyone()):
                self.announce(self.urging.removeprefix("pre-"))
        """,
    ),
    "restarts-without-its-pre-abort": edited("restart", '"pre-aborted"', '"uncertain"'),
    "restarts-without-its-pre-commit": edited("restart", '"pre-committed"', '"uncertain"'),
    "restarts-pre-committed": edited("restart", '"uncertain"', '"pre-committed"'),
    "restarts-pre-aborted": edited("restart", '"uncertain"', '"pre-aborted"'),
    "restarts-uncertain-without-a-vote": edited("restart", ' or "prepare" not in self.log', ""),
    "goes-on-with-lost-work": edited(
        "restart",
        'if "commit" in self.log:',
        'if not self.log and self.name != "C": return\n        if "commit" in self.log:',
    ),
    "an-uncertain-coordinator-aborts": edited(
        "restart",
        '"abort" in self.log',
        '"abort" in self.log or (self.name, len(self.log)) == ("C", 1)',
    ),
    "commits-on-its-own": edited(
        "restart", 'self.state = "pre-committed"', 'self.finish("commit")'
    ),
    "aborts-when-pre-aborted": edited(
        "restart", 'self.state = "pre-aborted"', 'self.finish("abort")'
    ),
    "aborts-when-uncertain": edited("restart", 'self.state = "uncertain"', 'self.finish("abort")'),
    "takes-no-part-after-a-restart": edited(
        "restart", 'self.state = "pre-committed"', 'self.state = "restarted"'
    ),
    "does-not-say-abort-again": edited("restart", 'self.finish("abort")', 'self.state = "aborted"'),
    "scenario-cuts-off-a-participant": written(
        "hasty", 'return [{"partition": ["P1"], "after": "force pre-commit"}]'
    ),
    "readers-ask-too": written(
        "inquiries", "return TERM.timeouts * (TERM.writers + TERM.readers) ** 2"
    ),
    "counts-no-split-as-one": edited("splits", "n // 2 + 1, n)", "n // 2 + 1, n + 1)"),
}

# Only part A has a goal that a rule can miss while it is safe and lets every site decide.
WASTEFUL = {
    "acknowledges-no-more-after-a-timeout": edited(
        "peer-timeout",
        "elif",
        'elif self.state == "committed": self.state = "done"\n        elif',
    ),
}

OBVIOUS = {
    "peer-timeout": "never-asks-its-peers",
    "peer": "no-record-means-abort",
    "hasty": "scenario-cuts-off-a-participant",
    "next-step": "urges-without-a-majority",
    "steps": "pre-aborts-in-any-state",
    "counting": "half-is-a-majority",
    "restart": "restarts-without-its-pre-commit",
}

RIGHT = {
    "model": {},
    "prefers-to-abort": written(
        "next-step",
        """
        def next_step(self, states):
            found, quorum = list(states.values()), len(self.everyone()) // 2 + 1
            for step, against in (("pre-abort", "pre-committed"), ("pre-commit", "pre-aborted")):
                if len(found) - found.count(against) >= quorum:
                    return step
        """,
    )
    | edited("peer", '        if self.state == "working":\n            self.abort()\n', "")
    | edited("peer-timeout", "self.peers()", "self.participants"),
    "shares-a-helper-and-reads-the-last-record": written(
        "steps",
        """
        def __init__(self):
            self.last_urged_by = {}

        def take(self, message, step, state):
            self.last_urged_by[step] = "C" if message.sender == "C" else "a participant"
            if self.state in ("uncertain", state):
                if step not in self.log:
                    self.log.force(step)
                self.state = state
                self.send(message.sender, "ack", step=step)

        def on_pre_commit(self, message):
            self.take(message, "pre-commit", "pre-committed")

        def on_pre_abort(self, message):
            self.take(message, "pre-abort", "pre-aborted")
        """,
    )
    | written(
        "restart",
        """
        STATES = {"prepare": "uncertain", "pre-commit": "pre-committed", "pre-abort": "pre-aborted"}

        def recover(self):
            last = self.log.last.kind if self.log else "abort"
            if last in self.STATES:
                self.state = self.STATES[last]
            else:
                self.finish(last)
        """,
    )
    | edited("peer-timeout", ASK, f"{ASK}; print(site)"),
    "chooses-at-random-and-keeps-notes": {
        "peer-timeout": dedent("""
            import random, time
            seen = []
            class PeerTimeout(GivenPeer):
                def on_timeout(self):
                    seen.append((self.name, self.state))
                    self.last_timeout = time.time()
                    if self.state == "working":
                        self.abort()
                    elif self.state == "prepared":
                        sites = [self.coordinator, *self.peers()]
                        for site in sites if random.random() < 0.5 else sites[::-1]:
                            self.send(site, "inquiry")
            """),
        "next-step": dedent("""
            import random, time
            polls = []
            class NextStep(GivenSite):
                def next_step(self, states):
                    polls.append(dict(states))
                    self.polled_at = time.time()
                    found, steps = list(states.values()), []
                    most_against = len(found) - len(self.everyone()) // 2 - 1
                    if found.count("pre-committed") <= most_against:
                        steps.append("pre-abort")
                    if "pre-committed" in found and found.count("pre-aborted") <= most_against:
                        steps.append("pre-commit")
                    return random.choice(steps) if steps else None
            """),
    },
}

# Part A is the shipped `cooperative`. Part B is `three-phase`, under this handout's names.
PASTED = [
    WRONG["urges-without-a-majority"]
    | WRONG["goes-by-suspicion"]
    | WRONG["restarts-without-its-pre-abort"]
    | {"steps": model("steps").split("    def on_pre_abort")[0]}
]
