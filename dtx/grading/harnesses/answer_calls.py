"""Ways to call an answer that is meant to depend on its arguments alone."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import AbstractContextManager
from itertools import count
from typing import Any

from dtx.grading.questions.attempt import Attempt, Failed, Shape
from dtx.grading.questions.calls import isolation_of


def call_showing_arguments(
    attempt: Attempt, function: Any, arguments: Sequence[object], gives: Shape | None
) -> Any:
    """Call as `Attempt.call` does. If the call fails, the feedback also has its arguments."""
    shown = f"Its arguments were {', '.join(map(repr, arguments))}."  # before it can change them
    try:
        return attempt.call(function, *arguments, gives=gives)
    except Failed as failed:
        *first, last = failed.finding.lines
        if not first:  # the reason does not depend on the arguments
            raise
        attempt.fail(first[0], shown, *first[1:], last)


def separate_clients(attempt: Attempt) -> Callable[[], AbstractContextManager[None]]:
    """Return a function for `with`. After each such block, the answers' globals are put back."""
    isolation, seeds = isolation_of(attempt.answers, namespace=None), count()
    return lambda: isolation.case(next(seeds))


class RememberedCalls:
    """Makes each call once, so that a search and the replay of its run get the same results.

    Args:
        attempt: The attempt that fails if a call does.
        call: Calls the answer. Its own arguments have to be hashable.
    """

    def __init__(self, attempt: Attempt, call: Callable[..., Any]) -> None:
        self._attempt = attempt
        self._call = call
        self._known: dict[Hashable, Any] = {}

    def result(self, *arguments: Hashable) -> Any:
        """Return the call's result, or the `Failed` that it raised."""
        if arguments not in self._known:
            try:
                self._known[arguments] = self._call(*arguments)
            except Failed as failed:
                self._known[arguments] = failed
        return self._known[arguments]

    def value(self, *arguments: Hashable) -> Any:
        """Return the call's result. If it has none, fail the attempt, with the run so far."""
        result = self.result(*arguments)
        if isinstance(result, Failed):
            self._attempt.fail(*result.finding.lines)
        return result
