"""Live variable reduction: leaves out of a site's state all that never affects what it does.

An attribute is *live* once a handler has acted on its value, or a predicate has read it. One that
is only kept up to date, such as an unused counter, counts just by its shape. One that nothing
reads does not count at all. Of the log, what counts is what the code asks about: whether it has
some kind of record, or its last record, or all of it.

Nothing is live at first. The sites that run one class share what is found out.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from dtx.core.frozen import Frozen
from dtx.core.node import Node
from dtx.engine.handlers.behaviours import Behaviour
from dtx.engine.handlers.read_sets import (
    LAST_RECORD,
    WHOLE_LOG,
    WHOLE_MEMORY,
    Part,
    is_inseparable,
)
from dtx.engine.handlers.stand_ins import shape_of
from dtx.engine.properties.predicates import Predicate
from dtx.engine.properties.readings import SiteReading
from dtx.engine.site import Entry, SiteState
from dtx.engine.system import System


@dataclass
class _Usage:
    """How the state of one class of node has been used so far."""

    read: set[Part]
    live: set[str] = field(default_factory=set)
    all_are_live: bool = False
    present: set[str] = field(default_factory=set)
    """The attributes that some state has had. The other names that were read are methods."""
    observed: dict[tuple[str, str], None] = field(default_factory=dict)
    """What the predicates read: the part and the name of each `SiteReading`."""
    faint_in: list[Behaviour] = field(default_factory=list)
    """The behaviours that read an attribute without acting on it."""


class LiveVariables:
    """Knows which parts of the sites' states matter, and learns more as the search goes on."""

    def __init__(self, system: System, predicates: Sequence[Predicate]) -> None:
        self._system, self._predicates = system, predicates
        records = [("record", kind) for kind in system.conventions.records_observed]
        by_role: dict[type[Node], _Usage] = defaultdict(lambda: _Usage({*records}))
        self._usage = [by_role[role] for role in system.roles.values()]
        self._readings_met = 0

    def note_behaviour(self, site: int, behaviour: Behaviour) -> bool:
        """Take note of what a handler has read, and say whether more matters now than before."""
        usage, is_more = self._usage[site], False
        if not usage.read.issuperset(behaviour.read_set):
            new = set(behaviour.read_set) - usage.read
            usage.read |= new
            is_more = any(not isinstance(part, str) or part in usage.present for part in new)
        live = len(usage.live)
        if self._has_faint_variables(usage, behaviour):
            usage.faint_in.append(behaviour)
        return self._test_again(usage, live) or is_more

    def note_predicates(self) -> bool:
        """Take note of what the predicates have read, and say whether any of that is new."""
        evaluators = filter(None, map(self._system.evaluators.get, self._predicates))
        readings = [evaluator.readings() for evaluator in evaluators]
        if sum(map(len, readings)) == self._readings_met:
            return False
        self._readings_met, is_more = sum(map(len, readings)), False
        for site, part, name in (reading for each in readings for reading in each):
            usage = self._usage[site]
            if (part, name) not in usage.observed:
                is_more, live = True, len(usage.live)
                usage.observed[part, name] = None
                usage.all_are_live |= part == "memory"
                if part == "attribute":
                    usage.live.add(name)
                elif part in ("log", "record"):
                    usage.read.add(WHOLE_LOG if part == "log" else ("record", name))
                self._test_again(usage, live)
        return is_more

    def seen_by_predicates(self, site: int, state: SiteState) -> Hashable:
        """Return all of a site that the predicates have been seen to read."""
        value, sites = self._system.reader.value, {site: state}
        return tuple(
            value(SiteReading(site, *reading), sites)  # type: ignore[arg-type]
            for reading in self._usage[site].observed
        )

    def key(self, site: int, state: SiteState, tail_can_be_lost: bool) -> Hashable:
        """Return a value that is equal for states that differ in nothing that matters."""
        usage, memory = self._usage[site], state.memory
        if memory is not None and not (usage.all_are_live or is_inseparable(memory)):
            usage.present.update([entry[1] for entry in memory[1:]])
            sees_all = WHOLE_MEMORY in usage.read
            memory = tuple(
                entry if entry[1] in usage.live else (entry[1], shape_of(entry[2]) or entry)
                for entry in memory[1:]
                if sees_all or entry[1] in usage.read or entry[1] in usage.live
            )
        shortest = state.forced if tail_can_be_lost else len(state.log)
        if WHOLE_LOG in usage.read:
            log: Hashable = (state.log, state.forced)
        else:
            logs = (state.log[:length] for length in range(shortest, len(state.log) + 1))
            log = tuple(summary for summary, _ in groupby(self._summaries(usage, logs)))
        return state.phase, memory, log, *state[4:]

    def live_memory(self, site: int, memory: Frozen) -> Frozen:
        """Return the snapshot with only the live attributes."""
        usage = self._usage[site]
        if memory is None or usage.all_are_live or is_inseparable(memory):
            return memory
        return ("dict", *[entry for entry in memory[1:] if entry[1] in usage.live])

    def _summaries(self, usage: _Usage, logs: Iterator[tuple[Entry, ...]]) -> Iterator[Hashable]:
        for log in logs:
            kinds = frozenset(entry.kind for entry in log if ("record", entry.kind) in usage.read)
            last = log[-1:] if LAST_RECORD in usage.read else ()
            yield kinds, last, self._system.topology.ballots_in(log)

    def _has_faint_variables(self, usage: _Usage, behaviour: Behaviour) -> bool:
        """Make live what the behaviour acts on, and say whether it reads anything else."""
        memory, read = behaviour.inputs[0].state.memory, behaviour.read_set
        if memory is None or usage.all_are_live:
            return False
        values = {
            name: value
            for _, name, value in memory[1:]
            if name not in usage.live and (name in read or WHOLE_MEMORY in read)
        }
        usage.live.update(n for n in values if is_inseparable(memory) or not shape_of(values[n]))
        while names := frozenset(values.keys() - usage.live):
            if not (found := self._system.caller.acted_on(behaviour, names)):
                return True
            usage.live |= found
        return False

    def _test_again(self, usage: _Usage, live_before: int) -> bool:
        """An attribute that has become live makes live whatever was put into it."""
        live = live_before
        while len(usage.live) > live:
            live = len(usage.live)
            usage.faint_in = [b for b in usage.faint_in if self._has_faint_variables(usage, b)]
        return live > live_before
