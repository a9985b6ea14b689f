"""The states of a student's object, so that a search can go on from one in several ways."""

from collections.abc import Hashable, Sequence
from copy import deepcopy
from typing import Any, NamedTuple

from dtx.core.frozen import Freezer, Frozen, thaw
from dtx.engine.handlers.guard import Failure
from dtx.engine.handlers.outside import OutsideState
from dtx.grading.questions.calls import CallResult, HeldElsewhere, StateMachine, guarded_call

NO_OBJECT = 0


class _MethodCall(NamedTuple):
    method: str
    arguments: Sequence[object]


class _ObjectState(NamedTuple):
    snapshot: Frozen
    """None if no snapshot tells all. The object is then made anew, by its history."""
    history: tuple[_MethodCall, ...]


def state_machine_of(kind: Any) -> StateMachine:
    """Return the states of the objects of a class, wherever that class is held."""
    return kind._state_machine() if isinstance(kind, HeldElsewhere) else ObjectStates(kind)


class ObjectStates:
    """Numbers the states of the objects of one class. Objects with equal snapshots share one."""

    def __init__(self, kind: Any) -> None:
        self._kind = kind
        self._outside = OutsideState([kind])
        self._outside.remember()
        self._states = [_ObjectState(None, ())]
        self._numbers: dict[Hashable, int] = {}

    def step(self, state: int, method: str, arguments: Sequence[object]) -> tuple[int, CallResult]:
        """Call a method in a state, and return the next state too. `NO_OBJECT` makes the object."""
        snapshot, history = self._states[state]
        call = _MethodCall(method, arguments)
        try:
            instance = None if snapshot is None else thaw(snapshot)
            for earlier in history if snapshot is None else ():
                instance, _ = self._apply(instance, earlier)
            instance, result = self._apply(instance, call)
            after = _ObjectState(self._snapshot(instance), (*history, call))
        finally:
            self._outside.restore()
        if after.snapshot is not None and after.snapshot in self._numbers:
            return self._numbers[after.snapshot], result
        self._numbers[after.snapshot] = len(self._states)
        self._states.append(after)
        return len(self._states) - 1, result

    def _apply(self, instance: object, call: _MethodCall) -> tuple[object, CallResult]:
        arguments = deepcopy(call.arguments)  # the object may keep them, and change them
        if instance is None:
            made = guarded_call(self._kind, arguments, reads_lazily=False)
            return made.value, made._replace(value=None)
        if not hasattr(instance, call.method):
            failure = Failure(f"Your class has no method {call.method}.", None)
            return instance, CallResult(call.method, None, failure, has_borrowed=False)
        method = getattr(instance, call.method)
        return instance, guarded_call(method, arguments, reads_lazily=True)

    def _snapshot(self, instance: object) -> Frozen:
        if self._outside.change():  # part of its state is in its class, or in a global
            return None
        try:
            return Freezer(constants=self._outside.constants).faithful_snapshot(instance)
        except Exception:  # it holds something that cannot be copied, such as a generator
            return None
