"""``ofdma-gym capacity``."""

import argparse

from . import evaluate, flags


def register(commands: flags.Commands) -> None:
    """Add the subcommand."""
    example = "--policy ocudu least-work learned --plot capacity.png"
    parser = flags.add_command(commands, "capacity", capacity, example)
    parser.add_argument("--max-users", type=int, default=32, metavar="N", help="(default: 32)")
    evaluate.add_plot_flags(parser, "the curves")
    evaluate.add_flags(parser, "default: the task's yardsticks")
    parser.set_defaults(scenario="nr-tdd-xr")


def capacity(args: argparse.Namespace) -> None:
    """Find each policy's XR capacity, by default on nr-tdd-xr with 100 episodes of 8,000 slots."""
    from ..experiments.capacity import xr_capacity

    if args.n_users:
        raise ValueError("capacity varies the number of users; give --max-users, not --n-users")
    with evaluate.reporting(args) as report:
        specs, scenario = flags.line_up_from(args, args.policy)
        report(xr_capacity(specs, scenario, args.max_users, progress=True, **flags.given(args)))
