"""Shrinks a failing run, by leaving out steps for as long as it still fails.

This is delta debugging (Zeller and Hildebrandt, 2002): large stretches are tried first, and then
single steps. A step that can no longer happen, because its message was never sent, goes too.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from dtx.engine.checker.moves import Move
from dtx.engine.checker.scheduling import Choice, SingleSteps

# Counted over all tries, so that a very long run is shrunk only roughly.
_MOST_STEPS = 300_000


class ShrunkRun(NamedTuple):
    """A run, and the state in which it ends."""

    choices: list[Choice]
    state: int


def shrunk(
    steps: SingleSteps, choices: list[Choice], fails: Callable[[int], bool], at_the_end: bool
) -> ShrunkRun:
    """Return a run that fails too, and from which no one step can be left out.

    Args:
        steps: What the run was made with.
        choices: The steps of a run that fails.
        fails: Says whether a state shows the failure.
        at_the_end: Whether only the last state counts. If not, a run ends where it first fails.
    """
    best, effort = _replayed(steps, choices, fails, at_the_end), 0
    assert best is not None
    is_shrinking = True
    while is_shrinking and effort < _MOST_STEPS:
        is_shrinking = False
        for simpler in _simpler_runs(best.choices):
            effort += len(simpler)
            run = _replayed(steps, simpler, fails, at_the_end)
            if run and _size(run.choices) < _size(best.choices):
                best, is_shrinking = run, True
            if is_shrinking or effort >= _MOST_STEPS:
                break
    return best


def _size(choices: Sequence[Choice]) -> tuple[int, int]:
    return len(choices), sum(move.crashes + (not move.usual) for _, move in choices)


def _simpler_runs(choices: list[Choice]) -> Iterator[list[Choice]]:
    for event, times in Counter(choice.event for choice in choices).most_common():
        if times > 1:
            yield [choice for choice in choices if choice.event != event]
    size = len(choices)
    while size := size // 2:
        for start in reversed(range(0, len(choices), size)):
            yield choices[:start] + choices[start + size :]
    for at, (event, move) in enumerate(choices):
        if move.action.kind not in ("crash", "partition") and (move.crashes or not move.usual):
            plain = move._replace(action=replace(move.action, answers=(), crash_after=None, keep=0))
            yield [*choices[:at], Choice(event, plain), *choices[at + 1 :]]


def _replayed(
    steps: SingleSteps, choices: Sequence[Choice], fails: Callable[[int], bool], at_the_end: bool
) -> ShrunkRun | None:
    """Take those of the steps that can happen, and return the run if it fails."""
    state, sent, taken = steps.initial, set(steps.first_events), []
    for event, wanted in choices:
        if not at_the_end and fails(state):
            break
        move = _closest_move(steps, state, event, wanted) if event < 0 or event in sent else None
        if move and steps.is_within_bounds(after := steps.after(state, event, move)):
            if after != state or move.sent:
                taken.append(Choice(event, move))
            state = after
            sent.update(move.sent)
    return ShrunkRun(taken, state) if fails(state) else None


def _closest_move(steps: SingleSteps, state: int, event: int, wanted: Move) -> Move | None:
    if wanted.action.kind in ("crash", "partition"):
        faults = steps.faults_between_steps(state)
        return next((move for _, move in faults if move.action == wanted.action), None)
    usual, unusual = steps.options(state, event)
    if usual is None or usual.action.kind != wanted.action.kind:
        return None
    if usual.action is wanted.action:
        return usual
    return next((move for _, move in unusual if move.action == wanted.action), usual)
