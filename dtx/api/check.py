"""`check`: every schedule of a protocol or a model."""

from dtx.core.errors import DtxError
from dtx.core.model import ProtocolOrModel
from dtx.core.properties import Properties
from dtx.engine.checker.check import Checker
from dtx.engine.checker.memory import MAX_MEGABYTES
from dtx.engine.checker.result import CheckResult
from dtx.formats.protocols import load_system


def check(
    protocol: ProtocolOrModel | str,
    participants: int | None = None,
    *,
    faults: str = "crash-restart",
    crashes: int | None = None,
    properties: Properties | None = None,
    reductions: bool = True,
    max_states: int | None = None,
    max_megabytes: int = MAX_MEGABYTES,
    progress: bool | None = None,
) -> CheckResult:
    """Try every schedule that the fault model allows.

    If there are too many, every run with few faults is tried, and then seeded random runs.

    Args:
        protocol: A `CommitProtocol`, a `Model`, a shipped name, or "file.py:NAME".
        participants: How many a commit protocol has. The default is 2.
        faults: "crash-restart", "no-crash", "fail-stop" or "partition".
        crashes: How many sites may stop for good, under the last two. The default is 1.
        properties: What to check in place of the code's own list: names, and properties made by
            `always`, `eventually` or `sometimes`. "error" is always checked.
        reductions: With False, every state is visited. The verdict is the same.
        max_states: How many states one search may visit.
        max_megabytes: How much memory the check may add to its process.
        progress: Whether to show a line of progress. The default is to, if someone is watching.

    Returns:
        A result whose verdict is "holds", "violated" with a shortest run that shows it, or
        "incomplete" if a search reached a bound or was interrupted. That says what was covered.

    Raises:
        DtxError: If a setting is wrong, or a predicate fails or does not return True or False.
    """
    try:
        system = load_system(protocol, participants)
    except DtxError:
        from dtx.api.other_checks import point_to_another_check  # slow to import

        point_to_another_check(protocol)
        raise
    settings = (faults, properties, reductions, max_states, progress)
    return Checker(system, *settings, crashes=crashes, max_megabytes=max_megabytes).run()
