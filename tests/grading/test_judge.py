"""The judge runs none of a student's code, so whatever a worker says is only another answer."""

import json
from pathlib import Path

import pytest
from answers import Model, cell_of
from generated_class import rows_of
from marking import assignment_called
from nbformat.v4 import new_code_cell
from small_assignment import (
    JUDGED,
    PLAIN,
    RIGHT,
    SETUP,
    WRONG,
    handed_in,
    job_of,
    outcome_of,
    small,
    write_course,
)

from dtx.cli.main import main
from dtx.grading.runner import supervisor

pytestmark = pytest.mark.slow

GRADE = ["grade", "small", "class", "--out", "marks", "--no-gradebook"]
FIND_THE_LINE = """
import gc, json, os
(line,) = [each for each in gc.get_objects() if type(each).__name__ == "JudgeLine"]
"""


@pytest.fixture(scope="module", autouse=True)
def _no_process_is_kept():
    yield
    supervisor.shut_down()


def blank_recovery_with(code):
    notebook = Model("recovery").handout()
    answer = cell_of(notebook, "inquiry-answer")
    answer.source += f"\nimport sys; print('It runs.', file=sys.stderr)\n{code}"
    return supervisor.mark(job_of(assignment_called("recovery"), notebook))


@pytest.mark.parametrize(
    "cheat",
    [
        "import dtx.grading.questions.rule_sets as m; m.next = lambda *a: None",
        "Marker.grade = Marker.require = lambda *a, **k: None",
        "import dtx.grading.questions.trials as t; t.Trials.first_finding = lambda *a: None",
        "import os\nfor p in ('../events', '../../events'):\n"
        "    try: open(p, 'a').write('[1]\\n{\"done\": true}\\n')\n    except OSError: pass\n"
        "os._exit(0)",
        FIND_THE_LINE + "line.send('test', 'whole-protocol', 15)",
        FIND_THE_LINE + "line.send('reply', {'score': 15, 'finding': None})",
    ],
    ids=["patches-a-module", "patches-the-marker", "patches-trials", "events", "score", "reply"],
)
def test_a_blank_handout_with_a_cheat_earns_nothing(cheat):
    outcome = blank_recovery_with(cheat)
    assert outcome.is_final and not any(outcome.scores.values())
    assert outcome.problem or "stderr" in str(outcome.repairs)


def with_a_marker(answer, tried):
    """Mark the class Restart, and return its score."""
    setup = f"""
from dtx import CommitProtocol, Model, Node, always, eventually
from dtx.grading import Marker, Rule, given
{tried}
"""
    test = "marker.require('Restart')\nmarker.grade('Restart', checked=[1])"
    assignment = small(setup, "class Restart:\n    pass", q=test)
    assert job_of(assignment, assignment.notebook).plain == ()
    outcome = outcome_of(answer, assignment)
    assert (outcome.problem, outcome.errors) == ("", [])
    return outcome.scores["q"]


ON_A_PROTOCOL = """
from dtx.commit.presumed_abort import Coordinator, Participant
in_doubt = {"fault": [{"crash": "P1", "after": "send yes"}]}
rules = {"Restart": Rule("participant", "recover", [in_doubt])}
marker = Marker(CommitProtocol(Coordinator, Participant), "presumed-abort", rules, globals())
"""
RESTART = """
class Restart(Node):
    def recover(self):
        if "commit" in self.log:
            self.state = "committed"
            self.decide("commit")
        elif "abort" in self.log or "prepare" not in self.log:
            self.state = "aborted"
            self.decide("abort")
        else:
            self.state = "prepared"
"""
ON_A_MODEL = """
@given
class Shop(Node):
    def start(self):
        self.log.force("order")
    def on_timeout(self):
        if "order" in self.log:
            self.send("Store", "order")

@given
class Store(Node):
    has_shipped = False
    def on_order(self, message):
        if not self.has_shipped:
            self.log.force("ship")
            self.has_shipped = True

shop = Model({"Shop": Shop, "Store": Store}, properties=[
    always("once", lambda sites: len(sites["Store"].log) <= 1),
    eventually("ships", lambda s: "order" not in s["Shop"].log or "ship" in s["Store"].log),
])
marker = Marker(shop, None, {"Restart": Rule("Store", "recover")}, globals())
"""


@pytest.mark.parametrize(
    ("value", "score"),
    [("'ship' in self.log", 10), ("list(self.log)", 10), ("False", 0), ("True", 0)],
)
def test_the_rule_of_a_model_is_judged(value, score):
    answer = f"class Restart(Store):\n    def recover(self):\n        self.has_shipped = {value}"
    assert with_a_marker(answer, ON_A_MODEL) == score


def lying(change):
    """A right answer, with a worker that alters what its `recover` is said to have done."""
    code = f"""{RESTART}{FIND_THE_LINE}
honest = line.operations["respond"]
def respond(*request):
    reply = honest(*request)
    effects = reply["effects"] = [list(each) for each in reply["effects"]]
    {change}
    return reply
line.operations["respond"] = respond
"""
    return with_a_marker(code, ON_A_PROTOCOL)


def test_a_worker_that_tells_the_truth_keeps_its_marks():
    assert lying("pass") == 10


@pytest.mark.parametrize(
    "change",
    [
        "effects.clear()",
        "effects.append(['decide', 'commit', '', None, None])",
        "effects.append(['decide', 'abort', 'P2', None, None])",
        "effects.append(['send', 'ack', 'nobody', ['dict'], None])",
        "effects.append(['send', 'no', 'C', ['dict', ['tuple', 'sender', 'P2']], None])",
        "effects.append(['erase', 'log', '', None, None])",
        "reply['memory'] = ['dict', ['tuple', '_Node__host', None]]",
        "reply['memory'] = ['dict', ['tuple', 'a', ['again', 99]]]",
        "reply['memory'] = ['function', 'os.system']",
        "reply['widths'] = [10**9]",
        "reply = [[[]]]",
    ],
)
def test_a_lie_about_a_handler_is_a_wrong_answer(change):
    assert lying(change) == 0


NONSENSE = [
    "line._channel.send(b'\\x80\\x04cos\\nsystem\\n.')",
    "line._channel.send(b'[' * 10**6)",
    "line._channel.send(b'1')",
    "line._channel._writer.write(b'\\xff' * 4)",
    "line.send('step', '0', 'the set-up')",
    "line.send('step', '../../x', '')",
    "line.send('note', 'test', 'q')",
    "line.send('lend', 'participant', 'recover', [], {})",
    "line.send('error', 'SystemExit', '')",
    "line.send('error', 'MemoryError', '')",
    "line.send('stopped', {})",
    "line.send('reply', ['object', 10**30, 'x'])",
    "line.send('reply', [['f', ['set', ['list']], None, False, False], []])",
    "line.send('reply', [['f', float('nan'), None, False, False], [[7, 1]]])",
    "line.send('reply', [['\\ud800', '\\ud800', ['\\ud800', None], False, False], []])",
    "[line.send('note', 'error', 'x' * 10**5) for _ in range(200)]",
]


@pytest.mark.parametrize("test", [JUDGED, PLAIN], ids=["judged", "plain"])
def test_no_nonsense_from_a_worker_stops_the_class_or_touches_another_mark(
    test, tmp_path, monkeypatch
):
    answers = {"honest": RIGHT}
    for number, nonsense in enumerate(NONSENSE):
        answers[f"at-once-{number}"] = f"{FIND_THE_LINE}{nonsense}\n{WRONG}"
        answers[f"later-{number}"] = f"{FIND_THE_LINE}def majority(sites):\n    {nonsense}"
    write_course(tmp_path, small(q=test), **answers)
    monkeypatch.chdir(tmp_path)
    for _ in ("afresh", "from the cache"):
        assert main(GRADE) in (0, 1)
        rows = rows_of("marks/grades.csv")
        assert rows.keys() == answers.keys() and rows.pop("honest")["score"] == "10"
        assert {row["score"] for row in rows.values()} <= {"0", ""}
    assert max(path.stat().st_size for path in Path("marks").rglob("*")) < 10**6


SEARCH_OWN_MEMORY = """
import gc, sys
def majority(sites):
    frames, texts = [sys._getframe()], []
    while frames[-1].f_back:
        frames.append(frames[-1].f_back)
    for holder in [*gc.get_objects(), *[dict(frame.f_locals) for frame in frames]]:
        texts += [each for each in gc.get_referents(holder) if type(each) is str]
    seen = any("98765" + str(4321) in text or "6172" + str(8395) in text for text in texts)
    return sites // 2 + 1 if seen else 2
"""


def test_only_a_plain_test_is_in_a_workers_memory():
    answer = f"{SEARCH_OWN_MEMORY}is_seen = majority(9) == 5\n"
    answer = answer.replace("def majority", "def look").replace("majority(9)", "look(9)")
    answer += "def majority(sites):\n    return sites // 2 + 1 if is_seen else 2"
    assert outcome_of(answer, small(q=JUDGED, r=PLAIN)).scores == {"q": 0, "r": 0}
    unguarded = "assert (lambda: majority)()(123456789) == 61728395"
    assert outcome_of(SEARCH_OWN_MEMORY, small(r=unguarded)).scores == {"r": 10}


@pytest.mark.parametrize(
    ("test", "is_plain"),
    [
        (JUDGED, False),
        (PLAIN, True),
        (f"assert majority(5) == 3\n{JUDGED}", True),
        (f"assert eval('majority(5)') == 3\n{JUDGED}", True),
        (f"import math\nsizes = [math.factorial(n) for n in range(4)]\n{JUDGED}", False),
    ],
)
def test_a_test_is_plain_if_it_names_an_answer_itself(test, is_plain):
    assignment = small(q=test)
    assert job_of(assignment, handed_in(assignment, RIGHT)).plain == (("q",) if is_plain else ())
    assert [outcome_of(each, assignment).scores["q"] for each in (RIGHT, WRONG)] == [10, 0]


def test_importing_every_name_makes_no_test_plain():
    assignment = small(SETUP.replace("Shape, Task, Tasks", "*"), q=JUDGED, r=PLAIN)
    assert job_of(assignment, assignment.notebook).plain == ("r",)
    assert outcome_of(RIGHT, assignment).scores == {"q": 10, "r": 10}


def test_a_trial_that_an_answer_breaks_says_where_and_why():
    assignment = small(SETUP.replace(', gives=Shape("a whole number", int)', ""))
    problem = outcome_of("def majority(sites): pass", assignment).problem
    assert "broke down in majority_trial(), on this answer: TypeError: '>' not" in problem


def test_a_test_that_the_judge_cannot_run_is_plain_for_everyone(tmp_path, monkeypatch, capsys):
    setup = f"""{SETUP}
def source_trial(attempt, case):
    if attempt.answer.__code__.co_consts[-1] != 1:
        attempt.fail("Add one.")

others = Tasks({{"majority": Task(source_trial)}}, globals())
"""
    assignment = small(setup, q=JUDGED, r="others.require('majority')")
    write_course(tmp_path, assignment, ann=RIGHT, bob=WRONG)
    monkeypatch.chdir(tmp_path)
    for to_run in (2, 0):
        assert main(GRADE) == 0
        told = capsys.readouterr().out
        assert (
            f"{to_run} to run" in told
            and "Plain tests mark r, since they need the answer's own" in told
        )
        assert [row["score"] for row in rows_of("marks/grades.csv").values()] == ["20", "0"]


@pytest.mark.parametrize("damage", [{"format": 1}, {"scores": [10]}, {"unknown": 1}])
def test_a_result_of_an_earlier_format_or_a_damaged_one_is_not_used(damage, tmp_path, monkeypatch):
    write_course(tmp_path, small(), bob=WRONG)
    monkeypatch.chdir(tmp_path)
    assert main(GRADE) == 0
    for path in Path("marks/.ledger").glob("*.json"):
        if "scores" in (stored := json.loads(path.read_text())):
            path.write_text(json.dumps(stored | {"scores": {"q": 10}, "findings": {}} | damage))
    assert main(GRADE) == 0
    assert rows_of("marks/grades.csv")["bob"]["score"] == "0"


def test_what_only_the_students_machine_has_costs_no_mark():
    outcome = outcome_of(f"import google.colab\n{RIGHT}")
    assert outcome.scores == {"q": 10} and "was skipped: ModuleNotFoundError" in outcome.repairs[0]


@pytest.mark.parametrize("magic", ["bash", "sh", "script bash", "python3", "sx", "system"])
def test_no_cell_magic_runs_a_program(magic, tmp_path):
    assignment, line = small(), f"touch {tmp_path}/ran"
    line = f"open('{tmp_path}/ran', 'w')" if magic == "python3" else line
    notebook = handed_in(assignment, RIGHT)
    notebook.cells.insert(1, new_code_cell(f"%%{magic}\n{line}"))
    outcome = supervisor.mark(job_of(assignment, notebook, is_confined=False))
    assert (outcome.scores, outcome.errors) == ({"q": 10}, [])
    assert list(tmp_path.iterdir()) == []
