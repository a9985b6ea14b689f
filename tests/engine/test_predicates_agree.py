"""Generated predicates, with reductions and without, against the independent plain search.

For a larger sample, run this file with a number of seeds as its argument.
"""

import sys
from collections import Counter
from functools import cache
from random import Random

import pytest
from generated import generated
from generated_models import IN_A_MODEL, IN_A_PROTOCOL, generated_condition, generated_model
from plain_search import PlainSearch, PlainStopSearch

from dtx import always, eventually, sometimes
from dtx.engine.checker.check import Checker
from dtx.engine.runs.judge import play
from dtx.engine.system import System

FAULTS = ("crash-restart", "no-crash", "fail-stop", "partition")


def compare(code, participants, faults, conditions, seen, most_states):
    """Ask each condition as all three kinds of property, unless the plain search would be slow."""
    system, stops = System(code, participants), faults in ("fail-stop", "partition")
    if not Checker(system, faults, "error", reductions=False, max_states=most_states).run():
        seen["too large"] += 1
        return
    if stops:
        plain = PlainStopSearch(code, participants, 1, faults == "partition", to_the_end=True)
    else:
        plain = PlainSearch(code, participants, faults == "crash-restart", to_the_end=True)
    for number, condition in enumerate(conditions):
        for reductions in (True, False):
            case = (code.name, faults, number, reductions)
            compare_one(system, plain, condition, case, seen)


def compare_one(system, plain, condition, case, seen):
    _, faults, _, reductions = case

    def checked(claim, violated):
        result = Checker(system, faults, claim, reductions, max_states=10**6).run()
        assert result.verdict == ("violated" if violated else "holds"), (claim, case)
        seen[claim.kind, result.verdict] += 1
        if result.trace is not None:
            assert result.trace.replay().violation == result.trace.violation, (claim, case)
        return result

    holds = cache(lambda sites: condition(plain.seen(sites)))
    distance = plain.distance_to(holds)
    result = checked(always("never", lambda sites: not condition(sites)), distance is not None)
    if distance is not None:
        assert sum(step.action.kind != "drop" for step in result.trace) == distance, case
    elif faults == "no-crash" and not reductions:  # the oracle also crashes just after a vote
        assert result.states == len(plain.depth), case
    assert checked(sometimes("possible", condition), distance is None).trace is None

    claim = eventually("passes", lambda sites: not condition(sites))
    result = checked(claim, plain.can_stay_for_ever(holds))
    if result.trace is not None and not isinstance(plain, PlainStopSearch):
        way_in = plain.distance_to(plain.in_fair_cycles(holds).__contains__)
        states = play(system, [step.action for step in result.trace]).states
        # With reductions, states that differ in nothing that matters are one, so a cycle may close
        # sooner. It is entered no later.
        assert reductions or states[way_in].sites == states[-1].sites, case
        cycle = states[min(way_in, len(states) - 1) :]
        assert all(claim.is_pending(system, list(s.sites.values())) for s in cycle), case


def compare_model(seed, faults, seen, most_states):
    model, chance = generated_model(seed), Random(seed)
    conditions = [generated_condition(chance, list(model.sites), IN_A_MODEL) for _ in range(4)]
    compare(model, None, faults, conditions, seen, most_states)


def compare_protocol(seed, participants, faults, seen, most_states):
    """Its participants are alike, so only the predicate can tell them apart."""
    protocol, chance = generated(seed, participants=participants, alike=True), Random(seed)
    names = ["C", *(f"P{n + 1}" for n in range(participants))]
    conditions = [generated_condition(chance, names, IN_A_PROTOCOL) for _ in range(4)]
    compare(protocol, participants, faults, conditions, seen, most_states)


@pytest.mark.slow
@pytest.mark.parametrize("faults", FAULTS)
def test_generated_models_get_the_plain_searchs_verdicts_and_shortest_runs(faults):
    seen = Counter()
    for seed in range(5):
        compare_model(seed, faults, seen, most_states=400)
    assert seen.pop("too large", 0) < 4 and len(seen) == 6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("participants", "faults"), [(3, "no-crash"), (1, "crash-restart"), (2, "fail-stop")]
)
def test_asymmetric_predicates_on_commit_protocols_do_too(participants, faults):
    seen = Counter()
    compare_protocol(1, participants, faults, seen, most_states=5_000)
    assert seen["always", "violated"] and seen["eventually", "holds"]


if __name__ == "__main__":
    on_models, on_protocols = Counter(), Counter()
    for seed in range(int(sys.argv[1])):
        for faults in FAULTS:
            compare_model(seed, faults, on_models, most_states=6_000)
        if seed % 10 == 0:
            for setting in [(3, "no-crash"), (2, "crash-restart"), (2, "partition")]:
                compare_protocol(seed, *setting, on_protocols, most_states=20_000)
    print(f"Models: {on_models}\nCommit protocols: {on_protocols}")
