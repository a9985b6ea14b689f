"""No story or scenario that a handout prints may answer its question "break this"."""

import ast
import contextlib
import re

import pytest
from answers import NAMES, Model, variants_of
from marking import marked
from tiers import sampled

from dtx.grading.questions.findings import NotYet

pytestmark = pytest.mark.slow

TASKS = {
    "deadlock": "phantom_story",
    "presumed-commit": "hasty_scenario",
    "replicas": "backward_story",
    "site-restart": "shortcut_story",
    "termination": "hasty_scenario",
}


def literals_in(source):
    """Each string and dictionary that is written out in some code."""
    with contextlib.suppress(SyntaxError):
        for node in ast.walk(ast.parse(source)):
            with contextlib.suppress(ValueError):
                if isinstance(node, ast.Dict | ast.Constant):
                    yield ast.literal_eval(node)


def printed_in(handout, scope):
    """What a student could paste: literals, code in the text, and the notebook's variables."""
    found = [value for name, value in scope.items() if not name.startswith("_")]
    for cell in handout.cells:
        if cell.cell_type == "code":
            found += literals_in(cell.source)
        else:
            for span in re.findall(r"`([^`]+)`", cell.source):
                found += [span, *literals_in(span)]
    faults = [{"fault": [each]} for each in found if isinstance(each, dict)]
    return [each for each in found + faults if isinstance(each, str | dict) and each]


def test_each_such_question_is_listed():
    asking = {n for n in NAMES if re.search(r"breaks\w*\(", str(Model(n).handout().cells))}
    assert asking == set(TASKS)


@pytest.mark.parametrize(
    ("name", "variant"), sampled([(n, k) for n in TASKS for k in variants_of(n)], 4)
)
def test_nothing_that_is_printed_answers_the_question(name, variant):
    _, scope = marked(name, questions=[], variant=variant)

    def is_an_answer(value):
        scope[TASKS[name]] = lambda: value
        try:
            scope["tasks"].require(TASKS[name])
        except NotYet:
            return False
        return True

    assert is_an_answer(scope[TASKS[name]]())
    assert list(filter(is_an_answer, printed_in(Model(name, variant).handout(), scope))) == []
