"""``ofdma-gym evaluate``."""

import argparse
import contextlib
import json
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from . import flags

if TYPE_CHECKING:
    from ..experiments.evaluation import Evaluation


def register(commands: flags.Commands) -> None:
    """Add the subcommand."""
    parser = flags.add_command(
        commands,
        "evaluate",
        evaluate,
        "",
        "--policy greedy:particles=100 cgg --alpha 1e-4 --json",
        "--policy my_module:MyPolicy greedy cgg fp-rus",
    )
    add_flags(parser, "default: fp-rus, greedy, cgg and ncgg")


def add_flags(parser: flags.Parser, policies: str) -> None:
    """Add the flags of a comparison on one scenario."""
    flags.add_policy_flag(parser, policies)
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    flags.add_protocol_flags(parser)
    flags.add_scenario_flags(parser)


def evaluate(args: argparse.Namespace) -> None:
    """Compare policies on the same channels."""
    from ..episodes.naming import PAPER_POLICIES

    show(args, compare(args, args.policy or PAPER_POLICIES))


def compare(args: argparse.Namespace, policies: Sequence[str]) -> "Evaluation":
    """Evaluate ``policies`` as the flags say."""
    from ..episodes.naming import entrants, home_scenario
    from ..experiments import evaluation

    with contextlib.redirect_stdout(sys.stderr):  # a user's policy may print
        field = entrants(policies)
        scenario = flags.scenario_from(args, home_scenario(field))
        return evaluation.evaluate(field, scenario, **flags.given(args), progress=True)


def show(args: argparse.Namespace, results: "Evaluation") -> None:
    """Print the table or the JSON."""
    print(json.dumps(results.to_dict(), indent=2) if args.json else results)
