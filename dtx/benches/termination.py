"""What the handout of `termination` imports."""

from dtx.grading.harnesses.termination_goals import (
    an_uneven_quorum_decides,
    unlogged_aborts_are_told,
)
from dtx.grading.harnesses.termination_rules import try_alone
from dtx.grading.harnesses.termination_runs import (
    divided_groups,
    generated_for_part_a,
    generated_for_part_b,
    generated_for_uneven_quorums,
    late_prepares,
    one_peer_knows,
    races,
    races_with_a_restart,
    repeated_steps,
)
from dtx.grading.questions.calculations import Expected

__all__ = [
    "PRACTICE_INQUIRIES",
    "PRACTICE_MESSAGES",
    "PRACTICE_SPLITS",
    "PRACTICE_UNEVEN_SPLITS",
    "an_uneven_quorum_decides",
    "divided_groups",
    "generated_for_part_a",
    "generated_for_part_b",
    "generated_for_uneven_quorums",
    "late_prepares",
    "one_peer_knows",
    "races",
    "races_with_a_restart",
    "repeated_steps",
    "try_alone",
    "unlogged_aborts_are_told",
]

# The answers for the practice figures are here, so that the handout does not show them.
PRACTICE_INQUIRIES = Expected(
    24,
    "Who is in doubt, and how many sites does each of them ask on one timeout?",
    slips={
        32: "Does a reader care about the outcome?",
        18: "Each asks the coordinator and all its peers. Does it know which peers only read?",
    },
)
PRACTICE_SPLITS = Expected(
    10,
    "List the majorities of three sites and of four. Which of them have the pre-committed site?",
    slips={
        11: "Is it a split if all the sites are on one side?",
        15: "Does a majority commit if it has no pre-committed site?",
        20: "Is it another split if the two sides change places?",
    },
)
PRACTICE_MESSAGES = Expected(
    27,
    "Take the writers one at a time. How many sites does each ask, and which of them know?",
    slips={
        18: "Those are the inquiries. Who answers them?",
        21: "What does a site that voted no know after its restart?",
        24: "What does the first writer know by the time the second one asks?",
        30: "Does a reader know the outcome?",
    },
)
PRACTICE_UNEVEN_SPLITS = Expected(
    6,
    "Can one side commit while the other decides too? What does a side need in order to abort?",
    slips={
        3: "On which side is the pre-committed site?",
        10: "Can a pre-committed site help to abort?",
        12: "Is it another split if the two sides change places?",
    },
)
