"""Gives each local state and each event a number, and remembers the steps between them.

A search of very many runs then takes a step by looking up two numbers, and builds no `NodeRun`.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from dtx.core.effects import Effect
from dtx.engine.checker.states.repeats import RepeatCounter
from dtx.engine.properties.property_set import PropertySet
from dtx.engine.runs.run import NodeRun
from dtx.engine.runs.steps import Action
from dtx.engine.site import RESTART, START, TIMEOUT, Event, SiteState, arrival
from dtx.engine.system import System

_CHANGES = ("send", "write", "force", "flush", "decide")

Past = frozenset[Hashable]
"""What a goal may ask about a site's past, and its state does not tell: the kinds of record that
its first crash left, and the messages with fields that it sent before it had decided."""


class NumberedStep(NamedTuple):
    """One step of one site."""

    action: Action
    after: int
    sent: tuple[int, ...] = ()
    effects: tuple[Effect, ...] = ()


class NumberedSteps:
    """The steps of one system. A site's number is its place in `system.sites`."""

    def __init__(self, system: System, properties: PropertySet) -> None:
        self.system, self.properties = system, properties
        self.states: list[SiteState] = []
        self.phases: list[str] = []
        self.situations: list[int] = []
        """Equal for two local states that differ only in counters and in repeated records."""
        self.observations: list[int] = []
        """Equal for two local states that no safety property can tell apart."""
        self.events: list[Event] = []
        self.receivers: list[int] = []
        self.senders: list[int] = []
        """For an event that is not a message, the site itself."""
        self._locals: list[tuple[int, SiteState, Past]] = []
        self._local_numbers: dict[tuple[int, SiteState, Past], int] = {}
        self._event_numbers: dict[tuple[int, Event], int] = {}
        self._classes: dict[Hashable, int] = {}
        self._repeats = RepeatCounter()
        self._crashes: dict[tuple[int, int], list[NumberedStep]] = {}
        self._steps: dict[Hashable, tuple[NumberedStep, ...]] = {}
        self._asks: dict[tuple[int, int], bool] = {}
        self._losses: dict[int, Action] = {}
        self._summaries: dict[int, int] = {}
        self._is_unsafe: dict[tuple[int, ...], bool] = {}
        self.first = tuple(
            self._local(site, system.initial(name), frozenset())
            for site, name in enumerate(system.sites)
        )
        self.starts, self.timeouts, self.restarts = (
            [self._event(site, event) for site in range(len(system.sites))]
            for event in (START, TIMEOUT, RESTART)
        )

    def asks_about_silence(self, local: int, event: int) -> bool:
        """Say whether the step depends on which sites are suspected."""
        if (local, event) not in self._asks:
            site, state, _ = self._locals[local]
            reactions = self.system.reactions(self.system.sites[site], state, self.events[event])
            verbs = (effect.verb for each in reactions for effect in each.effects)
            self._asks[local, event] = "suspect" in verbs
        return self._asks[local, event]

    def steps(
        self, local: int, event: int, votes: Mapping[str, str], silent: Sequence[int] = ()
    ) -> tuple[NumberedStep, ...]:
        """Return the steps in which the site votes as told, and suspects just the silent sites.

        There are several if the handler makes a choice of its own.
        """
        key = (local, event, tuple(votes.items()), silent)
        if key not in self._steps:
            self._steps[key] = self._truthful_steps(local, event, votes, silent)
        return self._steps[key]

    def crashes(self, local: int, step: NumberedStep | None = None) -> list[NumberedStep]:
        """Return each way to crash in this state, or after each effect of a step from it."""
        key = (local, id(step))  # every step is kept, so its id is not used again
        if key not in self._crashes:
            if step is None:
                action = Action("crash", self.system.sites[self._locals[local][0]])
                self._crashes[key] = self._crashes_after(local, action, ())
            else:
                self._crashes[key] = [
                    crash
                    for done, effect in enumerate(step.effects, 1)
                    if effect.verb in _CHANGES
                    for crash in self._crashes_after(
                        local, replace(step.action, crash_after=done), step.effects[:done]
                    )
                ]
        return self._crashes[key]

    def loss(self, event: int) -> Action:
        """Return the action by which this message is lost."""
        if event not in self._losses:
            self._losses[event] = replace(self._action(event), kind="drop")
        return self._losses[event]

    def is_unsafe(self, sites: Sequence[int]) -> bool:
        """Say whether these local states break a safety property."""
        key = tuple([self.observations[local] for local in sites])
        if key not in self._is_unsafe:
            states = [self.states[local] for local in sites]
            self._is_unsafe[key] = self.properties.first_broken(states) is not None
        return self._is_unsafe[key]

    def summary(self, local: int) -> int:
        """Return a number for all that goals ask about a site. It is the same for its peers."""
        if local not in self._summaries:
            site, state, past = self._locals[local]
            name = self.system.state_name(self.system.sites[site], state)
            records = frozenset(entry.kind for entry in state.log)
            facts = (site == 0, name, records, past, self.observations[local])
            self._summaries[local] = self._class_of(facts)
        return self._summaries[local]

    def _truthful_steps(
        self, local: int, event: int, votes: Mapping[str, str], silent: Sequence[int]
    ) -> tuple[NumberedStep, ...]:
        site, state, past = self._locals[local]
        names, action = self.system.sites, self._action(event)
        reactions = [*self.system.reactions(names[site], state, self.events[event])]
        if len(reactions) > 1:
            run = NodeRun(self.system)
            down = {names[other]: SiteState("down") for other in silent}
            sites = {**run.sites, **down, names[site]: state}
            run.sent = [self.events[event]] if action.envelope else []
            run.states = [run.states[0]._replace(sites=sites, sends=len(run.sent))]
            reactions = run.truthful(action, votes)
        return tuple(
            NumberedStep(
                replace(action, answers=each.answers),
                self._local(site, each.after, _with_sends(past, each.after, each.effects)),
                self._sent(site, each.effects),
                () if each.failure else each.effects,
            )
            for each in reactions
        )

    def _crashes_after(
        self, local: int, action: Action, effects: Sequence[Effect]
    ) -> list[NumberedStep]:
        site, state, past = self._locals[local]
        state, crashes = state.after(effects), []
        past = _with_sends(past, state, effects)
        is_the_first = not any(isinstance(fact, frozenset) for fact in past)
        for keep in sorted({0, min(1, len(state.tail)), len(state.tail)}):
            crashed = state.crashed(keep)
            left = {frozenset(entry.kind for entry in crashed.log)} if is_the_first else set()
            after = self._local(site, crashed, past | left)
            crash = replace(action, keep=keep)
            crashes.append(NumberedStep(crash, after, self._sent(site, effects)))
        return crashes

    def _action(self, number: int) -> Action:
        event, name = self.events[number], self.system.sites[self.receivers[number]]
        return Action(event.kind, name, event.envelope, payload=event.payload)

    def _sent(self, site: int, effects: Sequence[Effect]) -> tuple[int, ...]:
        names = self.system.sites
        return tuple(
            self._event(names.index(effect.to), arrival(names[site], effect))
            for effect in effects
            if effect.verb == "send"
        )

    def _event(self, site: int, event: Event) -> int:
        number = self._event_numbers.setdefault((site, event), len(self.events))
        if number == len(self.events):
            self.events.append(event)
            self.receivers.append(site)
            envelope = event.envelope
            self.senders.append(self.system.sites.index(envelope.sender) if envelope else site)
        return number

    def _local(self, site: int, state: SiteState, past: Past) -> int:
        number = self._local_numbers.setdefault((site, state, past), len(self.states))
        if number == len(self.states):
            self._locals.append((site, state, past))
            self.states.append(state)
            self.phases.append(state.phase)
            self._repeats.add(state, None)
            self.situations.append(self._class_of((self._repeats.situations[-1], past)))
            observation = self.system.conventions.observation_of(state, site == 0)
            is_read_whole = bool(self.properties.predicates)
            self.observations.append(self._class_of(number if is_read_whole else observation))
        return number

    def _class_of(self, key: Hashable) -> int:
        return self._classes.setdefault(key, len(self._classes))


def _with_sends(past: Past, after: SiteState, effects: Sequence[Effect]) -> Past:
    """Digits are left out, since a number in a message may be a counter."""
    sends = {
        (effect.what, "".join(letter for letter in effect.fields if not letter.isdigit()))
        for effect in effects
        if effect.verb == "send" and effect.fields and not after.decisions
    }
    return past | sends if sends else past
