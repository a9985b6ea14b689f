"""What the handout of `deadlock` imports."""

from dtx.grading.harnesses.deadlock_detector import (
    breaks_detector,
    detector_trial,
    graph_trial,
    picture,
)
from dtx.grading.harnesses.deadlock_graphs import every_graph, large_graphs, random_graphs
from dtx.grading.harnesses.deadlock_stories import (
    ended_wait_stories,
    every_arrival_order,
    late_report_stories,
    long_stories,
    random_stories,
)
from dtx.grading.harnesses.deadlock_tables import (
    crowded_tables,
    every_table,
    table_after,
    table_trial,
)
from dtx.grading.harnesses.deadlock_victims import victims_trial
from dtx.grading.harnesses.detector_search import EveryRun
from dtx.grading.harnesses.many_deadlocks import ManyDeadlocks
from dtx.grading.harnesses.stories import stories
from dtx.grading.harnesses.waiting_sites import COSTS, Lock, Report

__all__ = [
    "COSTS",
    "EveryRun",
    "Lock",
    "ManyDeadlocks",
    "Report",
    "breaks_detector",
    "crowded_tables",
    "detector_trial",
    "ended_wait_stories",
    "every_arrival_order",
    "every_graph",
    "every_table",
    "graph_trial",
    "large_graphs",
    "late_report_stories",
    "long_stories",
    "picture",
    "random_graphs",
    "random_stories",
    "stories",
    "table_after",
    "table_trial",
    "victims_trial",
]
