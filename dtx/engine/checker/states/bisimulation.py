"""Guesses which states of a site are *bisimilar*: whatever one can do, the other can match.

A site that has aborted is the same to everyone else, whether or not its abort record has reached
the disk. So the guess is that a log matters only through what `recover` makes of it. The search
keeps one state of each guessed class, and `moves.py` tries every move on the others too.
"""

from collections.abc import Hashable

from dtx.engine.checker.states.live_variables import LiveVariables
from dtx.engine.handlers.read_sets import parts_of
from dtx.engine.site import RESTART, SiteState
from dtx.engine.system import System


class BisimulationGuess:
    """Sorts the states of one site into classes, by what is known so far to be live."""

    def __init__(
        self,
        system: System,
        variables: LiveVariables,
        site: int,
        tails_matter: bool,
        restarts: bool,
    ) -> None:
        self._system, self._variables, self._site = system, variables, site
        self._tails_matter, self._restarts = tails_matter, restarts
        self._recoveries: dict[SiteState, Hashable] = {}

    def class_of(self, state: SiteState) -> Hashable:
        if not self._tails_matter:
            return self._outline(state)
        afterwards = self._recovery if self._restarts else self._outline
        return self._outline(state), frozenset(map(afterwards, state.crash_states()))

    def _outline(self, state: SiteState) -> Hashable:
        """Return all of the state but its log, and what can be seen of that from outside."""
        system, site = self._system, self._site
        return (
            state._replace(memory=None, log=(), forced=0),
            self._variables.live_memory(site, state.memory),
            system.conventions.observation_of(state, site == 0),
            self._variables.seen_by_predicates(site, state),
            system.topology.ballots_in(state.log),
        )

    def _recovery(self, down: SiteState) -> Hashable:
        if down not in self._recoveries:
            name, parts = self._system.sites[self._site], parts_of(down)
            behaviour = self._system.behaviour(name, down, RESTART, parts)
            ways_up = frozenset(
                (self._outline(way.after), *[e for e in way.effects if e.verb == "send"])
                for way in behaviour.reactions_in(down, parts)
            )
            self._recoveries[down] = self._outline(down), ways_up
        return self._recoveries[down]
