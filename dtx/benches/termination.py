"""What the handout of `termination` imports."""

from dtx.grading.harnesses.termination_rules import try_alone
from dtx.grading.harnesses.termination_runs import (
    generated_for_part_a,
    generated_for_part_b,
    late_prepares,
    one_peer_knows,
    races,
    races_with_a_restart,
    repeated_steps,
)
from dtx.grading.questions.calculations import Expected

__all__ = [
    "PRACTICE_INQUIRIES",
    "PRACTICE_SPLITS",
    "generated_for_part_a",
    "generated_for_part_b",
    "late_prepares",
    "one_peer_knows",
    "races",
    "races_with_a_restart",
    "repeated_steps",
    "try_alone",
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
