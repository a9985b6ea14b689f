"""A trial of choosing a join plan. The bytes that each plan ships are counted from real rows."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from dtx.engine.runs.trace import Trace
from dtx.grading.harnesses.answer_calls import call_showing_arguments
from dtx.grading.questions.attempt import Attempt, Shape

PLANS = ("join at A", "join at B", "join at C", "semijoin of R", "semijoin of S")
_PLAN = Shape(f"one of {', '.join(map(repr, PLANS))}", lambda plan: PLANS[PLANS.index(plan)])


class Table(NamedTuple):
    """What the student's planner is told of a table."""

    site: str
    rows: int
    width: int
    """The bytes in a row."""
    keys: int
    """How many different join values it has."""
    key_width: int
    """The bytes in a join value."""
    matching: int
    """How many of its rows have a partner in the other table."""


class Join(NamedTuple):
    """A case of `join_trial`: a join of R, at site A, with S, at site B.

    Args:
        r: The join value of each row of R.
        r_width: The bytes in a row of R.
        s: The join value of each row of S.
        s_width: The bytes in a row of S.
        key_width: The bytes in a join value.
        wanted_at: The site that wants the result: "A", "B" or "C".
        scale: Makes the tables this many times as large, with as many times the join values.
    """

    r: Sequence[int]
    r_width: int
    s: Sequence[int]
    s_width: int
    key_width: int
    wanted_at: str
    scale: int = 1


class _Transfer(NamedTuple):
    sender: str
    to: str
    what: str
    rows: int
    width: int


def join_picture(join: Join, plan: str) -> Trace | None:
    """Carry out one of the `PLANS`, and return the run of what it ships."""
    _show(attempt := Attempt([]), join, plan)
    return attempt.trace()


def join_trial(attempt: Attempt, case: Sequence[Any]) -> None:
    """Fail if the answer chooses a plan that ships more bytes than another does."""
    join = Join(*case)
    r, s, result_rows = described(join)
    arguments = (r, s, result_rows, join.wanted_at)
    chosen = call_showing_arguments(attempt, attempt.answer, arguments, _PLAN)
    shipped = bytes_shipped(*arguments)
    best = min(PLANS, key=shipped.__getitem__)
    if shipped[chosen] > shipped[best]:
        _show(attempt, join, chosen, is_wrong=True)
        _show(attempt, join, best)
        attempt.fail(
            f"You choose {chosen!r}, but {best!r} ships fewer bytes.",
            f"    r = {r}",
            f"    s = {s}",
            f"    result_rows = {result_rows}, wanted_at = {join.wanted_at!r}",
            "Which of the shipments in the picture does your sum leave out, or get wrong?",
        )


def described(join: Join) -> tuple[Table, Table, int]:
    """Count the rows, and return what a planner is told: R, S and the rows of the result."""
    in_r, in_s = Counter(join.r), Counter(join.s)
    shared = in_r.keys() & in_s.keys()

    def table(site: str, rows: Counter[int], width: int) -> Table:
        matching = sum(rows[key] for key in shared)
        size, keys = rows.total() * join.scale, len(rows) * join.scale
        return Table(site, size, width, keys, join.key_width, matching * join.scale)

    result_rows = join.scale * sum(in_r[key] * in_s[key] for key in shared)
    return table("A", in_r, join.r_width), table("B", in_s, join.s_width), result_rows


def bytes_shipped(r: Table, s: Table, result_rows: int, wanted_at: str) -> dict[str, int]:
    """Return how many bytes each of the `PLANS` ships."""
    return {
        plan: sum(t.rows * t.width for t in _transfers(plan, r, s, result_rows, wanted_at))
        for plan in PLANS
    }


def _transfers(plan: str, r: Table, s: Table, result_rows: int, wanted_at: str) -> list[_Transfer]:
    if plan.startswith("join"):
        site = plan[-1]
        transfers = [
            _Transfer(r.site, site, "rows of R", r.rows, r.width),
            _Transfer(s.site, site, "rows of S", s.rows, s.width),
        ]
    else:
        reduced, other = (r, s) if plan[-1] == "R" else (s, r)
        site = other.site
        transfers = [
            _Transfer(site, reduced.site, "keys", other.keys, other.key_width),
            _Transfer(reduced.site, site, f"rows of {plan[-1]}", reduced.matching, reduced.width),
        ]
    width = r.width + s.width - r.key_width
    transfers.append(_Transfer(site, wanted_at, "result rows", result_rows, width))
    return [transfer for transfer in transfers if transfer.sender != transfer.to]


def _show(attempt: Attempt, join: Join, plan: str, is_wrong: bool = False) -> None:
    recording = attempt.recording
    recording.add("Plan", "plan", plan=plan)
    transfers = _transfers(plan, *described(join), join.wanted_at)
    for sender, to, what, count, width in transfers:
        step = recording.add(sender, "ship", rows=count, what=what, width=width)
        recording.add(to, "receive", receives=recording.send(step, to, what), bytes=count * width)
    total = sum(transfer.rows * transfer.width for transfer in transfers)
    recording.add("Plan", "total", bytes=total, is_wrong=is_wrong)
