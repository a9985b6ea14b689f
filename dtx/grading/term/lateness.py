"""How late some work is, and what that costs.

Times are the course's local time, to the minute, since Moodle and Brightspace give no seconds. So a
day late ends at the time of day at which the work was due, even when the clocks change.
"""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from dtx.core.errors import counted

DAY, HOUR, MINUTE = timedelta(days=1), timedelta(hours=1), timedelta(minutes=1)
NO_LIMIT = datetime.max


@dataclass(frozen=True)
class LatePolicy:
    """What lateness costs. A day or an hour counts as soon as it has begun."""

    percent: float = 0
    percent_per_day: float = 0
    percent_per_hour: float = 0
    is_of_the_maximum: bool = True
    """Otherwise the percentages are of the mark that was earned."""
    grace: timedelta = timedelta()
    nothing_after: timedelta | None = None

    @property
    def needs_a_time(self) -> bool:
        """Whether it matters how late the work is."""
        by_time = self.percent_per_day or self.percent_per_hour or self.grace
        return bool(by_time) or self.nothing_after is not None

    def percent_for(self, late_by: timedelta) -> float:
        """Return the penalty for work that is this late. 100 leaves nothing."""
        if late_by <= self.grace:
            return 0
        if self.nothing_after is not None and late_by > self.nothing_after:
            return 100
        days, hours = math.ceil(late_by / DAY), math.ceil(late_by / HOUR)
        return min(100, self.percent + days * self.percent_per_day + hours * self.percent_per_hour)


class Lateness(NamedTuple):
    """When some work was due and was handed in, and what follows from that."""

    due: datetime
    handed_in: datetime | None = None
    percent: float = 0
    is_of_the_maximum: bool = True
    told: str = ""
    """The reason for a penalty, or for having none, in words for the student."""
    problem: str = ""
    """Why the penalty cannot be known."""
    remark: str = ""
    """Why the instructor may want to check the penalty."""

    def penalty(self, mark: float, maximum: float) -> float:
        """Return the marks that are taken off. They never make a mark negative."""
        whole = maximum if self.is_of_the_maximum and self.percent < 100 else mark
        return round(max(0, min(mark, whole * self.percent / 100)), 2)


def lateness_at(handed_in: datetime, due: datetime, policy: LatePolicy) -> Lateness:
    """Return the lateness of work whose time is known."""
    late_by = to_the_minute(handed_in) - to_the_minute(due)
    if late_by <= timedelta():
        return Lateness(due, handed_in)
    percent = policy.percent_for(late_by)
    told = (
        f"Handed in at {time_text(handed_in)}, which is {duration_text(late_by)} after "
        f"{time_text(due)}. {cost_text(percent, policy)}"
    )
    return Lateness(due, handed_in, percent, policy.is_of_the_maximum, told)


def cost_text(percent: float, policy: LatePolicy) -> str:
    """Return a sentence that says what lateness costs."""
    if percent in (0, 100):
        return "Work that late earns nothing." if percent else "That costs nothing."
    return f"That costs {percent:g}% of the {'maximum' if policy.is_of_the_maximum else 'mark'}."


def to_the_minute(time: datetime) -> datetime:
    return time.replace(second=0, microsecond=0)


def time_text(time: datetime | None) -> str:
    return "" if time is None else "no limit" if time == NO_LIMIT else f"{time:%Y-%m-%d %H:%M}"


def duration_text(duration: timedelta) -> str:
    parts = (duration.days, duration % DAY // HOUR, duration % HOUR // MINUTE)
    named = zip(parts, ("day", "hour", "minute"), strict=True)
    return " ".join(counted(count, unit) for count, unit in named if count) or "0 minutes"
