"""An export comes back with one column filled in, and nothing else changed."""

import csv
import io
import re
import zipfile
from pathlib import Path

import import_rules
import openpyxl
import pytest

from dtx import DtxError
from dtx.grading.archives import zipped
from dtx.grading.intake.members import Member
from dtx.grading.intake.roster import read_roster
from dtx.grading.intake.submissions import Submission
from dtx.grading.results.feedback import Feedback
from dtx.grading.results.final import FinalMark
from dtx.grading.results.marks import Marks
from dtx.grading.upload.upload import write_upload

CANVAS = (
    "Student,ID,Section,Recovery quiz (7),Recovery (881),Final Score\n"
    "    Points Possible,,,5.00,{most},(read only)\n"
    '"Ash, ""Ann""",4711,,1.00,{},=1+1\n'
    '"Bell,\xa0Bo",4712, x ,,{},\n'
    '"Student, Test",9,,,,'
)
MOODLE = (
    "\ufeffID,Name,Status,Bewertung,Bestwertung,Kommentar\r\n"
    'Teilnehmer/in501,"Ann Ash","a\r\nb",{},"{most}","<p>x, y</p>"\r\n'
    'Teilnehmer/in502,"Bo Bell",,{},"{most}",\r\n'
)
BLACKBOARD = (
    '"Username","Recovery [Total Pts: up to {most} Score] |409586","Feedback to Learner"\n'
    '"aash","{}","Old"\n"bbell","{}",""\n'
)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def uploaded(export, scores, column=""):
    """The file, and what is told. The scores are out of 100."""
    Path("export").write_bytes(export if isinstance(export, bytes) else export.encode())
    roster, feedback = read_roster(Path("export")), []
    for student, score in zip(roster.students, scores, strict=True):
        member = Member(student.called, Submission(student.called), student)
        marks = Marks(
            member.submission, {"q": 100}, automatic={} if score is None else {"q": score}
        )
        feedback.append((final := FinalMark(member, marks), Feedback("recovery", final, {}, [])))
    told = " ".join(write_upload(Path(), "recovery", roster, column, feedback))
    return (path.read_bytes() if (path := Path("upload/marks.csv")).exists() else None), told


@pytest.mark.parametrize(
    ("form", "most", "before", "scores", "after", "said"),
    [
        (CANVAS, "100.00", ("", "70.00"), (57.5, None), ("57.5", "70.00"), "as they were: 4712"),
        (CANVAS, "100.00", ("EX", "70.00"), (50, 0), ("EX", "0"), "is replaced: 4712"),
        (CANVAS, "10.00", ("", "7.00"), (102, 70), ("10.2", "7.00"), "scaled from 100"),
        (MOODLE, "100,00", ("", ""), (57.5, 102), ('"57,5"', "100"), "Lowered"),
        (MOODLE, "100,000", ("", '"3,000"'), (1, None), ("1", '"3,000"'), "1 mark in"),
        (BLACKBOARD, "1,000", ("", "Needs Grading"), (57.5, None), ("575", "Needs Grading"), ""),
    ],
)
def test_every_other_byte_is_kept(form, most, before, scores, after, said):
    data, told = uploaded(form.format(*before, most=most), scores)
    assert data == form.format(*after, most=most).encode() and said in told


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.worksheets[1]["C3"].number_format = "00000"
    book.save(content := io.BytesIO())
    return content.getvalue()


ROWS = [
    ["Student", "ID", "SIS Login ID", "Section", "Recovery (881)"],
    ["    Points Possible", None, None, None, 100.0],
    ["Ash, Zoë", 4711.0, 42, "DB", None],
]


def test_a_formula_with_no_saved_value_is_not_taken_for_an_empty_cell():
    with pytest.raises(DtxError, match=r"cell E3 .* formula with no saved value"):
        uploaded(workbook([*ROWS[:2], [*ROWS[2][:4], "=40+2"]]), [None])


@pytest.mark.parametrize(
    ("saved", "text"), [("><f>40+2</f><v>42</v>", "42"), (' t="str"><f>40+2</f><v></v>', "")]
)
def test_a_formula_gives_its_saved_value(saved, text):
    with zipfile.ZipFile(io.BytesIO(workbook([*ROWS[:2], [*ROWS[2][:4], "=40+2"]]))) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    sheet = "xl/worksheets/sheet2.xml"
    parts[sheet], changes = re.subn(rb"><f>40\+2</f><v ?(/>|></v>)", saved.encode(), parts[sheet])
    data, _ = uploaded(zipped(parts), [None])
    assert (changes, data.decode().splitlines()[-1].split(",")[-1]) == (1, text)


def test_a_workbook_becomes_the_csv_file_that_the_platform_takes():
    data, _ = uploaded(workbook(ROWS, [["Notes"], ["none"]]), [85])
    assert import_rules.canvas_marks(data, 881) == {"4711": 85}
    assert list(csv.reader(data.decode().splitlines()))[1:] == [
        ["    Points Possible", "", "", "", "100"],
        ["Ash, Zoë", "4711", "00042", "DB", "85"],
    ]
    with pytest.raises(DtxError, match="on the sheets Sheet1 and Sheet2"):
        uploaded(workbook(ROWS, ROWS), [85])
    with pytest.raises(DtxError, match="damaged workbook"):
        uploaded(workbook(ROWS)[:-50], [85])


@pytest.mark.parametrize(
    ("export", "told"),
    [
        (CANVAS.format("", "", most=100).replace("Recovery (", "Recovery essay ("), "not clear"),
        (CANVAS.format("", "", most=100).replace("Recovery (", "HW 1 ("), "not clear"),
        (BLACKBOARD.format("5", "", most=100).replace("Recovery", "Quiz"), "not clear"),
        (BLACKBOARD.format("", "", most=100).replace("Score", "Letter"), "not marked in points"),
        (BLACKBOARD.format("", "", most=0), "worth 0 points"),
        (CANVAS.format("", "", most="#REF!"), "worth #REF! points"),
        ("username,Recovery\naash,\nbbell,", "not laid out as a platform's export"),
    ],
)
def test_no_column_is_guessed_and_no_earlier_upload_is_left(export, told):
    assert uploaded(CANVAS.format("", "", most=100), [1, 2])[0]
    data, said = uploaded(export, [1, 2])
    assert data is None and told in said


def test_a_locked_mark_is_left_and_a_column_that_is_not_for_marks_is_refused():
    export = MOODLE.format("", "", most="100").replace('"<p>x, y</p>"', "Nein")
    data, told = uploaded(export, [1, 2])
    assert b",1," not in data and "Locked in Moodle, which would skip the mark: Teil" in told
    assert "reads no marks from" in uploaded(export, [1, 2], "Bestwertung")[1]


def test_any_column_can_be_named():
    data, _ = uploaded(CANVAS.format("", "", most=100), [50, None], "recovery quiz")
    assert import_rules.canvas_marks(data, 7) == {"4711": 2.5, "4712": None, "9": None}
    assert uploaded("username;HW 1\naash", [57.5], "HW 1")[0] == b"username;HW 1\naash;57.5"
