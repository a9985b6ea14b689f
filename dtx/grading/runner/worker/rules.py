"""Calls the student's rules for the judge, with the engine's own guard and checks.

Our rules are not here. Where the student's code or the given code calls one, the judge runs it.
"""

from collections.abc import Callable, Collection, Mapping
from types import CodeType
from typing import Any, NamedTuple

from dtx.core.errors import DtxError, HandlerError
from dtx.core.node import Node
from dtx.engine.conventions import topology_of
from dtx.engine.handlers.call import Inputs
from dtx.engine.handlers.caller import Caller
from dtx.engine.handlers.spelling import Kinds
from dtx.engine.site import Event, SiteState
from dtx.engine.topology import Topology, has_own_read_only_rule
from dtx.grading.questions.rules import Assembler, classes_of
from dtx.grading.runner.worker.line import JudgeLine
from dtx.grading.runner.worker.snapshots import SnapshotWriter
from dtx.grading.runner.worker.values import Functions, write_failure, write_location

QUESTIONS = ("can_commit", "read_only", "client_aborts")
WAYS_INTO_ANY_CALL = ("__init__", "__getattr__", "__getattribute__", "__setattr__", "__delattr__")


class _AssemblerWithStubs(Assembler):
    def __init__(self, like: Assembler, stub: Callable[[str, str], Callable[..., object]]) -> None:
        super().__init__(like.handout, like.rules, like.answers, like.sealed)
        self._stub = stub

    def _lent(self, role: str, rule_set: Collection[str]) -> dict[str, Callable[..., object]]:
        return {method: self._stub(role, method) for method in super()._lent(role, rule_set)}


class _Assembly(NamedTuple):
    assembler: Assembler
    rule_set: Collection[str]
    protocol: Any
    code_run: set[CodeType]


class _Sites(NamedTuple):
    topology: Topology
    caller: Caller
    code_run: set[CodeType]


class Rules:
    """The operations on the student's rules. The judge names a marker by its variable."""

    def __init__(self, line: JudgeLine, functions: Functions) -> None:
        self._line, self._functions = line, functions
        self._snapshots = SnapshotWriter(line)
        line.operations |= {
            "is written": lambda marker, name: self._assembler(marker).is_written(name),
            "names used": self._names_used,
            "assemble": self._assemble,
            "borrows": lambda a: a.assembler.borrows(a.rule_set, a.code_run),
            "place": self._place,
            "respond": self._respond,
            "recheck": lambda sites, every: write_failure(sites.caller.recheck(every), line),
            "notes": lambda sites: list(sites.caller.notes()),
            "misspellings": self._misspellings,
        }

    def _assembler(self, marker: str) -> Assembler:
        return _AssemblerWithStubs(self._line.ours[marker]._assembler, self._stub)

    def _names_used(self, marker: str, name: str) -> dict[str, object]:
        try:
            return {"names": sorted(self._assembler(marker).names_used_by(name))}
        except DtxError as error:
            return {"refusal": str(error)}

    def _assemble(self, marker: str, rule_set: Collection[str]) -> dict[str, object]:
        assembler = self._assembler(marker)
        try:
            protocol = assembler.protocol(rule_set)
        except DtxError as error:
            return {"refusal": str(error)}
        given = classes_of(assembler.handout)
        return {
            "number": self._line.hold(_Assembly(assembler, rule_set, protocol, set())),
            "roles": {r: _described(kind, given[r]) for r, kind in classes_of(protocol).items()},
        }

    def _place(self, assembly: _Assembly, participants: int, readers: bool) -> int:
        topology = topology_of(assembly.protocol, participants, readers)
        return self._line.hold(_Sites(topology, Caller(topology), assembly.code_run))

    def _respond(
        self, sites: _Sites, site: str, state: SiteState, event: Event, *rest: Any
    ) -> dict[str, object]:
        (script, is_image), write = rest, self._snapshots.write
        inputs = Inputs(site, sites.topology, state, event, script)
        reaction, widths, footprint, lookups, code_run = sites.caller.respond(inputs, is_image)
        sites.code_run.update(code_run)
        return {
            "effects": [
                (e.verb, e.what, e.to, write(e.payload), write_location(e.location))
                for e in reaction.effects
            ],
            "memory": write(reaction.after.memory),
            "failure": write_failure(reaction.failure, self._line),
            "handler": write_location(reaction.handler),
            "printed": reaction.printed,
            "widths": widths,
            "read": footprint.read,
            "written": footprint.written,
            "lookups": {kind: write_location(location) for kind, location in lookups.items()},
        }

    def _misspellings(self, sites: _Sites, site: str, written: Kinds, sought: Kinds) -> list[str]:
        return list(sites.caller.misspellings(site, written, sought))

    def _stub(self, role: str, method: str) -> Callable[..., object]:
        line, written = self._line, self._functions.written

        def stub(*arguments: object, **keywords: object) -> object:
            line.send("lend", role, method, written(arguments), written(keywords))
            outcome, value = line.serve()
            if outcome == "raised here" and line.last_error:
                raise line.last_error
            if outcome != "returned":
                raise HandlerError(value)
            return value

        return stub


def _described(joined: type[Node], given: type[Node]) -> dict[str, object]:
    """What the judge needs in order to tell which calls reach the student's code."""
    lender = joined.__bases__[-1]
    theirs = [
        kind for kind in joined.__mro__[1:] if kind is not lender and kind not in given.__mro__
    ]
    members: Mapping[str, object] = {k: v for kind in theirs[::-1] for k, v in vars(kind).items()}
    names = [n for n in members if n in WAYS_INTO_ANY_CALL or not n.startswith(("__", "_abc_"))]
    topology = Topology({"": joined}, (), (), (), False)
    return {
        "names": names,
        "defaults": {name: members[name] for name in names if _is_a_default(members[name])},
        "questions": [question for question in QUESTIONS if topology.asks("", question)],
        "has_own_read_only_rule": has_own_read_only_rule(joined),
    }


def _is_a_default(value: object) -> bool:
    return (
        value is None or type(value) in (str, bool) or (type(value) is int and abs(value) < 2**63)
    )
