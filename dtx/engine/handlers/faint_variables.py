"""Finds out whether a handler acts on an attribute, or only keeps it up to date.

In `self.timeouts += 1` the attribute is read, but only to make its own next value. A compiler
calls such a variable *faint*. To tell, the handler is called again with a stand-in for the value
(`stand_ins.py`). If the stand-in was only updated, and the call went as before, then the call goes
that way for every value of the same *shape*, such as every whole number or every list.
"""

from collections.abc import Collection
from typing import Any

from dtx.core.frozen import named_values
from dtx.engine.handlers.behaviours import Behaviour
from dtx.engine.handlers.call import Call, Inputs
from dtx.engine.handlers.outside import OutsideState
from dtx.engine.handlers.printing import captured_output
from dtx.engine.handlers.read_sets import WHOLE_MEMORY
from dtx.engine.handlers.stand_ins import StandIn, UsesNoted, can_tell_a_stand_in, mark, shape_of


def acted_on(behaviour: Behaviour, names: frozenset[str], outside: OutsideState) -> set[str]:
    """Return some of these attributes on whose values the behaviour may depend.

    If there are none, it depends on no more than the shape of any of them.
    """
    if names not in behaviour.tested:
        answers = (_acted_on_in(inputs, names, outside) for inputs in behaviour.inputs)
        found = next(filter(None, answers), set())
        if len(found) > 1:  # one of them may be to blame for all
            alone = (acted_on(behaviour, frozenset([name]), outside) for name in sorted(found))
            found = next(filter(None, alone), found)
        behaviour.tested[names] = found
    return behaviour.tested[names]


def _acted_on_in(inputs: Inputs, names: frozenset[str], outside: OutsideState) -> set[str]:
    with captured_output():
        real = Call(inputs, outside)
    outside.restore()
    with captured_output() as pieces:
        trial = _CallWithStandIns(inputs, outside, names)
    outside.restore()
    printed = "".join(pieces)
    shown = trial.notes.shown
    if used := trial.notes.used | {
        name for name in shown if printed.count(mark(name)) < shown[name]
    }:
        return used
    ours, theirs = real.outputs, trial.outputs
    if trial.notes.rebuilt and WHOLE_MEMORY in real.footprint().read:
        return trial.notes.rebuilt
    has_raised = ours.failure or theirs.failure or real.has_raised or trial.has_raised
    if has_raised or any(map(can_tell_a_stand_in, trial.code_run)):
        return set(names)
    memory = {n: value for n, value in named_values(ours.memory).items() if n not in trial.kept}
    went_as_before = (
        ours.lines == theirs.lines
        and [raw[1:] for raw in ours.raw_effects] == [raw[1:] for raw in theirs.raw_effects]
        and memory == named_values(theirs.memory)
    )
    return set() if went_as_before else set(names)


class _CallWithStandIns(Call):
    def __init__(self, inputs: Inputs, outside: OutsideState, names: Collection[str]) -> None:
        self._names = names
        self.notes = UsesNoted()
        self.kept: set[str] = set()
        """The attributes that hold their own stand-ins afterwards."""
        super().__init__(inputs, outside)

    def _memory_before(self, memory: dict[str, Any]) -> dict[str, Any]:
        object.__setattr__(self._node, "_Node__uses", _ReadsAfterRebuilding(self.notes))
        values = named_values(self.inputs.state.memory)
        return memory | {n: StandIn(self.notes, n, shape_of(values[n]) or "") for n in self._names}

    def _memory_after(self) -> dict[str, Any]:
        memory = super()._memory_after()
        stand_ins = {name: value for name, value in memory.items() if type(value) is StandIn}
        self.kept = {name for name, value in stand_ins.items() if value._attribute == name}
        self.notes.used |= self.notes.rebuilt & self.kept  # the new collection went elsewhere
        self.kept |= self.notes.rebuilt
        return {name: value for name, value in memory.items() if name not in self.kept}


class _ReadsAfterRebuilding(dict[str, str]):
    """A node looks here at each read. A rebuilt collection is real, and cannot notice its uses."""

    def __init__(self, notes: UsesNoted) -> None:
        self._notes = notes

    def __contains__(self, name: object) -> bool:
        self._notes.used |= self._notes.rebuilt & {name}
        return super().__contains__(name)
