"""The moves of each site: what it can do in one of its states, on one event.

They are the same under every fault model, but for whether there are crashes. Which of them can
happen in a state of the whole system is for the network to say.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from dtx.core.effects import QUESTIONS, UNUSUAL_ANSWERS, Effect
from dtx.engine.checker.states.assumptions import Assumptions
from dtx.engine.checker.states.local_states import (
    MAX_LOCAL_STATES,
    LimitReached,
    LocalStates,
    logs_outlive_crashes,
)
from dtx.engine.checker.states.messages import Messages
from dtx.engine.fault_models import FaultModel
from dtx.engine.handlers.behaviours import Behaviour
from dtx.engine.handlers.call import Reaction
from dtx.engine.handlers.read_sets import Parts, parts_of
from dtx.engine.runs.steps import Action
from dtx.engine.site import RESTART, START, TIMEOUT, Event, SiteState, arrival

_UNPROMPTED = {"new": START, "up": TIMEOUT, "down": RESTART}

Stimulus = tuple[int, int, int | None]
"""A site, its local state, and a message or None."""


class Move(NamedTuple):
    """One step of one site."""

    action: Action
    local: int
    """The site's new local state."""
    sent: tuple[int, ...] = ()
    sent_bits: int = 0
    fault_free: bool = False
    """There is no crash, and nobody is wrongly suspected."""
    usual: bool = False
    """Every question got its usual answer, so any vote is a plain yes."""
    suspicions: tuple[tuple[int, bool], ...] = ()
    """Each site that it asked about, and whether it was told to suspect it."""
    crashes: bool = False
    burst: int = 0
    """How many sends in a row came just before the crash."""
    cuts_a_burst: bool = False
    """The crash comes between two sends."""

    @property
    def outcome(self) -> Hashable:
        """All of the move that does not depend on which member of a class makes it."""
        return self.local, self.sent, self.crashes, self.action.answers


MovesOf = Callable[[int, int, int | None], Sequence[Move]]


class _Template(NamedTuple):
    """What is the same about one reaction in every state that has it."""

    number: int
    reaction: Reaction
    move: Move
    """With no crash. Its local state is yet to be filled in."""
    lasting: list[Effect]
    """The effects that change the site's log, or what the outside world has seen of it."""
    crashes: dict[SiteState, list[Move]]
    """By the site's state without its memory."""


class MoveTable:
    """Learns each move when it is first needed."""

    def __init__(self, assumptions: Assumptions, model: FaultModel, messages: Messages) -> None:
        self.system = system = assumptions.system
        self.known: dict[Stimulus, list[Move]] = {}
        self.max_local_states = MAX_LOCAL_STATES
        self.on_new_behaviour: Callable[[], None] = lambda: None
        observations: dict[Hashable, int] = {}
        self.observations = observations
        self.local_states = [
            LocalStates(assumptions, model, site, observations, self._try_later)
            for site in range(len(system.sites))
        ]
        self._variables, self._model, self._messages = assumptions.variables, model, messages
        self._keeps_dead_logs = logs_outlive_crashes(assumptions, model)
        self._templates: dict[Behaviour, list[_Template]] = {}
        self._parts: dict[int, tuple[SiteState, Parts]] = {}
        self._events_tried: dict[tuple[int, int], list[int | None]] = defaultdict(list)
        self._untried: deque[tuple[Stimulus, SiteState]] = deque()

    def moves_of(
        self, site: int, local: int, message: int | None, is_image: bool = False
    ) -> list[Move]:
        """The moves on receiving one message or, for None, the moves that need no message."""
        if (moves := self.known.get(stimulus := (site, local, message))) is None:
            states = self.local_states[site]
            if len(states.all) > self.max_local_states:
                name = self.system.sites[site]
                raise LimitReached(
                    f"{name} alone has over {self.max_local_states:,} different states"
                )
            state = states.all[local].state
            moves = self.known[stimulus] = self._moves_from(stimulus, state, is_image)
            self._events_tried[site, local].append(message)
            self._untried += [(stimulus, other) for other in states.other_members.get(local, ())]
        if self._untried:
            self._try_other_members()
        return moves

    def calls(self) -> Iterator[tuple[str, SiteState, Event]]:
        """Yield each site, state and event for which a move has been learnt."""
        for site, local, message in self.known:
            state = self.local_states[site].all[local].state
            if event := self._event(state, message):
                yield self.system.sites[site], state, event

    def crashes_of(self, site: int, state: SiteState, parent: int) -> list[int]:
        """Return what a crash can leave, by how many records of the tail it keeps."""
        if self._keeps_dead_logs:
            ends = state.crash_states()
        else:  # nothing will ever read the log again
            ends = [state._replace(phase="down", memory=None, log=(), forced=0)]
        return [self.local_states[site].number(end, parent) for end in ends]

    def crash_in(self, state: SiteState, action: Action) -> Action:
        """Turn a crash of the first state of a class into the same crash of this state.

        Their logs may differ, and with them the place of the crash and the records that it keeps.
        """
        site = self.system.sites.index(action.site)
        event = Event(action.kind, action.envelope, action.payload)
        message = self._messages.number(event) if action.envelope else None
        stimulus = (site, self.local_states[site].number(state, None), message)
        outcome = next(move.outcome for move in self.moves_of(*stimulus) if move.action == action)
        return next(m.action for m in self._moves_from(stimulus, state) if m.outcome == outcome)

    def _try_later(self, site: int, local: int, member: SiteState) -> None:
        self._untried += [((site, local, each), member) for each in self._events_tried[site, local]]

    def _try_other_members(self) -> None:
        """Raise WrongAssumption unless all members of a class have the moves of its first."""
        while self._untried:
            stimulus, member = self._untried[0]
            ours, theirs = self.known[stimulus], self._moves_from(stimulus, member)
            if ours != theirs and {m.outcome for m in ours} != {m.outcome for m in theirs}:
                raise self.local_states[stimulus[0]].give_up_the_guess()
            self._untried.popleft()  # only now, since a search may be stopped at any call

    def _moves_from(
        self, stimulus: Stimulus, state: SiteState, is_image: bool = False
    ) -> list[Move]:
        site, local, message = stimulus
        if (event := self._event(state, message)) is None:
            return []
        name, states = self.system.sites[site], self.local_states[site]
        if id(state) not in self._parts:
            self._parts[id(state)] = state, parts_of(state)
        behaviour = self.system.behaviour(name, state, event, self._parts[id(state)][1], is_image)
        if (templates := self._templates.get(behaviour)) is None:
            self.on_new_behaviour()
            templates = self._templates[behaviour] = list(
                self._templates_of(site, event, behaviour)
            )
            self._note_reads(site, behaviour)
        moves = []
        for template in templates:
            memory, phase = (
                behaviour.memory_after(template.number, state.memory),
                template.reaction.after[0],
            )
            end = local
            if template.lasting or memory is not state.memory or phase != state.phase:
                after = SiteState(phase, memory, *state.after(template.lasting)[2:])
                end = states.number(after, local)
                if template.lasting and not is_image:
                    self.system.caller.restart_early(name, after)
            moves.append(Move(template.move.action, end, *template.move[2:]))
            if self._model.has_crashes and template.reaction.effects:
                if (stable := SiteState(state.phase, None, *state[2:])) not in template.crashes:
                    template.crashes[stable] = list(self._crashes_in(template, site, local, stable))
                moves += template.crashes[stable]
        if self._model.has_crashes and message is None and state.phase != "down":
            for keep, end in enumerate(self.crashes_of(site, state, local)):
                moves.append(Move(Action("crash", name, keep=keep), end, crashes=True))
        return moves

    def _event(self, state: SiteState, message: int | None) -> Event | None:
        if message is None:
            return _UNPROMPTED.get(state.phase)
        return self._messages.events[message] if state.phase == "up" else None

    def _note_reads(self, site: int, behaviour: Behaviour) -> None:
        if self._variables and self._variables.note_behaviour(site, behaviour):
            roles = list(self.system.roles.values())
            for role, states in zip(roles, self.local_states, strict=True):
                if role is roles[site]:
                    states.sort_again()

    def _templates_of(self, site: int, event: Event, behaviour: Behaviour) -> Iterator[_Template]:
        name, sites = self.system.sites[site], self.system.sites
        for number, reaction in enumerate(behaviour.reactions):
            action = Action(
                event.kind, name, event.envelope, answers=reaction.answers, payload=event.payload
            )
            sends = [effect for effect in reaction.effects if effect.verb == "send"]
            others = [effect for effect in reaction.effects if effect.verb != "send"]
            answers = {(effect.verb, effect.what) for effect in others}
            if ("vote", "no") in answers and not self.system.topology.may_vote_no:
                continue
            sent = tuple([self._messages.number(arrival(name, send)) for send in sends])
            move = Move(
                *(action, 0, sent, self._messages.bits(sent)),
                fault_free=("suspect", "yes") not in answers,
                usual=answers.isdisjoint(UNUSUAL_ANSWERS),
                suspicions=tuple(
                    (sites.index(e.to), e.what == "yes") for e in others if e.verb == "suspect"
                ),
            )
            lasting = [effect for effect in others if effect.verb not in ("suspect", "choose")]
            yield _Template(number, reaction, move, lasting, {})

    def _crashes_in(
        self, template: _Template, site: int, local: int, state: SiteState
    ) -> Iterator[Move]:
        """Yield the moves in which the site crashes after one of the reaction's effects."""
        effects, whole = template.reaction.effects, template.move
        ends = ends_of_a_plain_crash = self.crashes_of(site, state, local)
        sends = burst = 0
        for done, effect in enumerate(effects, 1):
            if effect.verb == "send":
                sends, burst = sends + 1, burst + 1
            elif effect.verb != "suspect":
                state, ends, burst = state.after([effect]), [], 0
            if not _may_crash_after(done, template.reaction):
                continue
            ends = ends or self.crashes_of(site, state, local)
            following = next((each.verb for each in effects[done:] if each.verb != "suspect"), "")
            sent = whole.sent[:sends]
            for keep, end in enumerate(ends):
                adds_nothing = end in ends[:keep] or (not sent and end in ends_of_a_plain_crash)
                if not (self._variables and adds_nothing):
                    yield Move(
                        replace(whole.action, crash_after=done, keep=keep),
                        *(end, sent, self._messages.bits(sent)),
                        suspicions=whole.suspicions,
                        crashes=True,
                        burst=burst,
                        cuts_a_burst=burst > 0 and following == "send",
                    )


def _may_crash_after(done: int, reaction: Reaction) -> bool:
    """A crash just after a question is no different from a crash just before it."""
    if done == len(reaction.effects):
        return not reaction.failure
    return reaction.effects[done - 1].verb not in QUESTIONS
