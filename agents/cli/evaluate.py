"""``ofdma-gym evaluate``."""

import argparse
import contextlib
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from . import flags

if TYPE_CHECKING:
    from ..results.evaluation import Evaluation

_FORMATS = ("text", "markdown", "csv", "latex", "json")


def register(commands: flags.Commands) -> None:
    """Add the subcommand."""
    parser = flags.add_command(
        commands,
        "evaluate",
        evaluate,
        "",
        "--policy greedy:particles=100 cgg --alpha 1e-4 --json",
        "--policy runs/five-seeds model.zip:trust=true olla --format latex",
        "--policy my_module:MyPolicy greedy cgg fp-rus",
    )
    parser.add_argument("--packets", metavar="FILE", help="also write each packet's record, as CSV")
    add_plot_flags(parser, "the CDF of the packets' delays")
    add_flags(parser, "default: the task's yardsticks")


def add_plot_flags(parser: flags.Parser, what: str) -> None:
    """Add the flags that draw ``what``."""
    parser.add_argument("--plot", metavar="FILE", help=f"also draw {what}, as PNG, PDF or SVG")
    parser.add_argument("--force", action="store_true", help="replace a file that exists")


def add_flags(parser: flags.Parser, policies: str) -> None:
    """Add the flags of a comparison on one scenario."""
    flags.add_policy_flag(parser, policies)
    add_format_flags(parser)
    flags.add_protocol_flags(parser)
    flags.add_scenario_flags(parser)


def add_format_flags(parser: flags.Parser) -> None:
    """Add the flags that ``show`` reads."""
    output = parser.add_mutually_exclusive_group()
    output.add_argument(
        "--format", type=str.lower, choices=_FORMATS, help="how to print the table (default: text)"
    )
    output.add_argument("--json", action="store_true", help="short for --format json")


def evaluate(args: argparse.Namespace) -> None:
    """Compare policies on the same channels."""
    from ofdma_gym.files.writing import refuse_existing, write_csv

    if args.packets and not args.force:
        refuse_existing(args.packets, "add --force")
    with reporting(args) as report:
        report(results := compare(args, args.policy, bool(args.packets or args.plot)))
    if args.packets:
        write_csv(args.packets, results.packet_rows())


@contextlib.contextmanager
def reporting(args: argparse.Namespace) -> Iterator[Callable[[Any], None]]:
    """Keep standard output clear for the results that the block reports; show and draw them."""
    if args.plot:
        from ..support.plotting import check_picture

        check_picture(args.plot, args.force)
    reported: list[Any] = []
    with contextlib.redirect_stdout(sys.stderr):  # a user's policy may print
        yield reported.append
    show(args, *reported)
    if args.plot:
        reported[0].plot(args.plot, args.force)


def compare(
    args: argparse.Namespace, policies: Sequence[str], packets: bool = False
) -> "Evaluation":
    """Evaluate ``policies`` as the flags say."""
    from ..experiments import evaluation

    with contextlib.redirect_stdout(sys.stderr):  # a user's policy may print
        specs, scenario = flags.line_up_from(args, policies)
        return evaluation.evaluate(
            specs, scenario, **flags.given(args), progress=True, packets=packets
        )


def show(args: argparse.Namespace, results: Any) -> None:
    """Print ``results`` in the format that ``args`` ask for."""
    form = "json" if args.json else getattr(args, "format", None)
    if form == "json":
        print(json.dumps(results.to_dict(), indent=2))
    else:
        print(results if form in (None, "text") else getattr(results, f"to_{form}")())
