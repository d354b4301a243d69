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
    from ..catalog import agents_for
    from ..suites import suite_of

    scenario = flags.line_up_from(args, args.policy)[1]
    shipped = suite_of(scenario).leaderboard(scenario)
    note = ""
    agents = agents_for(scenario)
    for name, modules in agents.items():
        alike = " and ".join(other for other in agents if agents[other] == modules)
        try:
            require_extra("train", f"ranking {alike}", *modules)
            shipped.append(name)
        except MissingExtraError as error:
            note = f"ofdma-gym: some policies are left out, since {error}\n"
    results = evaluate.compare(args, list(dict.fromkeys([*shipped, *args.policy])))
    evaluate.show(args, results.ranked())
    sys.stderr.write(note)
