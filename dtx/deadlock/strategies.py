"""The ways of dealing with deadlock, by name."""

from dtx.core.errors import DtxError, unknown
from dtx.deadlock.centralized import Centralized
from dtx.deadlock.detector import Detector
from dtx.deadlock.edge_chasing import EdgeChasing
from dtx.deadlock.hierarchical import Hierarchical
from dtx.deadlock.path_pushing import PathPushing
from dtx.deadlock.prevention import wait_die, wound_wait

DETECTORS: dict[str, type[Detector]] = {
    "centralized": Centralized,
    "hierarchical": Hierarchical,
    "path-pushing": PathPushing,
    "edge-chasing": EdgeChasing,
}
PREVENTIONS = {"wait-die": wait_die, "wound-wait": wound_wait}
STRATEGIES = (*DETECTORS, "timeout", *PREVENTIONS, "none")


def strategy_name(name: object) -> str:
    word = str(name).strip().lower().replace("_", "-").replace(" ", "-")
    if word not in STRATEGIES:
        raise DtxError(unknown("detector", name, STRATEGIES))
    return word
