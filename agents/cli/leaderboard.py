"""``ofdma-gym leaderboard``."""

import argparse
import sys

from ..support.errors import MissingExtraError, require_extra
from . import evaluate, flags


def register(commands: flags.Commands) -> None:
    """Add the subcommand."""
    examples = ("", "--scenario vehicular --policy my_module:MyPolicy")
    parser = flags.add_command(commands, "leaderboard", leaderboard, *examples)
    evaluate.add_flags(parser, "added to the shipped ones")


def leaderboard(args: argparse.Namespace) -> None:
    """Rank every shipped policy, and your own."""
    from ..catalog import AGENTS, NAMES

    shipped, note = list(NAMES), ""
    try:
        require_extra("train", f"ranking {' and '.join(AGENTS)}", "torch", "stable_baselines3")
    except MissingExtraError as error:
        note = f"ofdma-gym: some policies are left out, since {error}\n"
        shipped = [name for name in NAMES if name not in AGENTS]
    results = evaluate.compare(args, list(dict.fromkeys([*shipped, *args.policy])))
    evaluate.show(args, results.ranked())
    sys.stderr.write(note)
