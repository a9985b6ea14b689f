"""Measures the grader: every mutant of a right answer has to lose marks, or be shown to be right.

    python tests/mutation_measure.py [NAME ...] [--sample N] [--seed S] [--workers N]
                                     [--variant K ... | --every-variant]

It mutates each model answer, and the cells in which the `RIGHT` answers of `tests/answers/` differ
from it. `--sample` draws so many of the latter, and leaves all of the model's. A survivor is judged
by `tests/oracles/`. A rule of a protocol also has to pass the checker, as in `dtx mutate`.

The oracles judge the mutants that lose marks too. One in which they find no fault is listed, since
either the mark is wrong or the oracle is too weak.

Results are kept in `.dtx-mutants/` until dtx, the assignment or an oracle changes, so a run that
was stopped goes on where it was. The exit code is 1 unless every survivor is right.
"""

import argparse
import hashlib
import json
import os
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import oracles
from answers import (
    NAMES,
    ROOT,
    Model,
    answers_to,
    answers_to_variants_of,
    assignment_called,
    variants_of,
)

from dtx.cli.mutate import CACHE, cache_in, show_progress
from dtx.formats.text.files import replace_text
from dtx.grading.intake.cells import plan_of
from dtx.grading.mutation import report
from dtx.grading.mutation.measure import (
    MODEL,
    MutantVerdict,
    MutationMeasure,
    mutants_of,
    sample_of,
)
from dtx.grading.mutation.protocol_search import CHECKER
from dtx.grading.notebook import variant_in
from dtx.grading.runner.job import Limits
from dtx.grading.workers import workers

ORACLE_SOURCES = [path.read_text() for path in sorted(Path(oracles.__file__).parent.glob("*.py"))]


def all_mutants(name, variant=0):
    model = Model(name, variant)
    right = answers_to_variants_of(name).right(model) if variant else answers_to(name).RIGHT
    answers = {key: model.handed_in(changes) for key, changes in right.items()}
    return mutants_of(assignment_called(name, variant), answers)


def fault_in(name, folder, mutant):
    """What the oracle finds, from the cache if it is there."""
    cells = [cell for cell in mutant.cells if cell.kind != "test"]
    key = hashlib.sha256(json.dumps([ORACLE_SOURCES, cells, mutant.cell.name]).encode())
    if not (path := folder / name / "oracle" / f"{key.hexdigest()}.txt").exists():
        replace_text(path, oracles.fault_in(name, cells, mutant.cell.name) or "")
    return path.read_text(encoding="utf-8")


def by_oracle(name, folder, mutant):
    """The verdict on a survivor, or None to leave it to the deeper search."""
    if not oracles.has_oracle(name, mutant.cell.name):
        return None
    if fault := fault_in(name, folder, mutant):
        assignment = assignment_called(name, max(variant_in(c.source) for c in mutant.cells))
        model = plan_of(assignment, assignment.notebook).cells
        among_ours = tuple(mutant.cell if c.name == mutant.cell.name else c for c in model)
        is_its_own = bool(fault_in(name, folder, replace(mutant, original=among_ours)))
        return MutantVerdict("wrong", fault, is_its_own)
    if name in oracles.RULES:
        return None
    return MutantVerdict("right", f"The oracle finds no fault on {oracles.INPUTS:,} inputs.")


def measured(name, mutants, pool, folder, variant=0):
    assignment, cache = assignment_called(name, variant), cache_in(folder, name)
    measure = MutationMeasure(assignment, pool, cache, Limits(), show_progress)
    # An oracle makes far more random runs than the deeper search would.
    return measure.run(mutants, partial(by_oracle, name, folder), only=CHECKER)


def show_what_needs_attention(name, verdicts, folder):
    for mutant, verdict in verdicts.items():
        if verdict.kind in ("wrong", "unsettled"):
            print(report.mutant_text(mutant, verdict), end="\n\n")
    lost = [m for m, verdict in verdicts.items() if verdict.kind == "lost marks"]
    judged = [mutant for mutant in lost if oracles.has_oracle(name, mutant.cell.name)]
    passed = [mutant for mutant in judged if not fault_in(name, folder, mutant)]
    for mutant in passed:
        verdict = replace(
            verdicts[mutant], reason=f"{verdicts[mutant].reason} The oracle passes it."
        )
        print(report.mutant_text(mutant, verdict), end="\n\n")
    print(f"The oracles reject {len(judged) - len(passed)} of {len(judged)} that lose marks.")
    print(report.table("question", report.by_question(verdicts)), end="\n\n", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--sample", type=int, metavar="N", help="so many for the other answers")
    parser.add_argument("--seed", type=int, default=0, metavar="S")
    parser.add_argument("--workers", type=int, default=os.cpu_count(), metavar="N")
    parser.add_argument("--variant", type=int, nargs="+", default=[0], metavar="K")
    parser.add_argument("--every-variant", action="store_true", help="all of them but 0")
    options = parser.parse_args()
    if not set(options.names) <= set(NAMES):
        parser.error(f"the assignments are {', '.join(NAMES)}")
    rows = {}
    asked = [
        (name, variant)
        for name in options.names or NAMES
        for variant in (variants_of(name)[1:] if options.every_variant else options.variant)
    ]
    with workers(options.workers, None) as pool:
        for name, variant in asked:
            every = all_mutants(name, variant)
            ours = [mutant for mutant in every if mutant.answer == MODEL]
            others = every[len(ours) :]
            size = len(others) if options.sample is None else options.sample
            drawn = sample_of(others, size, options.seed)
            print(
                f"{name}, variant {variant}: all {len(ours)} mutants of the model answer, "
                f"and {len(drawn)} of the {len(others)} of the other right answers\n",
                flush=True,
            )
            verdicts = measured(name, ours + drawn, pool, ROOT / CACHE, variant)
            show_what_needs_attention(name, verdicts, ROOT / CACHE)
            rows[f"{name} {variant}"] = list(verdicts.values())
    print(report.table("assignment", rows))
    return any(v.kind in ("wrong", "unsettled") for verdicts in rows.values() for v in verdicts)


if __name__ == "__main__":
    sys.exit(main())
