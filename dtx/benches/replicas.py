"""What the handout of `replicas` imports."""

from dtx.grading.harnesses.join_cases import close_joins, every_join, random_joins
from dtx.grading.harnesses.joins import PLANS, Join, Table, join_picture, join_trial
from dtx.grading.harnesses.padded_schedules import padded_schedules
from dtx.grading.harnesses.quorums import Voting, failures_picture, quorum_trial
from dtx.grading.harnesses.schedules import EveryInterleaving, longer_schedules, random_schedules
from dtx.grading.harnesses.stories import stories
from dtx.grading.harnesses.validation import Work, breaks_validation, validation_trial
from dtx.grading.harnesses.versions import (
    EveryHistory,
    longer_histories,
    random_visits,
    versions_trial,
)
from dtx.grading.harnesses.votings import (
    every_voting,
    extreme_votings,
    larger_votings,
    random_votings,
)

__all__ = [
    "PLANS",
    "EveryHistory",
    "EveryInterleaving",
    "Join",
    "Table",
    "Voting",
    "Work",
    "breaks_validation",
    "close_joins",
    "every_join",
    "every_voting",
    "extreme_votings",
    "failures_picture",
    "join_picture",
    "join_trial",
    "larger_votings",
    "longer_histories",
    "longer_schedules",
    "padded_schedules",
    "quorum_trial",
    "random_joins",
    "random_schedules",
    "random_visits",
    "random_votings",
    "stories",
    "validation_trial",
    "versions_trial",
]
