"""Prints the tables of speed in docs/figures.md: python benchmarks/run.py [PART ...]

The parts are checking, grading, growing and starting. Grading takes about an hour, and is the
longest by far.
"""

import compileall
import os
import platform
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import checking
import grading
from measuring import WORK, dtx, in_turns, measure, python
from rows import HEAD, Row, growth, race


def growing() -> Iterator[Row]:
    for work, script, size, *more in (
        ("5,000 transfers on four sites, simulated and judged", "transfers.py", 5_000),
        ("20,000 waits-for edges in cycles of 10, found and broken", "waits.py", 20_000, 10),
    ):
        runs = (partial(measure, python(WORK / script, n, *more)) for n in (size, size // 10))
        yield growth(work, *in_turns(*runs))


def starting() -> Iterator[Row]:
    commands = (python("-c", "import dtx"), dtx("--help"), python("-c", "import networkx"))
    imported, helped, peer = in_turns(*(partial(measure, each) for each in commands), rounds=9)
    yield race("`import dtx`", imported, "0.2 s", "`import networkx`", peer)
    yield race("`dtx --help`", helped, "0.2 s", "the same", peer)


PARTS = {
    "checking": checking.rows,
    "grading": grading.rows,
    "growing": growing,
    "starting": starting,
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(__doc__)
    compileall.compile_dir(Path(__file__).parents[1] / "dtx", quiet=1)  # as an install does
    print(f"{platform.system()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print(HEAD, flush=True)
    for part in sys.argv[1:] or PARTS:
        for row in PARTS[part]():
            print(row, flush=True)
