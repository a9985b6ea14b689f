"""What a commit protocol has to get right, as questions about the sites at one moment.

Every function takes the sites' states, the coordinator's first.
"""

from collections.abc import Callable, Iterable, Sequence

from dtx.engine.site import SiteState

Sites = Sequence[SiteState]


def breaks_agreement(sites: Sites) -> bool:
    """No two decisions differ, at one site or several."""
    return len({outcome for site in sites if not site.read_only for outcome in site.decisions}) > 1


def breaks_validity(sites: Sites) -> bool:
    """Commit only if every participant said yes."""
    committed = any("commit" in site.decisions for site in sites if not site.read_only)
    return committed and not all(site.vote for site in sites[1:])


def has_error(sites: Sites) -> bool:
    return any(site.phase == "failed" for site in sites)


def owes_decision(site: SiteState) -> bool:
    return not site.decisions and not site.read_only


def someone_is_undecided(sites: Sites) -> bool:
    return any(owes_decision(site) for site in sites)


def commit_is_not_forgotten(sites: Sites) -> bool:
    return "commit" in sites[0].decisions and not sites[0].has_logged("end")


def all_committed(sites: Sites) -> bool:
    return all(site.decisions == ("commit",) for site in sites)


def someone_aborted(sites: Sites) -> bool:
    return any("abort" in site.decisions for site in sites)


# A safety property is broken at a moment, and nothing that happens later mends it.
SAFETY: dict[str, Callable[[Sites], bool]] = {
    "error": has_error,
    "agreement": breaks_agreement,
    "validity": breaks_validity,
}

# A liveness property is a debt. It is broken if the debt stays unpaid once the faults stop.
DEBTS: dict[str, Callable[[Sites], bool]] = {
    "termination": someone_is_undecided,
    "forgetting": commit_is_not_forgotten,
}


def broken_safety(sites: Sites, properties: Iterable[str]) -> str | None:
    return next((name for name in SAFETY if name in properties and SAFETY[name](sites)), None)
