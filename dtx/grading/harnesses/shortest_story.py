"""Has the checker search every story of a harness, and return a shortest one that goes wrong."""

from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import Any, TypeVar

from dtx.core.details import Details
from dtx.core.errors import DtxError
from dtx.engine.checker.interleavings import SearchableSystem, check_interleavings
from dtx.engine.runs.steps import Action, Step
from dtx.engine.runs.trace import Trace
from dtx.engine.runs.violation import Violation

StoryStep = TypeVar("StoryStep")
WRONG = "wrong"
"""The state after a step in which the answer goes wrong."""


def shortest_wrong_story(
    first: Hashable, steps_from: Callable[[Any], Sequence[tuple[StoryStep, Hashable]]]
) -> list[StoryStep] | None:
    """Search breadth first, and return the steps of a shortest story that ends in `WRONG`.

    Args:
        first: The state in which every story begins.
        steps_from: Returns each step that can follow in a state, with the state after it. It has
            to give the same each time, and every story has to end.

    Returns:
        None if no story goes wrong.

    Raises:
        DtxError: If there are too many states to search them all.
    """
    system = _StoryChoices(first, steps_from)
    result = check_interleavings(system, "every story")
    if result.interrupted:
        raise KeyboardInterrupt  # or a search that was cut short would earn marks
    if result.verdict == "incomplete":
        raise DtxError("There are too many stories to try them all. Make the bounds smaller.")
    if result.trace is None:
        return None
    story, state = [], first
    for taken in result.trace:
        step, state = steps_from(state)[taken.action.details["option"]]
        story.append(step)
    return story


class _StoryChoices(SearchableSystem):
    """A transition system whose actions are numbers: which of the possible steps comes next."""

    def __init__(
        self, first: Hashable, steps_from: Callable[[Any], Sequence[tuple[Any, Hashable]]]
    ) -> None:
        self._first = first
        self._steps_from = steps_from
        self._expanded: Hashable = None
        self._successors: list[Hashable] = []
        self.reset()

    def reset(self) -> None:
        self.restore(self._first)

    def snapshot(self) -> Hashable:
        return self._state

    def restore(self, snapshot: Hashable) -> None:
        self._state, self.steps = snapshot, []

    def allowed_actions(self) -> Sequence[Action]:
        return [_step(1, option).action for option in range(len(self._next_states()))]

    def apply(self, action: Action) -> Step:
        option = action.details["option"]
        self._state = self._next_states()[option]
        self.steps.append(_step(len(self.steps) + 1, option))
        return self.steps[-1]

    def is_violated(self) -> bool:
        return self._state is WRONG

    def trace(self) -> Trace:
        lines = ("The answer goes wrong.",)
        violation = Violation("answer", len(self.steps), lines) if self.is_violated() else None
        return Trace(
            protocol="A test case",
            sites=(),
            steps=tuple(self.steps),
            properties=("answer",),
            violation=violation,
        )

    def _next_states(self) -> list[Hashable]:
        if self._state is not self._expanded:  # the search comes back here for each successor
            steps = [] if self.is_violated() else self._steps_from(self._state)
            self._expanded, self._successors = self._state, [state for _, state in steps]
        return self._successors


@cache
def _step(number: int, option: int) -> Step:
    return Step(number, Action("act", details=Details(option=option)))
