"""`dtx mutate`"""

import json
import os
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from nbformat import NotebookNode

from dtx.cli import exits
from dtx.cli.grade import MAX_JOBS
from dtx.core.errors import DtxError, counted
from dtx.formats.text.files import read_text, replace_text
from dtx.grading.assignment import Assignment, load_assignment, require_gradable
from dtx.grading.intake.cells import has_answers, plan_of
from dtx.grading.mutation import report
from dtx.grading.mutation.measure import MODEL, MutationMeasure, mutants_of, sample_of
from dtx.grading.notebook import parse_notebook
from dtx.grading.results.result_cache import ResultCache
from dtx.grading.runner.job import Limits
from dtx.grading.workers import workers

CACHE = Path(".dtx-mutants")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("assignment", help="NAME, for solutions/NAME/NAME.ipynb")
    add("--answers", nargs="+", default=[], metavar="NOTEBOOK", help="more right answers to mutate")
    add(
        "--question",
        action="append",
        default=[],
        metavar="ID",
        help="only this test cell's mutants",
    )
    add("--sample", type=int, metavar="N", help="grade only so many mutants, drawn at random")
    add("--seed", type=int, default=0, metavar="S", help="for the sample (default 0)")
    add(
        "--workers",
        "--jobs",
        type=int,
        default=min(os.cpu_count() or 1, 8),
        metavar="N",
        help="how many to grade at once (default: one for each core, up to 8)",
    )
    add(
        "--seconds",
        type=float,
        default=Limits().seconds,
        metavar="S",
        help="as for dtx grade; with less, a mutant that loops for ever is stopped sooner",
    )
    add("--json", action="store_true", help="print one JSON object")


def main(options: Namespace) -> int:
    _require_sensible(options)
    require_gradable(assignment := load_assignment(Path(), options.assignment))
    answers = {name: _read_answer(assignment, name) for name in options.answers}
    every = mutants_of(assignment, answers, options.question)
    if not every:
        raise DtxError(f"The solution regions of {assignment.name} have nothing to mutate.")
    mutants = sample_of(every, options.sample or len(every), options.seed)
    if not options.json:
        sampled = f", of which {len(mutants):,} are drawn" if len(mutants) < len(every) else ""
        print(f"{counted(len(every), 'mutant')}{sampled}.\n", flush=True)
    with workers(options.workers, None) as pool:
        cache, limits = cache_in(CACHE, assignment.name), Limits(options.seconds)
        measure = MutationMeasure(assignment, pool, cache, limits, show_progress)
        measure.require_full_marks({MODEL: assignment.notebook, **answers})
        verdicts = measure.run(mutants)
    print(json.dumps(report.as_data(verdicts)) if options.json else report.as_text(verdicts))
    for gap in sorted(measure.unconfined):
        print(f"Warning: the mutants were not confined. {gap}", file=sys.stderr)
    kinds = {verdict.kind for verdict in verdicts.values()}
    if "wrong" in kinds:
        return exits.FOUND_SOMETHING
    return exits.INCOMPLETE if "unsettled" in kinds else exits.FINE


def cache_in(folder: Path, assignment: str) -> ResultCache:
    """Return an assignment's cache. Git is to ignore it, since findings quote hidden cases."""
    replace_text(folder / ".gitignore", "*\n")
    return ResultCache(folder / assignment, assignment)


def show_progress(stage: str, done: int, total: int) -> None:
    """Keep a count on the terminal's last line. A log gets a line for each hundred jobs."""
    line = f"Grading {stage}: {done:,} of {total:,}"
    if sys.stderr.isatty():
        print(" " * len(line) if done == total else line, end="\r", file=sys.stderr, flush=True)
    elif done % 100 == 0:
        print(line, file=sys.stderr, flush=True)


def _read_answer(assignment: Assignment, name: str) -> NotebookNode:
    notebook = parse_notebook(read_text(Path(name)).encode(), name)
    if not has_answers(assignment, notebook):
        raise DtxError(f"{name} is not an answer to {assignment.name}.")
    try:
        plan_of(assignment, notebook)
    except DtxError as error:
        raise DtxError(f"{name} cannot be graded. {error}") from None
    return notebook


def _require_sensible(options: Namespace) -> None:
    if not 1 <= options.workers <= MAX_JOBS:
        raise DtxError(f"--workers must be from 1 to {MAX_JOBS}, not {options.workers}.")
    if options.sample is not None and options.sample < 1:
        raise DtxError(f"--sample must be 1 or more, not {options.sample}.")
    if not 0.1 <= options.seconds <= 10**5:
        raise DtxError(f"--seconds must be from 0.1 to 100,000, not {options.seconds:g}.")
