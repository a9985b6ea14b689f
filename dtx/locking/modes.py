"""Lock modes.

S lets a transaction read, and X lets it write. The *intention* modes go on a table or a
database, and announce S (IS) or X (IX) locks on things inside it. So a transaction that wants
the whole table need not look at every row's lock. SIX is S and IX together.
"""

MODES = ("IS", "IX", "S", "SIX", "X")

_COMPATIBLE = {
    "IS": {"IS", "IX", "S", "SIX"},
    "IX": {"IS", "IX"},
    "S": {"IS", "S"},
    "SIX": {"IS"},
    "X": set(),
}


def compatible(one: str, other: str) -> bool:
    return other in _COMPATIBLE[one]


def covers(held: str | None, wanted: str) -> bool:
    """A mode is at least as strong as another if it shuts out all that the other does."""
    return held is not None and _COMPATIBLE[held] <= _COMPATIBLE[wanted]


def combined(held: str | None, wanted: str) -> str:
    """The weakest mode that covers both."""
    return next(mode for mode in MODES if covers(mode, wanted) and covers(mode, held or wanted))


def intention(mode: str) -> str:
    """What must be held on the things that contain something locked in this mode."""
    return "IS" if mode in ("IS", "S") else "IX"
