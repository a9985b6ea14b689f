"""What an assignment can ask of a scenario's run, beyond the checker's properties.

A goal says nothing if the run meets it. Otherwise it yields a headline, and the story.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

from dtx.commit.properties.conditions import owes_decision
from dtx.commit.properties.stories import how_it_decided
from dtx.core.errors import counted, listed
from dtx.engine.properties.property_set import PropertySet
from dtx.engine.runs.narration import step_effects, where
from dtx.engine.runs.run import NodeRun
from dtx.engine.runs.trace import Trace
from dtx.engine.site import COORDINATOR

Goal = Callable[[NodeRun, Trace], Iterator[str]]


def lost_work_stays_lost(run: NodeRun, trace: Trace) -> Iterator[str]:
    """A participant that crashed before it prepared may not commit."""
    for step, after in zip(run.steps, run.states[1:], strict=True):
        if step.action.crashes and step.site != COORDINATOR:
            site, unprepared = step.site, not after.sites[step.site].has_logged("prepare")
            if unprepared and "commit" in run.sites[site].decisions:
                yield (
                    f"{site} committed, though it had crashed before it prepared, "
                    "and lost its work."
                )
                yield from how_it_decided(run, site)
                return


def yes_needs_a_vote(run: NodeRun, trace: Trace) -> Iterator[str]:
    """A participant may answer yes only if `can_commit` has said so.

    It takes many sites and faults before a false yes leads to a commit. It shows in a short run.
    """
    for sent in step_effects(run.steps, "send"):
        vote = run.states[sent.step.number].sites[sent.site].vote
        if sent.effect.what == "yes" and not vote:
            state = run.system.state_name(
                sent.site, run.states[sent.step.number - 1].sites[sent.site]
            )
            truth = "had not voted" if vote is None else "had voted no"
            yield f"{sent.site} answered yes {sent.where}, though it {truth}."
            yield f"It was in the state {state!r}. Which of your rules put it there, and may it?"
            return


def no_needless_waiting(run: NodeRun, trace: Trace) -> Iterator[str]:
    """Only a participant in doubt may wait, and only while its coordinator is down."""
    down = run.in_phase("down")
    excused = trace.in_doubt if COORDINATOR in down else []
    if waiting := [site for site in _undecided(run) if site not in excused]:
        yield f"{listed(waiting)} could have decided, but never did."
        yield from how_it_decided(run, waiting[0])
        if down:
            yield f"{listed(down)} may never come back. Who really has to wait?"


def logs_end(run: NodeRun, trace: Trace) -> Iterator[str]:
    """Once the faults have stopped, the coordinator has to log end."""
    if trace.cut_off and not run.in_phase("down"):
        yield f"The faults have long stopped, and {COORDINATOR} has still not logged end."
        yield from how_it_decided(run, COORDINATOR, efforts=True)


def ends_forgotten(run: NodeRun, trace: Trace) -> Iterator[str]:
    """With every site up, the coordinator has to end in the state "forgotten", for good."""
    state = run.system.state_name(COORDINATOR, run.sites[COORDINATOR])
    if state != "forgotten" and not run.in_phase("down"):
        yield f"Every site is up and has decided, but {COORDINATOR} stays {state!r} for ever."
        yield from how_it_decided(run, COORDINATOR, efforts=True)
        yield "Is it waiting for something that will never come, or was its state left wrong?"


def peers_are_asked(run: NodeRun, trace: Trace) -> Iterator[str]:
    """Nobody stays in doubt while a running site has the outcome in its log."""
    knowing = [
        site
        for site in run.in_phase("up")
        if run.sites[site].has_logged("commit") or run.sites[site].has_logged("abort")
    ]
    if knowing and (waiting := _undecided(run)):
        yield f"{listed(waiting)} stayed in doubt, though {knowing[0]} has the outcome in its log."
        yield from how_it_decided(run, waiting[0])
        yield f"Is {knowing[0]} asked, as often as it takes, and does it tell what it knows?"


def a_majority_decides(run: NodeRun, trace: Trace) -> Iterator[str]:
    """Sites that are running, connected and a majority have to decide.

    A stop and a split together can leave them divided between the two steps. Then they may wait.
    """
    for is_far in (False, True):
        side = [site for site in run.in_phase("up") if (site in run.far_side) == is_far]
        waiting = [site for site in _undecided(run) if site in side]
        is_excused = run.in_phase("down") and run.far_side and _is_divided(run, side)
        if waiting and 2 * len(side) > len(run.sites) and not is_excused:
            majority = "they" if waiting == side else listed(side)
            yield f"{listed(waiting)} never decided, though {majority} are a connected majority."
            yield from how_it_decided(run, waiting[0])
            yield "Which state is each of them in, and what should a poll lead to then?"


def backs_one_outcome(run: NodeRun, trace: Trace) -> Iterator[str]:
    """Two majorities share a site, so one that backs both outcomes lets both be decided.

    That takes a long run with three sites. The mistake itself shows in a short one.
    """
    backed: dict[str, tuple[str, str]] = {}
    for step in run.steps:
        for effect in step.effects:
            if (effect.verb, effect.what) == ("send", "ack"):
                outcome = "commit" if "commit" in effect.fields else "abort"
                told = f"acknowledged pre-{outcome} {where(step, effect.location)}"
                earlier, first_told = backed.setdefault(step.site, (outcome, told))
                is_settled = outcome in run.states[step.number].sites[step.site].decisions
                if earlier != outcome and not is_settled:
                    yield f"{step.site} {first_told}, and then {told}."
                    yield (
                        "With one other site on each side, that is a majority of three for both "
                        f"outcomes. What should {step.site} have refused, or remembered?"
                    )
                    return


def comes_true_in_time(run: NodeRun, trace: Trace) -> Iterator[str]:
    """A model's `eventually` may not be pending still when the simulator has to cut the run off."""
    if trace.cut_off and not (run.in_phase("down") or run.far_side):
        for goal in PropertySet(run.system, None, trace.fault_model).liveness:
            if goal.is_pending(run.system, list(run.sites.values())):
                _, *story = goal.explain(run, len(run.steps))
                yield f'The faults have long stopped, and "{goal.name}" has still not come true.'
                yield from story
                return


def over_budget(trace: Trace, budget: Mapping[str, int]) -> Iterator[str]:
    """A run may not take more forced writes or messages than the budget allows."""
    for name, noun in (("forced_writes", "forced write"), ("messages", "message")):
        if name in budget and (spent := getattr(trace, name)) > budget[name]:
            sites = counted(len(trace.participants), "participant")
            opening = f"With {sites}, this run" if trace.kind == "commit" else "This run"
            yield f"{opening} takes {counted(spent, noun)}. The budget is {budget[name]}."
            yield f"Which {noun} in the diagram would nobody miss, whatever crashed next?"
            return


def _is_divided(run: NodeRun, side: Sequence[str]) -> bool:
    """Say whether so many of these sites have taken each step that neither can get a majority."""
    states = [run.system.state_name(site, run.sites[site]) for site in side]
    most_acks = len(side) - min(states.count("pre-committed"), states.count("pre-aborted"))
    return 2 * most_acks <= len(run.sites)


def _undecided(run: NodeRun) -> list[str]:
    return [site for site in run.in_phase("up") if owes_decision(run.sites[site])]


GOALS: dict[str, Goal] = {
    goal.__name__.replace("_", "-"): goal
    for goal in (
        lost_work_stays_lost,
        yes_needs_a_vote,
        no_needless_waiting,
        logs_end,
        ends_forgotten,
        peers_are_asked,
        a_majority_decides,
        backs_one_outcome,
    )
}
ALWAYS_OWED = (lost_work_stays_lost, yes_needs_a_vote, backs_one_outcome)
