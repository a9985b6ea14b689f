"""A run in progress: the sites, the messages in flight, and every moment so far."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from dtx.core.effects import Effect
from dtx.core.errors import DtxError, unknown
from dtx.engine.handlers.call import Reaction
from dtx.engine.runs.steps import Action, Step
from dtx.engine.site import Event, Letter, SiteState, arrival
from dtx.engine.system import System

_PHASES = {
    "new": "has not started yet",
    "up": "is already running",
    "down": "is down",
    "failed": "has stopped with an error",
}
_NEEDS = {"start": "new", "deliver": "up", "timeout": "up", "restart": "down"}


class Moment(NamedTuple):
    sites: Mapping[str, SiteState]
    in_flight: tuple[int, ...]
    """Indexes into the run's sends, oldest first. A duplicate appears twice."""
    sends: int


class Run:
    def __init__(self, system: System) -> None:
        self.system = system
        self.steps: list[Step] = []
        self.sent: list[Event] = []
        self.moments = [Moment({site: system.initial(site) for site in system.sites}, (), 0)]

    @property
    def sites(self) -> Mapping[str, SiteState]:
        return self.moments[-1].sites

    @property
    def in_flight(self) -> tuple[int, ...]:
        return self.moments[-1].in_flight

    def in_phase(self, phase: str) -> list[str]:
        return [site for site, state in self.sites.items() if state.phase == phase]

    def letter(self, flight: int) -> Letter:
        letter = self.sent[flight].letter
        assert letter is not None
        return letter

    def arrival_of(self, flight: int) -> Action:
        """Deliver this message, or lose it if its site is down."""
        letter = self.letter(flight)
        is_down = self.sites[letter.to].phase == "down"
        return Action("drop" if is_down else "deliver", letter.to, letter, flight)

    def reactions(self, action: Action) -> tuple[Reaction, ...]:
        """The ways in which the site may answer an action that calls a handler."""
        state = self._state(action.site)
        if state.phase != _NEEDS[action.kind]:
            raise DtxError(f"{action.site} {_PHASES[state.phase]}.")
        if action.kind == "deliver":
            event = self.sent[self._find_flight(action)]
        else:
            event = Event(action.kind)  # type: ignore[arg-type]
        return self.system.reactions(action.site, state, event)

    def truthful(self, action: Action, votes: Mapping[str, str]) -> list[Reaction]:
        """The reactions in which the site votes as told, and suspects just those that are down."""
        vote, down = votes.get(action.site, "yes"), self.in_phase("down")
        return [
            reaction
            for reaction in self.reactions(action)
            if all(_is_true(effect, vote, down) for effect in reaction.effects)
        ] or [self.reactions(action)[0]]

    def apply(self, action: Action) -> Step:
        step = Step(len(self.steps) + 1, action)
        sites, in_flight = dict(self.sites), list(self.in_flight)
        if action.kind in _NEEDS:
            reaction = self._closest_reaction(action)  # first: it refuses what cannot happen
        if action.kind in ("deliver", "drop", "duplicate"):
            step = self._move_messages(step, in_flight)
        if action.kind in _NEEDS:
            step, sites[action.site] = self._handle(step, reaction, in_flight)
        elif action.kind == "crash" and self._state(action.site).phase not in ("new", "up"):
            raise DtxError(f"{action.site} {_PHASES[self.sites[action.site].phase]}.")
        if step.action.crashes:
            lost = sites[action.site].tail[action.keep :]
            step = replace(step, lost_records=tuple(entry.kind for entry in lost))
            sites[action.site] = sites[action.site].crashed(action.keep)
        self.steps.append(step)
        self.moments.append(Moment(sites, tuple(in_flight), len(self.sent)))
        return step

    def rewind(self, steps: int) -> None:
        """Go back to the moment after that many steps."""
        del self.steps[steps:], self.moments[steps + 1 :]
        del self.sent[self.moments[-1].sends :]

    def _handle(
        self, step: Step, reaction: Reaction, in_flight: list[int]
    ) -> tuple[Step, SiteState]:
        action = replace(step.action, answers=reaction.answers)
        effects = reaction.effects[: action.crash_after]
        rest = reaction.effects[len(effects) :]
        failure = None if rest else reaction.failure
        if failure:
            action = replace(action, crash_after=None)
        for effect in effects:
            if effect.verb == "send":
                in_flight.append(len(self.sent))
                self.sent.append(arrival(action.site, effect))
        step = replace(
            step,
            action=action,
            effects=effects,
            prevented=rest[0] if rest else None,
            idle=not reaction.effects and reaction.after == self.sites[action.site],
            handler=reaction.handler,
            failure=failure,
            printed=reaction.printed,
        )
        return step, self.sites[action.site].after(effects) if rest else reaction.after

    def _move_messages(self, step: Step, in_flight: list[int]) -> Step:
        action = step.action
        if action.kind == "drop" and action.letter is None:
            flights = tuple(in_flight)
            in_flight.clear()
            return replace(step, flights=flights, letters=tuple(map(self.letter, flights)))
        flight = self._find_flight(action)
        letter = self.letter(flight)
        again = flight not in in_flight or any(
            flight in earlier.flights and earlier.action.kind == "deliver"
            for earlier in self._steps_since(flight)
        )
        if action.kind == "duplicate":
            in_flight.append(flight)
        elif flight in in_flight:
            in_flight.remove(flight)
        return replace(
            step,
            action=replace(action, site=letter.to, flight=flight),
            flights=(flight,),
            letters=(letter,),
            again=again and action.kind == "deliver",
            site_is_down=action.kind == "drop" and self.sites[letter.to].phase == "down",
        )

    def _steps_since(self, flight: int) -> list[Step]:
        first = len(self.steps)
        while self.moments[first].sends > flight:
            first -= 1
        return self.steps[first:]

    def _find_flight(self, action: Action) -> int:
        """The copy that the action names, else the newest in flight, else a duplicate."""
        sends = range(len(self.sent))
        named = [] if action.flight is None or action.flight not in sends else [action.flight]
        for flights in (named, self.in_flight, sends):
            for flight in reversed(flights):
                if self.letter(flight) == action.letter:
                    return flight
        raise DtxError(f"No {action.letter} has been sent.")

    def _closest_reaction(self, action: Action) -> Reaction:
        # Code that has been edited since the run was saved may ask other questions.
        return max(
            self.reactions(action),
            key=lambda reaction: (
                reaction.answers == action.answers,
                len(set(reaction.answers) & set(action.answers)),
            ),
        )

    def _state(self, site: str) -> SiteState:
        if site not in self.sites:
            raise DtxError(unknown("site", site, self.sites))
        return self.sites[site]


def _is_true(effect: Effect, vote: str, down: Collection[str]) -> bool:
    truth = {"vote": vote != "no", "read-only": vote == "read-only", "suspect": effect.to in down}
    return effect.verb not in truth or truth[effect.verb] == (effect.what == "yes")
