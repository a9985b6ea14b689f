"""Everything that the stage shows, as plain data for the browser."""

from dataclasses import replace
from typing import Any

from dtx.core.effects import QUESTIONS
from dtx.core.errors import counted, listed
from dtx.core.frozen import named_values, show
from dtx.diagrams.sequence import sequence_svg
from dtx.engine.runs.run import Run
from dtx.engine.runs.sentences import deed, deeds, own_lines, sentence
from dtx.engine.runs.steps import Action
from dtx.engine.runs.trace import Trace
from dtx.engine.site import COORDINATOR, Entry
from dtx.widgets.director import Director

_MOST_ALTERNATIVES = 6


def view_of(director: Director) -> dict[str, Any]:
    run, trace = director.run, director.trace()
    has_future = director.position < len(director.script)
    can_step = has_future or director.next_action() is not None
    violation, in_doubt = trace.violation, trace.in_doubt
    return {
        "position": director.position,
        "length": len(director.script),
        "canStep": can_step,
        "keepPlaying": has_future
        or (can_step and not (violation or director.is_going_in_circles())),
        "branches": [_branch_name(branch, director.script) for branch in director.other_branches],
        "sites": [_site(director, site, site in in_doubt) for site in run.sites],
        "messages": [_message(run, flight) for flight in run.in_flight],
        "last": _last_step(run),
        "status": _status(director, trace, can_step),
        "alarm": violation and [f"Violated: {violation.property}.", *violation.lines, *trace.notes],
        "diagram": str(sequence_svg(trace, margin_notes=False)),
    }


def alternatives(run: Run) -> list[tuple[str, Action]]:
    """The other ways in which the last step's free choices could have gone."""
    action = run.steps[-1].action
    if not _choices(action.answers):
        return []
    run.rewind(len(run.steps) - 1)
    reactions = run.reactions(action)
    run.apply(action)
    return [
        (
            listed(deeds([effect for effect in reaction.effects if effect.verb in QUESTIONS])),
            replace(action, answers=reaction.answers, crash_after=None),
        )
        for reaction in reactions
        if _choices(reaction.answers) != _choices(action.answers)
    ][:_MOST_ALTERNATIVES]


def _choices(answers: tuple[str, ...]) -> list[str]:
    return [answer for answer in answers if answer.startswith(("choose", "suspect"))]


def _site(director: Director, site: str, in_doubt: bool) -> dict[str, Any]:
    state = director.run.sites[site]
    memory = named_values(state.memory) if state.memory else {}
    labels = {"new": "not started", "down": "down", "failed": "error"}
    cast = "read-only" if state.read_only else {True: "yes", False: "no", None: None}[state.vote]
    return {
        "name": site,
        "phase": state.phase,
        "state": labels.get(state.phase) or director.run.system.state_name(site, state, "running"),
        "memory": [f"{name} = {show(value)}" for name, value in memory.items() if name != "state"],
        "forced": [_record(entry) for entry in state.log[: state.forced]],
        "tail": [_record(entry) for entry in state.tail],
        "decisions": list(state.decisions),
        "inDoubt": in_doubt,
        "vote": None if site == COORDINATOR else cast or director.votes.get(site, "yes"),
        "hasVoted": cast is not None,
    }


def _record(entry: Entry) -> str:
    fields = [f"{name}={show(value)}" for name, value in named_values(entry.payload).items()]
    return f"{entry.kind}({', '.join(fields)})" if fields else entry.kind


def _message(run: Run, flight: int) -> dict[str, Any]:
    letter = run.letter(flight)
    return {
        "flight": flight,
        "route": f"{letter.sender} → {letter.to}",
        "label": letter.label,
        "deliverable": run.sites[letter.to].phase == "up",
    }


def _last_step(run: Run) -> dict[str, Any] | None:
    if not run.steps:
        return None
    step = run.steps[-1]
    acts = [(n, effect) for n, effect in enumerate(step.effects, 1) if effect.verb not in QUESTIONS]
    return {
        "text": f"{step.number}. {sentence(step)}",
        "where": own_lines(step),
        "printed": step.printed,
        "site": step.site,
        "crashPoints": [{"after": done, "label": deed(effect)} for done, effect in acts[:-1]],
        "alternatives": [label for label, _ in alternatives(run)],
    }


def _status(director: Director, trace: Trace, can_step: bool) -> str:
    run, undecided = director.run, director.undecided()
    down = run.in_phase("down")
    if not run.steps:
        return "Nothing has happened yet. Press Step or Play."
    stalled = not can_step or director.is_going_in_circles()
    if down and undecided and stalled:
        return f"Blocked: {listed(undecided)} cannot decide while {_are(down)} down."
    if not can_step and not down and not undecided and not trace.violation:
        return f"Finished. {trace.summary()}"
    facts = [f"{_are(down)} down."] if down else []
    facts += [f"{_are(trace.in_doubt)} in doubt."] if trace.in_doubt else []
    return " ".join([*facts, f"{counted(len(run.in_flight), 'message')} in flight."])


def _are(sites: list[str]) -> str:
    return f"{listed(sites)} {'is' if len(sites) == 1 else 'are'}"


def _branch_name(branch: list[Action], current: list[Action]) -> str:
    pairs = enumerate(zip(branch, current, strict=False))
    shared = next((n for n, (a, b) in pairs if a != b), min(len(branch), len(current)))
    return f"{counted(len(branch), 'step')}, parting after step {shared}"
