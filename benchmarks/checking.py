"""The checker, beside SPIN, minicheck, the plain search and its own first release."""

import compileall
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from measuring import WORK, Measured, dtx, in_turns, measure, python
from rows import Row, race

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "b55e5eb"


def check(arguments: str, status: int = 0, folder: Path = ROOT) -> Measured:
    """With `python -m`, the package in the folder comes before the one that is installed."""
    return measure(dtx(f"check {arguments}"), folder, status=status)


@contextmanager
def first_release() -> Iterator[Path | None]:
    """Yields a folder with that release's package, or None outside a clone."""
    with tempfile.TemporaryDirectory() as scratch:
        archive = Path(scratch, "dtx.zip")
        command = ["git", "archive", "--output", archive, FIRST_RELEASE, "dtx"]
        if not shutil.which("git") or subprocess.run(command, cwd=ROOT).returncode:
            yield None
            return
        shutil.unpack_archive(archive, scratch)
        compileall.compile_dir(scratch, quiet=1)
        yield Path(scratch)


def against_the_first_release() -> Iterator[Row]:
    with first_release() as folder:
        for work, arguments, status, aim in (
            ("`presumed-abort`, 8 participants", "presumed-abort -n 8", 0, "5×"),
            ("the same, 5, `fail-stop`", "presumed-abort -n 5 --faults fail-stop", 1, "10×"),
            ("`paxos-commit`, 2, `partition`", "paxos-commit --faults partition", 0, "5×"),
        ):
            folders = [ROOT, folder] if folder else [ROOT]
            ours, *before = in_turns(*(partial(check, arguments, status, each) for each in folders))
            yield race(work, ours, aim, FIRST_RELEASE, before[0] if before else "needs a clone")


def large_checks() -> Iterator[Row]:
    for work, arguments, aim in (
        ("`presumed-abort`, 12 participants", "presumed-abort -n 12", "holds"),
        ("`paxos-commit`, 3, `partition`", "paxos-commit -n 3 --faults partition", "holds"),
        ("`paxos-commit`, 3 participants", "paxos-commit -n 3", "holds, 1 GiB"),
        ("two transactions on 3 participants", "examples/two_transactions.py:MODEL", "holds"),
    ):
        result = check(arguments)
        yield Row(f"{work}, {states(result):,} states", result, aim)


def deep_mistakes() -> Iterator[Row]:
    script = ROOT / "tests/deep_mistakes.py"
    for name in measure(python(script)).output.partition("\n\n")[0].splitlines():
        result = measure(python(script, name))
        size = result.output.splitlines()[1]
        yield Row(f"found: {name}; {size}", result, "seconds")


def lamport(managers: int) -> Measured:
    return check(f"lamport -n {managers} --faults no-crash --no-reductions")


def spin(managers: int) -> Measured:
    steps = f"spin -DN={managers} -a two_phase.pml && gcc -O2 -DSAFETY -DNOREDUCE -o pan pan.c"
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copy(WORK / "two_phase.pml", scratch)
        result = measure(["sh", "-c", f"{steps} && ./pan -m1000 -w22"], Path(scratch))
    assert "errors: 0" in result.output, result.output
    return result


def minicheck(managers: int) -> Measured:
    return measure(python(WORK / "two_phase_minicheck.py", managers))


def states(result: Measured) -> int:
    return int(re.findall(r"([\d,]+) states(?! so far)", result.output)[0].replace(",", ""))


def rows() -> Iterator[Row]:
    has_spin = bool(shutil.which("spin") and shutil.which("gcc"))
    contestants = [partial(lamport, 8), partial(check, "lamport -n 10 --faults no-crash")]
    eight, ten, *spun = in_turns(*contestants, *[partial(spin, 8)] * has_spin, rounds=5)
    by_spin = spun[0] if spun else "install spin and gcc"
    by_minicheck = minicheck(8) if find_spec("minicheck") else "pip install minicheck"
    for peer in (by_spin, by_minicheck):
        assert isinstance(peer, str) or states(peer) == states(eight), "It is not the same work."
    work = f"`lamport`, 8 managers, no reductions, {states(eight):,} states"
    yield race(work, eight, "3×, 300 MiB", "SPIN, with its compile", by_spin)
    yield race("the same", eight, "10×", "minicheck", by_minicheck)
    yield race("`lamport`, 10 managers, with reductions", ten, "over 1×", "SPIN on 8", by_spin)

    (three,) = in_turns(partial(check, "presumed-abort -n 3"))
    copying = measure(python(WORK / "copying.py", 3), stop_after=150 * three.seconds)
    work = "`presumed-abort`, all properties, 3 participants"
    yield race(work, three, "100×, 1 s", "copying at every step", copying)
    (wrong,) = in_turns(partial(measure, python(WORK / "wrong_rule.py")))
    yield Row("a wrong rule, from call to diagram", wrong, "0.3 s")
    yield Row("`three-phase`, 3 participants", check("three-phase -n 3", status=1), "10 s")
    work = "`paxos-commit`, 2 participants, 3 acceptors, 2 ballots"
    yield Row(work, check("paxos-commit"), "60 s")
    yield from against_the_first_release()
    yield from large_checks()
    yield from deep_mistakes()
