"""``ofdma-gym watch``."""

import argparse

from . import flags


def register(commands: flags.Commands) -> None:
    """Add the subcommand."""
    parser = flags.add_command(commands, "watch", watch, "--policy greedy --out run.gif")
    parser.add_argument(
        "--policy", metavar="NAME", help="as for evaluate (default: one with a belief to show)"
    )
    parser.add_argument("--out", required=True, metavar="FILE", help="the GIF to write")
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")
    parser.add_argument("--slots", type=int, metavar="N", help="slots to record (default: 100)")
    parser.add_argument("--seed", type=int, metavar="N", help="seed of the episode (default: 0)")
    flags.add_scenario_flags(parser)


def watch(args: argparse.Namespace) -> None:
    """Record an episode, with the policy's belief beside the true channel."""
    from ..experiments import recording

    specs, scenario = flags.line_up_from(args, args.policy)
    policy = specs[0] if args.policy else None
    result = recording.record(
        policy, args.out, scenario, force=args.force, progress=True, **flags.given(args)
    )
    score = f"The episode's {result.score_label}: {result.score:.1f}."
    print(f"Wrote {args.out}.", score, *result.notes)
