"""The properties of atomic commitment that can be asked for by name."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from dataclasses import dataclass

from dtx.commit.properties import conditions, explain
from dtx.core.properties import Property
from dtx.engine.properties.kinds import FaultFreeProperty, LivenessProperty, SafetyProperty
from dtx.engine.runs.run import NodeRun
from dtx.engine.site import Sites
from dtx.engine.system import System


@dataclass(eq=False)
class _Safety(SafetyProperty):
    name: str
    breaks: Callable[[Sites], bool]
    explanation: Callable[[NodeRun, int], Iterator[str]]

    def is_broken(self, system: System, sites: Sites) -> bool:
        return self.breaks(sites)

    def explain(self, run: NodeRun, step: int) -> Iterable[str]:
        return self.explanation(run, step)


class _NonTriviality(FaultFreeProperty):
    """With no fault and every vote yes, all commit."""

    name = "non-triviality"

    def has_succeeded(self, sites: Sites) -> bool:
        return conditions.all_committed(sites)

    def has_failed(self, sites: Sites) -> bool:
        return conditions.someone_aborted(sites)

    def explain(self, run: NodeRun, step: int) -> Iterable[str]:
        return explain.no_commit(run)


class _Termination(LivenessProperty):
    """Every site decides."""

    name = "termination"

    def is_pending(self, system: System, sites: Sites, far_side: Collection[str] = ()) -> bool:
        return conditions.someone_is_undecided(sites)

    def progress(self, system: System, sites: Sites) -> Hashable:
        return tuple(map(conditions.owes_decision, sites))

    def treats_sites_alike(self, system: System) -> bool:
        return True

    def explain(self, run: NodeRun, step: int) -> Iterable[str]:
        return explain.no_decision(run)


class _NonBlocking(_Termination):
    """The sites that are still running decide without the rest."""

    name = "non-blocking"
    needs_every_site = False

    def is_pending(self, system: System, sites: Sites, far_side: Collection[str] = ()) -> bool:
        named = dict(zip(system.sites, sites, strict=True))
        return bool(conditions.left_waiting(named, far_side, conditions.protocol_of(system).quorum))

    def is_excused(self, system: System, sites: Sites, far_side: Collection[str]) -> bool:
        named = dict(zip(system.sites, sites, strict=True))
        return bool(conditions.left_waiting(named, far_side, None))

    def treats_sites_alike(self, system: System) -> bool:
        return conditions.protocol_of(system).quorum is None  # a quorum may name its members

    def explain(self, run: NodeRun, step: int) -> Iterable[str]:
        return explain.blocked(run)


class _Forgetting(_Termination):
    """After a commit, the coordinator gets to log its end."""

    name = "forgetting"

    def is_pending(self, system: System, sites: Sites, far_side: Collection[str] = ()) -> bool:
        return conditions.commit_is_not_forgotten(sites)

    def explain(self, run: NodeRun, step: int) -> Iterable[str]:
        return explain.no_end(run)


BY_NAME: dict[str, Property] = {
    each.name: each
    for each in (
        _Safety("agreement", conditions.breaks_agreement, explain.disagreement),
        _Safety("validity", conditions.breaks_validity, explain.invalid_commit),
        _NonTriviality(),
        _Termination(),
        _NonBlocking(),
        _Forgetting(),
        _Safety("atomicity", conditions.breaks_atomicity, explain.split_outcome),
    )
}
