"""A verdict depends on what the handlers say, and never on how the engine runs them."""

import dataclasses
import subprocess
import sys
import threading
from abc import ABC, abstractmethod
from collections import deque
from textwrap import dedent

import pandas
import pytest

from dtx import CommitProtocol, DtxError, Node, check, load_protocol, simulate
from dtx.commit import presumed_abort, two_phase


class Phase:
    pass


WORKING, IN_DOUBT = Phase(), Phase()


@pytest.mark.parametrize(("gives_up_in", "verdict"), [(IN_DOUBT, "violated"), (WORKING, "holds")])
def test_a_constant_keeps_its_identity(gives_up_in, verdict):
    class Participant(two_phase.Participant):
        phase = WORKING

        def on_prepare(self, message):
            super().on_prepare(message)
            self.phase = IN_DOUBT

        def recover(self):
            super().recover()
            self.phase = IN_DOUBT

        def on_timeout(self):
            if self.phase == gives_up_in and self.state in ("working", "prepared"):
                self.abort()
            elif self.state == "prepared":
                self.send(self.coordinator, "inquiry")

    assert check(two_phase.PROTOCOL.replace(participant=Participant)).verdict == verdict


class ToldByTwoLines(Node):
    def start(self):
        self.send("P2", "commit")
        self.send("P1", "commit")


class ToldByALoop(Node):
    def start(self):
        for participant in reversed(self.participants):
            self.send(participant, "commit")


class ToldByAHelper(Node):
    def start(self):
        self.tell("P2")
        self.tell("P1")

    def tell(self, participant):
        self.send(participant, "commit")


def presuming_abort(who):
    """That is safe only for the participant that is told first."""

    class Participant(Node):
        is_told = False

        def on_commit(self, message):
            self.is_told = True
            self.decide("commit")

        def on_timeout(self):
            if self.name == who and not self.is_told and self.suspects("C"):
                self.decide("abort")

    return Participant


@pytest.mark.parametrize("coordinator", [ToldByTwoLines, ToldByALoop, ToldByAHelper])
@pytest.mark.parametrize(("who", "verdict"), [("P2", "holds"), ("P1", "violated")])
def test_sends_happen_in_the_order_that_the_code_chose(coordinator, who, verdict):
    protocol = CommitProtocol(coordinator, presuming_abort(who))
    result = check(protocol, faults="fail-stop", properties="agreement")
    assert (result.verdict, result.notes) == (verdict, ())


def test_a_verdict_that_rests_on_the_order_of_a_set_says_so():
    class Coordinator(Node):
        def start(self):
            for participant in set(self.participants):
                self.send(participant, "commit")

    protocol = CommitProtocol(Coordinator, presuming_abort("P1"))
    (note,) = check(protocol, faults="fail-stop", properties="agreement").notes
    assert "your start(), line" in note and "follow the order of a set" in note


class PicksASite(Node):
    def start(self):
        self.send(set(self.participants).pop(), "commit")


class PicksLater(two_phase.Coordinator):
    """The set has one member when this path is first taken."""

    heard = frozenset()

    def on_yes(self, message):
        self.heard |= {message.sender}
        self.leader = next(iter(self.heard))
        self.waiting.discard(message.sender)


class PicksAVote(two_phase.Coordinator):
    votes = ()

    def on_yes(self, message):
        self.votes += (message.kind,)
        self.result = set(self.votes).pop()

    on_no = on_yes


class LooksEachUp(two_phase.Coordinator):
    def start(self):
        self.log.force("begin")
        self.log.force("ask")

    def recover(self):
        for kind in {record.kind for record in self.log}:
            self.state = {"begin": "idle", "ask": "collecting"}[kind]


@pytest.mark.parametrize("coordinator", [PicksASite, PicksLater, PicksAVote, LooksEachUp])
def test_a_choice_that_follows_the_order_of_a_set_gets_a_note(coordinator):
    protocol = two_phase.PROTOCOL.replace(coordinator=coordinator)
    votes, crash = {"P2": "no"}, {"crash": "C", "after": "force ask"}
    run = simulate(protocol, 3, votes=votes, faults=[crash])
    (note,) = [note for note in run.notes if "the order of a set" in note]
    assert "in your " in note


LOOPS_OVER_SETS = {
    "for p in set(self.participants): self.send(p, 'a')": "1234",
    "for p in list(set(self.participants)): self.send(p, 'a')": "1234",
    "for p in [p for p in set(self.participants)]: self.send(p, 'a')": "1234",
    "for p in {'P1', 'P2', 'P3', 'P4'}: self.send(p, 'a')": "1234",
    "for p in EVERYONE: self.send(p, 'a')": "1234",
    "for p in set(self.participants) - {'P2'}: self.send(p, 'a')": "134",
    "for p in set(self.participants): self.send(p, 'a'); self.send(p, 'b')": "11223344",
    "for p in dict.fromkeys(set(self.participants)): self.send(p, 'a')": "1234",
    "for p in [self.participants[3], *set(self.participants[:3])]: self.send(p, 'a')": "4123",
    "for p in sorted(EVERYONE, reverse=True): self.send(p, 'a')": "4321",
    "for p in sorted(set(self.participants), key=lambda p: RANK.get(p, 0)): self.send(p, 'a')": (
        "3142"
    ),
    "for n in {7}: self.send('P2', 'a'); self.send('P1', 'a')": "21",
}


@pytest.mark.slow
@pytest.mark.parametrize("hash_seed", range(4))
def test_only_sends_that_follow_a_set_are_put_in_the_order_of_the_sites(hash_seed):
    program = dedent(f"""
        from dtx import CommitProtocol, Node, simulate
        EVERYONE, RANK = {{"P1", "P2", "P3", "P4"}}, dict(P3=1, P1=2, P4=3, P2=4)
        class Deaf(Node):
            def on_a(self, message): pass
            def on_b(self, message): pass
        for loop in {list(LOOPS_OVER_SETS)}:
            exec("class C(Node):\\n def start(self):\\n  " + loop)
            first, *_ = simulate(CommitProtocol(C, Deaf), 4)
            print("".join(effect.to[1] for effect in first.effects))
    """)
    environment = {"PYTHONHASHSEED": str(hash_seed)}
    output = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert dict(zip(LOOPS_OVER_SETS, output.split(), strict=True)) == LOOPS_OVER_SETS


@pytest.mark.parametrize("name", ["one-phase", "two-phase", "three-phase"])
def test_shipped_protocols_ask_p9_before_p10(name):
    first, *_ = simulate(name, 11)
    assert [e.to for e in first.effects if e.verb == "send"] == [f"P{n}" for n in range(1, 12)]


class NeverSendsAgain(two_phase.Coordinator):
    def on_timeout(self):
        if self.state == "collecting":
            self.abort()


class GivesUpLate(two_phase.Participant):
    tries = 0

    def on_timeout(self):
        if self.state == "prepared":
            self.tries += 1
            if self.tries > 400:
                return self.abort()
        return super().on_timeout()


@pytest.mark.parametrize(
    ("participant", "is_unfinished"), [(GivesUpLate, True), (two_phase.Participant, False)]
)
def test_a_liveness_violation_says_whether_safety_was_left_unfinished(participant, is_unfinished):
    protocol = two_phase.PROTOCOL.replace(coordinator=NeverSendsAgain, participant=participant)
    result = check(protocol, 1, max_states=300)
    assert result.property in ("termination", "forgetting")
    for shown in (str(result), result._repr_html_(), str(result.trace.notes)):
        assert ("may also be unsafe" in shown) == is_unfinished


def test_so_does_blocking():
    result = check(
        "two-phase", 3, faults="fail-stop", properties="agreement,non-blocking", max_states=150
    )
    assert result.property == "non-blocking"
    assert "may also be unsafe" in result.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("faults", ["crash-restart", "no-crash", "fail-stop", "partition"])
@pytest.mark.parametrize("name", ["two-phase", "three-phase", "nested-flat"])
def test_a_search_that_is_cut_short_finds_nothing_that_is_not_there(name, faults):
    for limit in (1, 5, 20, 60):
        assert (
            check(name, faults=faults, properties="termination", max_states=limit).verdict
            != "violated"
        )


@pytest.mark.slow
@pytest.mark.parametrize("faults", ["crash-restart", "no-crash", "fail-stop", "partition"])
@pytest.mark.parametrize("name", ["one-phase", "read-only", "cooperative", "three-phase"])
def test_an_idle_helper_changes_no_verdict(name, faults):
    alone = load_protocol(name)
    helped = dataclasses.replace(alone, helpers={"R1": Node})
    results = [check(protocol, 1, faults=faults) for protocol in (alone, helped)]
    assert len({(result.verdict, result.property) for result in results}) == 1


def only_read(node):
    return node.read_only


def test_a_read_only_rule_is_tried_even_if_a_helper_function_asks():
    class Participant(presumed_abort.Participant):
        def on_timeout(self):
            if only_read(self):
                raise NotImplementedError
            super().on_timeout()

    assert check(presumed_abort.PROTOCOL.replace(participant=Participant), 1).property == "error"


class Delegating:
    def __init__(self):
        self.inner = {}

    def __getattr__(self, name):
        return self.inner[name]


class Window(deque):
    def __init__(self, size):
        super().__init__(maxlen=size)


class Refusal(Exception):
    def __init__(self, site, reason):
        super().__init__(f"{site}: {reason}")


class Unprintable:
    def __repr__(self):
        raise RuntimeError


class HashedByName:
    def __init__(self):
        self.name = "a"
        self.friends = {self}

    def __hash__(self):
        return hash(self.name)


def nested(depth):
    value = []
    for _ in range(depth):
        value = [value]
    return value


ODD_VALUES = {
    "delegating": (Delegating, True),
    "huge": (lambda: 10**5000, True),
    "huge in a set": (lambda: {10**5000, 1}, True),
    "unprintable": (Unprintable, True),
    "a range": (lambda: range(3), True),
    "a surrogate": (lambda: "\ud800", True),
    "deep": (lambda: nested(100), True),
    "too deep": (lambda: nested(5000), False),
    "a subclass with other arguments": (lambda: Window(2), True),
    "hashed in a cycle": (HashedByName, False),
    "a series": (lambda: pandas.Series(False, index=["P1", "P2"]), True),
    "an exception": (lambda: Refusal(1, 2), True),
    "a local class": (lambda: type("Local", (), {})(), False),
    "a view of a dict": (lambda: {}.keys(), False),
}


@pytest.mark.parametrize("where", ["memory", "record", "message"])
@pytest.mark.parametrize("name", ODD_VALUES)
def test_an_odd_value_gets_a_verdict_or_an_error_and_never_a_traceback(name, where):
    make, can_be_kept = ODD_VALUES[name]

    class Coordinator(Node):
        def start(self):
            if where == "memory":
                self.state = make()
            elif where == "record":
                self.log.force("odd", value=make())
            else:
                self.send("C", "odd", value=make())

        def on_odd(self, message):
            pass

    result = check(CommitProtocol(Coordinator, Node), 1)
    assert result.property == ("non-triviality" if can_be_kept else "error")
    assert can_be_kept or "your start(), line" in result.trace.violation.lines[0]
    assert result.headline() in str(result).encode().decode()
    assert "<svg" in result._repr_html_() or not len(result.trace)


def test_a_value_that_cannot_be_kept_is_reported_at_the_line_that_stored_it():
    class Participant(two_phase.Participant):
        def __init__(self):
            self.lock = threading.Lock()
            self.tries = 0

    result = check(two_phase.PROTOCOL.replace(participant=Participant))
    assert result.trace.violation.lines[1].strip() == "self.lock = threading.Lock()"


def test_a_private_attribute_is_kept_whatever_its_class_is_called():
    class My_Node(two_phase.Participant):
        __has_voted = False

        def on_prepare(self, message):
            super().on_prepare(message)
            self.__has_voted = True

        def on_timeout(self):
            if self.__has_voted and self.state == "prepared":
                self.abort()
            super().on_timeout()

    assert check(two_phase.PROTOCOL.replace(participant=My_Node)).property == "agreement"


def test_a_role_with_an_abstract_method_is_refused():
    class Participant(Node, ABC):
        @abstractmethod
        def vote(self): ...

    with pytest.raises(DtxError, match=r"abstract method vote\(\)"):
        CommitProtocol(Node, Participant)


def test_a_record_that_is_changed_in_place_gets_a_note():
    class Coordinator(two_phase.Coordinator):
        def start(self):
            self.log.force("begin", votes=[])
            super().start()

        def on_yes(self, message):
            self.log[0].votes.append(message.sender)
            super().on_yes(message)

    (note,) = simulate(two_phase.PROTOCOL.replace(coordinator=Coordinator)).notes
    assert "'begin' record are changed in your on_yes()" in note
