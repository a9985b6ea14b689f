"""Finds what the columns of a roster mean, and which platform it was exported from.

Canvas never translates its headings. Moodle and Blackboard do, so their columns are found by their
order and their values, which are the same in every language.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from dtx.grading.intake.names import name_key
from dtx.grading.intake.times import looks_like_a_time

CANVAS, MOODLE, BLACKBOARD, BRIGHTSPACE = "Canvas", "Moodle", "Blackboard", "Brightspace"

# Headings as `name_key` gives them. Of the ids, the first that everyone has names the students.
IDS = (
    *("username", "user", "login", "loginid", "sisloginid", "netid", "id", "studentid", "userid"),
    *("sisuserid", "idnumber", "studentnumber", "email", "emailaddress", "identifier"),
    *("canvasuserid", "orgdefinedid"),
)
NAMES = ("student", "name", "fullname", "studentname", "sortablename")
FIRST, LAST = ("firstname", "givenname"), ("lastname", "surname", "familyname")
_GROUPS = ("group", "groupname", "team", "teamname", "groups")
_STATUS = ("status", "statut", "estado", "stato")

PARTICIPANT = re.compile(r"(\D*[^\W\d_]\D*?) ?(\d+)")
NUMBER = re.compile(r"-?\d+(?:[.,]\d+)*")
TITLES = {
    CANVAS: re.compile(r"(.+) \(\d+\)", re.DOTALL),
    BLACKBOARD: re.compile(r"(.+?) ?(?:\[[^\[]*\] ?)?\|\d+", re.DOTALL),
    BRIGHTSPACE: re.compile(r"(.+) Points Grade(?: <.*>)?", re.DOTALL),
}
"""The heading of an assignment's column, with its title as the first group."""
_EMAIL = re.compile(r"[^@\s]+@[^@\s]+")

Cells = Sequence[Sequence[str]]


@dataclass(frozen=True)
class RosterLayout:
    """The columns of a roster, by their index."""

    platform: str = ""
    ids: tuple[int, ...] = ()
    names: tuple[int, ...] = ()
    first_and_last: tuple[int, ...] = ()
    """The parts of a name, which may be given in either order."""
    in_downloads: int | None = None
    """The id that this platform's downloads have in their file names."""
    groups: tuple[int, ...] = ()
    """The columns that may hold a student's group."""
    status: int | None = None
    due: int | None = None
    """Each student's own due date."""
    grade: int | None = None
    maximum: int | None = None
    handed_in: int | None = None


def layout_of(headings: Sequence[str], rows: Cells) -> RosterLayout:
    """Return the layout of a table. Each row is as long as the headings."""
    keys = list(map(name_key, headings))
    first, last = _headed(keys, FIRST)[:1], _headed(keys, LAST)[:1]
    plain = RosterLayout(
        ids=_headed(keys, IDS),
        names=_headed(keys, NAMES),
        first_and_last=(*first, *last) if last else (),
        groups=_headed(keys, _GROUPS)[:1],
    )
    addresses = tuple(n for n in range(len(keys)) if _all_match(_EMAIL, rows, n))
    plain = replace(plain, ids=tuple(dict.fromkeys((*plain.ids, *addresses))))
    if canvas := _canvas(headings, keys, plain):
        return canvas
    if any(map(TITLES[BLACKBOARD].fullmatch, headings)):
        return _blackboard(headings, keys, plain)
    if keys[-1] == "endoflineindicator":
        return replace(plain, platform=BRIGHTSPACE)
    if moodle := _moodle(keys, rows, plain):
        return moodle
    if addresses and not (plain.names or plain.first_and_last):
        return replace(plain, first_and_last=_like_names(rows, addresses[0]))
    return plain


def _canvas(headings: Sequence[str], keys: list[str], plain: RosterLayout) -> RosterLayout | None:
    if "canvasuserid" in keys:  # its list of groups
        return replace(plain, platform=CANVAS, in_downloads=keys.index("canvasuserid"))
    starts_so = keys[:2] == ["student", "id"] or keys[:3] == ["lastname", "firstname", "id"]
    goes_on_so = {"section", "sisloginid"} & {*keys} or any(map(TITLES[CANVAS].fullmatch, headings))
    if starts_so and goes_on_so:
        return replace(plain, platform=CANVAS, in_downloads=keys.index("id"))
    return None


def _blackboard(headings: Sequence[str], keys: list[str], plain: RosterLayout) -> RosterLayout:
    """Its columns are the last name, the first name, the user name, and then others."""
    leading = next(n for n, text in enumerate(headings) if TITLES[BLACKBOARD].fullmatch(text))
    if "username" in keys:
        user = keys.index("username")
    elif leading:
        user = 2 if leading > 2 else leading - 1
    else:
        return plain
    return replace(
        plain,
        platform=BLACKBOARD,
        in_downloads=user,
        ids=tuple(dict.fromkeys((user, *plain.ids))),
        first_and_last=plain.first_and_last or ((1, 0) if user == 2 else ()),
    )


def _moodle(keys: list[str], rows: Cells, plain: RosterLayout) -> RosterLayout | None:
    """Its columns are the participant, the name, the status, the group, the grade, its maximum."""
    participants = [PARTICIPANT.fullmatch(row[0]) for row in rows]
    words = {match[1] if match else "" for match in participants}
    if len(words) != 1 or re.fullmatch(r"[a-z]*|[A-Za-z]{1,4}", min(words)):
        return None
    maxima = (n for n in range(2, len(keys) - 1) if _is_a_maximum(rows, n))
    maximum = next(maxima, None)
    grade = keys.index("grade") if "grade" in keys else maximum and maximum - 1
    if keys[0] != "identifier" and not maximum:
        return None
    if grade and grade + 1 < len(keys) and _is_a_maximum(rows, grade + 1):
        maximum = grade + 1
    # With blind marking there are no names, and the status comes second.
    has_names = len(keys) > 1 and (grade or 3) > 2 and keys[1] != "status"
    has_names = has_names and 1 not in plain.ids
    has_names = has_names and 2 * len({row[1] for row in rows}) > len(rows)
    times = [n for n in range((grade or 0) + 1, len(keys)) if _has_times(rows, n)]
    handed_in = _headed(keys, ["lastmodifiedsubmission"]) or times[:-1]  # the last is the grade's
    unknown = tuple(n for n in range(2, grade or 0) if n not in plain.ids)
    could_be_status = unknown if has_names or 1 in plain.ids else (1,)
    # With overrides, the opening date, the due date and the cut-off date follow the status.
    dates = [n for n in unknown if _has_times(rows, n)]
    if len(dates) == 3:
        could_be_status = (dates[0] - 1,)
    status = _headed(keys, _STATUS) or (could_be_status if len(could_be_status) == 1 else ())
    return RosterLayout(
        platform=MOODLE,
        ids=(*(n for n in plain.ids if n), 0),
        names=plain.names or ((1,) if has_names else ()),
        in_downloads=0,
        groups=plain.groups or unknown,
        status=status[0] if status else None,
        due=dates[1] if len(dates) == 3 else None,
        grade=grade,
        maximum=maximum,
        handed_in=handed_in[0] if handed_in else None,
    )


def _headed(keys: list[str], known: Collection[str]) -> tuple[int, ...]:
    return tuple(keys.index(key) for key in known if key in keys)


def _all_match(pattern: re.Pattern[str], rows: Cells, column: int) -> bool:
    """Whether a column has some values, and all of them fit the pattern."""
    values = [row[column] for row in rows if row[column]]
    return bool(values) and all(map(pattern.fullmatch, values))


def _is_a_maximum(rows: Cells, column: int) -> bool:
    """Whether a column has one number throughout, after a column of marks."""
    values = {row[column] for row in rows}
    follows_marks = all(NUMBER.fullmatch(row[column - 1] or "0") for row in rows)
    return len(values) == 1 and bool(NUMBER.fullmatch(min(values))) and follows_marks


def _has_times(rows: Cells, column: int) -> bool:
    return all(row[column] == "-" or looks_like_a_time(row[column]) for row in rows)


def _like_names(rows: Cells, before: int) -> tuple[int, ...]:
    """Return the first one or two columns that have only words, for headings that are unknown."""
    words = re.compile(r"[^\d@]+")
    return tuple(n for n in range(min(before, 3)) if _all_match(words, rows, n))[:2]
