"""Reads what the worker says a handler did, and makes sure that a handler could have done it.

The judge carries out each effect again on a host of its own. So the log, the votes and the
decisions are the judge's, and all that the worker describes is one more handler.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from dtx.core.effects import QUESTIONS, Effect
from dtx.core.errors import HandlerError
from dtx.core.frozen import ByIdentity, Frozen, named_values, thaw
from dtx.core.locations import SourceLocation
from dtx.engine.handlers.call import Inputs, Reaction
from dtx.engine.handlers.caller import Response
from dtx.engine.handlers.guard import Failure
from dtx.engine.handlers.host import RecordingHost, effects_of
from dtx.engine.handlers.read_sets import LAST_RECORD, WHOLE_LOG, WHOLE_MEMORY, Footprint, Part
from dtx.engine.system import MAX_REACTIONS
from dtx.formats.json_values import Entries, list_of, mapping_of, refuse, text, whole_number
from dtx.grading.runner.judge.link import Handle, read_failure, read_location, short_text
from dtx.grading.runner.judge.values import read_value

_IMPOSSIBLE = "This did something that no handler can do."
_ANCHORS = (None, None, None)
_FIRST_SHARED_VALUE = 2


class _Unreadable:
    """Stands in a snapshot for a value of which there is no likeness in plain data."""

    def __reduce__(self) -> Any:
        raise TypeError("it is in the worker")


class _HeldPart(ByIdentity, Handle):
    """A part of a snapshot that stays in the worker."""

    def __init__(self, number: int, likeness: object) -> None:
        ByIdentity.__init__(self, likeness)
        Handle.__init__(self, number)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _HeldPart) and vars(other)["_number"] == vars(self)["_number"]

    def __hash__(self) -> int:
        return hash(vars(self)["_number"])


class _Claim(NamedTuple):
    """One effect, as the worker describes it."""

    verb: str
    what: str
    to: str
    payload: Frozen
    location: SourceLocation | None


def read_snapshot(data: Any) -> Frozen:
    """Read what `SnapshotWriter` has written."""
    match data:
        case None | str() | int() if type(data) is not bool:
            return data
        case ["int" | "bytes", _]:
            return read_value(None, data)
        case ["bool", bool(value)]:
            return ("bool", value)
        case ["float", str(digits)]:
            return ("float", repr(float(digits)))
        case ["again", int(number)] if number >= 0:
            return ("again", number)
        case ["held", int(number), name, bool(shares), [*likeness]]:
            alike = read_value(None, likeness[0]) if likeness else _Unreadable()
            part = ("constant", _HeldPart(number, alike), short_text(name))
            # The engine has to see that the part shares a value with another.
            return ("tuple", part, ("again", _FIRST_SHARED_VALUE)) if shares else part
        case ["tuple" | "list" | "set" | "frozenset" as tag, *parts]:
            return (tag, *map(read_snapshot, parts))
        case ["dict", *pairs] if all(pair[0] == "tuple" and len(pair) == 3 for pair in pairs):
            return ("dict", *map(read_snapshot, pairs))
    return refuse(data, "a snapshot")


def for_the_worker(frozen: Frozen) -> Frozen:
    """Return a snapshot in which each part that the worker holds is given by its number."""
    match frozen:
        case ("constant", _HeldPart() as part, _):
            return part
        case ("tuple", ("constant", _HeldPart() as part, _), ("again", 2)):
            return part
        case tuple():
            return tuple(map(for_the_worker, frozen))
    return frozen


def has_held_parts(frozen: Frozen) -> bool:
    """Say whether some of the snapshot stays in the worker."""
    if type(frozen) is not tuple:
        return isinstance(frozen, _HeldPart)
    return any(map(has_held_parts, frozen))


def read_response(inputs: Inputs, data: Any) -> Response:
    """Read the worker's reply to "respond".

    Raises:
        ValueError: If it is not well formed. If it is only impossible, the handler fails.
    """
    entries = Entries(data, "a response")
    claims = entries.need("effects", list_of(_read_claim))
    widths = entries.need("widths", list_of(whole_number))
    failure = entries.need("failure", read_failure)
    handler = entries.need("handler", read_location)
    # The client's usual request is asked about and has no effect, so its place is not known.
    has_a_silent_question = len(widths) > sum(claim.verb in QUESTIONS for claim in claims)
    for silent_at in range(len(claims) + 1) if has_a_silent_question and not failure else [-1]:
        host, effects = _carried_out(inputs, claims, widths, silent_at)
        if len(effects) == len(claims) and len(host.widths) == len(widths):
            break
    else:
        failure = failure or Failure(_IMPOSSIBLE, handler)
    memory = None if failure else entries.need("memory", _read_attributes)
    after = inputs.state.after(effects)._replace(phase="failed" if failure else "up", memory=memory)
    printed = entries.need("printed", short_text)
    return Response(
        Reaction(tuple(effects), tuple(host.answers), after, failure, handler, printed),
        host.widths,
        Footprint(
            entries.need("read", list_of(_read_part)), entries.need("written", list_of(text))
        ),
        entries.need("lookups", mapping_of(read_location)),
        code_run=(),
    )


def _read_claim(data: Any, name: str) -> _Claim:
    verb, what, to, payload, location = data
    has_fields = verb in ("send", "write", "force")
    fields = _read_attributes(payload, name) if has_fields else None
    if has_fields and not {"kind", *(["sender"] if verb == "send" else [])}.isdisjoint(
        named_values(fields)
    ):
        refuse(payload, name)
    return _Claim(
        text(verb, name), short_text(what), text(to, name), fields, read_location(location)
    )


def _read_attributes(data: Any, name: str) -> Frozen:
    """Read a snapshot of a dict whose keys are names, in order."""
    frozen = read_snapshot(data)
    if type(frozen) is not tuple or frozen[0] != "dict":
        refuse(data, name)
    names = [text(key, name) for _, key, _ in frozen[1:]]
    if names != sorted(set(names)) or any(key.startswith("_Node__") for key in names):
        refuse(data, name)
    if not has_held_parts(frozen):
        thaw(frozen, _ANCHORS)  # which raises if a key has no hash, or "again" refers to nothing
    return frozen


def _read_part(data: Any, name: str) -> Part:
    match data:
        case str():
            return data
        case ["record", str(kind)]:
            return ("record", kind)
        case [str(whole)] if (whole,) in (WHOLE_MEMORY, WHOLE_LOG, LAST_RECORD):
            return (whole,)
    return refuse(data, name)


def _carried_out(
    inputs: Inputs, claims: Sequence[_Claim], widths: Sequence[int], silent_at: int
) -> tuple[RecordingHost, list[Effect]]:
    """Carry out the effects, up to the first that cannot happen."""
    host = RecordingHost(inputs.site, inputs.topology, inputs.state, inputs.script, {})
    effects: list[Effect] = []
    try:
        for position, claim in enumerate([*claims, None]):
            if position == silent_at:
                host.client_aborts()
            if claim is None or len(host.raw_effects) != position:
                break
            _carry_out(host, claim, widths)
            (done,) = host.raw_effects[position:]
            if done.verb != claim.verb or (done.verb != "choose" and done.what != claim.what):
                break
            (effect,) = effects_of(
                [done._replace(stack=(), what=claim.what, payload=claim.payload)]
            )
            effects.append(replace(effect, location=claim.location))
    except (HandlerError, ValueError, IndexError):
        pass
    return host, effects


def _carry_out(host: RecordingHost, claim: _Claim, widths: Sequence[int]) -> None:
    match claim.verb:
        case "send":
            host.send(claim.to, claim.what, {})
        case "write" | "force":
            host.append(claim.what, {}, forced=claim.verb == "force")
        case "flush":
            host.flush()
        case "decide":
            host.decide(claim.what, tuple(claim.to.split(", ")) if claim.to else ())
        case "vote":
            host.can_commit(claim.to or None)
        case "read-only":
            host.read_only()
        case "suspect":
            host.suspects(claim.to)
        case "client":
            host.client_aborts()
        case "choose":
            host.choose((None,) * min(widths[len(host.widths)], MAX_REACTIONS + 1))
