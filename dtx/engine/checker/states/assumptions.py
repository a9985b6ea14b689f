"""What a check assumes about the code, until the code shows otherwise.

The reductions know nothing of any protocol. Each assumes the best, and tests that on every move
that the search makes. A search that ends with no test failed has proved its own assumptions. If one
fails, it is given up, and the search begins again. That is cheap, since the handlers' answers are
remembered.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

from dtx.core.node import Node
from dtx.engine.checker.states.live_variables import LiveVariables
from dtx.engine.properties.predicates import Predicate
from dtx.engine.system import System

Result = TypeVar("Result")


class WrongAssumption(Exception):
    """An assumption has just been given up, and the states found so far relied on it."""


class Assumptions:
    """Those of one check, which outlast its searches."""

    def __init__(
        self, system: System, predicates: Sequence[Predicate], reductions: bool = True
    ) -> None:
        self.system = system
        self.predicates = predicates
        self.variables = LiveVariables(system, predicates) if reductions else None
        """Which parts of a site's state matter. With None, all do."""
        self.unmerged_roles: set[type[Node]] = set()
        """The classes for which the guess of `bisimulation.py` has been wrong."""
        self.is_symmetric = reductions
        """Whether it makes no difference which participant is which."""
        self.falls_quiet = reductions
        """Whether messages cannot go on answering each other for ever."""


def until_assumptions_hold(task: Callable[[], Result]) -> Result:
    """Do the task again for as long as it has to give up an assumption."""
    while True:
        try:
            return task()
        except WrongAssumption:
            continue
