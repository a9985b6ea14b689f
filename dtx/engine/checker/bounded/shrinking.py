"""Shrinks a failing run, by leaving out steps for as long as it still fails.

This is delta debugging (Zeller and Hildebrandt, 2002): large stretches are tried first, and then
single steps. A step that can no longer happen, because its message was never sent, goes too.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from dtx.engine.checker.bounded.scheduling import EventMove, SingleSteps
from dtx.engine.checker.states.moves import Move
from dtx.engine.runs.steps import Action

# Counted over all tries, so that a very long run is shrunk only roughly.
_MOST_STEPS = 200_000
_SHORT_ENOUGH_FOR_PAIRS = 40

_Wanted = tuple[int, Action]
"""An event, and the action to take on it if that is still possible."""


class ShrunkRun(NamedTuple):
    """A run, and the state in which it ends."""

    actions: list[Action]
    state: int


def shrunk(
    steps: SingleSteps,
    actions: list[Action],
    fails: Callable[[int], bool],
    at_the_end: bool = False,
) -> ShrunkRun:
    """Return a run that fails too, and from which no one step can be left out.

    Args:
        steps: What the run was made with.
        actions: The steps of a run that fails.
        fails: Says whether a state shows the failure.
        at_the_end: Whether only the last state counts. If not, a run ends where it first fails.
    """
    first = _replayed(steps, [(steps.event_of(a), a) for a in actions], fails, at_the_end)
    assert first is not None
    (best, state), effort, is_shrinking = first, 0, True
    while is_shrinking:
        is_shrinking = False
        for simpler in _simpler_runs(best):
            if (effort := effort + len(simpler)) > _MOST_STEPS:
                break
            run = _replayed(steps, simpler, fails, at_the_end)
            if run and _size(run[0]) < _size(best):
                (best, state), is_shrinking = run, True
                break
    return ShrunkRun([move.action for _, move in best], state)


def _size(choices: Sequence[EventMove]) -> tuple[int, int]:
    return len(choices), sum(move.crashes + (not move.usual) for _, move in choices)


def _simpler_runs(choices: Sequence[EventMove]) -> Iterator[list[_Wanted]]:
    run = [(event, move.action) for event, move in choices]
    for event, times in Counter(event for event, _ in run).most_common():
        if times > 1:
            yield [step for step in run if step[0] != event]
    size = len(run)
    while size := size // 2:
        for start in reversed(range(0, len(run), size)):
            yield run[:start] + run[start + size :]
    for at, (event, move) in enumerate(choices):
        if move.action.kind not in ("crash", "partition") and not move.usual:
            plain = replace(move.action, answers=(), crash_after=None, keep=0)
            yield [*run[:at], (event, plain), *run[at + 1 :]]
    # Some steps can only go together, such as a crash and its restart.
    for pair in combinations(range(len(run)), 2) if len(run) <= _SHORT_ENOUGH_FOR_PAIRS else ():
        yield [step for at, step in enumerate(run) if at not in pair]


def _replayed(
    steps: SingleSteps, run: Sequence[_Wanted], fails: Callable[[int], bool], at_the_end: bool
) -> tuple[list[EventMove], int] | None:
    """Take those of the steps that can happen. If that fails, return them and the last state."""
    state, sent, taken = steps.initial, {*steps.first_events, *steps.arrived}, []
    if not at_the_end and fails(state):
        return [], state
    for event, action in run:
        move = _closest_move(steps, state, event, action) if event < 0 or event in sent else None
        if move is None or not steps.is_within_bounds(after := steps.after(state, event, move)):
            continue
        if after != state or not sent.issuperset(move.sent):
            taken.append(EventMove(event, move))
            sent.update(move.sent)
        if after != state and not at_the_end and fails(after):
            return taken, after
        state = after
    return (taken, state) if at_the_end and fails(state) else None


def _closest_move(steps: SingleSteps, state: int, event: int, wanted: Action) -> Move | None:
    if wanted.kind in ("crash", "partition"):
        faults = steps.faults_between_steps(state)
        return next((move for _, move in faults if move.action == wanted), None)
    usual, unusual = steps.options(state, event)
    if usual is None or usual.action.kind != wanted.kind:
        return None
    if usual.action is wanted:
        return usual
    return next((move for _, move in unusual if move.action == wanted), usual)
