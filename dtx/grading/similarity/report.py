"""Writes `similar.csv` and `similar.html`: the pairs of submissions that are worth a look."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import networkx

from dtx.core.errors import counted, listed, shortened
from dtx.diagrams import markup as look
from dtx.diagrams.markup import Markup, joined, tag
from dtx.diagrams.page import page
from dtx.formats.text.files import replace_text
from dtx.grading.assignment import Assignment
from dtx.grading.results.table import write_csv
from dtx.grading.similarity.pairs import SimilarPair, Spans, TraitSpan, similar_pairs, trait_of
from dtx.grading.similarity.traits import COMMENT, NAME, STRUCTURE, Trait
from dtx.grading.similarity.work import MOST_IN_ALL, MOST_OF_ONE_TEXT, OwnWork
from dtx.grading.titles import titles_of

PAIRS_SHOWN = 200
_MOST_QUOTED = 5
_MOST_LINES = 80
_LONGEST_LINE = 300
_NOT_PROOF = (
    "A pair here is a reason to look, not proof. Students who had the same tutor, book or "
    "assistant may write alike, and nothing here says who wrote first. No mark has been changed."
)
_STYLE = Markup(
    "body{max-width:90em}.sides{width:100%;table-layout:fixed;border-collapse:collapse}"
    f".sides td,.sides th{{vertical-align:top;padding:4px 8px;border:1px solid {look.PALE_GREY}}}"
    "pre{white-space:pre-wrap;overflow-wrap:anywhere;margin:0;font-size:13px}"
    f"mark{{color:{look.INK}}}.{STRUCTURE}{{background:#dbe9fb}}"
    f".{COMMENT},.{NAME}{{background:{look.PALE_AMBER};font-weight:bold}}"
)


class _Told(NamedTuple):
    pair: SimilarPair
    sentences: list[str]
    group: int
    """Pairs that are linked through a student have the same number."""


def write_similar(
    out: Path,
    assignment: Assignment,
    work: Mapping[str, OwnWork],
    course: Path = Path(),
    unread: Sequence[str] = (),
) -> int:
    """Write `similar.csv` and `similar.html` in the folder `out`, and return the number of pairs.

    Args:
        work: One entry for each submission, under the label that is to be shown.
        course: The folder whose `notebooks/` anyone may follow, as they may dtx's own chapters.
        unread: The labels of those who handed in something that could not be compared.
    """
    pairs = similar_pairs(assignment, work, course)
    linked = networkx.connected_components(networkx.Graph([pair.students for pair in pairs]))
    group = {student: number for number, each in enumerate(linked, 1) for student in each}
    titles = {question: title.text for question, title in titles_of(assignment).items()}
    told = [_Told(p, list(_in_words(p, work, titles)), group[p.students[0]]) for p in pairs]
    _write_table(out / "similar.csv", told)
    sections = _sections(told, work, unread)
    replace_text(out / "similar.html", page(f"{assignment.name}: similar submissions", *sections))
    return len(pairs)


def _write_table(path: Path, told: Sequence[_Told]) -> None:
    rows = (
        [*pair.students, f"{pair.strength:.1f}", group, " ".join(sentences)]
        for pair, sentences, group in told
    )
    write_csv(path, [["student", "other_student", "strength", "linked_set", "shared"], *rows])


def _in_words(
    pair: SimilarPair, work: Mapping[str, OwnWork], titles: Mapping[str, str]
) -> Iterator[str]:
    first, spans = work[pair.students[0]], pair.spans[0]

    def rarity(traits: Sequence[Trait]) -> str:
        others = sorted(pair.holders[trait] - 2 for trait in traits)
        typical = others[len(others) // 2]
        return f"also in {counted(typical, 'other submission')}" if typical else "only in these two"

    def quoted(span: TraitSpan) -> str:
        words = first.code[span.code].text[span.start : span.end].replace("#", " ").split()
        return shortened(" ".join(words), 120)

    for span, traits in _merged(spans, COMMENT)[:_MOST_QUOTED]:
        yield f'The same words in a comment or message ({rarity(traits)}): "{quoted(span)}".'
    if names := sorted((t for t in spans if t.kind == NAME), key=lambda t: (pair.holders[t], t)):
        spelt = listed(quoted(spans[name][0]) for name in names[: 2 * _MOST_QUOTED])
        noun = "name" if len(names) == 1 else "names"
        yield f"The same unusual {noun} ({rarity(names)}): {spelt}."
    for mistake in first.mistakes:
        if (trait := trait_of(mistake)) in spans:
            title = titles.get(mistake.question, mistake.question)
            advice = shortened(mistake.advice, 200)
            yield f'The same mistake in "{title}" ({rarity([trait])}), with the advice: "{advice}"'
    if runs := _merged(spans, STRUCTURE):
        places = list(dict.fromkeys(first.code[span.code].name for span, _ in runs))
        how_rare = rarity([trait for _, traits in runs for trait in traits])
        yield (
            f"The same unusual code, apart from names and layout ({how_rare}): "
            f"{counted(len(runs), 'passage')} in {listed(places[: 2 * _MOST_QUOTED])}."
        )


def _merged(spans: Spans, kind: str) -> list[tuple[TraitSpan, list[Trait]]]:
    """Join the traits of one kind where they overlap."""
    merged: list[tuple[TraitSpan, list[Trait]]] = []
    for span, trait in sorted(
        (s, t) for t, where in spans.items() if t.kind == kind for s in where
    ):
        if merged and (last := merged[-1][0]).code == span.code and span.start <= last.end:
            merged[-1] = last._replace(end=max(last.end, span.end)), merged[-1][1]
            merged[-1][1].append(trait)
        else:
            merged.append((span, [trait]))
    return merged


def _sections(
    told: Sequence[_Told], work: Mapping[str, OwnWork], unread: Sequence[str]
) -> Iterator[Markup]:
    yield tag("style", _STYLE)
    found = f"{counted(len(told), 'pair')} with" if told else "No pair has"
    yield tag("p", f"{counted(len(work), 'submission')}. {found} something unusual in common.")
    if unread:
        why = "No notebook of theirs could be used, and grades.csv says why."
        yield tag("p", tag("strong", f"Not compared: {listed(sorted(unread))}."), f" {why}")
    if cut_short := sorted(student for student in work if work[student].is_cut_short):
        limits = f"{MOST_OF_ONE_TEXT:,} characters of a cell or file, and {MOST_IN_ALL:,} in all"
        yield tag("p", f"Only {limits}, are compared. There is more from {listed(cut_short)}.")
    if not told:
        yield tag("p", "That is no proof that nobody copied: a copy of a usual answer is not seen.")
        return
    yield tag("p", tag("strong", _NOT_PROOF))
    yield tag(
        "p",
        "What is in the handout, the model answer or the course, or is common in this class, is "
        "not counted. A strength of 1 is just enough to be listed. Marked below: ",
        tag("mark", "the same words or names", class_=NAME),
        " and ",
        tag("mark", "the same code, apart from names and layout", class_=STRUCTURE),
        ".",
    )
    yield _contents(told)
    for number, (pair, sentences, _) in enumerate(told[:PAIRS_SHOWN], 1):
        title = f"Pair {number}: {listed(pair.students)} (strength {pair.strength:.1f})"
        yield tag("h2", title, id=f"pair-{number}")
        yield tag("ul", *(tag("li", sentence) for sentence in sentences))
        yield _side_by_side(pair, work)
    if len(told) > PAIRS_SHOWN:
        yield tag("p", f"These are the strongest {PAIRS_SHOWN} pairs. similar.csv has them all.")


def _contents(told: Sequence[_Told]) -> Markup:
    rows = [tag("tr", tag("th", "Linked set"), tag("th", "Submissions"), tag("th", "Pairs"))]
    numbered = sorted(enumerate(told, 1), key=lambda each: each[1].group)
    for group, members in groupby(numbered, key=lambda each: each[1].group):
        pairs = {number: each.pair for number, each in members}
        students = sorted({student for pair in pairs.values() for student in pair.students})
        links = (joined(tag("a", n, href=f"#pair-{n}"), " ") for n in pairs if n <= PAIRS_SHOWN)
        rows.append(tag("tr", tag("td", group), tag("td", listed(students)), tag("td", *links)))
    return tag("table", *rows)


def _side_by_side(pair: SimilarPair, work: Mapping[str, OwnWork]) -> Markup:
    """A row for each cell or file in which either has something marked."""
    sides = [
        (work[student], spans) for student, spans in zip(pair.students, pair.spans, strict=True)
    ]
    marks = [_marks(*side) for side in sides]
    marked = [w.code[i].name for (w, _), m in zip(sides, marks, strict=True) for i in sorted(m)]
    wrong = [f"{m.question}-answer" for m in sides[0][0].mistakes if trait_of(m) in pair.holders]
    answers = {code.name for each, _ in sides for code in each.code} & set(wrong)
    rows = [tag("tr", *(tag("th", student) for student in pair.students))]
    for name in dict.fromkeys([*marked, *sorted(answers)]):
        cells = []
        for (each, _), kinds in zip(sides, marks, strict=True):
            named = [index for index, code in enumerate(each.code) if code.name == name]
            shown = [index for index in named if index in kinds or len(named) == 1]
            listings = [_listing(each.code[i].text, kinds.get(i)) for i in shown]
            cells.append(tag("td", *([tag("small", name), *listings] if listings else [])))
        rows.append(tag("tr", *cells))
    return tag("table", *rows, class_="sides")


def _marks(work: OwnWork, spans: Spans) -> dict[int, list[str]]:
    """Return, for each cell or file with a shared trait, the kind of trait at each character."""
    marks: dict[int, list[str]] = {}
    for kind in (STRUCTURE, COMMENT, NAME):
        for (index, start, end), _ in _merged(spans, kind):
            if index not in marks:
                marks[index] = [""] * len(work.code[index].text)
            marks[index][start:end] = [kind] * (end - start)
    return marks


def _listing(text: str, kinds: Sequence[str] | None) -> Markup:
    """Of a long text, only the first lines that are marked."""
    lines, start = [], 0
    for line in text.split("\n"):
        lines.append((line, kinds[start : start + len(line)] if kinds else [""] * len(line)))
        start += len(line) + 1
    shown = lines
    if len(lines) > _MOST_LINES:
        shown = [(line, of) for line, of in lines if any(of) or not kinds][:_MOST_LINES]
    parts: list[object] = []
    for line, of in shown:
        for kind, run in groupby(zip(line[:_LONGEST_LINE], of, strict=False), lambda c: c[1]):
            piece = "".join(character for character, _ in run)
            parts.append(tag("mark", piece, class_=kind) if kind else piece)
        parts.append(" ...\n" if len(line) > _LONGEST_LINE else "\n")
    left_out = f"({counted(len(lines) - len(shown), 'more line')})" if shown != lines else ""
    return tag("pre", *parts, left_out)
