"""Shares the work of a check between the exhaustive search and the searches for likely bugs.

Nobody knows beforehand whether the exhaustive search will finish. So each time that its work has
doubled, the others get a turn, in proportion. Work is counted in states and calls, never in
seconds, so that a verdict is the same on every machine.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from dtx.engine.checker.bounded.bug_finding import BugFinder
from dtx.engine.runs.steps import Action

WORK_BEFORE_THE_FIRST_TURN = 10_000
LEAST_FOR_THE_LAST_TURN = 30_000
# The exhaustive search's work for each configuration of delay bounding. Single steps are slower on
# a reliable network, where that search is breadth-first and finds shallow bugs by itself.
_SHARE_IF_LOSSY, _SHARE_IF_RELIABLE = 4, 12


class UnsafeRunFound(Exception):
    """Ends the exhaustive search, because another has found an unsafe run."""

    def __init__(self, actions: list[Action]) -> None:
        self.actions = actions


class TimeSharing:
    """Counts the work of the exhaustive search, and interrupts it for the others."""

    def __init__(self, bug_finder: BugFinder, only_at_the_end: bool) -> None:
        self._only_at_the_end = only_at_the_end
        self._bug_finder = bug_finder
        self._share = _SHARE_IF_RELIABLE if bug_finder.model.stops else _SHARE_IF_LOSSY
        self._work, self._next_turn = 0, WORK_BEFORE_THE_FIRST_TURN
        self._is_on = False

    @contextmanager
    def turned_on(self) -> Iterator[None]:
        self._is_on = True
        try:
            yield
        finally:
            self._is_on = False

    def last_turn(self) -> list[Action] | None:
        """Return any unsafe run that the others find, once the exhaustive search gives up."""
        return self._bug_finder.unsafe_run(max(self._work, LEAST_FOR_THE_LAST_TURN))

    def count(self, work: int) -> None:
        """Take note of this much work, in states. Raises UnsafeRunFound."""
        self._work += work if self._is_on else 0
        if self._work >= self._next_turn and not self._only_at_the_end:
            self._next_turn *= 2
            if actions := self._bug_finder.unsafe_run(self._work // self._share):
                raise UnsafeRunFound(actions)
