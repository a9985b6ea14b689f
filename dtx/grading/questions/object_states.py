"""The states of a student's object, so that a search can go on from one in several ways."""

from collections.abc import Hashable, Sequence
from copy import deepcopy
from typing import Any, NamedTuple

from dtx.core.frozen import Freezer, Frozen, thaw
from dtx.engine.handlers.guard import Failure
from dtx.engine.handlers.outside import OutsideState
from dtx.grading.questions.calls import CallResult, HeldElsewhere, NumberedStates, guarded_call

NO_OBJECT = 0
# A search does not go this deep. In one long run, to copy a growing object at each call is slow.
_MOST_CALLS_WITH_SNAPSHOTS = 30


class _MethodCall(NamedTuple):
    method: str
    arguments: Sequence[object]


class _ObjectState(NamedTuple):
    snapshot: Frozen
    """None if it has none that tells all. The object is then made anew, by its history."""
    history: tuple[_MethodCall, ...]


def state_machine_of(kind: Any) -> NumberedStates:
    """Return the states of the objects of a class, wherever that class is held."""
    return kind._state_machine() if isinstance(kind, HeldElsewhere) else ObjectStates(kind)


class ObjectStates:
    """Numbers the states of the objects of one class. Objects with equal snapshots share one.

    What the last call has changed outside its object stays changed, until the case is over.
    """

    def __init__(self, kind: Any) -> None:
        self._kind = kind
        self._outside = OutsideState([kind])
        self._outside.remember()
        self._states = [_ObjectState(None, ())]
        self._numbers: dict[Hashable, int] = {}
        self._latest: tuple[int | None, object] = (None, None)
        """The state that the last call led to, and the object, which is still in it."""

    def step(self, state: int, method: str, arguments: Sequence[object]) -> tuple[int, CallResult]:
        """Call a method in a state, and return the next state too. `NO_OBJECT` makes the object."""
        call = _MethodCall(method, arguments)
        instance, result = self._apply(self._instance_in(state), call)
        history = (*self._states[state].history, call)
        is_early = len(history) <= _MOST_CALLS_WITH_SNAPSHOTS
        after = _ObjectState(self._snapshot(instance) if is_early else None, history)
        number = len(self._states)
        if after.snapshot is not None:
            number = self._numbers.setdefault(after.snapshot, number)
        if number == len(self._states):
            self._states.append(after)
        self._latest = (number, instance)
        return number, result

    def _instance_in(self, state: int) -> object:
        (latest, instance), self._latest = self._latest, (None, None)
        if latest == state:
            return instance  # or else a long run would repeat its whole history at each call
        self._outside.restore()
        snapshot, history = self._states[state]
        if snapshot is not None:
            return thaw(snapshot)
        instance = None
        for call in history:
            instance, _ = self._apply(instance, call)
        return instance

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
