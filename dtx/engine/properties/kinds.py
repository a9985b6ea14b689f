"""The kinds of property that the engine can judge. Built-in and users' properties extend them.

Each method takes the sites' states in the order of `system.sites`.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence

from dtx.core.properties import ERROR, Property
from dtx.engine.runs.narration import occasion, where
from dtx.engine.runs.run import NodeRun
from dtx.engine.runs.violation import Violation
from dtx.engine.site import Sites
from dtx.engine.system import System


class RunProperty(Property, ABC):
    """A property whose violation is shown by one run."""

    @abstractmethod
    def explain(self, run: NodeRun, step: int) -> Iterable[str]:
        """Return a headline, and then how the run came to violate the property by that step."""

    def violation(self, run: NodeRun, step: int, rounds_waited: int = 0) -> Violation:
        """Return the violation, with its explanation."""
        lines = list(dict.fromkeys(self.explain(run, step)))
        if rounds_waited:
            rounds = f"{rounds_waited:,} more rounds of timeouts"
            lines.insert(1, f"(A site is counting, so this was followed for {rounds}.)")
        return Violation(self.name, step, tuple(lines))


class SafetyProperty(RunProperty):
    """No reachable state may break it."""

    @abstractmethod
    def is_broken(self, system: System, sites: Sites) -> bool:
        """Say whether this state breaks the property."""


class LivenessProperty(RunProperty):
    """Once the faults stop, it may not stay pending for ever."""

    needs_every_site = True
    """Whether it is owed only while every site is up, and no site is cut off."""

    @abstractmethod
    def is_pending(self, system: System, sites: Sites, far_side: Collection[str] = ()) -> bool:
        """Say whether what the property waits for has yet to happen in this state."""

    @abstractmethod
    def progress(self, system: System, sites: Sites) -> Hashable:
        """Return a value that changes whenever the run may have come nearer to the goal."""

    def is_excused(self, system: System, sites: Sites, far_side: Collection[str]) -> bool:
        """Say whether the property would be pending here, but for an exception that it makes."""
        return False

    def treats_sites_alike(self, system: System) -> bool:
        """Say whether it is known not to matter here which participant is which."""
        return False

    def may_be_approaching(self, progress: Sequence[Hashable]) -> bool:
        """Say whether a long run, with this progress after each round, may yet reach the goal."""
        return False


class FaultFreeProperty(RunProperty):
    """With no fault, no timeout and the usual answer to each question, every run succeeds."""

    @abstractmethod
    def has_succeeded(self, sites: Sites) -> bool:
        """Say whether the run has reached its goal."""

    @abstractmethod
    def has_failed(self, sites: Sites) -> bool:
        """Say whether the run has done something that rules its goal out."""


class ReachabilityProperty(Property, ABC):
    """Some reachable state has to satisfy it. No single run can show that none does."""

    @abstractmethod
    def is_satisfied(self, system: System, sites: Sites) -> bool:
        """Say whether this state is one that the property asks for."""

    @abstractmethod
    def explain(self, system: System, reached: Iterable[Sites]) -> Iterable[str]:
        """Return a headline, and what was found instead in all the states that were reached."""


class _NoHandlerFails(SafetyProperty):
    name = ERROR

    def is_broken(self, system: System, sites: Sites) -> bool:
        return any(site.phase == "failed" for site in sites)

    def explain(self, run: NodeRun, step: int) -> Iterator[str]:
        last = run.steps[step - 1]
        assert last.failure is not None
        location = last.failure.location
        yield f"{last.site} hit an error {occasion(last, run)} {where(last, location)}."
        if location and location.own and location.text:
            yield f"    {location.text}"
        yield last.failure.text


NO_HANDLER_FAILS = _NoHandlerFails()
