"""``ofdma-gym evaluate``."""

import argparse
import contextlib
import json
import sys

from . import flags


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
    flags.add_policy_flag(parser, "default: fp-rus, greedy, cgg and ncgg")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    flags.add_protocol_flags(parser)
    flags.add_scenario_flags(parser)


def evaluate(args: argparse.Namespace) -> None:
    """Compare policies on the same channels."""
    scenario = flags.scenario_from(args)
    from ..experiments import evaluation
    from ..experiments.entrants import PAPER_POLICIES

    with contextlib.redirect_stdout(sys.stderr):  # a user's policy may print
        results = evaluation.evaluate(
            args.policy or PAPER_POLICIES, scenario, **flags.given(args), progress=True
        )
    print(json.dumps(results.to_dict(), indent=2) if args.json else results)
