"""The variants of two-phase commit that problems are set on, each with its rules in sentences.

The books differ on who is told what, and on what is forced. So a problem prints the rules that its
answers depend on. The sentences only describe: the answers come from the code in `dtx/commit/`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from dtx.api.simulate import simulate
from dtx.core.frozen import freeze
from dtx.core.protocol import CommitProtocol
from dtx.core.words import PLAIN, Words
from dtx.engine.runs.trace import Trace
from dtx.engine.site import RESTART, Entry, SiteState
from dtx.engine.system import System
from dtx.formats.protocols import load_commit_protocol

_MESSAGES = ("prepare", "yes", "no", "commit", "abort", "ack", "inquiry")
_DECIDES = "If all vote yes, C forces a commit record and then sends {commit} to all. "
_ASKS = "A {participant} that needs to know an outcome sends {inquiry} at once. "

_TWO_PHASE = {
    "vote": "C sends {prepare} to every {participant}, and logs nothing first. One that "
    "votes {yes} forces a prepare record before it does so.",
    "commit": _DECIDES + "Each forces a commit record and then sends {ack}. When all have done "
    "so, C writes an end record, which is not forced.",
    "no": "A {participant} that cannot commit forces an abort record, and no prepare record, and "
    "sends {no}.",
    "abort": "To abort, C forces an abort record and sends {abort} to all but a {participant} that "
    "has voted no. Each of those forces an abort record and sends {ack}. C's end record is not "
    "forced.",
    "silence": "If an acknowledgement does not come, C sends its decision again, to that site "
    "only. The site acknowledges it again, and logs nothing more.",
    "undecided": "If C restarts with no decision in its log, it does not take the vote again.",
    "coordinator": "A coordinator at once repeats any decision, commit or abort, that its log "
    "does not show to have reached everyone.",
    "participant": _ASKS + "It acknowledges a commit again at once, but not an abort.",
}
_ABORT_TO_ALL = (
    "To abort, C forces an abort record and sends {abort} to all, even to one that voted no. Each "
    "forces an abort record, unless it has one, and sends {ack}. "
)
_REPEATS_ONLY_A_COMMIT = (
    "A coordinator at once repeats a commit that its log does not show to have reached everyone. "
    "It does not repeat an abort, unless it is asked."
)
_PRESUMED_ABORT = _TWO_PHASE | {
    "no": "A {participant} that cannot commit writes an abort record, and no prepare record, and "
    "sends {no}.",
    "abort": "To abort, C writes an abort record and sends {abort} to all but those that have "
    "voted no or read-only. No abort record is forced, at any site, and no abort is acknowledged.",
    "read-only": "A {participant} that has only read logs nothing, and votes read-only, which "
    "counts as a yes. It takes no part in phase 2.",
    "coordinator": _REPEATS_ONLY_A_COMMIT,
}
_SENTENCES = {
    "two-phase": _TWO_PHASE,
    "presumed-abort": _PRESUMED_ABORT,
    "cooperative": _PRESUMED_ABORT,
    "ramakrishnan": _TWO_PHASE
    | {
        "commit": _DECIDES + "Each forces a commit record and then sends {ack}. When all have "
        "done so, C forces an end record.",
        "abort": _ABORT_TO_ALL + "Then C forces an end record.",
        "coordinator": _REPEATS_ONLY_A_COMMIT,
    },
    "coulouris": _TWO_PHASE
    | {
        "abort": "To abort, C forces an abort record and sends {abort} to each {participant} that "
        "votes yes, however late; if no vote was asked for, to all. Each of those forces an abort "
        "record. An abort is not acknowledged, and has no end record.",
        "silence": "If an acknowledgement does not come, C does nothing about it.",
        "coordinator": _REPEATS_ONLY_A_COMMIT,
    },
    "connolly": _TWO_PHASE
    | {
        "vote": "To take a vote, C forces a begin record and then sends {prepare} to every "
        "{participant}. One that votes {yes} forces a prepare record before it does so.",
        "abort": _ABORT_TO_ALL + "C's end record is not forced.",
        "undecided": "C forces a begin record before it sends {prepare}. If it restarts with that "
        "and no decision, it takes the vote again. A {participant} that has aborted then votes no, "
        "and one that is {in_doubt} votes yes.",
        "coordinator": _TWO_PHASE["coordinator"] + " If it had begun a vote and not decided, it "
        "takes the vote again at once, and the outcome stays open until then.",
        "participant": "A {participant} that needs to know an outcome asks for it at once, which "
        "is shown as {inquiry}. It sends nothing else unless it is asked.",
    },
    "ullman": _TWO_PHASE
    | {
        "vote": "C sends {prepare} to every {participant}, and forces nothing first. One that "
        "votes {yes} forces a prepare record before it does so. Records of messages are not "
        "forced.",
        "commit": _DECIDES + "Each forces a commit record. Nothing is acknowledged, and there is "
        "no end record.",
        "abort": "To abort, C forces an abort record and sends {abort} to all, even to one that "
        "voted no. Each forces an abort record, unless it has one.",
        "silence": "",
        "coordinator": "Nothing is acknowledged, so there are no end records. A coordinator at "
        "once repeats every decision, commit or abort. Records of messages are not shown.",
        "participant": _ASKS + "It sends nothing else.",
    },
}
_TITLES = {
    "two-phase": "two-phase commit",
    "presumed-abort": "two-phase commit with presumed abort",
    "cooperative": "two-phase commit with presumed abort and cooperative termination",
}


@dataclass(frozen=True)
class CommitVariant:
    """A shipped protocol, and the words in which a problem speaks of it."""

    name: str
    words: Words

    @property
    def title(self) -> str:
        return _TITLES.get(self.name, f"two-phase commit, in the words of {self.words.book}")

    @property
    def protocol(self) -> CommitProtocol:
        return replace(load_commit_protocol(self.name), words=self.words)

    def say(self, sentence: str) -> str:
        """Fill in `{participant}`, `{in_doubt}` and the names of messages, such as `{yes}`."""
        messages = {kind: self.message(kind) for kind in _MESSAGES}
        return sentence.format(
            participant=self.words.participant, in_doubt=self.words.in_doubt, **messages
        )

    def message(self, kind: str) -> str:
        return f"“{self.words.message(kind)}”"

    def rules(self, *subjects: str) -> list[str]:
        """Return the variant's rule on each of these subjects on which it has one."""
        return [self.say(rule) for each in subjects if (rule := _SENTENCES[self.name][each])]

    def run(self, participants: int, **scenario: Any) -> Trace:
        return simulate(self.protocol, participants, **scenario)

    def restart(self, role: str, records: Sequence[str]) -> tuple[str | None, list[str]]:
        """Return what a restart with these records decides, and the kinds of message it sends."""
        log = tuple(Entry(kind, freeze({})) for kind in records)
        state = SiteState("down", None, log, len(log))
        site = "C" if role == "coordinator" else "P1"
        reaction = _system(self.name).reactions(site, state, RESTART)[0]
        sent = [effect.what for effect in reaction.effects if effect.verb == "send"]
        return next(iter(reaction.after.decisions), None), list(dict.fromkeys(sent))


def variant(name: str, book: str | None) -> CommitVariant:
    """Return a shipped protocol in a textbook's words. The book's own variant has all of them."""
    words = (load_commit_protocol(book).words or PLAIN) if book else PLAIN
    return CommitVariant(name, words if name == book else words.lent())


@cache
def _system(name: str) -> System:
    return System(load_commit_protocol(name), 2)
