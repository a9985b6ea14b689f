"""Answers to `presumed-commit`."""

from answers import Model

model = Model("presumed-commit")
edited, written = model.edited, model.written

WHOLE = dict.fromkeys(
    ["commit-path", "outcome", "abort-path", "inquiry", "restart"], "whole-protocol"
)

TELL = 'self.tell(self.participants, "commit")'
ACK = 'self.send(message.sender, "ack")'
FORGET = 'self.state = "forgotten"'

WRONG = {
    "has-no-collecting-record": edited("commit-path", 'self.log.force("collecting")', "pass"),
    "does-not-force-collecting": edited(
        "commit-path", 'force("collecting")', 'write("collecting")'
    ),
    "does-not-force-commit": edited("commit-path", 'force("commit")', 'write("commit")'),
    "announces-before-forcing": edited(
        "commit-path", TELL, "pass", 'self.log.force("commit")', f'{TELL}; self.log.force("commit")'
    ),
    "remembers-a-commit": edited("commit-path", FORGET, 'self.state = "committed"'),
    "acknowledges-before-forcing": edited("outcome", 'force("abort")', 'write("abort")'),
    "obeys-a-stale-commit": edited("outcome", '== "prepared"', '!= "committed"'),
    "forgets-an-abort-at-once": edited("abort-path", 'self.state = "aborting"', FORGET),
    "forgets-at-the-first-ack": edited("abort-path", "if not self.waiting:", "if True:"),
    "waits-for-three-at-most": edited(
        "abort-path", "set(self.participants)", "set(self.participants[:3])"
    ),
    "decides-when-all-have-acknowledged": edited(
        "abort-path", 'self.decide("abort")', "pass", FORGET, f'{FORGET}; self.decide("abort")'
    ),
    "presumes-abort": edited("inquiry", '"forgotten": "commit"', '"forgotten": "abort"'),
    "presumes-commit-while-collecting": edited("inquiry", "None", '"commit"'),
    "presumes-abort-while-collecting": edited("inquiry", "None", '"abort"'),
    "is-silent-about-the-unknown": edited("inquiry", '"commit"', "None"),
    "aborts-quietly-on-restart": edited("restart", "self.abort()", 'self.decide("abort")'),
    "commits-on-restart": edited("restart", "self.abort()", "self.commit()"),
    "takes-end-for-a-commit": edited("restart", 'self.decide("abort")', 'self.decide("commit")'),
    "waits-for-acks-of-a-commit": edited(
        "restart", 'self.decide("commit")', 'self.decide("commit"); self.state = "committing"'
    ),
    "restart-knows-two-participants": edited(
        "restart", "self.abort()", "self.abort(); self.waiting = set(self.participants[:2])"
    ),
    "starts-the-vote-again": edited("restart", "self.abort()", "self.start()"),
    "forgets-once-a-majority-has-acknowledged": edited(
        "abort-path", "if not self.waiting:", "if 2 * len(self.waiting) < len(self.participants):"
    ),
    "counts-acks-and-not-sites": edited(
        "abort-path",
        "if not self.waiting:",
        'self.acks = getattr(self, "acks", 0) + 1\n'
        "            if self.acks >= len(self.participants):",
    ),
    "logs-end-before-the-acks": edited(
        "abort-path", 'self.decide("abort")', 'self.decide("abort"); self.log.write("end")'
    ),
    "asks-before-forcing": edited(
        "commit-path",
        'self.log.force("collecting")',
        "pass",
        '"prepare")',
        '"prepare"); self.log.force("collecting")',
    ),
    "acknowledges-and-goes-on-working": edited(
        "outcome", "self.give_up()", 'self.state == "working" or self.give_up()'
    ),
    "always-aborts-on-restart": written("restart", "def restart(self): self.abort()"),
    "scenario-is-harmless": written("hasty", 'return {"fault": [{"drop": "commit"}]}'),
    "leaves-out-the-aborts": written("saved", "return TERM.commits * (TERM.participants - 1)"),
    "leaves-out-collecting": written("time", "return 3 * TERM.latency + 2 * TERM.flush"),
}

# Each is safe, and every site decides. But it goes over a budget, or never forgets.
WASTEFUL = {
    "forces-a-record-for-each-pair": edited(
        "commit-path",
        'self.log.force("collecting")',
        'for _ in self.participants[::2]: self.log.force("collecting")',
    ),
    "participant-forces-commit": edited("outcome", 'write("commit")', 'force("commit")'),
    "acknowledges-a-commit": edited(
        "outcome", 'self.decide("commit")', f'self.decide("commit"); {ACK}'
    ),
    "acknowledges-once": edited("outcome", '!= "committed"', 'in ("working", "prepared")'),
    "never-forgets-an-abort": edited("abort-path", FORGET, "pass"),
    "restarts-in-a-state-of-its-own": edited(
        "restart", 'self.decide("abort")', 'self.decide("abort"); self.state = "aborted"'
    ),
}

OBVIOUS = {
    "hasty": "scenario-is-harmless",
    "commit-path": "has-no-collecting-record",
    "outcome": "acknowledges-before-forcing",
    "abort-path": "forgets-an-abort-at-once",
    "inquiry": "presumes-commit-while-collecting",
    "restart": "aborts-quietly-on-restart",
}

# Each keeps within the budget for an abort among our rules, and together they do not.
WRONG_TOGETHER = edited(
    "abort-path",
    'self.state = "aborting"',
    'self.log.force("abort"); self.state = "aborting"',
    'write("end")',
    'force("end")',
) | edited(
    "outcome",
    'if self.state == "prepared":\n            self.log.force',
    'if "abort" not in self.log:\n            self.log.force',
)

RIGHT = {
    "model": {},
    "as-in-the-papers": edited(
        "abort-path", 'self.state = "aborting"', 'self.log.force("abort"); self.state = "aborting"'
    )
    | edited(
        "commit-path", 'force("collecting")', 'force("collecting", participants=self.participants)'
    )
    | edited(
        "restart",
        "self.abort()",
        'self.state = "aborting"; self.decide("abort"); self.waiting = set(self.participants)',
    )
    | written(
        "hasty",
        """return '''
        votes = { P1 = "no" }
        [[fault]]
        crash = "P2"
        after = "send ack"
        '''""",
    )
    | {"time": model("time") + "\ntime_to_commit = time_to_commit()"},
    "keeps-a-debug-list-and-a-time-and-shuffles": edited(
        "commit-path",
        TELL,
        "import random, time; self.when = time.time()\n"
        "        sites = list(self.participants); random.shuffle(sites)\n"
        '        for site in sites: self.send(site, "commit")',
    )
    | {"outcome": "seen = []\n" + model("outcome").replace(ACK, f"seen.append(message); {ACK}")},
    "forces-abort-wherever-it-is-told": edited(
        "outcome",
        '== "prepared":\n            self.log.force',
        '!= "committed" and "abort" not in self.log:\n            self.log.force',
    ),
    "flushes-and-keeps-quiet": edited(
        "commit-path",
        'self.log.force("commit")',
        'self.log.write("commit"); self.log.flush()',
        TELL,
        f'{TELL}; self.log.write("end"); print("done")',
    )
    | edited("outcome", 'self.log.write("commit")', "pass")
    | edited("inquiry", '"aborting": "abort"', '"aborting": None', "    @staticmethod\n", "")
    | written(
        "restart",
        """
        def restart(self):
            self.decide("commit") if "commit" in self.log else self.abort()
        """,
    ),
}

PASTED = [
    # The handlers of presumed abort, and of basic two-phase commit, under this handout's names.
    edited(
        "commit-path", 'self.log.force("collecting")', "pass", FORGET, 'self.state = "committing"'
    )
    | edited(
        "outcome",
        'write("commit")',
        'force("commit")',
        'self.decide("commit")',
        f'self.decide("commit"); {ACK}',
    )
    | edited("inquiry", '"forgotten": "commit"', '"forgotten": "abort"')
    | restart
    for restart in (
        edited("restart", "self.abort()", 'self.decide("abort")'),
        edited(
            "restart",
            'self.decide("commit")',
            f'self.state = "committing"; self.decide("commit"); {TELL}',
        ),
    )
]
