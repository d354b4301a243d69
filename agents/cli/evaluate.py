"""``ofdma-gym evaluate``."""

import argparse
import contextlib
import json
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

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
    add_flags(parser, "default: the task's yardsticks")


def add_flags(parser: flags.Parser, policies: str) -> None:
    """Add the flags of a comparison on one scenario."""
    flags.add_policy_flag(parser, policies)
    output = parser.add_mutually_exclusive_group()
    output.add_argument(
        "--format", type=str.lower, choices=_FORMATS, help="how to print the table (default: text)"
    )
    output.add_argument("--json", action="store_true", help="short for --format json")
    flags.add_protocol_flags(parser)
    flags.add_scenario_flags(parser)


def evaluate(args: argparse.Namespace) -> None:
    """Compare policies on the same channels."""
    show(args, compare(args, args.policy))


def compare(args: argparse.Namespace, policies: Sequence[str]) -> "Evaluation":
    """Evaluate ``policies`` as the flags say."""
    from ..experiments import evaluation

    with contextlib.redirect_stdout(sys.stderr):  # a user's policy may print
        specs, scenario = flags.line_up_from(args, policies)
        return evaluation.evaluate(specs, scenario, **flags.given(args), progress=True)


def show(args: argparse.Namespace, results: "Evaluation") -> None:
    """Print ``results`` in the format that ``args`` ask for."""
    form = "json" if args.json else getattr(args, "format", None)
    if form == "json":
        print(json.dumps(results.to_dict(), indent=2))
    else:
        print(results if form in (None, "text") else getattr(results, f"to_{form}")())
