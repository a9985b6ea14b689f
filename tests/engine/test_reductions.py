"""Each reduction against the plain search, under every fault model.

For a larger sample, run this file with a number of seeds as its argument.
"""

import sys
from collections import Counter

import pytest
from generated import generated
from plain_search import PlainSearch, PlainStopSearch, undecided, unforgotten

from dtx import CommitProtocol, Model, Node, always, check, load_protocol, sometimes
from dtx.commit import presumed_abort
from dtx.commit.properties import conditions
from dtx.engine.checker.check import Checker
from dtx.engine.checker.reductions.symmetry import interchangeable_sites
from dtx.engine.runs.judge import play
from dtx.engine.system import System

FAULTS = ("crash-restart", "no-crash", "fail-stop", "partition")
REDUCTIONS = ("live variables", "bisimulation", "symmetry", "postponement")


def checker_with(code, participants, faults, properties="error", only=REDUCTIONS, **settings):
    """Subsumption and partial-order reduction on a lossy network are on unless `only` is None."""
    checker = Checker(System(code, participants), faults, properties, only is not None, **settings)
    checker.looks_for_bugs, assumptions = False, checker.assumptions
    if only is not None:
        assumptions.is_symmetric = "symmetry" in only
        assumptions.falls_quiet = "postponement" in only
        if "bisimulation" not in only:
            assumptions.unmerged_roles = set(checker.system.roles.values())
        if not {"live variables", "bisimulation"} & set(only):
            assumptions.variables = None
    return checker


def reached(*arguments, **settings):
    checker = checker_with(*arguments, **settings)
    assert checker.run()
    return checker.explorer.searches[-1]


def outcomes_with_all_up(search):
    sites = map(search.space.site_states, search.vectors())
    seen = ([conditions.observation_of(s, n == 0) for n, s in enumerate(each)] for each in sites)
    return {tuple(each) for each in seen if all(site.phase == "up" for *_, site in each)}


def expected_of(protocol, participants, faults, crashes):
    """For each set of properties, whether the plain search finds it violated."""
    if crashes is None:
        plain = PlainSearch(protocol, participants, crashes=faults == "crash-restart")
        liveness = {"termination": undecided, "forgetting": unforgotten}
    else:
        plain = PlainStopSearch(protocol, participants, crashes, splits=faults == "partition")
        liveness = {"termination": undecided}
    expected = {"agreement,validity": bool(plain.shortest_unsafe)}
    if not plain.shortest_unsafe:
        expected |= {name: plain.can_stay_for_ever(owes) for name, owes in liveness.items()}
        expected |= {} if crashes is None else {"non-blocking": plain.blocks()}
    return plain, expected


def assert_agrees(protocol, participants, faults, crashes, choices, seen):
    plain, expected = expected_of(protocol, participants, faults, crashes)
    for properties, violated in expected.items():
        seen[properties, violated] += 1
        for only in choices:
            case = (protocol.name, faults, crashes, properties, only)
            checker = checker_with(
                protocol, participants, faults, properties, only, crashes=crashes
            )
            result = checker.run()
            assert result.verdict == ("violated" if violated else "holds"), case
            if violated:
                assert result.trace.replay().violation == result.trace.violation, case
                assert not any("shorter" in note for note in result.notes), case
            if plain.shortest_unsafe:
                taken = [step for step in result.trace if step.action.kind != "drop"]
                assert len(taken) == plain.shortest_unsafe, case
            elif only is None and faults == "no-crash":
                assert result.states == len(plain.depth), case
            if only == REDUCTIONS:
                seen["symmetric"] += checker.explorer.reductions.renaming is not None


EACH_ALONE = [None, (), *[(name,) for name in REDUCTIONS], REDUCTIONS]
SETTINGS = [
    (3, "no-crash", None),
    (2, "crash-restart", None),
    (3, "fail-stop", 1),
    (3, "fail-stop", 2),
    (3, "partition", 0),
    (3, "partition", 1),
    (2, "partition", 2),
]


def compare(seed, participants, faults, crashes, seen):
    protocol = generated(seed, crashes is not None, participants, alike=seed % 3 > 0)
    assert_agrees(protocol, participants, faults, crashes, EACH_ALONE, seen)


@pytest.mark.slow
@pytest.mark.parametrize(("participants", "faults", "crashes"), SETTINGS)
def test_each_alone_and_all_together_give_the_plain_searchs_verdicts_and_shortest_runs(
    participants, faults, crashes
):
    seen = Counter()
    for seed in range(4):
        compare(seed, participants, faults, crashes, seen)
    assert bool(seen.pop("symmetric")) == (participants > 2)
    assert {violated for _, violated in seen} == {True, False}


@pytest.mark.slow
@pytest.mark.parametrize("faults", FAULTS)
@pytest.mark.parametrize("name", ["presumed-abort", "cooperative"])
def test_each_saves_states_and_loses_no_outcome(name, faults):
    participants = 2 if faults == "crash-restart" else 3
    searches = {o: reached(load_protocol(name), participants, faults, only=o) for o in EACH_ALONE}
    states = {only: search.states for only, search in searches.items()}
    stops = faults in ("fail-stop", "partition")
    assert states[REDUCTIONS] < states[("live variables",)] <= states[()] <= states[None]
    if faults == "crash-restart":
        assert states[("bisimulation",)] < states[("live variables",)]
    assert (states[("symmetry",)] < states[()]) == (participants > 2)
    assert (states[("postponement",)] < states[()]) == stops
    for only, search in searches.items():
        # With stops, symmetry keeps one vector of an orbit, and merging keeps only the quiet ones.
        if not (stops and {"symmetry", "postponement"} & set(only or ())):
            assert outcomes_with_all_up(search) == outcomes_with_all_up(searches[None]), only


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "participants", "faults"),
    [
        *((generated(seed, participants=3, alike=True), 3, "crash-restart") for seed in range(8)),
        *((generated(seed, participants=4, alike=True), 4, "no-crash") for seed in range(3)),
        *((load_protocol(name), 3, "crash-restart") for name in ("read-only", "lamport")),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_symmetry_loses_no_state_and_its_runs_are_real(protocol, participants, faults):
    def all_up(search):
        sites = map(search.space.site_states, search.vectors())
        return {tuple(each) for each in sites if all(site.phase == "up" for site in each)}

    symmetric, unaided = (
        reached(protocol, participants, faults, only=o) for o in (["symmetry"], ())
    )
    assert all_up(symmetric) == all_up(unaided)
    assert symmetric.states < unaided.states
    vectors = list(symmetric.vectors())
    for vector in vectors[:: len(vectors) // 4]:
        run = play(symmetric.space.system, symmetric.actions_to(vector))
        assert list(run.sites.values()) == symmetric.space.site_states(vector)


@pytest.mark.slow
def test_states_wider_than_64_bits():
    seen, words = Counter(), Counter()
    for seed in range(12):
        protocol = generated(seed, noise=44 + seed + 64 * (seed % 4 == 0))
        assert_agrees(protocol, 2, "no-crash", None, [None, REDUCTIONS], seen)
        words[reached(protocol, 2, "no-crash", only=None)._packing.words] += 1
    assert words[2] and words[3]


@pytest.mark.slow
def test_frontiers_that_are_shared_between_two_cores(monkeypatch):
    from dtx.engine.checker import frontiers

    monkeypatch.setattr(frontiers, "_STATES_AT_ONCE", 7)
    for seed in range(4):
        assert_agrees(generated(seed, noise=48 + seed), 2, "no-crash", None, [None], Counter())

    def no_threads(*arguments):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(frontiers.ThreadPoolExecutor, "submit", no_threads)
    assert check("lamport", 3, faults="no-crash", reductions=False).states == 288


def test_without_numpy_the_same_states_are_visited(monkeypatch):
    monkeypatch.setitem(sys.modules, "numpy", None)
    monkeypatch.setitem(sys.modules, "dtx.engine.checker.frontiers", None)
    assert check("lamport", 3, faults="no-crash", reductions=False).states == 288
    assert len(check("one-phase", reductions=False).trace) == len(check("one-phase").trace)


@pytest.mark.slow
@pytest.mark.parametrize("faults", ["no-crash", "partition"])
@pytest.mark.parametrize("odd_one", ["P1", "P2", "P3", "P4"])
def test_a_participant_that_is_singled_out_deep_in_a_run_is_not_missed(odd_one, faults):
    class Participant(presumed_abort.Participant):
        def on_timeout(self):
            if self.name == odd_one and self.state == "committed":
                self.decide("abort")
            super().on_timeout()

    protocol = presumed_abort.PROTOCOL.replace(participant=Participant)
    checker = checker_with(protocol, 4, faults, "agreement")
    result = checker.run()
    assert result.property == "agreement" and odd_one in result.trace.violation.lines[0]
    assert not checker.assumptions.is_symmetric


class Announcer(Node):
    def start(self):
        for site in self.participants:
            self.send(site, "news")


class Listener(Node):
    def on_news(self, message):
        self.log.force("heard")


def test_a_stop_inside_a_loop_of_sends_reaches_only_the_first_sites():
    """Symmetry tries every subset of the sends, and must not report one that cannot happen."""

    def only(name):
        def has_heard_alone(sites):
            heard = [each for each, site in sites.items() if "heard" in site.log]
            has_asked = all("asked" in sites[each].log for each in "ABC")
            return heard == [name] and has_asked

        return has_heard_alone

    class Asker(Listener):
        def on_timeout(self):
            if "asked" not in self.log:
                self.log.force("asked")

    sites = {"Radio": Announcer, **dict.fromkeys("ABC", Asker)}
    first, last = (Model(sites, [sometimes("alone", only(name))]) for name in "AC")
    assert check(first, faults="fail-stop") and not check(last, faults="fail-stop")
    assert check(
        Model(sites, [always("not alone", lambda s: not only("C")(s))]), faults="fail-stop"
    )


def test_the_sites_of_a_model_that_run_one_class_are_interchangeable():
    heard = always("few", lambda sites: sum(len(site.log) > 0 for site in sites.values()) < 5)

    class Once(Listener):
        def on_news(self, message):
            self.log or super().on_news(message)

    model = Model({"Radio": Announcer, **dict.fromkeys("ABCD", Once)}, [heard])
    for faults in FAULTS:
        with_it, without = (reached(model, None, faults, "few", o) for o in (REDUCTIONS, ()))
        assert with_it.states < without.states
    first_is_one_of_them = Model({"A": Once, "Radio": Node, "B": Once, "C": Once})
    assert interchangeable_sites(System(first_is_one_of_them, None)) == [0, 2, 3]


@pytest.mark.parametrize("faults", ["fail-stop", "partition"])
def test_a_fault_is_not_postponed_for_ever_behind_messages_that_never_end(faults):
    class Decides(Node):
        def start(self):
            self.decide("abort")
            self.send("P1", "abort")

    class Waits(Node):
        done = False

        def start(self):
            self.send(self.name, "again")
            self.send("P2", "again")

        def on_again(self, message):
            if not self.done:
                self.send(self.name, "again")

        def on_abort(self, message):
            if not self.done:
                self.done = True
                self.decide("abort")
                self.send("P2", "abort")

    protocol = CommitProtocol(Decides, Waits, properties=["non-blocking"])
    checker = checker_with(protocol, 2, faults, "non-blocking")
    assert checker.run().property == "non-blocking" and not checker.assumptions.falls_quiet


@pytest.mark.parametrize(("faults", "crashes"), [("fail-stop", 1), ("partition", 0)])
def test_a_fault_is_not_postponed_past_a_handler_that_asks_whom_it_suspects(faults, crashes):
    class Asker(Node):
        def start(self):
            self.send("A", "ask")

        def on_ask(self, message):
            if self.suspects("B"):
                self.decide("abort")

    model = Model({"A": Asker, "B": Node}, [always("calm", lambda s: not s["A"].decision)])
    checker = checker_with(model, None, faults, "calm", crashes=crashes)
    assert len(checker.run().trace) == 3


def test_a_target_in_the_middle_of_a_merged_exchange_is_found():
    class Hasty(Node):
        def on_timeout(self):
            if self.name == "P1" and self.suspects("C") and not self.log:
                self.log.force("once")
                self.send("P2", "commit")

        def on_commit(self, message):
            self.decide("commit")
            self.send(self.name, "vote")

        def on_vote(self, message):
            self.can_commit()  # too late, but the quiet state that follows is valid

    class Voter(Hasty):
        def start(self):
            if self.name == "P1":
                self.can_commit()

    protocol = CommitProtocol(Node, Voter, properties=["validity"], may_vote_no=False)
    assert check(protocol, faults="partition", crashes=0).property == "validity"


@pytest.mark.parametrize("name", ["one-phase", "read-only"])
def test_the_properties_go_only_by_the_set_of_observations(name):
    questions = [conditions.breaks_agreement, conditions.breaks_validity]
    questions += [conditions.breaks_atomicity, conditions.someone_is_undecided]
    questions += [conditions.commit_is_not_forgotten]
    search, answers = reached(load_protocol(name), 3, "no-crash", only=()), {}
    for vector in search.vectors():
        sites = search.space.site_states(vector)
        observations = frozenset(
            conditions.observation_of(site, number == 0) for number, site in enumerate(sites)
        )
        answer = [question(sites) for question in questions]
        assert answers.setdefault(observations, answer) == answer
    assert len(set(map(tuple, answers.values()))) > 2


if __name__ == "__main__":
    seen = Counter()
    for seed in range(int(sys.argv[1])):
        for setting in SETTINGS:
            compare(seed, *setting, seen)
    print(seen)
