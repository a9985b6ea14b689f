"""Whose work is whose, and how late it is."""

from datetime import datetime
from pathlib import Path

import pytest

from dtx import DtxError
from dtx.grading.intake.files import File
from dtx.grading.intake.platforms import sort_out
from dtx.grading.intake.roster import read_roster
from dtx.grading.intake.submissions import Submission
from dtx.grading.intake.times import time_in
from dtx.grading.term.class_list import ClassList, canvas_users
from dtx.grading.term.term_file import read_terms

CANVAS = 'Student,ID,SIS User ID,SIS Login ID,Section\n"Ash, Ann",4711,1,aa,\n"Bell, Bo",1,4711,bb,'
TEAMS = """Identifier,"Full name",Status,Group,Grade
Participant 31,Zed Zorn,No submission,Team C,
Participant 501,Ann Ash,Submitted,Team A,
Participant 502,Bo Bell,Submitted,Team A,
Participant 503,Cy Cole,Submitted,Team B,"""
JAPANESE = "ID,氏名,ステータス,グループ,評点,最大評点,変更\n参加者5,山田 明,済,赤,,100.00,Y\n"
JAPANESE += "参加者6,佐藤 花,済,赤,,100.00,Y"
BLIND = (
    "ID,Statut,Note,Note maximale,Modifiable\nParticipant5,Remis,,20,Oui\nParticipant6,Non,,20,Oui"
)
TOP = 'timezone = "Europe/Berlin"\n'


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def class_of(download, roster=None, terms="", groups=""):
    """`download` has the name of each file. Each holds other work."""
    for name, text in {"r.csv": roster or "", "term.toml": terms, "groups.csv": groups}.items():
        Path(name).write_text(text, encoding="utf-8")
    roster = roster and read_roster(Path("r.csv"))
    terms = read_terms(Path("term.toml"), "hw", ["hw"])
    files = [File(tuple(name.split("/")), 0, bytes) for name in download]
    submissions = [
        Submission(
            each.name,
            each.identity,
            problem=each.name,
            is_marked_late=each.is_late,
            handed_in=each.handed[0].time,
        )
        for each in sort_out(files, "hw", canvas_users(roster, terms)).students
    ]
    return ClassList(submissions, roster, terms)


def whose(*arguments, **settings):
    """Each row's submission, with ? for a doubt and - for none."""
    return {
        m.key: "?" if m.doubt else "-" if m.submission.is_absent else m.submission.student
        for m in class_of(*arguments, **settings).members
    }


def moodle(*folders):
    return [f"{folder}_assignsubmission_file/hw.ipynb" for folder in folders]


@pytest.mark.parametrize(
    ("download", "roster", "expected"),
    [
        (
            moodle("Team A_31", "Team B_32", "Default group"),
            TEAMS,
            {"Participant 31": "-", "Participant 501": "Team A_31", "Participant 502": "Team A_31"}
            | {"Participant 503": "Team B_32", "Default group": "Default group"},
        ),
        (moodle("赤_6"), JAPANESE, {"参加者5": "赤_6", "参加者6": "赤_6"}),
        (moodle("佐藤 花_6"), JAPANESE, {"参加者5": "-", "参加者6": "佐藤 花_6"}),
        (moodle("佐藤 花_5"), JAPANESE, {"参加者5": "-", "参加者6": "?", "佐藤 花_5": "?"}),
        (moodle("佐藤 花_9"), JAPANESE, {"参加者5": "-", "参加者6": "?", "佐藤 花_9": "?"}),
        (moodle("Participant_6"), BLIND, {"Participant5": "-", "Participant6": "Participant_6"}),
        (moodle("Bo Bell_4711"), CANVAS, {"aa": "-", "bb": "Bo Bell_4711"}),
        (["ashann_4711_9_hw.ipynb"], CANVAS, {"aa": "ashann_4711", "bb": "-"}),
        (["ashann_77_9_hw.ipynb"], CANVAS, {"aa": "?", "bb": "-", "ashann_77": "?"}),
        (["db_team_1_4711_9_hw.ipynb"], CANVAS, {"aa": "db_team_1_4711", "bb": "-"}),
        (["db_team_1_4711_9_a.ipynb"], CANVAS, {"aa": "?", "bb": "?", "db_team_1": "?"}),
        (["ashann_1_9_hw.ipynb"], CANVAS, {"aa": "?", "bb": "?", "ashann_1": "?"}),
        (
            ["7-62 - Red - Ann Ash - Mar 1, 2027 105 PM/hw.ipynb"],
            "username,group\naa,Red\nbb,Red",
            {"aa": "Red - Ann Ash_7", "bb": "Red - Ann Ash_7"},
        ),
        (["4711/hw.ipynb"], CANVAS, {"aa": "?", "bb": "?", "4711": "?"}),
        (
            ["ashann_7_9_hw.ipynb"],
            "id,name\n7,Bo Bell\n8,Ann Ash",
            {"7": "-", "8": "ashann_7"},
        ),
        (
            moodle("Bo Li_1", "Bo Li_2"),
            "id,name\n1,Bo Li\n2,Bo Li",
            {"1": "?", "2": "?", "Bo Li_1": "?", "Bo Li_2": "?"},
        ),
        (["किरण.ipynb"], "name\nकरण\nकिरण", {"करण": "-", "किरण": "किरण"}),
        (["a.lee.ipynb", "alee.ipynb"], "username\nalee", {"alee": "alee", "a.lee": "a.lee"}),
        (
            ["aa.ipynb", "Ann Ash.ipynb"],
            CANVAS,
            {"aa": "?", "bb": "-", "aa (submission)": "?", "Ann Ash": "?"},
        ),
        (["aa.ipynb"], "username,group\naa,Monday\nbb,Monday", {"aa": "aa", "bb": "-"}),
        (["Monday.ipynb"], "username,group\naa,Monday\nbb,Friday", {"aa": "Monday", "bb": "-"}),
        (
            ["1001-62 - Ann Ash - Mar 1, 2027 1159 PM/hw.ipynb"],
            "OrgDefinedId,Last Name,First Name,End-of-Line Indicator\n#8,Ash,Ann,#\n#1001,Li,Bo,#",
            {"8": "Ann Ash_1001", "1001": "-"},
        ),
        (
            moodle("Ann Ash_1"),
            "Vorname,Nachname,E-Mail-Adresse\nAnn,Ash,a@example.org\nBo,Li,b@example.org",
            {"a@example.org": "Ann Ash_1", "b@example.org": "-"},
        ),
    ],
)
def test_each_student_has_one_row_and_a_doubt_is_shown(download, roster, expected):
    assert whose(download, roster) == expected


def test_a_group_shares_one_submission_and_two_need_a_decision():
    groups, terms = "login_id,group_name\naa,Red\nbb,Red", '[hw]\ngroups = "groups.csv"\n'
    assert whose(["bb.ipynb"], CANVAS, terms, groups) == {"aa": "bb", "bb": "bb"}
    both = ["Ann Ash.ipynb", "Bo Bell.ipynb"]
    assert set(whose(both, CANVAS, terms, groups).values()) == {"?"}
    decided = f'{terms}[hw.whose]\n"Bo Bell" = []'
    assert whose(both, CANVAS, decided, groups) == {"aa": "Ann Ash", "bb": "Ann Ash"}
    with pytest.raises(DtxError, match="line 2: aa is in two groups"):
        whose(both, CANVAS, terms, f"{groups}\naa,Blue")
    with pytest.raises(DtxError, match="line 4: zz is not on the roster"):
        whose(both, CANVAS, terms, f"{groups}\nzz,Blue")


def test_the_instructor_settles_a_doubt():
    terms = '[hw.whose]\n"Bo Li_1" = 2\n"Bo Li_2" = "1"'
    roster = "id,name\n1,Bo Li\n2,Bo Li"
    assert whose(moodle("Bo Li_1", "Bo Li_2"), roster, terms) == {"1": "Bo Li_2", "2": "Bo Li_1"}


def test_a_match_that_is_not_exact_leaves_a_note():
    roster = "username,first name,last name\njsmith,Jo,Smith\nlb,Li,Bo\naa,Ann,Ash\ncc,Cy,Cole"
    files = ["j.smith.ipynb", "Bo Li.ipynb", "Ann Ash.ipynb", "hw_cc.ipynb"]
    remarks = {member.key: member.remark for member in class_of(files, roster).members}
    assert remarks == {"aa": "", "cc": ""} | {
        "jsmith": "It was handed in as j.smith.",
        "lb": "It was handed in as Bo Li.",
    }


def test_an_extension_in_moodle_has_to_be_in_the_terms_too():
    worksheet = (
        "Identifier,Full name,Status,Grade,Last modified (submission)\nParticipant 5,Ann Ash,"
        '"Extension until: 5 March 2027, 11:59 PM",,"jueves, 4 de marzo de 2027, 1:05 p. m."'
    )
    terms = f"{TOP}[late]\npercent = 10\n[hw]\ndue = 2027-03-01\n"
    for more, is_settled in (("", False), ("[hw.extensions]\n5 = 2027-03-05", True)):
        everyone = class_of(moodle("Ann Ash_5"), worksheet, terms + more)
        late = everyone.lateness(everyone.submissions[0])
        assert (late.handed_in.hour, "Moodle says" in late.problem) == (13, not is_settled)


@pytest.mark.parametrize(
    ("headings", "submitted", "draft"),
    [
        ("Identifier,Full name,Department,Status,Grade,Most", "CS,Submitted", "Maths,Draft"),
        ("ID,Nom complet,Statut,Groupe,Note,Note maximale", "Remis,A", "Brouillon,B"),
        ("ID,氏名,ステータス,評点,最大評点", "提出済み", "下書き"),
    ],
)
def test_a_draft_in_moodle_is_pointed_out_in_any_language(headings, submitted, draft):
    statuses = [submitted, submitted.replace(",A", " - 2 jours de retard,A"), draft, draft]
    rows = [f"Participant {n},{'ABCD'[n]} Li,{status},,20,Y" for n, status in enumerate(statuses)]
    everyone = class_of(moodle("A Li_0", "B Li_1", "C Li_2"), "\n".join([f"{headings},X", *rows]))
    (word,) = {"Draft", "Brouillon", "下書き"} & set(draft.split(","))
    remarks = [member.remark for member in everyone.members]
    assert remarks == ["", "", f"Its status in Moodle is {word!r}.", ""]


def test_a_group_is_not_taken_for_a_status():
    blind = "ID,ステータス,グループ,評点,最大評点,変更\n参加者5,済,赤,,20,Y\n参加者6,済,青,,20,Y"
    assert list(class_of(moodle("参加者_5", "参加者_6"), blind).statuses) == ["済"]
    assert class_of(moodle("山田 明_5", "佐藤 花_6"), JAPANESE).statuses == {}


@pytest.mark.parametrize(
    ("status", "due", "extension", "is_settled", "is_remarked"),
    [
        ("Abgegeben", "1. März", "", True, False),
        ("Abgegeben", "5. März", "", False, False),
        ("Abgegeben", "5. März", '"1 day"', True, True),
        ("Abgegeben", "2. März", '"1 day"', True, False),
        ("Abgegeben", "5. März", '"3 days"', True, False),
        ("Abgegeben - Verlängert bis: Freitag, 5. März 2027, 23:59", "1. März", "", False, False),
        ("Submitted - Until: Friday, 5 March 2027, 11:59 PM", "1. März", '"1 day"', True, True),
        ("Submitted - Until: Tuesday, 2 March 2027, 11:59 PM", "1. März", '"1 day"', True, False),
        ("Submitted - 03/02/2027 23:59", "1. März", '"1 day"', True, True),
    ],
)
def test_a_later_deadline_in_moodle_is_not_passed_over(
    status, due, extension, is_settled, is_remarked
):
    """With overrides, the worksheet has each student's opening, due and cut-off dates."""
    worksheet = (
        "ID,Name,Zustand,Beginn,Fällig,Letzte Abgabe,Bewertung,Bestwertung,Abgabe,Bewertet\n"
        f'Teilnehmer/in5,Ann Ash,"{status}","1. Februar 2027, 00:00","{due} 2027, 23:59",-,,20,'
        '"4. März 2027, 09:00",-'
    )
    terms = f"{TOP}[late]\npercent = 10\n[hw]\ndue = 2027-03-01\n"
    terms += f"[hw.extensions]\n5 = {extension}" if extension else ""
    everyone = class_of(moodle("Ann Ash_5"), worksheet, terms)
    late = everyone.lateness(everyone.submissions[0])
    assert (not late.problem, bool(late.remark)) == (is_settled, is_remarked)
    assert "Februar" not in late.problem + late.remark


def lateness(file, policy, more="", due="2027-03-27 23:59"):
    everyone = class_of([file], None, f'{TOP}[late]\n{policy}\n[hw]\ndue = "{due}"\n{more}')
    return everyone.lateness(everyone.submissions[0])


@pytest.mark.parametrize(
    ("time", "policy", "more", "penalty"),
    [
        ("27-23-59-59", "percent-per-day = 10", "", 0),
        ("28-00-00-00", "percent-per-day = 10", "", 10),
        ("28-23-59-00", "percent-per-day = 10", "", 10),
        ("29-00-00-00", "percent-per-day = 10\npercent = 5", "", 25),
        ("29-00-00-00", 'percent-per-day = "10%"\nof = "mark"', "", 12),
        ("28-02-00-00", "percent-per-hour = 1", "", 3),
        ("31-12-00-00", "percent-per-day = 20", "", 60),
        ("28-00-14-00", 'percent = 10\ngrace = "15 minutes"', "", 0),
        ("28-00-15-00", 'percent = 10\ngrace = "15 minutes"', "", 10),
        ("29-23-59-00", 'nothing-after = "2 days"', "", 0),
        ("30-00-00-00", 'nothing-after = "2 days"', "", 60),
        ("29-12-00-00", "percent-per-day = 10", '[hw.extensions]\na.lee = "1 day"', 10),
        ("29-12-00-00", "percent-per-day = 10", "[hw.extensions]\na.lee = 2027-03-29", 0),
        ("31-12-00-00", "percent-per-day = 10", '[hw.extensions]\na.lee = "no limit"', 0),
        ("31-12-00-00", "percent = 10", '[hw.handed-in]\na.lee = "2027-03-27 12:00"', 0),
        ("28-12-00-00", "percent = 10", "[hw.late]\npercent = 30", 30),
    ],
)
def test_the_penalty_on_60_of_100(time, policy, more, penalty):
    late = lateness(f"HW_a.lee_attempt_2027-03-{time}_hw.ipynb", policy, more)
    assert (late.problem, late.penalty(60, 100)) == ("", penalty)


def test_the_exchange_is_in_utc_and_the_due_date_is_local():
    late = lateness("ann+hw+2027-03-27 23:30:00.5 UTC+x/hw.ipynb", "percent = 10")
    assert late.told == (
        "Handed in at 2027-03-28 00:30, which is 31 minutes after 2027-03-27 23:59. "
        "That costs 10% of the maximum."
    )


@pytest.mark.parametrize(
    ("file", "policy", "more", "percent"),
    [
        ("ann_1_2_hw.ipynb", "percent-per-day = 10", "", 0),
        ("ann_LATE_1_2_hw.ipynb", "percent = 10", "", 10),
        ("ann_LATE_1_2_hw.ipynb", "percent-per-day = 10", "", None),
        ("ann_LATE_1_2_hw.ipynb", "percent = 10", '[hw.extensions]\nann = "1 day"', None),
        ("ann_LATE_1_2_hw.ipynb", "percent-per-day = 10", 'without-a-time = "2 days"', 20),
        ("ann.ipynb", "percent = 10", "", None),
        ("ann.ipynb", "percent = 10", 'without-a-time = "on time"', 0),
    ],
)
def test_a_time_that_is_not_known_is_not_guessed(file, policy, more, percent):
    late = lateness(file, policy, more)
    assert (None if late.problem else late.percent) == percent


@pytest.mark.parametrize(
    ("terms", "told"),
    [
        ('[hw]\ndue = "2027-03-01"', "line 2: A due date needs .* timezone"),
        ('timezone = "Berlin"', "line 1: .*mean 'Europe/Berlin'"),
        (f'{TOP}[hw]\ndue = "1/3/2027"', "line 3: A time is written as"),
        (f'{TOP}[hw]\nduee = "2027-03-01"', "line 3: .*mean 'due'"),
        (f"{TOP}[late]\npercent = 110", "line 3: A percentage"),
        (f"{TOP}[late]\ngrace = 15", "line 3: A length of time"),
        (f'{TOP}[hw.extensions]\naa = "1 day"', "no due date"),
        (f"{TOP}[hw]\ndue = 2027-03-02\n[hw.extensions]\naa = 2027-03-01", "line 5: .*before"),
        (
            f'{TOP}[hw]\ndue = 2027-03-02\n[hw.extensions]\n"Ann Ahs" = "1 day"',
            "is not on the roster",
        ),
        (f'{TOP}[hw]\ndue = 2027-03-02\n[hw.extensions]\n4711 = "1 day"', "could be aa and bb"),
        (
            f'{TOP}[hw]\ndue = 2027-03-02\n[hw.extensions]\naa = "1 day"\n"Ann Ash" = "2 days"',
            "'aa' and 'Ann Ash' are the same, and have different times",
        ),
        (f'{TOP}[late]\ngrace = "2 days"\nnothing-after = "1 hour"', "line 4: .*within the grace"),
        ('[hw.whose]\nab = "aa"', "no submission of this download"),
        ("format = 2", "format 1, not 2"),
        ("[hww]", "mean 'hw'"),
    ],
)
def test_a_fault_in_the_terms_is_named(terms, told):
    with pytest.raises(DtxError, match=told):
        class_of(["aa.ipynb"], CANVAS, terms)


@pytest.mark.parametrize(
    "text",
    [
        *("Tuesday, 2 March 2027, 11:59 PM", "martes, 2 de marzo de 2027, 23:59"),
        *("вторник, 2 марта 2027, 23:59", "2027年 03月 2日(火曜日) 23:59", "2027-03-02 23:59:00"),
    ],
)
def test_a_time_is_read_in_any_language(text):
    assert time_in(text) == datetime(2027, 3, 2, 23, 59)


@pytest.mark.parametrize("text", ["-", "03/02/2027 23:59", "2 March 2027", "2 March 2570, 23:59"])
def test_an_unclear_time_is_not_read(text):
    assert time_in(text) is None
