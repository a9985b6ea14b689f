"""Calls a protocol's handlers, and makes sure that each answer is true of the Python in them."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from types import CodeType
from typing import NamedTuple

from dtx.core.locations import SourceLocation, is_shipped
from dtx.core.log import Log, Record
from dtx.core.message import Message
from dtx.engine.handlers.behaviours import Behaviour
from dtx.engine.handlers.call import Call, Inputs, Reaction, second_call
from dtx.engine.handlers.faint_variables import acted_on
from dtx.engine.handlers.guard import Failure
from dtx.engine.handlers.outside import OutsideState
from dtx.engine.handlers.printing import captured_output
from dtx.engine.handlers.read_sets import Footprint, WatchedLog
from dtx.engine.handlers.rechecks import Rechecks
from dtx.engine.handlers.remote_roles import REMOTE_CODE
from dtx.engine.handlers.set_order import SetOrder
from dtx.engine.handlers.spelling import Kinds, misspellings
from dtx.engine.handlers.tolerance import is_tolerated
from dtx.engine.site import SiteState
from dtx.engine.topology import Topology

_PLAIN = {list, set, dict}
_REPEATS_FOR_ONE_PATH = 20
_OUR_CLASSES = (Log, WatchedLog, Message, Record)


class Response(NamedTuple):
    """What a handler did in one call, and what else the call has shown."""

    reaction: Reaction
    widths: Sequence[int]
    """How many options each of its questions had."""
    footprint: Footprint
    lookups: Kinds
    """The kinds of record that it looked for."""
    code_run: Collection[CodeType]


def caller_for(topology: Topology) -> "Caller":
    """Return what calls the handlers of these sites, in whichever process their code is."""
    for role in topology.roles.values():
        if remote := REMOTE_CODE.get(role):
            caller: Caller = remote.caller(topology)
            return caller
    return Caller(topology)


class Caller:
    """Calls the handlers of one topology."""

    def __init__(self, topology: Topology) -> None:
        # What a handler hangs on one of dtx's own classes is outside its node too.
        roles = topology.roles.values()
        outside = self.outside = OutsideState(
            [*roles, *_OUR_CLASSES], any(map(is_tolerated, roles))
        )
        self._topology = topology
        self.set_order = SetOrder(outside)
        self._changed_records: dict[tuple[str, SourceLocation | None], None] = {}
        """The kind of each record that was changed in place, with the handler that did so."""
        self._paths: Counter[object] = Counter()
        self._rechecks = Rechecks(outside)
        self._is_all_shipped = all(map(is_shipped, outside.code))
        for site in topology.roles:
            self.restart_early(site, SiteState(helper=site in topology.helpers))

    def restart_early(self, site: str, state: SiteState) -> None:
        """Note what the site would do if it crashed in this state; see `rechecks.py`."""
        if not self._is_all_shipped:
            self._rechecks.restart_early(site, self._topology, state)

    def look_outside(self) -> None:
        """Take note of what the reader has changed since the last call, as in another cell."""
        if self.outside.remember():
            self._rechecks.clear()

    def recheck(self, every_call: bool) -> Failure | None:
        """Make calls again. From then on, a handler that answered differently fails."""
        self.look_outside()
        return self._rechecks.find_a_difference(every_call)

    def notes(self) -> Iterator[str]:
        """Where the code does something other than it seems to, though that is no error."""
        for kind, location in self._changed_records:
            yield (
                f"The fields of the {kind!r} record are changed in {location or 'a handler'}. That "
                "changes only the copy that was read. To change the log, write another record."
            )
        for location in self.set_order.choices:
            yield (
                f"What happens in {location or 'a handler'} may depend on the order of a set, "
                "which is different each time that Python starts. Only one order was tried, so the "
                "result may be different next time. Use sorted()."
            )

    def misspellings(self, site: str, written: Kinds, looked_for: Kinds) -> Iterable[str]:
        """Return a note for each name in the site's class that is probably misspelt."""
        return misspellings(self._topology.roles[site], written, looked_for)

    def sends_in_set_order(self) -> Iterable[SourceLocation | None]:
        """Return the places where the order of sends has followed a set."""
        return self.set_order.sends

    def acted_on(self, behaviour: Behaviour, names: frozenset[str]) -> set[str]:
        """Return some of these attributes on whose values the behaviour may depend."""
        return acted_on(behaviour, names, self.outside)

    def respond(self, inputs: Inputs, is_image: bool) -> Response:
        """Call the handler, as `react` does, and sum the call up."""
        reaction, call = self.react(inputs, is_image)
        host = call.host
        return Response(reaction, host.widths, call.footprint(), host.lookups, call.code_run)

    def react(self, inputs: Inputs, is_image: bool) -> tuple[Reaction, Call]:
        """Call the handler, twice unless this call is held against another in some other way."""
        if not is_image:  # nothing has run since the look that followed the last call
            self.look_outside()
        with captured_output() as pieces:
            call = Call(inputs, self.outside)
            printed = "".join(pieces)
            failure = self._change_outside(call) or self._rechecks.earlier_failure(call)
            # Any other object may be a constant, which takes a second call to find out.
            is_plain = _PLAIN.issuperset(map(type, call.copied.values()))
            if not (failure or (is_plain and (is_image or self._is_a_known_path(call)))):
                call, failure = self._repeated(call)
            raw_effects = (
                call.outputs.raw_effects if failure else self.set_order.raw_effects_of(call)
            )
        reaction = call.reaction(raw_effects, printed)
        if failure:
            return failed(reaction, failure), call
        self._rechecks.add(call)
        if not (is_image or reaction.failure):
            self.restart_early(inputs.site, reaction.after)
        if not call.ran_only_shipped_code and (kind := call.changed_record()):
            self._changed_records[kind, reaction.handler] = None
        return reaction, call

    def _is_a_known_path(self, call: Call) -> bool:
        """Count this call, and say whether enough others have run the same lines twice.

        It is still made again when the search is over.
        """
        path = call.outputs.path()
        self._paths[path] += 1
        return self._paths[path] > _REPEATS_FOR_ONE_PATH

    def _repeated(self, first: Call) -> tuple[Call, Failure | None]:
        if first.outputs.failure:
            return first, None
        call, second = second_call(first, self.outside)
        self.outside.drop_debug_entries()
        failure = None if call is first else self._change_outside(call)
        return call, failure or self._rechecks.compare(call.outputs, second)

    def _change_outside(self, call: Call) -> Failure | None:
        """If the call has changed anything outside its node, undo that and find the line."""
        objection = self.outside.objection()
        if objection is None:
            self.outside.keep_debug_entries()
            return None
        self.outside.restore()
        self.outside.remember()  # not everything can be put back
        culprit = Call(call.inputs, self.outside, line_by_line=True).outputs.failure
        self.outside.restore()
        return culprit or Failure(objection, call.handler_location())


def failed(reaction: Reaction, failure: Failure) -> Reaction:
    """The same effects, after which the site stops with an error."""
    after = reaction.after._replace(phase="failed", memory=None)
    return replace(reaction, after=after, failure=failure)
