"""The words and the labels for each step that a harness records."""

from collections.abc import Sequence
from typing import get_args

from dtx.core.details import Details
from dtx.core.effects import Effect
from dtx.core.errors import counted, listed
from dtx.engine.runs.labels import Label, Style
from dtx.engine.runs.steps import Step
from dtx.engine.runs.trace import Subject, Trace

# For each verb, its style and its words, which the step's details fill in.
_PHRASES: dict[str, tuple[Style, str]] = {
    # A plain test
    "call": ("note", "calls {function}() with {arguments}"),
    "return": ("note", "returned {value}"),
    "raise": ("note", "raised {error}"),
    # A site's history, and its restart
    "read": ("note", "reads {key}"),
    "log update": ("force", "LSN {lsn}: {key} {change:+}"),
    "log undo": ("force", "LSN {lsn}: undo of {undoes}, {key} {change:+}"),
    "log prepare": ("doubt", "LSN {lsn}: prepare, for {coordinator}"),
    "log commit": ("commit", "LSN {lsn}: commit"),
    "log abort": ("abort", "LSN {lsn}: abort"),
    "log end": ("force", "LSN {lsn}: coordinator's end"),
    "flush page": ("note", "{key} = {value}, LSN {lsn}"),
    "redo": ("restart", "redo repeats history"),
    "set page": ("restart", "sets {key} = {value}, LSN {lsn}"),
    "compensate": ("force", "LSN {lsn}: undo of {undoes}"),
    "relock": ("restart", "locks {key} ({mode}) for {transaction}"),
    "resend": ("restart", "sends {kind} {transaction} to {to}"),
    "wrong fate": ("wrong", "{transaction} is {fate}"),
    "no fate": ("wrong", "nothing of {transaction}"),
    "wrong value": ("wrong", "{key} = {value}"),
    "wrong lsn": ("wrong", "{key} is ahead"),
    "old lsn": ("wrong", "the LSN of {key} is behind"),
    "missing lock": ("wrong", "anyone can {access} {key}"),
    "needless lock": ("wrong", "{key} is locked needlessly"),
    "needless message": ("wrong", "needless {kind} to {to}"),
    "wrong message": ("wrong", "wrong {kind} to {to}"),
    "missing message": ("wrong", "{site} waits for {transaction}"),
    # Runs that earlier releases saved have these two.
    "crash again": ("crash", "{site} crashes again, with all of that on disk"),
    "crash with log": ("crash", "{site} crashes again, with only the log on disk"),
    # Locks, and a deadlock detector
    "lock": ("note", "{who} locks {item} ({mode})"),
    "wait": ("doubt", "{who} waits for {item} ({mode})"),
    "grant": ("note", "{who} gets {item} ({mode})"),
    "commit everywhere": ("commit", "{transaction} commits, at every site"),
    "get report": ("restart", "gets report {number} of {site}"),
    "abort victim": ("abort", "aborts {who}"),
    # Quorums and versions
    "lock copy": ("force", "{mode} lock for {transaction}"),
    "go ahead": ("note", "{mode}s"),
    "give up": ("note", "gives up"),
    "fail": ("crash", "fails"),
    "store version": ("force", "v{version}: {value}"),
    # Validation
    "write privately": ("note", "writes {item}, in private"),
    "accept": ("doubt", "is accepted"),
    "refuse": ("abort", "is refused"),
    "commit": ("commit", "commits"),
    # Joins
    "plan": ("force", "{plan}"),
    "ship": ("note", "{rows:,} {what}, {width} bytes each"),
    "receive": ("restart", "{bytes:,} bytes"),
    "total": ("commit", "{bytes:,} in all"),
}


class HarnessSubject(Subject):
    """The run on which an assignment's answer was tried. It can be shown, but not run again."""

    def sentence(self, step: Step) -> str:
        """Return the step's lane, and what happens there."""
        effect = step.effects[0]
        if effect.verb == "graph":
            edges = ", ".join(" → ".join(edge) for edge in effect.details["edges"])
            return f"{effect.details['title']}: {edges or 'no edges'}"
        _, text = _phrase(effect)
        return f"{step.site}: {text}" if step.site else text

    def label_for_action(self, step: Step) -> None:
        """Return nothing, since the step's effect says it all."""

    def label_for_effect(self, effect: Effect) -> Label:
        """Return the effect in words. A mistake has a cross, so that colour is not needed."""
        style, text = _phrase(effect)
        return Label(style, f"✗ {text}" if style == "wrong" else text, is_whole=True)

    def step_at_fault(self, trace: Trace) -> int | None:
        """Return the number of the last step that is marked as wrong."""
        wrong = [step.number for step in trace if _phrase(step.effects[0])[0] == "wrong"]
        return max(wrong, default=None)

    def graph(self, trace: Trace) -> tuple[str, Sequence[Sequence[str]]] | None:
        """Return the graph that the run ends with, if it has one."""
        if not trace.steps or trace[-1].effects[0].verb != "graph":
            return None
        facts = trace[-1].effects[0].details
        return facts["title"], facts["edges"]

    def summary(self, trace: Trace) -> str:
        """Return how long the run is, and where it shows a mistake."""
        if len(trace) == 1 and self.graph(trace):
            return f"{_phrase(trace[0].effects[0])[1]}."
        length, at_fault = f"{counted(len(trace), 'step')}.", self.step_at_fault(trace)
        return length if at_fault is None else f"{length} The mistake shows at step {at_fault}."


HARNESS = HarnessSubject()


def version_in_words(item: str, version: int) -> str:
    """Name an item's value by the number of the transaction that wrote it. 0 is the first value."""
    return f"T{version}'s {item}" if version else f"the first {item}"


def _phrase(effect: Effect) -> tuple[Style, str]:
    style, text = _worded(effect.verb, effect.details)
    return ("wrong" if effect.details.get("is_wrong") else style), text


def _worded(verb: str, facts: Details) -> tuple[Style, str]:
    match verb:
        case "show" if facts["style"] in get_args(Style):
            return facts["style"], str(facts["text"])
        case "graph":
            return "note", f"{facts['title']}: {counted(len(facts['edges']), 'edge')}"
        case "log decision":
            sites = " ".join(facts["participants"])
            return "commit", f"LSN {facts['lsn']}: coordinator's commit, {sites}"
        case "crash site":
            pages = ", ".join(f"{key} = {value}" for key, value in facts["pages"])
            return "crash", f"{facts['site']} crashes, with {pages} on disk"
        case "crash restart":
            pages = ", ".join(f"{key} = {value} (LSN {lsn})" for key, value, lsn in facts["pages"])
            return "crash", f"{facts['site']} crashes again, with {pages or 'the log'} on disk"
        case "report":
            waits = ", ".join("→".join(edge) for edge in facts["waits"])
            return "force", f"report {facts['number']}: {waits or 'no waits'}"
        case "phantom":
            return "wrong", f"sees a cycle through {listed(facts['transactions'])}"
        case "missed deadlock":
            return "wrong", f"never finds {listed(facts['transactions'])}"
        case "want":
            return "note", f"wants to {facts['mode']}; up: {listed(facts['up']) or 'none'}"
        case "votes left":
            return "note", f"{counted(facts['votes'], 'vote')} left"
        case "write quorum":
            return "note", f"writes {facts['value']}, seeing {list(facts['seen'])}"
        case "read quorum":
            return "note", f"reads {facts['value']} from {' '.join(facts['sites'])}"
        case "read version":
            return "note", f"reads {version_in_words(facts['item'], facts['version'])}"
    style, words = _PHRASES[verb]
    return style, words.format(**facts, who=_who(facts))


def _who(facts: Details) -> str:
    """Name the step's transaction, and its attempt if it has been restarted."""
    name, attempt = facts.get("transaction", ""), facts.get("attempt", 1)
    return str(name) if attempt == 1 else f"{name} (attempt {attempt})"
