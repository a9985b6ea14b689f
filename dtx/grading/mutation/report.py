"""Says what became of the mutants, as text and as data."""

import difflib
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from dtx.grading.mutation.measure import Mutant, MutantVerdict

Verdicts = Mapping[Mutant, MutantVerdict]
_KINDS = ("lost marks", "right", "wrong", "unsettled")


def counts(verdicts: Iterable[MutantVerdict]) -> dict[str, int]:
    """Return how many mutants there are, and how many have each kind of verdict."""
    kinds = Counter[str](verdict.kind for verdict in verdicts)
    return {"mutants": kinds.total(), **{kind: kinds[kind] for kind in _KINDS}}


def by_question(verdicts: Verdicts) -> dict[str, list[MutantVerdict]]:
    """Return the verdicts on the mutants of each question."""
    grouped: dict[str, list[MutantVerdict]] = {}
    for mutant, verdict in verdicts.items():
        grouped.setdefault(mutant.question.name, []).append(verdict)
    return grouped


def table(heading: str, rows: Mapping[str, list[MutantVerdict]]) -> str:
    """Return a table with the counts of each row, and their sums."""
    everything = [verdict for verdicts in rows.values() for verdict in verdicts]
    width, columns = max(map(len, [heading, *rows, "in all"])), ("mutants", *_KINDS)
    lines = ["  ".join([heading.ljust(width), *columns])]
    for name, verdicts in [*rows.items(), ("in all", everything)]:
        numbers = (f"{number:{len(column)},}" for column, number in counts(verdicts).items())
        lines.append("  ".join([name.ljust(width), *numbers]))
    return "\n".join(lines)


def diff_of(mutant: Mutant) -> list[str]:
    """Return the lines that were taken out, and those that were put in."""
    old, new = mutant.cell.source.splitlines(), mutant.mutation.source.splitlines()
    lines = list(difflib.unified_diff(old, new, n=1, lineterm=""))[2:]
    return [line for line in lines if not line.startswith("@@") and "SOLUTION" not in line]


def mutant_text(mutant: Mutant, verdict: MutantVerdict) -> str:
    """Return a mutant's verdict, place and change, and the reason for the verdict."""
    where = f"line {mutant.mutation.line} of {mutant.cell.name} in {mutant.answer}"
    heading = f"{verdict.kind.capitalize()}: {where} ({mutant.mutation.operator})"
    return "\n    ".join([heading, *diff_of(mutant), verdict.reason])


def as_text(verdicts: Verdicts) -> str:
    """Return each survivor, with the wrong ones last, and then the table of questions."""
    survivors = [
        mutant_text(mutant, verdict)
        for kind in ("right", "unsettled", "wrong")
        for mutant, verdict in verdicts.items()
        if verdict.kind == kind
    ]
    return "\n\n".join([*survivors, table("question", by_question(verdicts))])


def as_data(verdicts: Verdicts) -> dict[str, Any]:
    """Return the counts for each question, and each survivor, for JSON."""

    def keyed(some: Iterable[MutantVerdict]) -> dict[str, int]:
        return {name.replace(" ", "_"): number for name, number in counts(some).items()}

    survivors = [
        {
            "question": mutant.question.name,
            "answer": mutant.answer,
            "cell": mutant.cell.name,
            "line": mutant.mutation.line,
            "operator": mutant.mutation.operator,
            "diff": diff_of(mutant),
            "verdict": verdict.kind,
            "reason": verdict.reason,
        }
        for mutant, verdict in verdicts.items()
        if verdict.kind != "lost marks"
    ]
    questions = {name: keyed(some) for name, some in by_question(verdicts).items()}
    return {**keyed(verdicts.values()), "questions": questions, "survivors": survivors}
