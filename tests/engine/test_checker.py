import subprocess
import sys

import pytest

from dtx import CommitProtocol, DtxError, Node, check
from dtx.commit import presumed_abort
from dtx.engine.checker import memory, progress
from dtx.engine.checker.search import StateByState

PRESUMED_ABORT = presumed_abort.PROTOCOL


class AbortsOnRestart(presumed_abort.Participant):
    def recover(self):
        self.decide("abort")


def test_a_counterexample_is_told_in_sentences_that_point_at_the_readers_line():
    line = AbortsOnRestart.recover.__code__.co_firstlineno + 1
    result = check(PRESUMED_ABORT.replace(participant=AbortsOnRestart), 1)
    assert result.trace.violation.lines == (
        "C committed, but P1 aborted.",
        "C committed on receiving yes from P1 (step 3).",
        "P1 voted yes (step 2), crashed (step 2) and aborted on restart "
        f"(step 4, your recover(), line {line}).",
        "After a yes vote, what might the coordinator already have decided?",
    )


@pytest.mark.parametrize("reductions", [True, False])
def test_a_bound_gives_incomplete_and_never_holds(reductions):
    result = check("two-phase", 2, max_states=100, reductions=reductions)
    assert (result.verdict, result.property, result.trace) == ("incomplete", None, None)
    assert not result
    assert "holds" not in (str(result) + result._repr_html_()).lower()
    assert "limit of 100 states" in str(result)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"reductions": False}, {"faults": "partition"}], ids=str)
def test_a_limit_on_memory_gives_incomplete(settings):
    """In a new process, since one that has run other tests has memory to spare."""
    program = f"import dtx; print(dtx.check('paxos-commit', 3, max_megabytes=8, **{settings}))"
    said = subprocess.check_output([sys.executable, "-c", program], text=True, timeout=120)
    assert said.startswith("Incomplete") and "limit of 8 MB of memory" in said


def test_a_small_container_lowers_the_limit(tmp_path, monkeypatch):
    (tmp_path / "memory.max").write_text(f"{500 << 20}\n")
    (tmp_path / "memory.stat").write_text(f"anon {400 << 20}\nfile 1\n")
    for name, value in {"_CONTAINER": tmp_path, "_SECONDS_BEFORE_READING": 0}.items():
        monkeypatch.setattr(memory, name, value)
    monkeypatch.setattr(memory, "_SECONDS_BETWEEN_READINGS", 0)
    (watch := memory.MemoryWatch(2_000)).look()
    hoard = b"x" * (200 << 20)
    with pytest.raises(memory.OutOfMemory, match="limit of 50 MB"):
        watch.look()
    del hoard


def test_a_refusal_of_memory_by_the_system_gives_incomplete(monkeypatch):
    def refuse(*arguments):
        raise MemoryError

    monkeypatch.setattr(StateByState, "admit", refuse)
    assert "no more memory to give" in str(result := check("two-phase"))
    assert result.verdict == "incomplete"


def test_a_shallow_bug_is_found_although_the_states_never_end():
    class Grows(AbortsOnRestart):
        def on_timeout(self):
            self.word = getattr(self, "word", "") + self.choose("a", "b")
            self.send("C", "inquiry", word=self.word)

    result = check(PRESUMED_ABORT.replace(participant=Grows), 1, max_states=1000)
    assert (result.property, len(result.trace)) == ("agreement", 4)


def test_a_counter_that_stops_is_searched_to_its_end():
    class Patient(presumed_abort.Participant):
        waited = 0

        def on_timeout(self):
            if self.waited < 5:
                self.waited += 1
            else:
                super().on_timeout()

    assert check(PRESUMED_ABORT.replace(participant=Patient), 1).verdict == "holds"


def test_an_interrupted_check_is_incomplete(monkeypatch):
    def interrupt(line, task, states):
        raise KeyboardInterrupt

    monkeypatch.setattr(progress.ProgressLine, "show", interrupt)
    result = check("two-phase", 6)
    assert (result.verdict, result.interrupted, result.states) == ("incomplete", True, 1024)


@pytest.mark.slow
def test_a_violation_survives_an_interrupt_while_its_run_is_shortened(monkeypatch):
    admit = StateByState.admit

    def interrupt(search, *arguments, **options):
        if search.settings.max_repeats is None:
            raise KeyboardInterrupt
        return admit(search, *arguments, **options)

    monkeypatch.setattr(StateByState, "admit", interrupt)
    result = check(PRESUMED_ABORT.replace(participant=AbortsOnRestart))
    assert result.verdict == "violated"
    assert "there may be a shorter" in str(result)


@pytest.mark.slow
def test_a_long_check_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_SHOWING", 0)
    check("two-phase", 6, progress=True)
    assert "Checking safety: 1,024 states so far" in "".join(capsys.readouterr())


class Aborts(Node):
    def start(self):
        self.decide("abort")


def test_a_cycle_of_states_that_never_decides_is_caught():
    class Dithers(Node):
        def __init__(self):
            self.mood = 0

        def on_timeout(self):
            self.mood = (self.mood + 1) % 3

    result = check(CommitProtocol(Aborts, Dithers), 1, properties="termination", faults="no-crash")
    assert result.property == "termination"
    assert [step.site for step in result.trace].count("P1") == 3


def test_a_livelock_that_needs_timers_in_a_certain_order_is_caught():
    class Resets(Aborts):
        def on_timeout(self):
            self.send("P1", "reset")

    class NeedsTwoInARow(Node):
        armed = False

        def on_reset(self, message):
            self.armed = False

        def on_timeout(self):
            if self.armed:
                self.decide("abort")
            self.armed = True

    protocol = CommitProtocol(Resets, NeedsTwoInARow, properties=["termination"])
    assert check(protocol, 1, faults="no-crash").property == "termination"


@pytest.mark.parametrize(("gives_up", "verdict"), [(True, "holds"), (False, "violated")])
def test_endless_chatter_neither_hides_a_bug_nor_starves_the_timers(gives_up, verdict):
    class Stalls(Node):
        done = False

        def on_timeout(self):
            self.decide("abort")
            self.done = gives_up

        def on_ask(self, message):
            self.send(message.sender, "abort" if self.done else "wait")

    class Nags(Node):
        def on_timeout(self):
            self.send("C", "ask")

        def on_wait(self, message):
            self.on_timeout()

        def on_abort(self, message):
            self.decide("abort")

    result = check(CommitProtocol(Stalls, Nags), 1, properties="termination", faults="no-crash")
    assert result.verdict == verdict
    if not gives_up:
        assert result.trace.replay().violation.property == "termination"


def test_chatter_with_no_way_to_commit_breaks_non_triviality():
    class Echo(Node):
        def start(self):
            self.send("P1", "ping")

        def on_ping(self, message):
            self.send(message.sender, "ping")

    assert check(CommitProtocol(Echo, Echo), 1, faults="no-crash").property == "non-triviality"


@pytest.mark.slow
def test_a_free_choice_is_tried_both_ways_and_is_fair():
    class Tosses(presumed_abort.Participant):
        def on_timeout(self):
            if self.choose(True, False):
                super().on_timeout()

    class Gambles(presumed_abort.Participant):
        def on_timeout(self):
            self.choose(super().on_timeout, self.abort)()

    assert check(PRESUMED_ABORT.replace(participant=Tosses)).verdict == "holds"
    assert check(PRESUMED_ABORT.replace(participant=Gambles)).property == "agreement"


def test_a_suspicion_may_be_wrong():
    class Trusting(presumed_abort.Participant):
        def on_timeout(self):
            self.abort() if self.suspects(
                "C"
            ) and self.state == "prepared" else super().on_timeout()

    result = check(PRESUMED_ABORT.replace(participant=Trusting), faults="no-crash")
    assert result.property == "agreement"
    assert "suspects C" in str(result)


@pytest.mark.slow
def test_a_read_only_site_counts_as_a_yes_and_owes_no_decision():
    class Reader(presumed_abort.Participant):
        def on_prepare(self, message):
            if self.state == "working" and self.read_only:
                self.send("C", "yes")
            else:
                super().on_prepare(message)

    protocol = PRESUMED_ABORT.replace(participant=Reader)
    assert check(protocol, properties="agreement,validity,termination").verdict == "holds"
    assert check(protocol, properties="forgetting").property == "forgetting"


def test_a_crash_can_keep_part_of_the_tail():
    class Torn(Node):
        def start(self):
            self.log.write("first")
            self.log.write("second")
            self.log.write("third")
            self.decide("abort")

        def recover(self):
            if len(self.log) == 2:
                self.decide("commit")

    result = check(CommitProtocol(Torn, Node), 1, properties="agreement")
    assert (result.trace[0].action.keep, result.trace[0].lost_records) == (2, ("third",))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"protocol": "two-phse"}, "Did you mean 'two-phase'"),
        ({"protocol": Node}, "A protocol is a name"),
        ({"participants": 0}, "from 1 to 100"),
        ({"participants": "3"}, "whole number"),
        ({"faults": "nocrash"}, "Did you mean 'no-crash'"),
        ({"properties": ["agrement"]}, "Did you mean 'agreement'"),
        ({"properties": []}, "at least one"),
        ({"max_states": 0}, "above 0"),
        ({"max_megabytes": 0.5}, "above 0"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(DtxError, match=message):
        check(**{"protocol": "two-phase"} | arguments)


@pytest.mark.slow
def test_atomicity_asks_for_participants_that_go_different_ways_and_blames_who_told_them():
    class Tidy(presumed_abort.Coordinator):
        def recover(self):
            self.state = "forgotten"
            self.decide("commit" if "end" in self.log else "abort")

    tidy = presumed_abort.PROTOCOL.replace(coordinator=Tidy)
    assert check(tidy).trace.violation.lines[0] == "C committed, and then aborted."
    assert check(tidy, 1, properties="atomicity") and check("two-phase", properties="atomicity")
    reduced, plain = (check(tidy, properties="atomicity", reductions=r) for r in (True, False))
    assert reduced.property == "atomicity" and len(reduced.trace) == len(plain.trace)
    assert {reduced.trace.outcomes[site] for site in ("P1", "P2")} == {"commit", "abort"}
    assert "C committed, and then aborted." in reduced.trace.violation.lines
