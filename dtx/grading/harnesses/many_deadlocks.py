"""One very long run, for a detector that forgets old facts or can count only so far."""

from dataclasses import dataclass
from itertools import product
from string import ascii_lowercase

from dtx.core.errors import DtxError
from dtx.grading.harnesses.waiting_sites import SITES, WaitingSites

# The survivor keeps each lock that it waits for, so each deadlock needs a new item.
_NEW_ITEMS = list(product(SITES[3:], ascii_lowercase))


@dataclass(frozen=True)
class ManyDeadlocks:
    """A case in which T2 deadlocks with T1 again and again, while two old facts still matter.

    Half of a deadlock of T3 and T4 is reported at the start, and the other half at the end. A
    report of an early deadlock of T5 and T6 arrives at the end, when that cycle is long gone.

    Args:
        count: How often T2 is the victim, up to 156. S1 sends two reports each time.
    """

    count: int

    def __post_init__(self) -> None:
        if self.count not in range(len(_NEW_ITEMS) + 1):
            raise DtxError(f"The count is a whole number from 0 to {len(_NEW_ITEMS)}.")

    def __str__(self) -> str:
        return (
            f"This run is too long to draw. T2 deadlocks with T1 {self.count} times. Before that, "
            "S2 reports that T4 waits for T3, and T5 is aborted. After it, T3 waits for T4, and a "
            "report about the first attempt of T5 arrives."
        )

    def play(self, sites: WaitingSites) -> None:
        """Carry out the steps. The last reports are left on their way."""
        sites.play(["T3 writes a at S2", "T4 writes b at S1", "T4 writes a at S2"])
        sites.report_at_once("S2")
        sites.play(["T5 writes a at S3", "T6 writes b at S3", "T5 writes b at S3"])
        sites.play(["T6 writes a at S3", "S3 reports", "T7 writes b at S3"])
        sites.report_at_once("S3")
        sites.play(["T1 writes a at S1"])
        for site, item in _NEW_ITEMS[: self.count]:
            sites.play([f"T2 writes {item} at {site}", f"T1 writes {item} at {site}"])
            sites.report_at_once(site)
            sites.play(["T2 writes a at S1"])
            sites.report_at_once("S1")
            sites.report_at_once("S1")  # the abort has changed its waits again
        sites.play(["report 1 of S3 arrives", "T3 writes b at S1"])
