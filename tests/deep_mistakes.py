"""Wrong answers that need more sites or a longer outage than most. All are model-written.

For the benchmarks, running this lists their names, or checks the one that is its argument.
"""

import sys
import time
from typing import NamedTuple

from answers import answers_to
from marking import marked

from dtx import check


class Mistake(NamedTuple):
    assignment: str
    marker: str
    edits: dict
    """For each question, pairs of an old and a new text in the model answer."""
    participants: int
    breaks: str
    steps: int
    """The most that its run should take."""


def giving_up(condition, times, then, indent):
    lines = [condition, 'self.tries = getattr(self, "tries", 0) + 1', f"if self.tries > {times}:"]
    return condition, f"\n{' ' * indent}".join([*lines, f"    {then}"])


COMMIT_ANYWAY = """if self.state == "collecting" and len(self.waiting) <= len(self.participants)/4:
            self.log.force("commit")
            self.announce_commit()
        elif self.state == "collecting":"""
FORGET = 'self.state = "forgotten"; return self.log.write("end")'
UNUSED_COUNTER = 'self.timeouts = getattr(self, "timeouts", 0) + 1\n        if self.state'

MISTAKES = {
    "commits on three quarters of the votes": Mistake(
        *("recovery", "marker"),
        {"coordinator-timeout": ('if self.state == "collecting":', COMMIT_ANYWAY)},
        *(4, "validity", 8),
    ),
    "forgets after 50 tries, beside an unused counter": Mistake(
        *("recovery", "marker"),
        {
            "coordinator-timeout": giving_up('elif self.state == "committing":', 50, FORGET, 12),
            "participant-timeout": ("if self.state", UNUSED_COUNTER),
        },
        *(2, "agreement", 60),
    ),
    "a peer in doubt aborts after 100 tries": Mistake(
        *("termination", "part_a"),
        {
            "peer-timeout": giving_up(
                'elif self.state == "prepared":', 100, "return self.abort()", 12
            )
        },
        *(2, "agreement", 110),
    ),
    "a quorum's coordinator aborts on restart": Mistake(
        *("termination", "part_b"),
        {
            "restart": (
                'self.state = "uncertain"',
                'self.state = "uncertain"\n            self.name == "C" and self.finish("abort")',
            )
        },
        *(2, "agreement", 24),
    ),
    "a working site takes pre-abort": Mistake(
        *("termination", "part_b"),
        {
            "steps": (
                'if self.state == "uncertain":\n            self.log.force("pre-abort")',
                'if self.state in ("working", "uncertain"):\n'
                '            self.log.force("pre-abort")',
            )
        },
        *(4, "validity", 30),
    ),
}


def protocol_with(mistake):
    model, changes = answers_to(mistake.assignment).model, {}
    for question, edit in mistake.edits.items():
        changes |= model.edited(question, *edit)
    _, scope = marked(mistake.assignment, changes, questions=())
    return scope[mistake.marker].protocol()


def find(mistake):
    protocol, start = protocol_with(mistake), time.perf_counter()
    result = check(protocol, mistake.participants)
    assert result.property == mistake.breaks, result
    print(f"seconds: {time.perf_counter() - start}")
    print(f"{len(result.trace.sites)} sites, {len(result.trace)} steps")


if __name__ == "__main__":
    find(MISTAKES[sys.argv[1]]) if sys.argv[1:] else print(*MISTAKES, sep="\n")
