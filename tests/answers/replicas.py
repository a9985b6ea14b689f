"""Answers to `replicas`."""

from answers import Model

model = Model("replicas")
edited, written = model.edited, model.written

WHOLE = {}

WRITE_VOTES = "max(total - read_votes, total // 2) + 1"
HEAVIEST_FIRST = "sorted(up, key=votes.get, reverse=True)"
BOTH_WAYS = "comes_between(other, candidate) or comes_between(candidate, other)"
BETWEEN = "source < writer.number < reader.number"

WRONG = {
    "writers-meet-only-readers": edited("quorum", WRITE_VOTES, "total - read_votes + 1"),
    "writers-take-a-majority": edited("quorum", WRITE_VOTES, "total // 2 + 1"),
    "half-is-enough": edited("quorum", "total // 2", "(total - 1) // 2"),
    "writes-all": edited(
        "quorum",
        "    chosen =",
        '    if mode == "write":\n        return sorted(up)\n    chosen =',
    ),
    "never-writes": edited("quorum", WRITE_VOTES, "total + 1"),
    "always-gives-up": written("quorum", "return None"),
    "locks-in-the-order-of-hashes": edited("quorum", "(chosen)", "(chosen, key=hash)"),
    "locks-in-the-order-of-all-as-a-set": edited(
        "quorum", "sorted(chosen)", "[site for site in set(votes) if site in chosen]"
    ),
    "sorts-without-case": edited("quorum", "(chosen)", "(chosen, key=str.lower)"),
    "locks-the-nearest-first": edited("quorum", "sorted(chosen)", "[s for s in up if s in chosen]"),
    "locks-in-the-order-of-a-set": edited("quorum", "sorted(chosen)", "list({*sorted(chosen)})"),
    "locks-in-the-order-first-seen": {
        "quorum": "places = {}\n"
        + model("quorum").replace(
            "sorted(chosen)", "sorted(chosen, key=lambda s: places.setdefault(s, len(places)))"
        )
    },
    "takes-votes-to-be-sorted": edited(
        "quorum",
        "sorted(chosen)",
        "sorted(chosen) if mode == 'read' else [site for site in votes if site in chosen]",
    ),
    "sorts-by-the-first-letter": edited("quorum", "(chosen)", "(chosen, key=lambda s: s[0])"),
    "locks-at-most-five": edited("quorum", "reverse=True)", "reverse=True)[:5]"),
    "counts-the-votes-that-are-up": edited("quorum", "votes.values()", "votes[s] for s in up"),
    "reads-the-greatest-value": edited("versions", "max(replies)[1]", "max(v for _, v in replies)"),
    "reads-the-first-reply": edited("versions", "max(replies)[1]", "replies[0][1]"),
    "reads-the-commonest": edited(
        "versions", "max(replies)[1]", "max(replies, key=replies.count)[1]"
    ),
    "counts-on-from-the-first-reply": edited("versions", "max(replies)[0]", "replies[0][0]"),
    "counts-in-a-global": {
        "versions": "import itertools\nticks = itertools.count(1)\n"
        + model("versions").replace("max(replies)[0] + 1", "next(ticks)")
    },
    "counts-on-from-the-clock": {
        "versions": "import itertools, time\nticks = itertools.count(time.time_ns())\n"
        + model("versions").replace("max(replies)[0] + 1", "next(ticks)")
    },
    "remembers-the-highest-version": {
        "versions": "given = [0]\n"
        + model("versions").replace(
            "return max(replies)[0] + 1",
            "given.append(max(given[-1], replies[0][0]) + 1)\n    return given[-1]",
        )
    },
    "compares-versions-as-text": edited("versions", "(replies)[1]", "(replies, key=str)[1]"),
    "keeps-a-version-in-16-bits": edited(
        "versions", "max(replies)[0] + 1", "(max(replies)[0] + 1) % 2**16"
    ),
    "skips-a-value-of-zero": edited(
        "versions", "max(replies)[1]", "max([r for r in replies if r[1]] or replies)[1]"
    ),
    "validates-backward": written("validate", "return backward(candidate, accepted)"),
    "ignores-later-readers": edited("validate", BOTH_WAYS, "comes_between(other, candidate)"),
    "reads-from-the-future": edited("validate", "source > candidate.number", "False"),
    "accepts-everything": written("validate", "return True"),
    "refuses-everything": written("validate", "return False"),
    "accepts-only-the-first": written("validate", "return not accepted"),
    "looks-at-the-last-eight": edited("validate", "in accepted", "in accepted[-8:]"),
    "looks-at-two-reads": edited("validate", "reader.read.items()", "[*reader.read.items()][:2]"),
    "compares-numbers-as-text": edited(
        "validate", BETWEEN, "str(source) < str(writer.number) < str(reader.number)"
    ),
    "forgets-the-result": edited("plan", "result * (site != wanted_at)", "0"),
    "sends-a-key-for-each-row": edited("plan", "s.keys", "s.rows", "r.keys", "r.rows"),
    "keys-are-free": edited("plan", "s.keys", "0", "r.keys", "0"),
    "has-the-join-column-twice": edited("plan", " - r.key_width", ""),
    "mixes-up-the-matching-rows": edited("plan", "r.matching * r.width", "s.matching * r.width"),
    "is-one-key-out": edited("plan", "s.keys *", "(s.keys + 1) *"),
    "rounds-to-kilobytes": edited("plan", "key=cost.get", "key=lambda plan: cost[plan] // 1024"),
    "takes-a-billion-for-infinity": edited(
        "plan", "key=cost.get", "key=lambda plan: min(cost[plan], 10**9)"
    ),
    "always-reduces-a-large-table": edited(
        "plan", "return min", 'return "semijoin of R" if r.rows > 100_000 else min'
    ),
    "story-is-caught": written("backward", "return SCHEDULES[1]"),
    "lets-the-light-copies-fail": edited(
        "failures", "return heavy + (spare - 2 * heavy) * (heavy == TERM.heavy)", "return spare"
    ),
    "is-one-over": edited("break-even", "return ", "return 1 + "),
}

WASTEFUL = {
    "rounds-half-up": edited("quorum", "total // 2", "(total + 1) // 2"),
    "writers-need-every-vote": edited("quorum", WRITE_VOTES, "total"),
    "drops-only-one-spare": edited(
        "quorum",
        HEAVIEST_FIRST,
        "sorted(up)",
        "return sorted(chosen)",
        "spare = [s for s in chosen if sum(map(votes.get, chosen)) - votes[s] >= needed]\n"
        "            return sorted(set(chosen) - set(spare[:1]))",
    ),
    "refuses-whoever-comes-late": written(
        "validate",
        """
        if any(other.number > candidate.number for other in accepted):
            return False
        return backward(candidate, accepted)
        """,
    ),
    "has-a-copy-to-spare": edited("quorum", HEAVIEST_FIRST, "up"),
    "locks-all-that-are-up": edited("quorum", "sorted(chosen)", "sorted(up)"),
    "sorts-only-four-by-votes": edited(
        "quorum", HEAVIEST_FIRST, "sorted(up[:4], key=votes.get, reverse=True) + up[4:]"
    ),
    "refuses-any-late-write": edited(
        "validate",
        BOTH_WAYS,
        f"{BOTH_WAYS} or (other.number > candidate.number and other.writes & candidate.writes)",
    ),
    "refuses-a-hidden-write": edited(
        "validate", BETWEEN, "source != writer.number < reader.number"
    ),
    "refuses-every-conflict": written(
        "validate",
        """
        return not any(
            one.writes & {*other.read, *other.writes}
            for earlier in accepted
            for one, other in [(earlier, candidate), (candidate, earlier)]
        )
        """,
    ),
}

OBVIOUS = {
    "quorum": "writers-take-a-majority",
    "versions": "reads-the-greatest-value",
    "backward": "story-is-caught",
    "validate": "validates-backward",
    "plan": "forgets-the-result",
}

RIGHT = {
    "model": {},
    "tries-every-subset-and-replays": written(
        "quorum",
        """
        from itertools import combinations

        def will_do(sites):
            mine = sum(votes[site] for site in sites)
            rest = sum(votes.values()) - mine
            return mine >= read_votes if mode == "read" else rest < read_votes and rest < mine

        sets = (c for size in range(1, len(up) + 1) for c in combinations(sorted(up)[::-1], size))
        return next(filter(will_do, sets), None)
        """,
    )
    | written(
        "validate",
        """
        everyone = [*accepted, candidate]
        return all(
            source == max(w.number * (item in w.writes and w.number < t.number) for w in everyone)
            for t in everyone
            for item, source in t.read.items()
        )
        """,
    ),
    "trims-and-breaks-ties-otherwise": written(
        "quorum",
        """
        total = sum(votes.values())
        need = {"read": read_votes, "write": max(total - read_votes + 1, total // 2 + 1)}[mode]
        for site in up[::-1]:
            if sum(map(votes.get, up)) - votes[site] >= need:
                up.remove(site)
        return [site for site in votes if site in up] if sum(map(votes.get, up)) >= need else []
        """,
    )
    | edited("versions", "max(replies)[0] + 1", "sum(version for version, _ in replies) + 10")
    | edited("plan", "min(cost,", "min(reversed(cost),")
    | {"break-even": model("break-even") + "\nbreak_even = float(break_even())"},
    "uses-numpy": written(
        "quorum",
        """
        import numpy as np

        total = np.sum(list(votes.values()))
        need = read_votes if mode == "read" else np.max([total - read_votes, total // 2]) + 1
        sites = np.array(sorted(up, key=votes.get)[::-1])
        sums = np.cumsum([votes[site] for site in sites])
        return np.sort(sites[: np.searchsorted(sums, need) + 1]) if any(sums >= need) else None
        """,
    )
    | {
        "versions": "import numpy as np\n"
        + model("versions").replace("max(replies)", "np.array(sorted(replies))[-1]")
    },
    "yields-and-counts-down": edited(
        "quorum", "return sorted(chosen)", "yield from sorted(chosen)\n            return"
    )
    | edited("versions", "max(", "min(", "max(replies)[0] + 1", "min(replies)[0] - 1"),
    "keeps-a-debug-list-with-times": {
        question: "import time\nseen = []\n"
        + model(question).replace("):\n", "):\n    seen.append(time.time())\n", 1)
        for question in ["quorum", "versions", "validate", "plan"]
    },
    "works-with-sets-and-sorts-at-the-end": edited(
        "quorum",
        "sorted(up,",
        "sorted(set(up),",
        "sorted(chosen)",
        "sorted(set(chosen), key=lambda site: (-votes[site], site))",
    ),
    "chooses-at-random": edited(
        "quorum",
        "    total =",
        "    import random\n    random.shuffle(up)\n    total =",
    )
    | {"versions": "import random\n" + model("versions").replace("+ 1", "+ random.randint(1, 3)")},
}

# The harness's judge can be made into a rule for validation, and versions take only a maximum.
# The shipped quorums count copies, the nearest first, and the shipped planner needs real tables.
PASTED = [
    written(
        "quorum",
        """
        size = read_votes if mode == "read" else len(votes) // 2 + 1
        return up[:size] if len(up) >= size else None
        """,
    )
    | written("plan", "return bench.PLANS[0] if bench.random_joins(1, 1) else None")
]
