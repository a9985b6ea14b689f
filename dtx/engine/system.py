"""A protocol or a model on its sites, and the one step function that every driver shares.

`reactions` maps (site, state, event) to what the site may do. It depends on nothing else, so
each answer is learnt once, for all states that agree on what the handler reads: a check of a
million states calls the handlers a few hundred times. The simulator and the stage use the same
function, which is why every run that the checker finds can be played again.
"""

from collections import defaultdict
from types import CodeType

from dtx.core.frozen import Frozen, named_values, show
from dtx.core.locations import SourceLocation
from dtx.core.model import ProtocolOrModel
from dtx.core.node import Node
from dtx.core.properties import Property
from dtx.core.words import PLAIN, Words
from dtx.engine.conventions import conventions_of
from dtx.engine.handlers.behaviours import Behaviour, BehaviourTable
from dtx.engine.handlers.call import Inputs, Reaction
from dtx.engine.handlers.caller import Response, caller_for, failed
from dtx.engine.handlers.guard import Failure
from dtx.engine.handlers.read_sets import EVERYTHING, Footprint, Parts, parts_of
from dtx.engine.properties.evaluation import Evaluator
from dtx.engine.properties.readings import SiteReader
from dtx.engine.site import BOOT_ONLY, START, Event, SiteState

MAX_REACTIONS = 1_024
MAX_QUESTIONS = 200
BOOT, CRASHED = "(start)", "(crashed)"

_KindsByRole = dict[type[Node], dict[str, SourceLocation | None]]


class System:
    """The code that each site runs, and all the answers that its handlers have given."""

    def __init__(
        self,
        protocol: ProtocolOrModel,
        participants: int | None,
        readers: bool = False,
        words: Words | None = None,
    ) -> None:
        """With `readers`, a site may be read-only even if the protocol does not ask for that."""
        self.protocol = protocol
        self.conventions = conventions_of(protocol)
        self.topology = self.conventions.topology(protocol, participants, readers)
        self.roles = self.topology.roles
        self.sites = tuple(self.roles)
        self.participants = self.topology.participants
        self.words = words or protocol.words or PLAIN
        self.code_run: set[CodeType] = set()
        self.known: dict[tuple[str, SiteState, Event], tuple[Reaction, ...]] = {}
        self._behaviours: dict[tuple[str, Event], BehaviourTable] = defaultdict(BehaviourTable)
        self.caller = caller_for(self.topology)
        self.reader = SiteReader(self.roles, self._memory_at_boot)
        self.evaluators: dict[Property, Evaluator] = {}
        """What each of the user's predicates has answered on these sites."""
        self._written: _KindsByRole = defaultdict(dict)
        self._looked_for: _KindsByRole = defaultdict(dict)
        self._notes: dict[int, tuple[str, ...]] = {}

    def initial(self, site: str) -> SiteState:
        """A start that does nothing visible has already happened, so it clutters no trace."""
        blank = SiteState(helper=site in self.topology.helpers)
        first, *others = self.reactions(site, blank, START)
        silent = not (others or first.effects or first.failure or first.printed)
        return first.after if silent else blank

    def reactions(self, site: str, state: SiteState, event: Event) -> tuple[Reaction, ...]:
        """One reaction for each way to answer the handler's questions, the usual one first."""
        key = (site, state, event)
        if (reactions := self.known.get(key)) is None:
            parts = parts_of(state)
            reactions = self.behaviour(site, state, event, parts).reactions_in(state, parts)
            self.known[key] = reactions
            for reaction in reactions:
                if reaction.after.log != state.log and not reaction.failure:
                    self.caller.restart_early(site, reaction.after)
        return reactions

    def behaviour(
        self, site: str, state: SiteState, event: Event, parts: Parts, is_image: bool = False
    ) -> Behaviour:
        """Return what the site does in this state, and in all that agree on what it reads.

        A handler is called again, and has to do the same. An image is a call that the checker
        holds against the same one under other names, so once is enough.
        """
        table = self._behaviours[site, event]
        if (behaviour := table.find(parts)) is None:
            behaviour = self._try_every_answer(site, state, event, parts, is_image)
            table.add(behaviour, parts)
        return behaviour

    def recheck(self, every_call: bool) -> Failure | None:
        """Call the restarts again, or every handler, and say where one answers differently.

        All that was remembered is then in doubt, and is forgotten. That handler fails from then on.
        """
        if failure := self.caller.recheck(every_call):
            self.known.clear()
            self._behaviours.clear()
        return failure

    def state_name(self, site: str, state: SiteState, otherwise: str = "") -> str:
        """The value of the node's `state` attribute, else `otherwise`, else its last record."""
        if state.phase != "up":
            return {"new": BOOT, "down": CRASHED, "failed": "(error)"}[state.phase]
        memory = named_values(state.memory)
        if "state" in memory:
            name = memory["state"]
            return self.words.state(name) if isinstance(name, str) else show(name)
        default = getattr(self.roles[site], "state", None)
        if default is not None and not isinstance(default, property):
            return self.words.state(str(default))
        return otherwise or (f"logged {state.log[-1].kind}" if state.log else "nothing logged")

    def notes(self) -> tuple[str, ...]:
        """What the code that has run so far probably does not mean, such as a misspelling."""
        # Every run asks, and the answer changes only when another kind of record has been met.
        met = sum(map(len, [*self._written.values(), *self._looked_for.values()]))
        if met not in self._notes:
            sites = {role: site for site, role in self.roles.items()}
            self._notes[met] = tuple(
                note
                for role, site in sites.items()
                for note in self.caller.misspellings(
                    site, self._written[role], self._looked_for[role]
                )
            )
        notes = [*self._notes[met], *self.caller.notes()]
        for evaluator in self.evaluators.values():
            notes += evaluator.notes(lambda site: list(self._written[self.roles[site]]))
        return tuple(dict.fromkeys(notes))

    def _memory_at_boot(self, site: str) -> Frozen:
        """Return what `__init__` sets. If it has effects, all of it belongs to the first step."""
        blank = SiteState(helper=site in self.topology.helpers)
        first, *others = self.reactions(site, blank, BOOT_ONLY)
        return ("dict",) if others or first.effects or first.failure else first.after.memory

    def _try_every_answer(
        self, site: str, state: SiteState, event: Event, parts: Parts, is_image: bool
    ) -> Behaviour:
        calls: list[tuple[Inputs, Reaction, Footprint]] = []
        scripts: list[tuple[int, ...]] = [()]
        while scripts:
            script = scripts.pop()
            inputs = Inputs(site, self.topology, state, event, script)
            reaction, widths, footprint, _, _ = self._respond(inputs, is_image)
            if reaction.failure and len(widths) > MAX_QUESTIONS:  # an endless loop of questions
                return Behaviour([(inputs, reaction, footprint)], parts)
            if len(calls) == MAX_REACTIONS:
                text = f"Its choices give this handler more than {MAX_REACTIONS:,} ways to go."
                failure = failed(calls[0][1], Failure(text, reaction.handler))
                return Behaviour([(calls[0][0], failure, EVERYTHING)], parts)
            calls.append((inputs, reaction, footprint))
            taken = script + (0,) * (len(widths) - len(script))
            for question in range(len(script), len(widths)):
                others = reversed(range(1, widths[question]))
                scripts += [(*taken[:question], other) for other in others]
        return Behaviour(calls, parts)

    def _respond(self, inputs: Inputs, is_image: bool) -> Response:
        response = self.caller.respond(inputs, is_image)
        self.code_run.update(response.code_run)
        role = self.roles[inputs.site]
        if lookups := response.lookups:
            self._looked_for[role] = {**lookups, **self._looked_for[role]}
        for effect in response.reaction.effects:
            if effect.verb in ("write", "force"):
                self._written[role].setdefault(effect.what, effect.location)
        return response
