"""The trials of a central detector: of its global graph alone, and of all its parts together."""

from dtx.engine.runs.trace import Trace
from dtx.grading.harnesses.detector_parts import DetectorParts
from dtx.grading.harnesses.detector_search import EveryRun, shortest_failing_story
from dtx.grading.harnesses.stories import story_that_breaks
from dtx.grading.harnesses.waiting_sites import Report, WaitingSites, played
from dtx.grading.questions.attempt import Attempt
from dtx.grading.questions.recording import Recording
from dtx.grading.questions.tasks import Task


def picture(story: object) -> Trace | None:
    """Play a story, and return its run with the true waits-for graph.

    Raises:
        DtxError: If the story cannot be played.
    """
    sites = played(Attempt([]), story)
    sites.attempt.show_graph("The waits", sites.true_waits())
    return sites.attempt.trace()


def breaks_detector(graph: object, hint: str) -> Task:
    """Return a task whose answer is a story in which a flawed detector sees a phantom.

    Args:
        graph: The flawed class, which makes a graph of the sites' reports.
        hint: What the student is told if their story shows no phantom.
    """
    return story_that_breaks(graph_trial, [graph], "phantom", hint)


def graph_trial(attempt: Attempt, story: object) -> None:
    """Fail if the answer, a class that is given the reports, sees a phantom or misses a cycle.

    In place of a story, an `EveryRun` has the checker try all stories within its bounds.
    """
    _try(DetectorParts(attempt, attempt.answer), story)


def detector_trial(attempt: Attempt, story: object) -> None:
    """Try the answers of the three other trials together, on a story or on an `EveryRun`."""
    waits_at, graph, victims = attempt.answers
    _try(DetectorParts(attempt, graph, waits_at, victims), story)


def _try(parts: DetectorParts, case: object) -> None:
    if not isinstance(case, EveryRun):
        _play(parts, case)
    elif story := shortest_failing_story(parts, case):
        parts.attempt.recording = Recording()  # the picture is of this one run
        _play(parts, story)


def _play(parts: DetectorParts, story: object) -> None:
    graph = parts.states.first

    def receive(report: Report) -> None:
        nonlocal graph
        graph = parts.receive(graph, report, sites)

    def look_at(site: str) -> None:
        parts.look_at(site, sites.table(site), sites.managers[site].waits_for())

    sites = WaitingSites(parts.attempt, receive)
    if parts.waits_at is not None:
        sites.before_report = look_at
    sites.play(story)
    sites.settle()
    parts.require_nothing_missed(sites)
