"""check a protocol against every schedule"""

from argparse import ArgumentParser, Namespace

from dtx.cli import exits
from dtx.cli.output import add_output_arguments, report
from dtx.core.protocol import PROPERTIES
from dtx.engine.catalog import SHIPPED
from dtx.engine.checker.check import FAULT_MODELS, MAX_STATES, check

_EXITS = {"holds": exits.FINE, "violated": exits.FOUND_SOMETHING, "incomplete": exits.INCOMPLETE}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("protocol", help=f"{', '.join(SHIPPED)}, or file.py:NAME")
    parser.add_argument(
        "-n", "--participants", type=int, default=2, metavar="N", help="how many (default 2)"
    )
    parser.add_argument(
        "--faults", default=FAULT_MODELS[0], metavar="F", help=" or ".join(FAULT_MODELS)
    )
    parser.add_argument("--properties", metavar="P,Q", help=f"some of: {', '.join(PROPERTIES)}")
    parser.add_argument("--no-reductions", action="store_true", help="visit every state")
    parser.add_argument(
        "--max-states", type=int, metavar="N", help=f"where to give up (default {MAX_STATES:,})"
    )
    add_output_arguments(parser, "the counterexample")


def main(options: Namespace) -> int:
    result = check(
        options.protocol,
        options.participants,
        faults=options.faults,
        properties=options.properties,
        reductions=not options.no_reductions,
        max_states=options.max_states,
        progress=True,
    )
    shown = ("verdict", "states", "protocol", "participants", "faults", "properties", "notes")
    report(options, str(result), {name: getattr(result, name) for name in shown}, result.trace)
    return _EXITS[result.verdict]
