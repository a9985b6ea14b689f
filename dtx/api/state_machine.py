"""A role's state machine, read off the transitions that the checker really takes."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from dtx.core.effects import Effect
from dtx.core.errors import DtxError, unknown
from dtx.core.model import Model, ProtocolOrModel
from dtx.core.words import Words
from dtx.engine.checker.check import Checker
from dtx.engine.display import ShowsItself, render
from dtx.engine.system import CRASHED, System
from dtx.formats.protocols import load_system


class Transition(NamedTuple):
    """One arrow of a state machine: in `source`, on `event`, do `effects` and go to `target`."""

    source: str
    event: str
    effects: tuple[str, ...]
    target: str


@dataclass(frozen=True, repr=False)
class StateMachine(ShowsItself):
    """The states and transitions of one role. It draws itself in a notebook."""

    title: str
    transitions: tuple[Transition, ...]
    complete: bool
    """False if the search stopped early, at a violation or a bound."""

    picture = "machine"

    def svg(self) -> str:
        """Return the picture."""
        return render("machine-svg", self)

    def dot(self) -> str:
        """Return the source for Graphviz."""
        return render("machine-dot", self)

    def __str__(self) -> str:
        lines = [
            f"{source} -> {target} on {event}{': ' if effects else ''}{', '.join(effects)}"
            for source, event, effects, target in self.transitions
        ]
        return "\n".join([self.title, *lines])


def state_machine(
    protocol: ProtocolOrModel | str,
    role: str = "participant",
    participants: int | None = None,
    *,
    faults: str = "crash-restart",
    loops: bool = True,
) -> StateMachine:
    """Return the state machine of one role, from the transitions that the checker takes.

    Its states are the values of the node's `state` attribute or, without one, its last record.

    Args:
        protocol: A `CommitProtocol`, a `Model`, a shipped name, or "file.py:NAME".
        role: "coordinator", "participant" or "helper". For a model, the name of a site.
        participants: How many a commit protocol has. The default is 2.
        faults: The name of the fault model.
        loops: With False, the transitions that stay in one state are left out.

    Raises:
        DtxError: If there is no such role, or a setting is wrong.
    """
    system = load_system(protocol, participants)
    words, roles = system.words, _sites_by_role(system)
    if role not in roles:
        raise DtxError(
            unknown("site" if isinstance(system.protocol, Model) else "role", role, roles)
        )
    checker = Checker(system, faults, properties=["error"])
    # Trying symmetry calls handlers where no run does, and two states of one class may have
    # different names.
    checker.assumptions.is_symmetric = checker.looks_for_bugs = False
    checker.assumptions.variables = None
    result = checker.run()
    assert checker.explorer is not None
    for site, state, event in checker.explorer.space.table.calls():
        system.reactions(site, state, event)
    found: dict[Transition, set[str]] = defaultdict(set)
    for (site, before, event), reactions in system.known.items():
        if site not in roles[role]:
            continue
        source = system.state_name(site, before)
        for reaction in reactions:
            target = system.state_name(site, reaction.after)
            effects = _labels(reaction.effects, words)
            if source != target or (loops and (effects or reaction.after != before)):
                name = words.message(event.envelope.kind) if event.envelope else event.kind
                logs = found[Transition(source, name, effects, target)]
                kinds = dict.fromkeys(words.record(entry.kind) for entry in before.log)
                logs.add(f"[{','.join(kinds)}]")
    transitions = [
        transition._replace(event=f"restart, log {' or '.join(sorted(logs))}")
        if transition.source == CRASHED
        else transition
        for transition, logs in found.items()
    ]
    complete = result.verdict == "holds"
    noun = words.participant if role == "participant" else role
    subject = role if isinstance(system.protocol, Model) else f"The {noun}"
    title = f"{subject} of {system.protocol.name}{'' if complete else ' (as far as it was run)'}"
    return StateMachine(title, tuple(transitions), complete)


def _sites_by_role(system: System) -> dict[str, tuple[str, ...]]:
    code = system.protocol
    if isinstance(code, Model):
        return {site: (site,) for site in code.sites}
    roles = {"coordinator": system.sites[:1], "participant": system.participants}
    roles[system.words.participant] = system.participants
    return roles | ({"helper": tuple(code.helpers)} if code.helpers else {})


def _labels(effects: Iterable[Effect], words: Words) -> tuple[str, ...]:
    shown = ("send", "write", "force", "flush")
    labels = (f"{e.verb} {words.of(e.verb, e.what)}" for e in effects if e.verb in shown)
    return tuple(dict.fromkeys(labels))
