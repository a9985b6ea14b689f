"""Solves each kind of problem as a student would: from the printed text, with none of dtx's rules.

A convention is read from the rules that the problem prints. So a problem fails here if it states a
rule that its answer does not follow. Each solver also asserts what makes its topic interesting.
"""

import re
from itertools import combinations, permutations

from dtx.course.problems.blocks import DataTable


class Printed:
    """All that a student sees of a problem."""

    def __init__(self, problem):
        self.paragraphs = [block for block in problem.given if isinstance(block, str)]
        self.text = " ".join(self.paragraphs)
        self.tables = [block.rows for block in problem.given if isinstance(block, DataTable)]
        self.rules = " ".join(problem.rules)
        self.questions = [part.question for part in problem.parts]

    def says(self, yes, *no):
        """Which side the rules take. They have to take one."""
        is_so, is_not = (any(re.search(p, self.rules) for p in side) for side in ([yes], no))
        assert is_so != is_not, (yes, no, self.rules)
        return is_so


def find(pattern, text):
    return re.search(pattern, text)[1]


def number(pattern, text):
    return int(find(pattern, text).replace(",", ""))


def reachable(edges, start):
    seen, todo = set(), [start]
    while todo:
        here = todo.pop()
        todo += {head for tail, head in edges if tail == here} - seen
        seen |= set(todo)
    return seen


def on_cycles(edges):
    return {tail for tail, _ in edges if tail in reachable(edges, tail)}


def restart(p):
    logs, coordinated = {}, set()
    for _, name, record, role in p.tables[0]:
        logs.setdefault(name, []).append(record)
        coordinated |= {name} if role == "coordinator" else set()
    joined = logs.keys() - coordinated
    committed = {name for name in logs if "commit" in logs[name]}
    doubtful = {name for name in joined if logs[name][-1] == "prepare"}
    voting = {name for name in logs if logs[name] == ["begin"]}
    assert not voting or "takes the vote again" in p.rules
    aborted = logs.keys() - committed - doubtful - voting
    repeated = committed
    if p.says("decision, commit or abort", "does not repeat an abort"):
        repeated = committed | aborted
    sends = doubtful | voting | {n for n in coordinated & repeated if "end" not in logs[n]}
    if p.says("acknowledges a commit again", "sends nothing else"):
        sends |= joined & committed
    settled = committed | aborted
    assert coordinated and committed and aborted and doubtful
    assert settled & sends and settled - sends
    return [committed, aborted, doubtful, sends]


def redo_undo(p):
    log, pages = p.tables
    page_lsn = {page: lsn for page, _, lsn in pages}
    last = {name: record for _, name, record in log}
    updates = [
        (lsn, name, *re.findall(r"\b[A-E]\b|\d+", record))
        for lsn, name, record in log
        if record.startswith("update")
    ]
    redone = {lsn: name for lsn, name, page, *_ in updates if lsn > page_lsn[page]}
    undone = {lsn for lsn, name, *_ in updates if last[name] not in ("prepare", "commit")}
    values = {page: int(old) for _, _, page, old, _ in reversed(updates)}
    values |= {page: int(new) for lsn, _, page, _, new in updates if lsn not in undone}
    locked = {page for _, name, page, *_ in updates if last[name] == "prepare"}
    assert undone & redone.keys() and undone - redone.keys() and locked
    assert "commit" in {last[name] for name in redone.values()}
    asked = [values[find(r"page (\w)", question)] for question in p.questions[2:4]]
    return [set(map(str, redone)), set(map(str, undone)), *asked, locked]


def commit_count(p):
    begin = p.says("forces a begin record", "(logs|forces) nothing first")
    acks = p.says("commit record and then sends “[^”]*”. When", "Nothing is acknowledged")
    end = p.says("so, C forces an end", "end record, which is not forced", "there is no end record")
    counts, sizes = [], []
    for story in p.paragraphs[1:]:
        n = number(r"has (\d+)", story)
        readers = number(r"(\d+) only read", story) if "only read" in story else 0
        refusers = int("cannot commit" in story)
        votes = "takes no vote" not in story
        writers = n - readers - refusers
        messages, forced = (2 * n, begin + writers) if votes else (0, 0)
        if "it commits" in story:
            messages += writers * (1 + acks)
            forced += 1 + writers + end
            if "is lost" in story and p.says("sends its decision again", "does nothing about it"):
                messages += 2
        else:
            to_all = p.says("even to one that voted no", "to all but", "that votes yes, however")
            told = n if to_all else writers
            silent = "no abort is acknowledged|abort is not acknowledged|Nothing is acknowledged"
            is_acked = not re.search(silent, p.rules)
            messages += told * (1 + is_acked)
            if p.says("To abort, C forces", "No abort record is forced"):
                forced += 1 + n + ("Then C forces an end record" in p.rules)
        counts += [messages, forced]
        sizes += [4 * n, 2 * n + 1]
    assert counts != sizes and counts[0] != counts[2] and counts[1] != counts[3]
    return counts


def commit_time(p):
    flush = number(r"record takes (\d+)", p.text)
    out = {site: there for site, there, _ in p.tables[0]}
    trips = {site: there + back for site, there, back in p.tables[0]}
    start = flush if p.says("forces a begin record", "(logs|forces) nothing first") else 0
    point = start + max(trips.values()) + 2 * flush
    waiter, fast = find(r"(P\d)", p.questions[1]), find(r"(P\d)", p.questions[3])
    in_doubt = point + out[waiter] - (start + out[waiter] + flush)
    if p.says("Nothing is acknowledged", "When all have done so"):
        over = point + max(out.values()) + flush
    else:
        end = p.says("C forces an end", "end record, which is not forced")
        over = point + max(trips.values()) + flush + (flush if end else 0)
    faster = trips | {fast: 2 * number(r"only (\d+) ms", p.questions[3])}
    assert max(trips.values()) < max(out.values()) + max(back for *_, back in p.tables[0])
    assert max(trips, key=trips.get) == fast != max(faster, key=faster.get)
    return [point, in_doubt, over, start + max(faster.values()) + 2 * flush]


def failure(p):
    everyone, story = {"P1", "P2", "P3"}, p.paragraphs[1]

    def who(pattern):
        found = re.search(pattern, story)
        return (set(re.findall(r"P\d", found[1])) or set(everyone)) if found else set()

    asked = who(r"C sends “[^”]*” to (.*?), and crashes") or everyone
    unprepared = who(r"(P\d) cannot commit") | who(r"The “[^”]*” to (P\d) is lost")
    unprepared |= who(r"(P\d) receives “[^”]*”, but crashes") | (everyone - asked)
    silent = who(r"(P\d) sends “[^”]*”, which is lost") | who(r"(P\d) crashes after forcing")
    decision = "abort" if unprepared or silent else "commit"
    told = who(r"sends its decision to (.*?), and crashes")
    missed = who(r"was sent to (P\d) is lost") | who(r"(P\d) receives the decision")
    assert missed <= told and who(r"(P\d) (?:cannot|sends|receives|crashes)") <= asked
    told -= missed
    knows = dict.fromkeys(told, decision) | dict.fromkeys(unprepared, "abort")
    assert len(knows) < 3
    if knows and p.says("asks C and all the other", "asks only C"):
        knows = dict.fromkeys(everyone, decision)
    if "C decides" in story:
        outcome = decision
    elif p.says("takes the vote again", "does not take the vote again"):
        outcome = "abort" if unprepared else "commit"
    else:
        outcome = "abort"
    words = {"commit": "committed", "abort": "aborted", None: "blocked"}
    return [*(words[knows.get(site)] for site in sorted(everyone)), outcome]


def waits_for(p):
    holders, waits = {}, {}
    for step, site, name, request in p.tables[0]:
        assert name not in waits
        mode, item = request[0], request[-1]
        assert item not in [wanted for _, _, wanted, _ in waits.values()]  # so no queue matters
        held = holders.setdefault(item, {})
        if blockers := {other for other in held if "X" in (mode, held[other])}:
            waits[name] = (step, site, item, blockers)
        else:
            held[name] = mode
    edges = {(name, other) for name, (*_, blockers) in waits.items() for other in blockers}
    cycle = on_cycles(edges)
    freed = {name for name, (*_, blockers) in waits.items() if blockers == {max(cycle)}}
    dies = "only for younger" in p.questions[3]
    first = min(waits[name][0] for name, other in edges if (other < name) == dies)
    for site in ("S1", "S2", "S3"):
        assert not on_cycles({edge for edge in edges if waits[edge[0]][1] == site})
    assert len(cycle) >= 3 and any(cycle <= reachable(edges, n) for n in waits.keys() - cycle)
    assert len(edges) > len(waits)
    return [edges, cycle, freed, first]


def timestamps(p):
    stamps, thomas = dict(p.tables[1]), p.says("rule is used", "rule is not used")
    reads, writes = {item: [0] for item in "ABC"}, {item: [] for item in "ABC"}
    fates, ended, waiting = {"back": set(), "delayed": set(), "ignored": set()}, {}, {}

    def writer(item):
        return [None, *(name for name in writes[item] if ended.get(name) != "abort")][-1]

    for step, name, request in p.tables[0]:
        assert name not in ended and name not in waiting
        if request == "commit":
            ended[name] = "commit"
            continue
        verb, item = request.split()
        is_clean = writer(item) is None or ended.get(writer(item)) == "commit"
        assert is_clean or (verb == "read" and writer(item) != name)  # or the books would differ
        overwritten = stamps[name] < stamps.get(writer(item), 0)
        was_read = verb == "write" and stamps[name] < max(reads[item])
        if was_read or (overwritten and not (thomas and verb == "write")):
            fates["back"].add(str(step))
            ended[name] = "abort"
        elif overwritten:
            fates["ignored"].add(str(step))
        elif verb == "write":
            writes[item].append(name)
        elif is_clean:
            reads[item].append(stamps[name])
        else:
            fates["delayed"].add(str(step))
            waiting[name] = writer(item)
    read, written = (find(r"T\((\w)\)", question) for question in p.questions[-2:])
    steps = list(fates.values())[: 2 + thomas]
    assert all(steps) and not ended.keys() & set(waiting.values())
    assert reads[read][-1] < max(reads[read]) and list(stamps.values()) != sorted(stamps.values())
    return [*steps, max(reads[read]), stamps.get(writer(written), 0)]


def validation(p):
    reads, writes, begins, ends = [], [], {}, {}
    for step, *cells in p.tables[0]:
        ((name, cell),) = [(f"T{n}", cell) for n, cell in enumerate(cells, 1) if cell]
        begins.setdefault(name, step)
        if cell == "commit":
            ends[name] = step
        else:
            (reads if cell.startswith("read") else writes).append((name, cell[-1], step))
    clashes = [(r, w, at) for r, item, at in reads for w, i, _ in writes if i == item and r != w]
    backward, forward, careless = set(), set(), set()
    for name, end in ends.items():
        rivals = {w for r, w, _ in clashes if r == name and begins[name] < ends[w] < end}
        backward |= {name} if rivals - backward else set()
        careless |= {name} if rivals else set()
        if any(w == name and at < end < ends[r] for r, w, at in clashes):
            forward.add(name)
    edges = {(r, w) if at < ends[w] else (w, r) for r, w, at in clashes}
    edges |= {
        (a, b) for (a, x, _), (b, y, _) in permutations(writes, 2) if x == y and ends[a] < ends[b]
    }
    assert backward and forward and backward != forward and backward != careless
    return [backward, forward, on_cycles(edges)]


def quorums(p):
    n, w, r = (number(rf"{words} (\d+)", p.text) for words in ("each of", "write locks", "d locks"))
    copies = dict.fromkeys(range(n), (0, number(r"every copy is (\d+)", p.text)))
    for _, home, does, down in p.tables[0]:
        ring = [(int(home[1]) - 1 + step) % n for step in range(n)]
        ring.remove(int(down[1]) - 1)
        if does.startswith("writes"):
            version = max(copies[site] for site in ring[:w])[0] + 1
            copies |= dict.fromkeys(ring[:w], (version, int(does.split()[1])))
    result = max(copies[site] for site in ring[:r])
    assert len(set(copies.values())) >= 3 and result != copies[ring[0]]
    assert (result != max(copies.values())) == (r + w <= n)

    n = number(r"has (\d+) copies", p.questions[2])

    def meet(one, other):
        return all(set(some) & set(range(other)) for some in combinations(range(n), one))

    wanted = number(r"value (\d+)", p.questions[0])
    w, r = number(r"any (\d+)", p.questions[2]), number(r"any (\d+)", p.questions[3])
    least_write = min(size for size in range(1, n) if meet(size, r) and meet(size, size))
    assert n // 2 + 1 != n - r + 1
    return [
        {f"S{site + 1}" for site in copies if copies[site][1] == wanted},
        result[1],
        min(size for size in range(1, n) if meet(size, w)),
        least_write,
    ]


def join_costs(r_rows, r_bytes, s_rows, s_bytes, keys, key_bytes, matches, rows, row_bytes):
    r, s, result = r_rows * r_bytes, s_rows * s_bytes, rows * row_bytes
    return [r + s, s + result, keys * key_bytes + matches * r_bytes + result]


def joins(p):
    (r_rows, _), (s_rows, keys) = ([number("(.+)", c) for c in row[2:]] for row in p.tables[0])
    k, a, b = (width for _, width in p.tables[1])
    shared = number(r"There are ([\d,]+)", p.text)
    rows = shared * number(r"exactly (\d+)", p.text)
    assert s_rows == keys * number(r"exactly (\d+)", p.text) and shared < min(keys, r_rows)
    costs = join_costs(r_rows, k + a, s_rows, k + b, keys, k, shared, rows, k + a + b)
    assert sorted(costs)[1] > 1.05 * min(costs)
    return [rows, *costs, str(costs.index(min(costs)) + 1)]


SOLVERS = {
    "restart": restart,
    "failure": failure,
    "redo-undo": redo_undo,
    "waits-for": waits_for,
    "commit-count": commit_count,
    "presumed-abort": commit_count,
    "commit-time": commit_time,
    "quorums": quorums,
    "timestamps": timestamps,
    "validation": validation,
    "joins": joins,
}
