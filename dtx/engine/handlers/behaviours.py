"""What a handler does, learnt once for all the states that agree on what it reads."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

from dtx.core.frozen import Frozen
from dtx.engine.handlers.call import Inputs, Reaction
from dtx.engine.handlers.read_sets import (
    SITE,
    WHOLE_LOG,
    WHOLE_MEMORY,
    Footprint,
    Part,
    Parts,
    is_inseparable,
)
from dtx.engine.site import SiteState

Changes = dict[str, Frozen]
"""The new entry of each attribute that a call changes, or None for one that it deletes."""


class Behaviour:
    """A site's reactions to one event, with what they read and what they change."""

    __slots__ = ("changes", "inputs", "reactions", "read_set", "tested")

    def __init__(self, calls: Sequence[tuple[Inputs, Reaction, Footprint]], parts: Parts) -> None:
        """There is one call for each way to answer the handler's questions, all in one state."""
        self.inputs = [inputs for inputs, _, _ in calls]
        self.reactions = tuple([reaction for _, reaction, _ in calls])
        self.changes = [_changes(parts, reaction, footprint) for _, reaction, footprint in calls]
        """None where a reaction replaces the memory as a whole."""
        read = dict.fromkeys([part for _, _, footprint in calls for part in footprint.read])
        if None in self.changes and self.inputs[0].state.memory is not None:
            read[WHOLE_MEMORY] = None
        if any(reaction.failure for reaction in self.reactions):
            read[WHOLE_LOG] = None
        self.read_set: tuple[Part, ...] = (SITE, *read)
        self.tested: dict[frozenset[str], set[str]] = {}
        """The answers of `faint_variables.py` about this behaviour."""

    def reactions_in(self, state: SiteState, parts: Parts) -> tuple[Reaction, ...]:
        """Return the reactions in a state that agrees on the read set."""
        if state is self.inputs[0].state:
            return self.reactions
        return tuple(
            replace(
                reaction,
                after=state.after(reaction.effects)._replace(
                    phase=reaction.after.phase, memory=self.memory_after(number, state.memory)
                ),
            )
            for number, reaction in enumerate(self.reactions)
        )

    def memory_after(self, reaction: int, memory: Frozen) -> Frozen:
        """Return what the reaction of this number makes of the memory."""
        if (changes := self.changes[reaction]) is None:
            return self.reactions[reaction].after.memory
        if not changes:
            return memory
        entries = {entry[1]: entry for entry in memory[1:]} | changes
        return ("dict", *[entries[name] for name in sorted(entries) if entries[name]])


class BehaviourTable:
    """The behaviours of one site on one event."""

    def __init__(self) -> None:
        self._by_read_set: dict[tuple[Part, ...], dict[tuple[Hashable, ...], Behaviour]] = {}

    def find(self, parts: Parts) -> Behaviour | None:
        for read_set, behaviours in self._by_read_set.items():
            if behaviour := behaviours.get(tuple(map(parts.get, read_set))):
                return behaviour
        return None

    def add(self, behaviour: Behaviour, parts: Parts) -> None:
        behaviours = self._by_read_set.setdefault(behaviour.read_set, {})
        behaviours[tuple(map(parts.get, behaviour.read_set))] = behaviour


def _changes(before: Parts, reaction: Reaction, footprint: Footprint) -> Changes | None:
    old: Frozen = before[WHOLE_MEMORY]
    new = reaction.after.memory
    if old is None or new is None or WHOLE_MEMORY in footprint.read:
        return None
    if is_inseparable(old) or is_inseparable(new):
        return None
    after = {entry[1]: entry for entry in new[1:]}
    changes = {name: after.get(name) for name in footprint.written}
    for name in {*after, *[entry[1] for entry in old[1:]]}:
        if name not in changes and after.get(name) != before.get(name):
            if name not in footprint.read:
                return None  # it was changed in some way that was not noticed
            changes[name] = after.get(name)
    return changes
