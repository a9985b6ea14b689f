"""The checker against the plain search, with and without its reductions."""

from collections import Counter

import pytest
from generated import generated
from plain_search import PlainSearch, undecided, unforgotten

from dtx import check, load_trace

SETTINGS = [(1, "crash-restart", 50), (2, "no-crash", 40), (2, "crash-restart", 16)]


@pytest.mark.parametrize(("participants", "faults", "count"), SETTINGS)
def test_same_verdicts_and_equally_short_runs(participants, faults, count, tmp_path):
    seen = Counter()
    for seed in range(count):
        protocol = generated(seed)
        plain = PlainSearch(protocol, participants, crashes=faults == "crash-restart")
        if plain.shortest_unsafe:
            expected = {"agreement,validity": True}
        else:
            expected = {
                "agreement,validity": False,
                "termination": plain.can_stay_for_ever(undecided),
                "forgetting": plain.can_stay_for_ever(unforgotten),
            }
        for properties, violated in expected.items():
            seen[properties, violated] += 1
            for reductions in (True, False):
                result = check(
                    protocol,
                    participants,
                    faults=faults,
                    properties=properties,
                    reductions=reductions,
                )
                assert result.verdict == ("violated" if violated else "holds"), (seed, properties)
                if plain.shortest_unsafe:
                    assert len(result.trace) == plain.shortest_unsafe, seed
                elif faults == "no-crash" and not reductions:
                    assert result.states == len(plain.depth), seed
                if violated:
                    result.trace.save(tmp_path / "run.json")
                    replayed = load_trace(tmp_path / "run.json").replay(protocol)
                    assert replayed.violation == result.trace.violation, seed
                    assert replayed.steps == result.trace.steps, seed
    assert len(seen) == 6, f"some verdict never came up: {seen}"
