"""The chapters as a reader meets them. `test_browser.py` runs each in JupyterLab too."""

import re
import subprocess
import sys

import nbformat
import pytest
from answers import NAMES, ROOT
from servers import needs_postgres

from dtx import load_protocol

pytestmark = pytest.mark.slow

CHAPTERS = sorted(ROOT.glob("notebooks/*.ipynb"))
START = nbformat.read(CHAPTERS[0], 4)

# Each cell is run twice, and has to show the same both times. A lone search changes nothing, and
# is left to the browser tests.
TWICE = """
import json, re, sys
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output

shell = InteractiveShell.instance()
shell.display_formatter.active_types = ["text/plain"]
for cell in json.load(open(sys.argv[1], encoding="utf-8"))["cells"]:
    shown, source = [], "".join(cell["source"])
    only_searches = re.fullmatch(r"(check|\\w+_chart|compare_replication)\\(.*\\)", source)
    for _ in range(2 * (cell["cell_type"] == "code" and not only_searches)):
        with capture_output() as output:
            result = shell.run_cell(source)
        assert result.success, (source, output.stdout)
        shown.append((output.stdout, repr(result.result)))
    assert shown[:1] == shown[1:], (source, *shown)
"""


@pytest.mark.parametrize(
    "path", [*CHAPTERS[:-1], pytest.param(CHAPTERS[-1], marks=needs_postgres)], ids=lambda p: p.stem
)
def test_every_cell_can_be_run_twice(path, tmp_path):
    command = [sys.executable, "-c", TWICE, path]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert finished.returncode == 0, finished.stderr[-3000:]


def test_the_start_page_has_a_time_for_every_chapter_and_assignment():
    timed = re.findall(
        r"([\w-]+)\.ipynb\) \|.*\| [\d½]+(?: to \d)? (?:min|hours) \|", START.cells[0].source
    )
    assert sorted(timed) == sorted([*(path.stem for path in CHAPTERS[1:]), *NAMES])


def test_the_glossary_has_the_books_own_words():
    books = [
        load_protocol(name).words for name in ("ramakrishnan", "coulouris", "connolly", "ullman")
    ]
    rows = re.findall(r"^\| the message `(\w+)` \| (.*) \|$", START.cells[-1].source, re.M)
    assert len(rows) == 7
    assert all(words.split(" | ") == [book.message(kind) for book in books] for kind, words in rows)


def test_each_term_of_the_glossary_is_in_the_chapter_that_it_names():
    rows = re.findall(r"^\| ([^|]+) \|[^|]+\| (\d+) \|$", START.cells[-1].source, re.M)
    texts = [
        " ".join(" ".join(c.source for c in nbformat.read(p, 4).cells).lower().split())
        for p in CHAPTERS
    ]
    terms = [(term.lower(), int(chapter)) for words, chapter in rows for term in words.split(", ")]
    assert len(terms) > 20 and [each for each in terms if each[0] not in texts[each[1]]] == []
