"""Answers to `site-restart`."""

from answers import Model

model = Model("site-restart")
edited, written = model.edited, model.written

WHOLE = dict.fromkeys(["analysis", "redo", "undo", "locks", "messages"], "whole-restart")

IS_STALE = "site.page(record.key).lsn < record.lsn"
LOG_IT = "lsn = site.log_undo(record).lsn"
IN_DOUBT = 'fates.get(record.transaction) == "in doubt"'
ASK = 'site.send(record.coordinator, "inquiry", name)'

WRONG = {
    "doubts-itself": edited("analysis", " and record.coordinator != site.name", ""),
    "aborts-the-prepared": edited("analysis", '"in doubt"', '"abort"'),
    "commits-the-prepared": edited("analysis", '"in doubt"', '"commit"'),
    "ignores-its-own-decision": edited("analysis", "if name in fates", "if False"),
    "takes-end-for-an-abort": edited(
        "analysis", 'record.role == "coordinator"', "record.participants"
    ),
    "ignores-an-abort-after-prepare": edited(
        "analysis", "        else:", '        elif record.kind not in ("abort", "undo"):'
    ),
    "knows-only-writers": edited(
        "analysis",
        "return fates",
        "return {r.transaction: fates[r.transaction] for r in site.log if r.key}",
    ),
    "looks-at-the-last-twenty-records": edited("analysis", "in site.log", "in site.log[-20:]"),
    "takes-an-undo-for-a-promise": edited(
        "analysis",
        "        else:",
        """        elif record.kind == "undo" and not any(r.kind == "abort" for r in site.log):
            fates[name] = "in doubt"
        else:""",
    ),
    "redoes-everything": edited("redo", IS_STALE, "True"),
    "redoes-the-last-again": edited("redo", "< record.lsn", "<= record.lsn"),
    "skips-undo-records": edited("redo", "if record.key and", 'if record.kind == "update" and'),
    "has-one-lsn-for-all-pages": edited(
        "redo", "site.page(record.key).lsn <", 'max(site.page(key).lsn for key in "wxyz") <'
    ),
    "stamps-the-end-of-the-log": edited(
        "redo", "record.change, record.lsn", "record.change, len(site.log)"
    ),
    "stamps-the-future": written(
        "redo",
        """
        for key in "wxyz":
            value, lsn = site.page(key)
            site.set_page(key, value + sum(r.change for r in site.log[lsn:] if r.key == key), 999)
        """,
    ),
    "redoes-three-changes-of-a-page": written(
        "redo",
        """
        for key in "wxyz":
            for r in [r for r in site.log[site.page(key).lsn :] if r.key == key][:3]:
                site.set_page(key, site.page(key).value + r.change, r.lsn)
        """,
    ),
    "stamps-one-too-few": edited("redo", "change, record.lsn", "change, record.lsn - 1"),
    "undoes-twice": edited("undo", " and record.lsn not in undone", ""),
    "undoes-without-logging": edited("undo", LOG_IT, "lsn = len(site.log)"),
    "changes-the-page-first": edited(
        "undo",
        LOG_IT,
        "lsn = len(site.log) + 1",
        "record.change, lsn)",
        "record.change, lsn); site.log_undo(record)",
    ),
    "keeps-the-old-lsn": edited("undo", "record.change, lsn)", "record.change, record.lsn)"),
    "undoes-the-doubtful": edited("undo", '== "abort"', '!= "commit"'),
    "skips-a-key-that-was-undone": edited(
        "undo",
        "record.undoes for record in site.log",
        "record.key for record in site.log if record.undoes",
        "record.lsn not in undone",
        "record.key not in undone",
    ),
    "undoes-three-losers": edited(
        "undo",
        'fates[record.transaction] == "abort"',
        'record.transaction in [t for t in fates if fates[t] == "abort"][:3]',
    ),
    "remembers-fifty-undo-records": edited("undo", "in site.log}", "in site.log[-50:]}"),
    "stamps-the-next-record": edited("undo", "record.change, lsn)", "record.change, lsn + 1)"),
    "logs-all-and-stamps-the-last": written(
        "undo",
        """
        done = {r.undoes for r in site.log}
        todo = [r for r in site.log if r.kind == "update" and r.lsn not in done]
        for record in [site.log_undo(r) for r in todo if fates[r.transaction] == "abort"]:
            site.set_page(record.key, site.page(record.key).value + record.change, len(site.log))
        """,
    ),
    "takes-no-locks": written("locks", "pass"),
    "forgets-the-read-locks": edited("locks", "in record.reads", "in ()"),
    "locks-for-all-that-prepared": edited(
        "locks",
        IN_DOUBT,
        '[r.kind for r in site.log if r.transaction == record.transaction][-1] == "prepare"',
    ),
    "locks-the-last-read": edited("locks", "in record.reads", "in record.reads[-1:]"),
    "locks-three-reads": edited("locks", "in record.reads", "in record.reads[:3]"),
    "locks-for-eight-in-doubt": edited(
        "locks", IN_DOUBT, 'record.transaction in [t for t in fates if fates[t] == "in doubt"][:8]'
    ),
    "locks-from-the-last-150-records": edited("locks", "in site.log", "in site.log[-150:]"),
    "overlooks-a-change-of-nothing": edited("locks", 'record.kind == "update"', "record.change"),
    "keeps-one-read-for-each-transaction": edited(
        "locks",
        "in record.reads",
        "in {record.transaction: key for key in record.reads}.values()",
    ),
    "logs-an-undo-while-it-locks": edited("locks", '"X")', '"X"); site.log_undo(record)'),
    "never-asks": edited("messages", 'fates[name] == "in doubt"', "False"),
    "always-asks-the-same-site": edited("messages", "record.coordinator,", '"S2",'),
    "never-resends": edited("messages", 'site.send(other, "commit", name)', "pass"),
    "any-end-ends-all": edited("messages", "name not in ended", "not ended"),
    "takes-its-own-commit-for-the-end": edited(
        "messages",
        'record.kind == "end"',
        '(record.kind, record.role) in (("end", "coordinator"), ("commit", "participant"))',
    ),
    "tells-four-participants": edited("messages", "record.participants", "record.participants[:4]"),
    "asks-each-coordinator-once": edited(
        "messages",
        "    for record in site.log:",
        "    asked = set()\n    for record in site.log:",
        '"in doubt":',
        '"in doubt" and record.coordinator not in asked:\n'
        "            asked.add(record.coordinator)",
    ),
    "asks-everybody": edited(
        "messages", ASK, 'for n in range(2, 10): site.send(f"S{n}", "inquiry", name)'
    ),
    "acknowledges-in-doubt": edited(
        "messages", ASK, f'{ASK}; site.send(record.coordinator, "ack", name)'
    ),
    "asks-too-often-and-never-resends": edited(
        "messages", ' and fates[name] == "in doubt"', "", 'site.send(other, "commit", name)', "pass"
    ),
    "story-leaves-the-disk-alone": edited("shortcut", "; x goes to disk", ""),
    "counts-only-updates": edited("redone", "if r.key", 'if r.kind == "update"'),
    "keeps-the-loser": edited("value", "300", "300 + TERM.second"),
}

WASTEFUL = {
    "locks-reads-exclusively": edited("locks", '"S"', '"X"'),
    "locks-every-key": edited("locks", "in record.reads", 'in "wxyz"', '"S"', '"X"'),
    "locks-what-anybody-has-read": edited(
        "locks", "in record.reads", "in {key for r in site.log for key in r.reads}"
    ),
    "resends-what-has-ended": edited("messages", " and name not in ended", ""),
    "asks-about-every-vote": edited("messages", ' and fates[name] == "in doubt"', ""),
    "announces-its-aborts": edited(
        "messages",
        "        elif record.role",
        """        elif record.kind == "prepare" and fates[name] == "abort":
            site.send(record.coordinator, "abort", name)
        elif record.role""",
    ),
}

OBVIOUS = {
    "analysis": "doubts-itself",
    "redo": "redoes-everything",
    "undo": "undoes-twice",
    "locks": "forgets-the-read-locks",
    "messages": "never-resends",
    "shortcut": "story-leaves-the-disk-alone",
}

RIGHT = {
    "model": {},
    "by-sets-and-in-one-go": written(
        "analysis",
        """
        def who(kind, role="participant"):
            return {r.transaction for r in site.log if (r.kind, r.role) == (kind, role)}

        doubtful = {r.transaction for r in site.log if r.coordinator not in (None, site.name)}
        fates = {r.transaction: "abort" for r in site.log}
        fates.update(dict.fromkeys(doubtful - who("abort"), "in doubt"))
        fates.update(dict.fromkeys(who("commit") | who("commit", "coordinator"), "commit"))
        return fates
        """,
    )
    | written(
        "redo",
        """
        for key in {record.key for record in site.log} - {None}:
            value, lsn = site.page(key)
            value += sum(r.change for r in site.log[lsn:] if r.key == key)
            site.set_page(key, value, len(site.log))
        """,
    )
    | written(
        "messages",
        """
        last = {(r.transaction, r.role): r for r in site.log}
        for (name, role), record in last.items():
            for other in record.participants:
                site.send(other, "commit", name)
        for record in site.log:
            kind = {"commit": "ack", "in doubt": "inquiry"}.get(fates.get(record.transaction))
            if record.kind == "prepare" and kind:
                site.send(record.coordinator, kind, record.transaction)
        """,
    ),
    "logs-first-forwards-and-counts-in-a-global": {
        "undo": """
calls = []

def undo(site, fates):
    calls.append(len(site.log))
    print("undo", fates)
    done = [r.undoes for r in site.log]
    todo = [r for r in site.log if r.kind == "update" and r.lsn not in done]
    for record in [site.log_undo(r) for r in todo if fates[r.transaction] == "abort"]:
        site.set_page(record.key, site.page(record.key).value + record.change, record.lsn)
""",
        "shortcut": 'shortcut_story = "t2 adds 1 to Y;T2 aborts;T2 undoes one;y goes to disk"',
        "redone": model("redone") + "\nchanges_redone = str(changes_redone())",
    },
    "rebuilds-the-pages-and-goes-in-any-order": written(
        "redo",
        """
        for key in "wxyz":
            site.set_page(key, 100, 0)
        for record in site.log:
            if record.key:
                site.set_page(record.key, site.page(record.key).value + record.change, record.lsn)
        """,
    )
    | written(
        "undo",
        """
        import random

        left = [r for r in site.log if r.kind == "update" and fates[r.transaction] == "abort"]
        random.shuffle(left)
        for update in left:
            if not any(r.undoes == update.lsn for r in site.log):
                lsn = site.log_undo(update).lsn
                site.set_page(update.key, site.page(update.key).value - update.change, lsn)
        """,
    )
    | written(
        "locks",
        """
        for name in sorted(name for name in fates if fates[name] == "in doubt"):
            own = [r for r in site.log if r.transaction == name]
            for key in {r.key for r in own if r.key} | {*own[-1].reads}:
                site.lock(name, key, "S")
            for key in {r.key for r in own if r.key}:
                site.lock(name, key, "X")
        """,
    ),
    "uses-numpy-and-keeps-timed-notes": written(
        "redo",
        """
        import numpy as np

        for key in np.array(list("wxyz")):
            value, lsn = site.page(key)
            if later := [r for r in site.log[lsn:] if r.key == key]:
                site.set_page(key, value + np.sum([r.change for r in later]), later[-1].lsn)
        """,
    )
    | {
        "messages": "import time\nnotes = []\n"
        + edited("messages", "    ended =", "    notes.append((time.time(), fates))\n    ended =")[
            "messages"
        ]
    },
    "logs-each-undo-again-and-recomputes-the-pages": written(
        "undo",
        """
        for record in site.log:
            if record.kind == "update" and fates[record.transaction] == "abort":
                site.log_undo(record)
        for key in {record.key for record in site.log} - {None}:
            kept = [r for r in site.log if r.key == key and fates[r.transaction] != "abort"]
            site.set_page(key, 100 + sum(r.change for r in kept), len(site.log))
        """,
    ),
    "scans-the-log-for-each-record": written(
        "undo",
        """
        for update in site.log[::-1]:
            if update.kind == "update" and fates[update.transaction] == "abort":
                if update.lsn not in [r.undoes for r in site.log]:
                    site.log_undo(update)
                    redo(site)
        """,
    )
    | written(
        "locks",
        """
        for record in site.log:
            for other in site.log:
                name = other.transaction
                if name == record.transaction and fates.get(name) == "in doubt":
                    for key in [other.key] if other.key else other.reads:
                        site.lock(name, key, "X" if other.key else "S")
        """,
    ),
}

# Only redo can be taken from `sites/restart.py` or from the harness. Analysis there asks the commit
# protocol, undo has old values, and locks have a record of their own.
PASTED = [
    WRONG["doubts-itself"]
    | edited("undo", "site.page(record.key).value - record.change", "record.old")
    | edited("locks", 'record.kind == "update"', 'record.kind == "locks"')
    | written("messages", "pass")
]
