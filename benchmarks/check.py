"""Prints the checker's figures in docs/figures.md: python benchmarks/check.py"""

import time

from dtx import check

CASES = [
    ("presumed-abort", 2, "crash-restart"),
    ("two-phase", 2, "crash-restart"),
    ("lamport", 5, "no-crash"),
]


def measure(name: str, participants: int, faults: str, reductions: bool) -> tuple[int, float]:
    began = time.perf_counter()
    result = check(name, participants, faults=faults, reductions=reductions, progress=False)
    assert result.verdict == "holds", result
    return result.states, time.perf_counter() - began


if __name__ == "__main__":
    check("two-phase", 1)  # so that the first case does not pay for the imports
    print("| Check | States | Without reductions | Speed-up |\n|---|---|---|---|")
    for case in CASES:
        (states, seconds), (all_states, all_seconds) = (measure(*case, r) for r in (True, False))
        print(
            f"| `{case[0]}`, {case[1]} participants, `{case[2]}` | {states:,} ({seconds:.1f} s) "
            f"| {all_states:,} ({all_seconds:.1f} s) | {all_seconds / seconds:.1f} times |"
        )
