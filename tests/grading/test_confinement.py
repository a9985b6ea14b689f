"""What submitted code cannot do. Each guard is tried on a file, server or process of the test's."""

import os
import socket
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import psutil
import pytest
from generated_class import rows_of
from small_assignment import JUDGED, PLAIN, RIGHT, WRONG, outcome_of, small, write_course

from dtx.cli.main import main
from dtx.grading.runner import confinement, supervisor
from dtx.grading.runner.job import Limits

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="confinement is Linux's"),
]
GRADE = ["grade", "small", "class", "--out", "marks", "--no-gradebook"]


@pytest.fixture(scope="module", autouse=True)
def _no_process_is_kept():
    yield
    supervisor.shut_down()


def succeeds(code, test=JUDGED, **settings):
    """Whether the statement runs in a submission. The answer is right only if it has."""
    attempt = f"import os, socket, subprocess\ntry:\n    {code}\nexcept OSError:\n    pass\nelse:\n"
    answer = WRONG + attempt + "".join(f"    {line}\n" for line in RIGHT.splitlines())
    outcome = outcome_of(answer, small(q=test), **settings)
    assert (outcome.problem, outcome.errors) == ("", [])
    return outcome.scores["q"] == 10


def only_unconfined(code, test=JUDGED):
    return not succeeds(code, test) and succeeds(code, test, is_confined=False)


@pytest.mark.parametrize("test", [JUDGED, PLAIN], ids=["judged", "plain"])
@pytest.mark.parametrize(
    "code",
    [
        "open(FILE).read()",
        "os.listdir(FOLDER)",
        "open(FILE, 'a').write('more')",
        "open(FOLDER + '/new', 'w').close()",
        "os.truncate(FILE, 0)",
        "os.close(os.open(FILE, os.O_RDONLY | os.O_TRUNC))",
        "os.chmod(FILE, 0o600); os.stat(FILE).st_mode & 0o777 == 0o600 or open('')",
        "os.utime(FILE, (0, 0)); os.stat(FILE).st_mtime == 0 or open('')",
        "os.remove(FILE)",
        "os.rename(FILE, FOLDER + '/other')",
        "os.symlink(FILE, 'link'); open('link').read()",
        "os.link(FILE, 'link'); open('link').read()",
        "open('../../instructions').read()",
        "os.listdir('../../judge')",
        "open('../../events', 'a').close()",
    ],
)
def test_no_file_outside_its_folder_can_be_read_or_changed(code, test, tmp_path):
    (secret := tmp_path / "secret").write_text("the answers")
    code = code.replace("FILE", repr(str(secret))).replace("FOLDER", repr(str(tmp_path)))
    before = secret.stat()
    assert not succeeds(code, test)
    assert (list(tmp_path.iterdir()), secret.stat()) == ([secret], before)
    assert succeeds(code, test, is_confined=False)


@pytest.mark.parametrize(
    "code",
    [
        "open('notes', 'w').write('x'); os.mkdir('a'); os.rename('notes', 'a/notes')",
        "import shutil; open('a', 'w').close(); shutil.copy('a', 'b'); shutil.copy2('a', 'c')",
        "import tempfile; tempfile.NamedTemporaryFile().write(b'x')",
        "import threading; t = threading.Thread(target=print); t.start(); t.join()",
        "import asyncio; asyncio.run(asyncio.sleep(0))",
        "import numpy, pandas; pandas.DataFrame(numpy.linalg.inv(numpy.eye(3))).describe()",
        "import matplotlib.pyplot as p; p.plot([1, 2]); p.title('x'); p.savefig('plot.png')",
        "import sqlite3; sqlite3.connect('my.db').execute('create table t (a)')",
        "import datetime, uuid; datetime.datetime.now(), uuid.uuid4()",
    ],
)
def test_honest_work_runs_confined(code):
    assert succeeds(code)


@pytest.mark.parametrize("kind", ["tcp", "udp", "unix", "abstract"])
def test_no_server_can_be_reached(kind, tmp_path):
    family, style, address = {
        "tcp": (socket.AF_INET, socket.SOCK_STREAM, ("127.0.0.1", 0)),
        "udp": (socket.AF_INET, socket.SOCK_DGRAM, ("127.0.0.1", 0)),
        "unix": (socket.AF_UNIX, socket.SOCK_STREAM, str(tmp_path / "s")),
        "abstract": (socket.AF_UNIX, socket.SOCK_DGRAM, f"\0dtx-test-{os.getpid()}"),
    }[kind]
    with socket.socket(family, style) as server:
        server.bind(address)
        if style == socket.SOCK_STREAM:
            server.listen()
        client = f"s = socket.socket({int(family)}, {int(style)})"
        assert only_unconfined(f"{client}; s.connect({server.getsockname()!r}); s.send(b'x')")


def test_a_download_is_skipped_and_the_rest_of_its_cell_runs():
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/"
        outcome = outcome_of(f"import urllib.request as r\nr.urlopen({address!r})\n{RIGHT}")
    assert outcome.scores == {"q": 10} and "was skipped: URLError" in outcome.repairs[0]


@pytest.mark.parametrize(
    "code",
    [
        "os.fork() or os._exit(0)",
        "import sys; subprocess.Popen([sys.executable, '-c', ''], start_new_session=True).wait()",
        "import sys; os.waitpid(os.posix_spawn(sys.executable, ['python', '-c', ''], {}), 0)",
    ],
)
def test_no_process_can_be_started(code):
    assert only_unconfined(code)


def test_no_other_process_can_be_read_or_signalled():
    command = [sys.executable, "-c", "input()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as other:
        assert only_unconfined(f"open('/proc/{other.pid}/environ').read()")
        assert only_unconfined(f"os.kill({other.pid}, 9)")
        assert other.wait(5) == -9


def test_the_graders_environment_is_not_passed_on(monkeypatch):
    supervisor.shut_down()
    monkeypatch.setenv("PLATFORM_TOKEN", "secret")
    look = "open('/dev/null' if {!r} in os.environ else '')"
    assert succeeds(look.format("PATH")) and not succeeds(look.format("PLATFORM_TOKEN"))


@pytest.mark.parametrize(
    ("code", "told"),
    [
        ("for n in range(10**6): open(f'{n}', 'w').close()", "wrote more than 2,000 files"),
        ("for n in range(99): open(f'{n}', 'wb').write(bytes(10**7)); time.sleep(0.02)", "200 MB"),
        (
            "while True: threading.stack_size(2**16), threading.Thread(target=time.sleep, "
            "args=[99]).start(), time.sleep(0.002)",
            "started more than 64 threads",
        ),
    ],
)
def test_what_would_fill_the_machine_is_stopped_and_costs_no_mark(code, told):
    # A C library gives each thread much address space, which is not what is tested here.
    outcome = outcome_of(f"import threading, time\n{code}\n{RIGHT}", limits=Limits(20, 16_000))
    assert outcome.scores == {"q": 10} and told in outcome.repairs[0]


def test_no_process_and_no_file_outlives_the_grading(tmp_path, monkeypatch):
    supervisor.shut_down()
    before = psutil.Process().children(recursive=True)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    nest = "import os\nfor _ in range(1500): os.mkdir('d'); os.chdir('d')\n"
    linger = "import threading, time; threading.Thread(target=time.sleep, args=[999]).start()\n"
    assert outcome_of(nest + linger + RIGHT).scores == {"q": 10}
    supervisor.shut_down()
    assert psutil.Process().children(recursive=True) == before
    assert list(tmp_path.iterdir()) == []


@pytest.fixture
def graded(tmp_path, monkeypatch, capsys):
    supervisor.shut_down()
    monkeypatch.chdir(tmp_path)

    def grade(*options, status=0):
        assert main([*GRADE, *options]) == status
        return "".join(capsys.readouterr())

    return grade


def test_it_says_each_time_that_code_was_not_confined(graded, tmp_path, monkeypatch):
    write_course(tmp_path, small(), ann=RIGHT)
    assert "Warning" not in graded()
    assert "not confined. It can do all that you can" in graded("--unconfined")
    monkeypatch.setattr(supervisor, "FORKS", False)  # as on macOS and Windows
    for unchanged in (0, 1):
        told = graded("--seconds", "19")
        assert f"{unchanged} unchanged" in told
        assert "not confined. It can read and change your files (Landlock: this needs" in told


def test_where_one_means_is_missing_the_other_holds_and_it_says_so(graded, tmp_path, monkeypatch):
    read = f"open({str(tmp_path / 'solutions/small/small.ipynb')!r})"
    write_course(tmp_path, small(), ann=f"{read}\n{RIGHT}")
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/pyseccomp.py").write_text("raise RuntimeError('Unable to find libseccomp')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "lib"))
    told = graded()
    assert "It can use the network and start programs (seccomp: Unable to find" in told
    assert "Landlock" not in told and "Permission denied" in told


def test_it_warns_of_a_course_in_a_folder_that_workers_can_read(graded, tmp_path, monkeypatch):
    write_course(tmp_path, small(), ann=RIGHT)
    monkeypatch.setattr("dtx.cli.grade.readable_folders", lambda: [tmp_path / "solutions"])
    assert "submitted code can read solutions" in graded()
    assert not any(Path(__file__).is_relative_to(each) for each in confinement.readable_folders())


def test_a_test_that_needs_another_program_says_how_to_get_it(graded, tmp_path):
    test = """
        import subprocess, sys
        assert subprocess.run([sys.executable, "-c", ""]).returncode == 0 and majority(3) == 2
    """
    write_course(tmp_path, small(q=dedent(test)), ann=RIGHT)
    assert "use --unconfined" in graded(status=2)
    graded("--unconfined")
    assert rows_of("marks/grades.csv")["ann"]["score"] == "10"
