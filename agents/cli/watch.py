"""``ofdma-gym watch``."""

import argparse

from . import flags


def register(commands: flags.Commands) -> None:
    """Add the subcommand."""
    parser = flags.add_command(commands, "watch", watch, "--policy greedy --out run.gif")
    parser.add_argument(
        "--policy", default="greedy", metavar="NAME", help="as for evaluate (default: greedy)"
    )
    parser.add_argument("--out", required=True, metavar="FILE", help="the GIF to write")
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")
    parser.add_argument("--slots", type=int, metavar="N", help="slots to record (default: 100)")
    parser.add_argument("--seed", type=int, metavar="N", help="seed of the episode (default: 0)")
    flags.add_scenario_flags(parser)


def watch(args: argparse.Namespace) -> None:
    """Record an episode, with the policy's belief beside the true channel."""
    from ..episodes.naming import entrants
    from ..experiments import recording

    (entrant,) = entrants(args.policy)
    scenario = flags.scenario_from(args, entrant.home)
    goodput = recording.watch(
        entrant, args.out, scenario, force=args.force, progress=True, **flags.given(args)
    )
    print(f"Wrote {args.out}: {goodput:.1f} bits per slot on average")
