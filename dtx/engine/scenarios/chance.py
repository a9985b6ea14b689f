"""Draws the next step of a run at random, faults and all."""

from collections.abc import Mapping
from dataclasses import replace
from random import Random

from dtx.engine.runs.run import Run
from dtx.engine.runs.steps import Action

_WEIGHTS = {"deliver": 14, "drop": 1, "duplicate": 1, "timeout": 1, "crash": 1, "restart": 4}
_CHANCE_OF_A_CRASH_IN_A_HANDLER = 0.1


def random_action(run: Run, votes: Mapping[str, str], chance: Random) -> Action:
    action = _draw(run, chance)
    state = run.sites[action.site]
    if action.kind == "crash":
        return replace(action, keep=chance.randint(0, len(state.tail)))
    if action.kind in ("drop", "duplicate"):
        return action
    reaction = chance.choice(run.truthful(action, votes))
    action = replace(action, answers=reaction.answers)
    if reaction.effects and chance.random() < _CHANCE_OF_A_CRASH_IN_A_HANDLER:
        done = chance.randint(1, len(reaction.effects))
        tail = state.after(reaction.effects[:done]).tail
        return replace(action, crash_after=done, keep=chance.randint(0, len(tail)))
    return action


def _draw(run: Run, chance: Random) -> Action:
    if waiting := run.in_phase("new"):
        return Action("start", waiting[0])
    arrivals = [run.arrival_of(flight) for flight in run.in_flight]
    options = {
        "deliver": arrivals,
        "drop": [replace(arrival, kind="drop") for arrival in arrivals],
        "duplicate": [replace(arrival, kind="duplicate") for arrival in arrivals],
        "timeout": [Action("timeout", site) for site in run.in_phase("up")],
        "crash": [Action("crash", site) for site in run.in_phase("up")],
        "restart": [Action("restart", site) for site in run.in_phase("down")],
    }
    kinds = [kind for kind in options if options[kind]]
    (kind,) = chance.choices(kinds, [_WEIGHTS[kind] for kind in kinds])
    return chance.choice(options[kind])
