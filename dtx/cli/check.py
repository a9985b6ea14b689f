"""`dtx check`"""

import atexit
import gc
import os
from argparse import ArgumentParser, Namespace

from dtx.api.check import check
from dtx.cli import exits
from dtx.cli.output import add_output_arguments, add_protocol_arguments, report
from dtx.core.protocol import PROPERTIES
from dtx.engine.checker.check import MAX_STATES
from dtx.engine.checker.memory import MAX_MEGABYTES
from dtx.engine.fault_models import FAULT_MODELS

_BOUNDS = ("crashes", "ballots", "faults_covered", "random_runs", "interrupted")
_EXITS = {"holds": exits.FINE, "violated": exits.FOUND_SOMETHING, "incomplete": exits.INCOMPLETE}


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_protocol_arguments(parser)
    parser.add_argument(
        "--faults", default=FAULT_MODELS[0], metavar="F", help=", ".join(FAULT_MODELS)
    )
    parser.add_argument(
        "--crashes", type=int, metavar="K", help="how many sites may stop for good (default 1)"
    )
    parser.add_argument(
        "--properties", metavar="P,Q", help=f"some of: {', '.join(PROPERTIES)}, and the code's own"
    )
    parser.add_argument("--no-reductions", action="store_true", help="visit every state")
    parser.add_argument(
        "--max-states", type=int, metavar="N", help=f"where to give up (default {MAX_STATES:,})"
    )
    parser.add_argument(
        "--max-megabytes",
        type=int,
        default=MAX_MEGABYTES,
        metavar="N",
        help=f"the same, for memory (default {MAX_MEGABYTES:,})",
    )
    add_output_arguments(parser, "the counterexample")


def main(options: Namespace) -> int:
    """Run the command, and return its exit code."""
    atexit.register(gc.freeze)  # or Python would take the search apart, state by state, as it ends
    # NumPy would start threads for linear algebra, which spin on the cores that the search needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    result = check(
        options.protocol,
        options.participants,
        faults=options.faults,
        crashes=options.crashes,
        properties=options.properties,
        reductions=not options.no_reductions,
        max_states=options.max_states,
        max_megabytes=options.max_megabytes,
        progress=True,
    )
    shown = ("verdict", "states", "protocol", "participants", "faults", "properties", "notes")
    facts = {name: getattr(result, name) for name in (*shown, *_BOUNDS)}
    facts |= {"property": result.property, "explanation": "\n".join(result.explanation) or None}
    report(options, str(result), facts, result.trace)
    return _EXITS[result.verdict]
