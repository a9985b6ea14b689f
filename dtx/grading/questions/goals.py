"""What an assignment can ask of a scenario's run, beyond the checker's properties.

A goal says nothing if the run meets it. Otherwise it yields a headline, and the story.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial

from dtx.commit.properties.conditions import owes_decision
from dtx.commit.properties.stories import how_it_decided, story
from dtx.core.errors import DtxError, counted, listed, unknown
from dtx.core.node import Node
from dtx.engine.properties.property_set import PropertySet
from dtx.engine.runs.judge import play
from dtx.engine.runs.narration import step_effects, where
from dtx.engine.runs.run import NodeRun
from dtx.engine.runs.steps import Action, Step
from dtx.engine.runs.trace import Trace
from dtx.engine.scenarios.simulator import ROUNDS_AFTER_THE_LAST_FAULT
from dtx.engine.site import COORDINATOR
from dtx.grading.questions.waiting import MAY_WAIT, excused_sites

Goal = Callable[[NodeRun, Trace], Iterator[str]]

_DELIVERIES_PER_SITE = 5  # in each round, since messages may answer each other without end


def lost_work_stays_lost(run: NodeRun, trace: Trace) -> Iterator[str]:
    """A participant that crashed before it prepared may not commit."""
    return _commit_of_lost_work(run, "it prepared", partial(_has_logged, run, "prepare"))


def unsaved_work_stays_lost(run: NodeRun, trace: Trace) -> Iterator[str]:
    """A participant that crashed before it forced a work record may not commit."""
    return _commit_of_lost_work(run, "it forced work", partial(_has_logged, run, "work"))


def unsent_work_stays_lost(run: NodeRun, trace: Trace) -> Iterator[str]:
    """A participant that crashed before it sent its yes may not commit."""

    def has_sent_yes(crash: Step) -> bool:
        sends = step_effects(run.steps[: crash.number], "send")
        return any((sent.site, sent.effect.what) == (crash.site, "yes") for sent in sends)

    return _commit_of_lost_work(run, "it sent its yes", has_sent_yes)


def no_giving_up(run: NodeRun, trace: Trace) -> Iterator[str]:
    """A participant aborts only if it cannot commit, is told to, or has lost its work.

    The work is lost if the participant crashed before its `start` had put anything on disk. One
    that has no `start` of its own is given the work with each request to prepare.
    """
    for decision in step_effects(run.steps, "decide"):
        site, number = decision.site, decision.step.number
        if site == COORDINATOR or decision.effect.what != "abort":
            continue
        state = run.states[number].sites[site]
        was_told = any(
            (step.site, step.action.kind) == (site, "deliver") and step.envelopes[0].kind == "abort"
            for step in run.steps[:number]
        )
        is_lost = run.system.roles[site].start is not Node.start and not state.has_logged("work")
        if not (was_told or is_lost or state.vote is False):
            yield f"{site} gave up, though nobody had told it to, and its work was not lost."
            yield from story(run, decision)
            yield f"{site} may not abort by itself. How can it still learn the outcome?"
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


def no_needless_waiting(
    run: NodeRun, trace: Trace, may_wait: Collection[str] = ()
) -> Iterator[str]:
    """Only a participant in doubt may wait, and only while its coordinator is down.

    `may_wait` names further exceptions, from `MAY_WAIT`.
    """
    down, excused = run.in_phase("down"), excused_sites(run, trace, may_wait)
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
    if state != "forgotten" and not run.in_phase("down") and not _forgets_later(run, trace):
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


def _commit_of_lost_work(
    run: NodeRun, moment: str, is_work_safe: Callable[[Step], bool]
) -> Iterator[str]:
    for crash in (step for step in run.steps if step.action.crashes and step.site != COORDINATOR):
        site = crash.site
        if "commit" in run.sites[site].decisions and not is_work_safe(crash):
            yield f"{site} committed, though it had crashed before {moment}, and lost its work."
            yield from how_it_decided(run, site)
            return


def _has_logged(run: NodeRun, record: str, step: Step) -> bool:
    return run.states[step.number].sites[step.site].has_logged(record)


def _forgets_later(run: NodeRun, trace: Trace) -> bool:
    """Say whether the coordinator would forget in further rounds of timeouts.

    The simulator stops one round after the last decision, which is too soon for a rule that backs
    off. A search, whose runs have no clock, waits by itself. A run with no fault has no timeouts.
    """
    kinds = [step.action.kind for step in run.steps]
    if trace.elapsed is None or trace.cut_off or set(kinds) <= {"start", "deliver"}:
        return False
    later = play(run.system, (step.action for step in run.steps))
    for _ in range(ROUNDS_AFTER_THE_LAST_FAULT + 2 * kinds.count("timeout")):
        for site in later.in_phase("up"):
            later.apply(later.answered(Action("timeout", site), {}))
        for flight in later.in_flight[: _DELIVERIES_PER_SITE * len(later.sites)]:
            if later.in_phase("failed"):
                return False
            later.apply(later.answered(later.arrival_of(flight), {}))
        if later.system.state_name(COORDINATOR, later.sites[COORDINATOR]) == "forgotten":
            return True
    return False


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
        unsaved_work_stays_lost,
        unsent_work_stays_lost,
        no_giving_up,
        yes_needs_a_vote,
        no_needless_waiting,
        logs_end,
        ends_forgotten,
        peers_are_asked,
        a_majority_decides,
        backs_one_outcome,
    )
}
ALWAYS_OWED = (
    *(lost_work_stays_lost, unsaved_work_stays_lost, unsent_work_stays_lost, no_giving_up),
    *(yes_needs_a_vote, backs_one_outcome),
)


def goals_called(wanted: Sequence[str | Goal], may_wait: Sequence[str]) -> list[Goal]:
    """Return the goals of these names, with these exceptions to "no-needless-waiting".

    A goal that only one assignment has is given as itself, and not by name.

    Raises:
        DtxError: If a name is unknown, or there are exceptions and no such goal.
    """
    names = [each for each in wanted if not callable(each)]
    for noun, asked, known in (("goal", names, GOALS), ("exception", may_wait, MAY_WAIT)):
        if strange := [name for name in asked if name not in known]:
            raise DtxError(unknown(noun, strange[0], known))
    if may_wait and "no-needless-waiting" not in names:
        raise DtxError('may_wait makes exceptions to "no-needless-waiting", which is not a goal.')
    goals = GOALS | {"no-needless-waiting": partial(no_needless_waiting, may_wait=may_wait)}
    return [each if callable(each) else goals[each] for each in wanted]
