"""Answers to `recovery`."""

from answers import Model

model = Model("recovery")
edited, written = model.edited, model.written

WHOLE = dict.fromkeys(model.cells, "whole-protocol")
CLASSES = {question: source.splitlines()[0] for question, source in model.cells.items()}

ASK = 'self.send(self.coordinator, "inquiry")'
RESEND = 'self.tell_the_silent("commit")'
GIVE_UP = '(self.log.write("end"), setattr(self, "state", "forgotten"))'
ANSWER_ABORT = 'self.send(message.sender, "abort")'


def counting(question, state, action):
    """A timeout rule that counts its tries in `state`, and then does `action`."""
    free = "working" if state == "prepared" else "collecting"
    body = f"""
        tries = 0

        def on_timeout(self):
            if self.state == "{free}":
                self.abort()
            elif self.state == "{state}":
                self.tries += 1
                {action}
        """
    return written(question, body)


def commits_if(condition):
    """A coordinator that commits without every vote, when its timer fires."""
    commit = '(self.log.force("commit"), self.announce_commit())'
    return edited(
        "coordinator-timeout", "self.abort()", f"{commit} if {condition} else self.abort()"
    )


WRONG = {
    "aborts-in-doubt-on-restart": edited("participant-restart", ASK, "self.abort()"),
    "aborts-in-doubt-by-a-constant": written(
        "participant-timeout",
        """
        WORKING, IN_DOUBT = Exception("working"), Exception("in doubt")
        phase = WORKING

        def on_timeout(self):
            has_asked = self.state == "prepared" and self.phase is self.IN_DOUBT
            if self.state == "working" or has_asked:
                self.abort()
            elif self.state == "prepared":
                self.phase = self.IN_DOUBT
                self.send(self.coordinator, "inquiry")
        """,
    ),
    "commits-in-doubt-on-restart": edited("participant-restart", ASK, 'self.decide("commit")'),
    "forgets-it-was-prepared": edited("participant-restart", 'self.state = "prepared"', "pass"),
    "forgets-it-had-committed": edited("participant-restart", 'self.state = "committed"', "pass"),
    "does-not-redo": edited("participant-restart", 'self.decide("commit")', "pass"),
    "misspells-a-record": edited("participant-restart", '"prepare" not', '"prepared" not'),
    "carries-on-with-lost-work": edited(
        "participant-restart",
        '"abort" in self.log or "prepare" not in self.log:',
        'not self.log:\n            pass\n        elif "abort" in self.log:',
    ),
    "asks-though-it-never-prepared": edited(
        "participant-restart",
        '"abort" in self.log or "prepare" not in self.log',
        '"abort" in self.log',
    ),
    "loops-until-it-knows": edited("participant-restart", ASK, "while self.state: pass"),
    "skips-phase-two": edited(
        "coordinator-restart", "self.announce_commit()", 'self.decide("commit")'
    ),
    "aborts-a-commit": edited("coordinator-restart", "self.announce_commit()", "self.abort()"),
    "never-settles-its-own-abort": edited("coordinator-restart", 'self.decide("abort")', "pass"),
    "starts-the-vote-again": edited("coordinator-restart", 'self.decide("abort")', "self.start()"),
    "knows-only-two-participants": edited(
        "coordinator-restart",
        "self.announce_commit()",
        "self.announce_commit()\n            self.waiting = set(self.participants[:2])",
    ),
    "presumes-abort-while-collecting": edited("inquiry", '== "forgotten"', '!= "committing"'),
    "presumes-commit": edited("inquiry", ANSWER_ABORT, 'self.send(message.sender, "commit")'),
    "ignores-the-unknown": edited("inquiry", ANSWER_ABORT, "pass"),
    "answers-only-from-its-log": edited(
        "inquiry", 'self.state == "forgotten"', '"abort" in self.log'
    ),
    "answers-a-hundred-times": edited(
        "inquiry",
        ANSWER_ABORT,
        f'self.n = getattr(self, "n", 0) + 1\n            if self.n <= 100: {ANSWER_ABORT}',
    ),
    "aborts-in-doubt": edited("participant-timeout", ASK, "self.abort()"),
    "commits-in-doubt": edited("participant-timeout", ASK, 'self.decide("commit")'),
    "never-asks": edited("participant-timeout", ASK, "pass"),
    "never-aborts-alone": edited("participant-timeout", "self.abort()", ASK),
    "asks-once": counting("participant-timeout", "prepared", f"if self.tries == 1: {ASK}"),
    "stops-asking": counting("participant-timeout", "prepared", f"if self.tries <= 100: {ASK}"),
    "aborts-after-a-thousand-tries": counting(
        "participant-timeout", "prepared", f"{ASK} if self.tries < 1000 else self.abort()"
    ),
    "aborts-when-commit-is-lost": edited("coordinator-timeout", RESEND, "self.abort()"),
    "forgets-early": edited(
        "coordinator-timeout", RESEND, 'self.log.write("end"); self.state = "forgotten"'
    ),
    "waits-for-votes-for-ever": edited(
        "coordinator-timeout", "self.abort()", 'self.tell_the_silent("prepare")'
    ),
    "forgets-after-fifty-tries": counting(
        "coordinator-timeout", "committing", f"{RESEND} if self.tries <= 50 else {GIVE_UP}"
    ),
    "forgets-after-500-tries-with-many-sites": counting(
        "coordinator-timeout",
        "committing",
        f"{GIVE_UP} if self.tries > 500 and len(self.participants) > 3 else {RESEND}",
    ),
    "commits-on-three-quarters": commits_if("4 * len(self.waiting) <= len(self.participants)"),
    "commits-on-nine-tenths": commits_if("10 * len(self.waiting) <= len(self.participants)"),
    "always-aborts-on-restart": written("coordinator-restart", "def recover(self): self.abort()"),
    "aborts-at-its-fourth-restart": edited(
        "participant-restart",
        ASK,
        'self.log.force("up"); self.abort() if sum(r.kind == "up" for r in self.log) > 3 else None',
    ),
    "aborts-in-doubt-now-and-then": edited(
        "participant-timeout",
        ASK,
        f"import random; self.abort() if random.random() < 0.001 else {ASK}",
    ),
    "forgets-once-a-majority-has-acknowledged": edited(
        "coordinator-timeout",
        RESEND,
        f"{GIVE_UP} if 2 * len(self.waiting) < len(self.participants) else {RESEND}",
    ),
    "takes-an-inquiry-for-an-ack": edited(
        "inquiry", '"commit")', '"commit"); self.on_ack(message)'
    ),
    "answers-each-site-once": edited(
        "inquiry",
        "message):",
        """message):
        if message.sender in getattr(self, "told", ()): return
        self.told = {*getattr(self, "told", ()), message.sender}""",
    ),
    "restarts-in-a-state-of-its-own": written(
        "participant-restart",
        """
        def recover(self):
            self.state = "committed" if "commit" in self.log else "in doubt"
            if "commit" in self.log:
                self.decide("commit")
            elif "abort" in self.log or "prepare" not in self.log:
                self.abort()
        """,
    ),
    "does-not-parse": edited("inquiry", "message):", "message)"),
    "misspells-the-method": edited("participant-restart", "def recover", "def recovery"),
    "acts-on-a-global": {
        "participant-timeout": "asked = []\n"
        + model("participant-timeout").replace(ASK, f"asked.append(1); len(asked) % 2 and {ASK}")
    },
}

# Each is safe, and every site decides. But there is a run in which the coordinator never logs end.
WASTEFUL = {
    "stops-resending": counting(
        "coordinator-timeout", "committing", f"if self.tries <= 100: {RESEND}"
    ),
    "never-resends": edited("coordinator-timeout", RESEND, "pass"),
}

OBVIOUS = {
    "participant-restart": "aborts-in-doubt-on-restart",
    "coordinator-restart": "always-aborts-on-restart",
    "inquiry": "presumes-abort-while-collecting",
    "participant-timeout": "aborts-in-doubt",
    "coordinator-timeout": "aborts-when-commit-is-lost",
}

# Each of these is right among our rules, but in doubt after a restart, the pair never asks.
WRONG_TOGETHER = edited("participant-restart", ASK, "self.restarted = True") | counting(
    "participant-timeout", "prepared", f'if not hasattr(self, "restarted"): {ASK}'
)

_SHIPPED = "from dtx.commit import presumed_abort as shipped\n"
_METHODS = {
    "participant-restart": ("Participant", "recover"),
    "coordinator-restart": ("Coordinator", "recover"),
    "inquiry": ("Coordinator", "on_inquiry"),
    "participant-timeout": ("Participant", "on_timeout"),
    "coordinator-timeout": ("Coordinator", "on_timeout"),
}
DELEGATING = {
    style: {
        question: _SHIPPED
        + template.format(
            head=CLASSES[question],
            name=CLASSES[question][6:].split("(")[0],
            role=role,
            method=method,
        )
        for question, (role, method) in _METHODS.items()
    }
    for style, template in {
        "extends": "class {name}(shipped.{role}): pass",
        "is": "{name} = shipped.{role}",
        "assigns": "{head}\n    {method} = shipped.{role}.{method}",
        "calls": "{head}\n    def {method}(self, *a): shipped.{role}.{method}(self, *a)",
    }.items()
}

RIGHT = {
    "model": {},
    "restarts-silently": {
        "participant-restart": model("participant-restart")
        .replace(ASK, "pass")
        .replace('self.send(self.coordinator, "ack")', "pass")
    },
    "counts-retries": counting("participant-timeout", "prepared", ASK)
    | counting("coordinator-timeout", "committing", RESEND),
    "backs-off": counting(
        "participant-timeout", "prepared", f"if self.tries.bit_count() == 1: {ASK}"
    )
    | counting("coordinator-timeout", "committing", f"if self.tries.bit_count() == 1: {RESEND}"),
    "logs-again": edited("coordinator-restart", 'self.decide("abort")', "self.abort()")
    | edited("participant-restart", 'self.decide("abort")', "self.abort()")
    | edited("inquiry", ANSWER_ABORT, f'self.log.write("asked"); {ANSWER_ABORT}'),
    "prints-and-logs": edited(
        "participant-timeout",
        ASK,
        f'import logging, sys; logging.warning("hm"); print("hm", file=sys.stderr); {ASK}',
    ),
    "keeps-a-debug-list-a-time-and-jitter": {
        "coordinator-restart": "restarts = []\n"
        + model("coordinator-restart").replace(
            "(self):", "(self):\n        restarts.append(list(self.log))"
        )
    }
    | edited(
        "participant-restart", "(self):", "(self):\n        import time; self.since = time.time()"
    )
    | edited(
        "participant-timeout",
        ASK,
        f"import random\n            for _ in range(random.randint(1, 2)): {ASK}",
    )
    | edited(
        "coordinator-timeout",
        RESEND,
        f"import numpy\n            self.silent = numpy.int64(len(self.waiting))"
        f"\n            if self.silent > 0: {RESEND}",
    ),
    "resends-and-asks-at-random": edited(
        "coordinator-timeout",
        RESEND,
        'import random; self.send(random.choice(sorted(self.waiting)), "commit")',
    )
    | edited(
        "participant-timeout", ASK, f"import random\n            if random.random() < 0.5: {ASK}"
    ),
    "asks-for-the-votes-three-times": written(
        "coordinator-timeout",
        f"""
        asked = 0

        def on_timeout(self):
            if self.state == "collecting" and self.asked < 3:
                self.asked += 1
                self.tell_the_silent("prepare")
            elif self.state == "collecting":
                self.abort()
            elif self.state == "committing":
                {RESEND}
        """,
    ),
    "aborts-when-asked-early": edited(
        "inquiry", "message):", 'message):\n        if self.state == "collecting": self.abort()'
    ),
    "answers-from-the-log": edited("inquiry", 'self.state == "committing"', '"commit" in self.log'),
    "reads-the-last-record": written(
        "participant-restart",
        """
        def recover(self):
            states = {"prepare": "prepared", "commit": "committed", "abort": "aborted"}
            last = self.log.last.kind if self.log else "abort"
            self.state = states[last]
            if last != "prepare":
                self.decide(last)
        """,
    ),
    # Right only together: the participants repeat their acks, so the coordinator need not resend.
    "divides-the-work-differently": edited("coordinator-timeout", RESEND, "pass")
    | edited(
        "participant-timeout",
        ASK,
        f'{ASK}\n        elif self.state == "committed":\n'
        '            self.send(self.coordinator, "ack")',
    ),
    "shares-a-helper-and-has-two-inits": {
        "participant-restart": model("participant-restart").replace(ASK, "self.ask()")
        + "\n    def __init__(self): self.boots = ['booted']",
        "participant-timeout": model("participant-timeout").replace(ASK, "self.ask()")
        + "\n    def __init__(self): self.whom = {self.coordinator}"
        + '\n    def ask(self): [self.send(site, "inquiry") for site in self.whom]',
    },
}
