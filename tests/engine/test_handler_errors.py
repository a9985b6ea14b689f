"""A handler error gets a message with the student's own line in it. Anything else just works."""

import copy
import subprocess
import sys
from collections import Counter, OrderedDict, defaultdict, deque, namedtuple
from dataclasses import dataclass, field
from enum import Enum
from textwrap import dedent

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dtx import CommitProtocol, DtxError, Node, check, load_protocol, simulate
from dtx.commit import presumed_abort
from dtx.core.frozen import freeze, show, thaw
from dtx.engine.runs.judge import play
from dtx.engine.runs.steps import Action
from dtx.engine.system import System

FILE = """
import asyncio, contextvars, datetime, random, sys, threading, time
from dtx import CommitProtocol, Node
seen, count, numbers = [], 0, contextvars.ContextVar("numbers")
class Disk:
    data = {{}}
disk = Disk()
def outer():
    kept = []
    return lambda: kept.append(1)
remember = outer()
class Coordinator(Node):
    votes = set()
    def start(self, default=[]):
        global count
{body}
class Participant(Node):
    def on_commit(self, message): message.amount
PROTOCOL = CommitProtocol(Coordinator, Participant)
"""
FIRST_LINE = 16


@pytest.fixture
def protocol_with(tmp_path):
    def write(body):
        lines = "\n".join(f"        {line}" for line in body.splitlines())
        (tmp_path / "mine.py").write_text(FILE.format(body=lines))
        return load_protocol(f"{tmp_path / 'mine.py'}:PROTOCOL")

    return write


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('self.send("P1", "comit")', "It has on_commit(): is one of the two misspelt?"),
        ('self.send("P1", "hello")', "P1 has no handler on_hello()"),
        ('self.send("P1", "timeout")', "belongs to the timer"),
        ('self.send("P9", "commit")', "Unknown site 'P9'"),
        ('self.send(self.participants, "commit")', "name of one site"),
        ('self.send("P1", "commit", node=self)', "plain data"),
        ('self.send("P1", "commit", sender="me")', "has its sender already"),
        ('self.decide("committed")', "Did you mean 'commit'?"),
        ("self.log.force(None)", "a word such as"),
        ('["commit"] in self.log', "one kind of record at a time"),
        ("self.log = []", "self.log is given by the site"),
        ("self.choose()", "at least one option"),
        ("1 / 0", "ZeroDivisionError"),
        ("self.start()", "RecursionError"),
        ("sys.exit()", "may not call exit()"),
        ("input()", "may not wait for input()"),
        ("while True: pass", "endless loop"),
        ("while not seen:\n    try:\n        len([])\n    except:\n        pass", "endless loop"),
        ('while True: self.send("P1", "commit")', "endless loop"),
        ("while self.choose(True, False): pass", "endless loop"),
        ("seen.append(1)", "the global 'seen'"),
        ("count += 1", "the global 'count'"),
        ('self.votes.add("P1")', "the class attribute 'votes'"),
        ("Coordinator.decision = 1", "the class attribute 'decision'"),
        ('Disk.data["x"] = 1', "the class attribute 'data'"),
        ("disk.saved = True", "the global 'disk'"),
        ("default.append(1)", "the default value of 'default'"),
        ("sys.calls = 1", "sys's attribute 'calls'"),
        ("Node.votes = 1", "Node's attribute 'votes'"),
        ("self.log.votes = 1", "has no attribute 'votes'"),
        ('self.log.force("a", n=0); self.log.last.n += 1', "A record cannot be changed"),
        ("open(__file__).read()", "may not read files"),
        ("raise KeyError(10**5000)", "KeyError"),
        ("random.random()", "random numbers"),
        ("random.choice([1])", "random numbers"),
        ("time.localtime()", "the clock"),
        ("threading.Timer(3, self.start).start()", "write on_timeout()"),
        ("asyncio.get_event_loop()", "write on_timeout()"),
        ("time.time()", "the clock"),
        ("time.sleep(1000)", "the clock"),
        ("datetime.datetime.now()", "the clock"),
    ],
)
def test_a_handler_error_is_reported_at_its_line(body, message, protocol_with):
    protocol = protocol_with(body)
    for _ in range(2):  # what was smuggled out is put back, so it is caught again
        result = check(protocol, 1, faults="no-crash")
        assert result.property == "error"
        headline, source, text = result.trace.violation.lines
        assert f"your start(), line {FIRST_LINE})" in headline
        assert source.strip() == body.splitlines()[0]
        assert message in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("remember()", "the outer variable 'kept'"),
        (
            'self.send("P1", "commit", amont=1)',
            "has no field 'amount'. It has sender, kind and amont",
        ),
        ("self.rest = (n for n in [])", "self.rest cannot be kept"),
        ("yield", "its body never runs"),
        (
            "self.n = numbers.get(0); numbers.set(self.n + 1)",
            "did two different things (self.n came out differently)",
        ),
        ("self.kind = type('Made', (), {})", "defined inside a method"),
        ("[self.choose(1, 2) for _ in range(13)]", "ways to go"),
    ],
)
def test_handler_errors_that_show_elsewhere(body, message, protocol_with):
    result = check(protocol_with(body), 1, faults="no-crash")
    assert result.property == "error"
    assert message in str(result)
    assert "your " in result.trace.violation.lines[0]


@pytest.mark.slow
def test_a_misspelt_record_is_noted_whether_it_is_written_or_read():
    class Misspells(presumed_abort.Participant):
        def on_commit(self, message):
            if self.state == "prepared":
                self.log.force("comit")
                self.state = "committed"
                self.decide("commit")
            super().on_commit(message)

    line = Misspells.on_commit.__code__.co_firstlineno + 2
    result = check(presumed_abort.PROTOCOL.replace(participant=Misspells))
    assert result.verdict == "violated"
    assert f"'comit' is logged (your on_commit(), line {line})" in result.notes[0]


def test_a_note_appears_once_the_code_that_it_is_about_has_run():
    class Misspells(presumed_abort.Participant):
        def recover(self):
            if "prepard" not in self.log:
                super().recover()

    system = System(presumed_abort.PROTOCOL.replace(participant=Misspells), 1)
    run = play(system, [Action("start", "C")])
    run.apply(run.arrival_of(0))
    run.apply(Action("crash", "P1"))
    assert system.notes() == ()
    run.apply(Action("restart", "P1"))
    assert "searched for 'prepard'" in system.notes()[0]


@pytest.mark.slow
def test_a_misspelt_or_forgotten_state_is_named():
    class Misspells(presumed_abort.Participant):
        def recover(self):
            super().recover()
            if "commit" in self.log:
                self.state = "commited"

    class Forgets(presumed_abort.Participant):
        def recover(self):
            if self.log.last != "prepare":
                super().recover()

    assert "Did you mean 'committed'?" in str(
        check(presumed_abort.PROTOCOL.replace(participant=Misspells))
    )
    assert "Does recover() set self.state?" in str(
        check(presumed_abort.PROTOCOL.replace(participant=Forgets))
    )


def test_a_misspelt_hook_is_noted():
    class Misspells(Node):
        def on_timout(self):
            self.decide("abort")

    assert "Did you mean on_timeout()?" in str(check(CommitProtocol(Misspells, Node)))


@pytest.mark.parametrize(
    ("role", "message"),
    [(Node(), r"not Node\(\)"), (int, "extends Node"), (type("N", (Node,), {"log": []}), "'log'")],
)
def test_what_is_no_role_is_refused(role, message):
    with pytest.raises(DtxError, match=message):
        CommitProtocol(coordinator=role, participant=Node)


class Phase(Enum):
    OPEN = 1


@dataclass
class Tally:
    names: list = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Ballot:
    site: str


Pair = namedtuple("Pair", "left right")


def test_any_ordinary_value_survives_between_handlers_and_over_the_network():
    class Coordinator(Node):
        __slots__ = ("slot",)

        def __init__(self):
            self.slot, self.others = 1, set(self.participants)
            self.tally = Tally()
            self.alias = self.tally.names
            self.counts = defaultdict(lambda: 7)
            self.odds = [Counter("aab"), deque([1], 2), OrderedDict(a=1), Pair(1, 2), Phase.OPEN]
            self.finish = self.commit
            self.later = lambda: self.finish()

        def start(self):
            self.log.write("begin", who=self.alias)
            self.send("P1", "pre-commit", ballots={Ballot("P1")}, names=self.alias)
            self.alias.append("after the send")

        def on_back(self, message):
            self.alias.append(message.sender)
            assert self.tally.names == ["after the send", "P1"]
            assert (self.slot, self.others, self.counts["new"]) == (1, {"P1"}, 7)
            assert self.odds == [{"a": 2, "b": 1}, deque([1]), {"a": 1}, (1, 2), Phase.OPEN]
            assert (self.log.last, self.log.last.kind, self.log[0].who) == ("begin", "begin", [])
            self.kept = {message, self.log.last}
            self.later()

        def commit(self):
            self.decide("commit")

    class Participant(Node):
        def on_pre_commit(self, message):
            assert (message.kind, message.ballots, message.names) == (
                "pre-commit",
                {Ballot("P1")},
                [],
            )
            self.can_commit()
            self.send(message.sender, "back")

    run = simulate(CommitProtocol(Coordinator, Participant, properties=["validity"]), 1)
    assert (run.violation, run.outcomes["C"]) == (None, "commit")


ATOMS = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text()
VALUES = st.recursive(
    ATOMS,
    lambda inner: (
        st.lists(inner) | st.tuples(inner) | st.sets(ATOMS) | st.dictionaries(ATOMS, inner)
    ),
    max_leaves=8,
)


@pytest.mark.slow
@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(VALUES)
def test_a_snapshot_gives_back_an_equal_value(value):
    frozen = freeze(value)
    assert thaw(frozen) == value
    assert {freeze(thaw(frozen)), freeze(copy.deepcopy(value))} == {frozen}


def test_values_that_code_can_tell_apart_have_different_snapshots():
    shared = []
    values = [
        1,
        True,
        1.0,
        [1],
        (1,),
        {1},
        {"a": 1, "b": 2},
        {"b": 2, "a": 1},
        [[], []],
        [shared] * 2,
    ]
    assert len(set(map(freeze, values))) == len(values)
    assert show(freeze({"x": {"P2", "P1"}, "y": Tally([1])})) == (
        "{'x': {'P1', 'P2'}, 'y': Tally({'names': [1]})}"
    )


@pytest.mark.slow
def test_a_loop_over_a_set_gives_the_same_run_in_every_process():
    program = dedent("""
        from dtx import simulate
        from dtx.commit import two_phase
        class Coordinator(two_phase.Coordinator):
            def tell_the_silent(self, kind):
                for site in self.waiting:
                    self.send(site, kind)
        protocol = two_phase.PROTOCOL.replace(coordinator=Coordinator)
        print(simulate(protocol, 5, faults=[{"crash": "C", "after": "send commit"}]))
    """)
    outputs = {
        subprocess.check_output([sys.executable, "-c", program], env={"PYTHONHASHSEED": str(seed)})
        for seed in range(3)
    }
    assert len(outputs) == 1
