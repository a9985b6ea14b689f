"""`dtx sheet`"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dtx.cli import exits
from dtx.cli.answer_files import require_out_of_reach
from dtx.core.errors import DtxError, counted, listed
from dtx.course.problems.sheet import ProblemSheet, choose_problems
from dtx.course.problems.topics import TOPICS, topic_name
from dtx.formats.settings import NO_BOOK, TEXTBOOKS, chosen_textbook, textbook_name
from dtx.formats.text.files import replace_text

_SHORT_SEED = 12


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--seed", required=True, metavar="S", help="any number or words; it decides the problems"
    )
    parser.add_argument(
        "--out", required=True, type=Path, metavar="DIR", help="for sheet.html and solutions.html"
    )
    parser.add_argument("--exam", action="store_true", help="add marks, and room to answer")
    parser.add_argument(
        "--topics",
        nargs="+",
        action="extend",
        metavar="TOPIC",
        help=f"any of: {', '.join(TOPICS)} (default all)",
    )
    parser.add_argument(
        "--count", type=int, metavar="N", help="how many problems (default one for each topic)"
    )
    books = ", ".join([*TEXTBOOKS, NO_BOOK])
    parser.add_argument(
        "--textbook", metavar="BOOK", help=f"whose words and rules: {books} (default from dtx.toml)"
    )
    parser.add_argument("--title", metavar="TEXT", help="the heading of the first page")


def main(options: Namespace) -> int:
    if not (seed := options.seed.strip()):
        raise DtxError("The seed is empty. Give a number, or some words.")
    require_out_of_reach(options.out)
    topics, book = _topics(options.topics), _book(options.textbook)
    count = len(topics) if options.count is None else options.count
    if options.topics and 0 < count < len(topics):
        raise DtxError(f"--count {count} would leave out some of the {len(topics)} topics given.")
    title = options.title or f"Distributed transactions: {'exam' if options.exam else 'problems'}"
    problems = choose_problems(seed, topics, count, book, options.exam)
    sheet = ProblemSheet(title, problems, options.exam)
    pages = {"sheet.html": sheet.questions_page(), "solutions.html": sheet.solutions_page()}
    for name, page in pages.items():
        replace_text(options.out / name, page)

    marks = f", {sheet.marks} marks" if options.exam else ""
    print(f"Sheet {sheet.code}: {counted(count, 'problem')}{marks}; textbook: {book or NO_BOOK}.")
    print(f"Wrote {listed(str(options.out / name) for name in pages)}.")
    if options.exam and len(seed) < _SHORT_SEED:
        print("Whoever guesses the seed can print the solutions. For a real exam, use a long one.")
    return exits.FINE


def _topics(typed: list[str] | None) -> list[str]:
    if typed is None:
        return list(TOPICS)
    names = [topic_name(word) for words in typed for word in words.split(",") if word.strip()]
    if not names:
        raise DtxError(f"--topics names no topic. Choose from: {', '.join(TOPICS)}.")
    if repeated := [name for name in TOPICS if names.count(name) > 1]:
        raise DtxError(f"--topics has {repeated[0]} twice. For more problems, give --count.")
    return names


def _book(typed: str | None) -> str | None:
    book = chosen_textbook() if typed is None else textbook_name(typed)
    return None if book == NO_BOOK else book
