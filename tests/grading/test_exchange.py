"""From `dtx release` to feedback in a student's folder, through nbgrader's own exchange."""

import multiprocessing
import os
import re
import shutil
import sys
from pathlib import Path

import nbformat
import pytest
from answers import ROOT
from nbgrader import utils
from nbgrader.apps import nbgraderapp
from small_assignment import JUDGED, RIGHT, WRONG, handed_in, small, write_course

from dtx.cli.main import main

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="nbgrader has no exchange there"),
]


@pytest.fixture
def course(tmp_path, monkeypatch):
    write_course(folder := tmp_path / "course", small())
    shutil.copy(ROOT / "nbgrader_config.py", folder)
    monkeypatch.chdir(folder)

    return folder


def grade(submissions="submitted"):
    return main(["grade", "small", submissions, "--out", "marks", "--jobs", "1"])


def collected(student, files, secret="abc"):
    """As `nbgrader collect` leaves a submission."""
    shutil.rmtree(folder := Path("submitted", student, "small"), ignore_errors=True)
    folder.mkdir(parents=True)
    stamps = {"timestamp.txt": "2027-03-01 10:00:00.000000 UTC", "submission_secret.txt": secret}
    for name, text in (stamps | files).items():
        (folder / name).write_text(text)


def notebook_with(answer):
    return nbformat.v4.writes(handed_in(small(), answer))


def run_nbgrader(folder, environment, arguments):
    os.chdir(folder)
    os.environ.update(environment)
    utils.get_osusername = lambda: "jovyan"  # as in a hub's container, where the hub gives the name
    sys.argv = ["nbgrader", *arguments]
    nbgraderapp.main()


def test_from_release_to_fetched_feedback(course, tmp_path, capsys):
    # The settings are those of the manual, so that it cannot go wrong unseen.
    manual = (ROOT / "docs/jupyterhub.md").read_text(encoding="utf-8")
    settings = re.search(r"```py\n(.*?)```", manual, re.DOTALL)[1]
    for folder in ("exchange", "settings", "ann"):
        (tmp_path / folder).mkdir()
    settings = settings.replace('"/srv/nbgrader/exchange"', repr(str(tmp_path / "exchange")))
    (tmp_path / "settings/nbgrader_config.py").write_text(settings)

    def nbgrader(who, *command):
        home = {"HOME": str(tmp_path / who), "JUPYTER_DATA_DIR": str(tmp_path / who / ".data")}
        hub = {"JUPYTER_CONFIG_DIR": str(tmp_path / "settings"), "JUPYTERHUB_USER": who}
        # A fork, since each new process would take three seconds to import nbgrader.
        process = multiprocessing.get_context("fork").Process(
            target=run_nbgrader, args=(tmp_path / who, home | hub, [*command, "small"])
        )
        process.start()
        process.join()
        assert process.exitcode == 0, command

    assert main(["release", "small"]) == 0
    nbgrader("course", "release_assignment")
    nbgrader("ann", "fetch_assignment")
    for answer in (RIGHT, WRONG):
        notebook = nbformat.read(path := tmp_path / "ann/small/small.ipynb", 4)
        notebook.cells[1].source = answer
        nbformat.write(notebook, path)
        nbgrader("ann", "submit")
    nbgrader("course", "collect", "--update")
    assert grade() == 0
    assert "run: nbgrader release_feedback small" in capsys.readouterr().out
    nbgrader("course", "release_feedback")
    nbgrader("ann", "fetch_feedback")

    [page] = (tmp_path / "ann/small/feedback").glob("*/small.html")
    assert page.parent.name == (course / "submitted/ann/small/timestamp.txt").read_text()
    assert page.read_bytes() == (course / "marks/feedback/ann.html").read_bytes()
    assert "0 of 10" in page.read_text() and "not the least majority" in page.read_text()
    shared = [
        p for side in ("exchange", "ann") for p in (tmp_path / side).rglob("*") if p.is_file()
    ]
    assert "987654321" in JUDGED
    assert not [path for path in shared if re.search(rb"987654321|\.grade\(", path.read_bytes())]


def test_accidents_get_a_page_that_the_student_can_find(course, capsys):
    def pages():
        return sorted(p.as_posix() for p in Path("feedback").glob("*/small/*.html"))

    collected("ann", {"small.ipynb": notebook_with(WRONG)})
    collected("bob", {"small.ipynb": "{ cut short"})
    collected("cy", {"small.ipynb": notebook_with(WRONG)}, secret="")
    grade()
    assert pages() == ["feedback/ann/small/small.html", "feedback/bob/small/small.html"]
    assert "not a readable notebook" in Path(pages()[1]).read_text()
    assert "cannot return a page to cy," in capsys.readouterr().out

    collected("ann", {"Mine (2).ipynb": notebook_with(RIGHT)}, secret="new")
    grade()
    assert pages()[:-1] == ["feedback/ann/small/Mine (2).html"]
    assert Path("feedback/ann/small/submission_secret.txt").read_text() == "new"

    Path("class/ann.ipynb").write_text(notebook_with(WRONG))
    grade("class")
    assert "10 of 10" in Path(pages()[0]).read_text()

    collected("ann", {"small.pdf": "%PDF"}, secret="newer")
    capsys.readouterr()
    grade()
    assert pages() == ["feedback/bob/small/small.html"]
    assert "cannot return a page to ann and cy," in capsys.readouterr().out
    assert "Not compared: ann and bob." in Path("marks/similar.html").read_text()
