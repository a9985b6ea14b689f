"""The autograder for Gradescope. `python tests/gradescope_runs.py` runs it on every assignment."""

import base64
import io
import os
import re
import shutil
import subprocess
import sys
import time
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from answers import ROOT, Model, answers_to
from gradescope_runs import HOARD, STUCK, results_in, start, unpack
from marking import assignment_called
from PIL import Image
from small_assignment import JUDGED, RIGHT, SETUP, WRONG, handed_in, job_of, small, write_course

from dtx.cli.main import main
from dtx.grading.gradescope.autograder import WORKER_USER
from dtx.grading.gradescope.build import write_autograder
from dtx.grading.gradescope.contents import AutograderSettings
from dtx.grading.gradescope.requirements import FOR_GRADING, versions_here
from dtx.grading.gradescope.results import results_of
from dtx.grading.intake.cells import plan_of
from dtx.grading.intake.submissions import Submission
from dtx.grading.runner import supervisor
from dtx.grading.runner.job import Outcome

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")]

LIMITS = AutograderSettings().limits
THREE = small(
    SETUP.replace('{"majority":', '{"other": Task(majority_trial, [3]), "majority":'),
    f"{RIGHT}def other(sites):\n    return sites // 2 + 1\n",
    before=JUDGED.replace("majority", "other"),
    middle=JUDGED,
    after=JUDGED.replace("majority", "other"),
)


@pytest.fixture(scope="module", autouse=True)
def _no_process_is_left():
    yield
    supervisor.shut_down()


def run_autograder(root, files):
    assert start(root, files).wait(300) == 0
    return results_in(root)


def scores(results):
    return {test["tags"][0]: test["score"] for test in results["tests"] if "tags" in test}


def shown_at_once(results):
    return [test for test in results["tests"] if test["visibility"] == "visible"]


def with_a_middle_that(body, **settings):
    indented = body.replace("\n", "\n    ")
    answer = f"{RIGHT.replace('majority', 'other')}def majority(sites):\n    {indented}\n"
    return supervisor.mark(job_of(THREE, handed_in(THREE, answer), **settings))


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """Gradescope's folder, with what the command makes of the small assignment."""
    course, root = tmp_path_factory.mktemp("course"), tmp_path_factory.mktemp("autograder")
    write_course(course, small())
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(course)
        assert main(["gradescope", "small", "--out", "a.zip"]) == 0
    unpack(course / "a.zip", root)
    return root


def test_the_scripts_are_at_the_root_and_are_bash(root):
    for name in ("setup.sh", "run_autograder"):
        script = (root / "source" / name).read_text()
        assert script.startswith("#!") and not re.search("@[A-Z]+@|://", script)
        subprocess.run(["bash", "-n", root / "source" / name], check=True)


def test_nothing_from_running_the_code_is_shown_before_marks_are_published(root):
    sly = f"raise ValueError('early word')\n{WRONG}"
    results = run_autograder(root, {"work/mine.ipynb": handed_in(small(), sly)})
    assert (results["score"], results["visibility"]) == (0, "after_published")
    assert "early word" in str(results) and "987654321" not in str(shown_at_once(results))
    [receipt] = shown_at_once(results)
    assert "called mine.ipynb" in receipt["output"] and "early word" not in receipt["output"]
    right = run_autograder(root, {"work/mine.ipynb": handed_in(small(), RIGHT)})
    assert (right["score"], shown_at_once(right)) == (10, [receipt])
    assert root.stat().st_mode & 0o077 == 0


def test_what_needs_attention_is_said_at_once(root):
    results = run_autograder(root, {"essay.pdf": b"%PDF"})
    assert (scores(results), results["extra_data"]) == ({"q": 0}, {"status": "needs-attention"})
    [receipt] = shown_at_once(results)
    assert receipt["name"].startswith("NOT GRADED")
    assert "only essay.pdf" in receipt["output"] and "not your mark" in receipt["output"]


@pytest.mark.parametrize(
    ("answer", "slip"),
    [
        (None, "None of its code answers is filled in"),
        (RIGHT.replace("):", ")"), "has a syntax error"),
        (f"%time 1\n{RIGHT}", None),
    ],
)
def test_a_blank_or_broken_answer_is_said_at_once(answer, slip):
    notebook = handed_in(small(), answer or small().as_handed_out("answer"))
    submission = Submission("", plan=plan_of(small(), notebook))
    [receipt] = shown_at_once(results_of(small(), submission, Outcome(), "after_published"))
    assert receipt["status"] == ("failed" if slip else "passed")
    assert (slip or "dtx validate") in receipt["output"]


def test_an_edit_that_is_not_released_gets_a_warning(tmp_path, monkeypatch, capsys):
    write_course(tmp_path, small())
    shutil.copy(ROOT / "nbgrader_config.py", tmp_path)
    monkeypatch.chdir(tmp_path)
    for is_released in (False, True):
        assert main(["gradescope", "small", "--out", "a.zip"]) == 0
        assert ("Run dtx release small" in capsys.readouterr().out) != is_released
        assert main(["release", "small"]) == 0


def test_there_are_results_even_if_python_fails(tmp_path):
    write_autograder(tmp_path / "a.zip", small(), AutograderSettings())
    unpack(tmp_path / "a.zip", tmp_path)
    (tmp_path / "source/dtx/__init__.py").write_text("raise SystemExit(1)")
    assert "did not finish" in run_autograder(tmp_path, {})["output"]


def test_a_real_assignment_gets_the_same_marks_and_pictures(tmp_path):
    assignment, answers = assignment_called("deadlock"), answers_to("deadlock")
    changes = {}
    for mistake in answers.WRONG.values():
        changes = mistake | changes
    del changes["edges"]
    notebook = Model("deadlock").handed_in(changes)
    write_autograder(tmp_path / "a.zip", assignment, AutograderSettings("visible"))
    unpack(tmp_path / "a.zip", tmp_path)
    results = run_autograder(tmp_path, {"deadlock.ipynb": notebook})
    assert scores(results) == supervisor.mark(job_of(assignment, notebook)).scores
    assert results["score"] == assignment.points["edges"]
    assert shown_at_once(results) == results["tests"]
    html = "".join(test["output"] for test in results["tests"])
    assert set(re.findall(r"<(\w+)", html)) == {"p", "strong", "code", "pre", "img"}
    pictures = re.findall(r'src="data:image/png;base64,([^"]+)"', html)
    assert (
        len(pictures) >= 6 and "could not be drawn" not in (tmp_path / "results/stdout").read_text()
    )
    darkest = [
        Image.open(io.BytesIO(base64.b64decode(p))).convert("L").getextrema() for p in pictures
    ]
    assert sum(low < 99 for low, _ in darkest) >= 6


@pytest.mark.parametrize(
    ("body", "note"),
    [
        (STUCK, "1.5 seconds over one call"),
        (HOARD, "more than 256 MB"),
    ],
    ids=["stuck", "hoards"],
)
def test_an_answer_that_is_stopped_costs_only_its_own_question(body, note):
    limits = LIMITS._replace(silent_seconds=1.5) if body != HOARD else LIMITS
    outcome = with_a_middle_that(body, limits=limits)
    assert note in " ".join(outcome.repairs)
    assert outcome.scores == {"before": 10, "middle": 0, "after": 10}


def test_at_the_deadline_the_finished_questions_keep_their_marks():
    began = time.monotonic()
    assert sum(with_a_middle_that("return sites // 2 + 1").scores.values()) == 30
    ample = 2 + 4 * (time.monotonic() - began)
    outcome = with_a_middle_that(
        "import threading; threading.Event().wait()", deadline=time.monotonic() + ample
    )
    assert outcome.scores == {"before": 10, "middle": 0, "after": 0}
    results = results_of(THREE, Submission(""), outcome, "after_published")
    assert (results["score"], results["extra_data"]["status"]) == (10, "needs-attention")
    assert "time ran out before &quot;middle&quot; and &quot;after&quot;" in str(results)


@pytest.mark.parametrize(
    "is_confined", [False, pytest.param(True, marks=pytest.mark.beyond_the_sample)]
)
def test_another_user_cannot_reach_the_tests_or_the_results(tmp_path, is_confined):
    (tmp_path / "source").write_text("secret")
    tmp_path.chmod(0o700)
    paths = [str(tmp_path / "source"), *(f"../../{n}" for n in ("instructions", "events", "step"))]
    answer = (
        f"open('mine', 'w').close()\nfor path in {paths}:\n    try: open(path).close()\n"
        f"    except PermissionError: continue\n    raise ValueError('opened')\n{RIGHT}"
    )

    def marked(**settings):
        return supervisor.mark(job_of(small(), handed_in(small(), answer), **settings))

    assert "opened" in str(marked(is_confined=False).errors)
    outcome = marked(is_confined=is_confined, user=WORKER_USER) if os.geteuid() == 0 else marked()
    assert (outcome.scores, outcome.errors, outcome.repairs) == ({"q": 10}, [], [])


def test_setup_installs_all_that_the_autograder_imports():
    program = """if True:
        import importlib.util, sys  # nbgrader as setup.sh leaves it, with an empty __init__
        spec = importlib.util.find_spec("nbgrader")
        sys.modules["nbgrader"] = importlib.util.module_from_spec(spec)
        import dtx.grading.gradescope.autograder, dtx.grading.runner.fork_server
        for name, module in sys.modules.items():
            if name.startswith("dtx."):
                print(module.__file__)
    """
    listing = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, cwd=ROOT
    )
    assert listing.returncode == 0, listing.stderr
    text = "\n".join(Path(name).read_text("utf-8") for name in listing.stdout.splitlines())
    imported = set(re.findall(r"(?m)^(?:from|import) (\w+)", text)) - sys.stdlib_module_names
    owners = metadata.packages_distributions()
    needed = {owners[name][0].lower().replace("_", "-") for name in imported - {"dtx", "nbgrader"}}
    assert "ipython" in needed and needed <= versions_here(FOR_GRADING).keys()
    assert set(re.findall(r"(?m)^(?:from|import) (nbgrader\S*)", text)) == {"nbgrader.utils"}
    assert "jupyterlab" not in versions_here(FOR_GRADING)


@pytest.mark.beyond_the_sample
def test_the_zip_is_the_same_each_time(tmp_path):
    for name in "ab":
        write_autograder(tmp_path / name, small(), AutograderSettings(), ["scipy"])
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert b"\nscipy\n" in zipfile.ZipFile(tmp_path / "a").read("requirements.txt")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--out a.txt", "names a zip"),
        ("--out nowhere/a.zip", "no folder nowhere"),
        ("--out solutions/small/a.zip", "could reach students"),
        ("--out a.zip --minutes 41", "from 10 to 40"),
        ("--out a.zip --megabytes 384", "768 or more"),
        ("--out a.zip --install=-rx", "such as scipy"),
        ("--out a.zip --install scikit/learn", "such as scipy"),
        ("--out a.zip --install scipy@file:///scipy", "such as scipy"),
        ("--out a.zip", "does not get full marks"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(
    tmp_path, monkeypatch, capsys, arguments, message
):
    write_course(tmp_path, small(model=WRONG))
    monkeypatch.chdir(tmp_path)
    assert main(["gradescope", "small", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.rglob("a.*"))
