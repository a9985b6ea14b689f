"""Which copies a write reaches, what a read then returns, and which quorums are safe.

The writes and the read are run on a real cluster. An instance is interesting if a write has to
pass over a site that is down, the copies end up with at least three different values, and the read
does not return its own site's. Half the time the read quorum is one too small and the read is
stale, so that "the last value written" is no safe guess. In the last part, r + w > n and 2w > n ask
for different write quorums, and each is as likely to ask for the larger.
"""

from collections.abc import Sequence
from random import Random
from typing import Any, NamedTuple

from dtx.cluster.cluster import Cluster
from dtx.cluster.program import TransactionHandle
from dtx.core.errors import listed
from dtx.course.problems.answers import NamesAnswer, NumberAnswer
from dtx.course.problems.blocks import DataTable
from dtx.course.problems.problem import Problem, ProblemPart, until_interesting
from dtx.replication.quorums import scheme_for

_WRITES = 3
_TIME_FOR_EACH = 60


class QuorumUse(NamedTuple):
    """A transaction's home, the site that is down meanwhile, and what it writes, if anything."""

    home: str
    down: str
    value: int | None


class QuorumPlan(NamedTuple):
    """The sites, the sizes of the quorums, the first value, and the transactions in order."""

    sites: list[str]
    read: int
    write: int
    first_value: int
    uses: list[QuorumUse]

    def quorum(self, use: QuorumUse) -> Sequence[str]:
        """Return the copies that a transaction locks."""
        start, scheme = self.sites.index(use.home), scheme_for((self.read, self.write))
        up = [site for site in self.sites[start:] + self.sites[:start] if site != use.down]
        return (scheme.to_read if use.value is None else scheme.to_write)(self.sites, up) or ()


def make(chance: Random, book: str | None) -> Problem:
    """Return a problem on three writes and a read of one replicated item."""
    is_stale = chance.random() < 0.5
    plan = until_interesting(lambda: _draw(chance, is_stale))
    rows = [
        (f"T{n}", use.home, "reads x" if use.value is None else f"writes {use.value}", use.down)
        for n, use in enumerate(plan.uses, 1)
    ]
    first, last = plan.sites[0], plan.sites[-1]
    return Problem(
        "Quorums",
        [
            f"An item x has a copy at each of {len(plan.sites)} sites, {first} to {last}. At "
            f"first every copy is {plan.first_value}, with version 0. A write locks {plan.write} "
            f"copies, and a read locks {plan.read}. These transactions run one after another, and "
            "each commits before the next begins.",
            DataTable("Transactions", ("", "at site", "what it does", "down meanwhile"), rows),
        ],
        [
            "A transaction takes its own site's copy, and then those of the next sites in order, "
            f"with {first} after {last}. It passes over a site that is down.",
            "A write changes only the copies that it locked. It gives them a version one above "
            "the highest among them. A site that comes back does not catch up.",
            "A read returns the value with the highest version among the copies that it locked.",
        ],
        [*_history_parts(plan), *_size_parts(chance)],
    )


def _draw(chance: Random, is_stale: bool) -> QuorumPlan | None:
    copies = chance.randint(5, 9)
    sites = [f"S{number + 1}" for number in range(copies)]
    write = chance.randint(copies // 2 + 1, copies - 2)
    read = copies - write + (0 if is_stale else chance.randint(1, 2))
    first_value, *values = chance.sample(range(10, 100), _WRITES + 1)
    uses = []
    for value in (*values, None):
        home, down = chance.sample(sites, 2)
        uses.append(QuorumUse(home, down, value))
    plan = QuorumPlan(sites, read, write, first_value, uses)
    *written, looked_at = map(plan.quorum, uses)
    last_writer = {site: number for number, quorum in enumerate(written, 1) for site in quorum}
    seen = [last_writer.get(site, 0) for site in looked_at]
    last = uses[-2]
    is_interesting = (
        plan.quorum(last) != plan.quorum(last._replace(down=""))
        and len({last_writer.get(site, 0) for site in sites}) >= 3
        and max(seen) != seen[0]
        and (max(seen) < _WRITES) == is_stale
    )
    return plan if is_interesting else None


def _use(t: TransactionHandle, value: int | None) -> Any:
    return t.read("x") if value is None else t.write("x", value)


def _run(plan: QuorumPlan) -> tuple[list[dict[str, int]], int]:
    """Return the copies after each transaction, and what the last one read."""
    data = {site: {"x": plan.first_value} for site in plan.sites}
    cluster = Cluster(
        data, replication=(plan.read, plan.write), protocol="presumed-abort", deadlock="none"
    )
    history = []
    for use in plan.uses:
        cluster.crash(use.down, down_for=None)
        job = cluster.submit(_use, use.value, site=use.home)
        cluster.run(until=cluster.now + _TIME_FOR_EACH)
        cluster.restart(use.down)
        cluster.run(until=cluster.now + 1)
        history.append(cluster.copies("x"))
    return history, job.result


def _history_parts(plan: QuorumPlan) -> list[ProblemPart]:
    history, result = _run(plan)
    *writes, reading = plan.uses
    newest, final = writes[-1].value, history[-1]
    # Any two of these writes share a copy, so each has the next version.
    versions = {plan.first_value: 0} | {use.value: n for n, use in enumerate(writes, 1)}
    rows = [
        (f"T{number}", *(f"{copies[site]} (v{versions[copies[site]]})" for site in plan.sites))
        for number, copies in enumerate(history[:_WRITES], 1)
    ]
    locked = " ".join(
        f"T{number} locks {listed(plan.quorum(use))}." for number, use in enumerate(writes, 1)
    )
    stale = "" if result == newest else " That is stale: the read missed every copy that T3 wrote."
    return [
        ProblemPart(
            f"Which sites hold the value {newest} at the end?",
            NamesAnswer([site for site in plan.sites if final[site] == newest], plan.sites, "site"),
            2,
            "Count round from the writer's own site, and leave out the one that is down.",
            [locked, DataTable("The copies after each write", ("", *plan.sites), rows)],
        ),
        ProblemPart(
            "What value does T4 read?",
            NumberAnswer(result),
            2,
            "Write down every copy's value and version. Which copies does T4 lock?",
            [
                f"T4 locks {listed(plan.quorum(reading))}. The highest version among them is "
                f"{versions[result]}.{stale}"
            ],
            {
                final[reading.home]: "That is the copy at T4's own site. It locks others too.",
                newest: "That is the last value written. Does T4 lock a copy that has it?",
            },
        ),
    ]


def _always_meet(sites: Sequence[str], read: int, write: int) -> bool:
    """Say whether quorums of these sizes share a copy, even if taken from opposite ends."""
    scheme = scheme_for((read, write))
    written, looked_at = scheme.to_write(sites, sites), scheme.to_read(sites, sites[::-1])
    return not set(written or ()).isdisjoint(looked_at or ())


def _size_parts(chance: Random) -> list[ProblemPart]:
    copies = chance.randint(6, 13)
    sizes = range(1, copies + 1)
    sites = [f"S{number}" for number in sizes]
    write = chance.randint(copies // 2 + 1, copies - 1)
    read = chance.choice(chance.choice([range(2, copies // 2), range(copies // 2 + 2, copies)]))
    least_read = next(size for size in sizes if _always_meet(sites, size, write))
    meets_reads = next(size for size in sizes if _always_meet(sites, read, size))
    meets_writes = next(size for size in sizes if _always_meet(sites, size, size))
    return [
        ProblemPart(
            f"Another item has {copies} copies. If a write locks any {write} of them, how many "
            "must a read lock, at least, to be sure of the latest value?",
            NumberAnswer(least_read, "copies"),
            2,
            "How many copies can a write leave out? A read must not fit among those.",
            [
                f"A write leaves out {copies} - {write} = {copies - write} of the copies, so a "
                "read needs one more than that. In general, r + w > n."
            ],
            {least_read - 1: "A read of that size could take just those that the write left out."},
        ),
        ProblemPart(
            f"If instead a read locks any {read} of the {copies}, how many must a write lock, at "
            "least, so that every two conflicting transactions meet at some copy?",
            NumberAnswer(max(meets_reads, meets_writes), "copies"),
            2,
            "A write conflicts with a read, and with another write. Each gives a condition.",
            [
                f"To meet every read, r + w > n, which takes {meets_reads}. To meet every other "
                f"write, 2w > n, which takes {meets_writes}. Both have to hold."
            ],
            {
                meets_reads: "That meets every read. Could two such writes miss each other?",
                meets_writes: "Two such writes meet. Could a read miss one?",
            },
        ),
    ]
