"""``ofdma-gym sweep``, and ``capacity``, which sweeps the number of users."""

import argparse
import contextlib
import sys

from ofdma_gym.tasks import ALL_SETTINGS

from ..support.parsing import parse_list
from . import evaluate, flags


def register(commands: flags.Commands) -> None:
    """Add the subcommands."""
    parser = flags.add_command(
        commands,
        "sweep",
        sweep,
        "--out runs/alpha --grid alpha=1e-4,1e-3,1e-2",
        "--out runs/two --policy greedy cgg --grid snr_db=0,10,20 --grid particles=5,30",
    )
    flags.add_out_flag(parser, "the results; the same command goes on where it stopped")
    parser.add_argument(
        "--grid",
        action="extend",
        nargs="+",
        required=True,
        metavar="NAME=A,B",
        help="values of a scenario field or a policy's option; the first is the plot's x axis",
    )
    flags.add_policy_flag(parser, "default: the task's yardsticks")
    flags.add_protocol_flags(parser, cluster=True)
    flags.add_scenario_flags(parser)

    example = "--policy ocudu least-work learned --plot capacity.png"
    parser = flags.add_command(commands, "capacity", capacity, example)
    parser.add_argument("--max-users", type=int, default=32, metavar="N", help="(default: 32)")
    evaluate.add_plot_flags(parser, "the curves")
    evaluate.add_flags(parser, "default: the task's yardsticks")
    parser.set_defaults(scenario="nr-tdd-xr")


def sweep(args: argparse.Namespace) -> None:
    """Compare policies over a grid of settings."""
    grid = _grid(args)
    from ..experiments import sweeps

    settings = {"fixed": flags.overrides_from(args), "out": args.out, **flags.given(args)}
    with contextlib.redirect_stdout(sys.stderr):  # a user's policy may print
        results = sweeps.sweep(args.policy or None, grid, args.scenario, progress=True, **settings)
    print(results)
    print(f"Wrote results.json, summary.csv, episodes.csv and sweep.png to {args.out}")


def _grid(args: argparse.Namespace) -> dict[str, list[object]]:
    grid: dict[str, list[object]] = {}
    for item in args.grid:
        # A policy's name may hold an equals sign, and so may a value.
        owner = max((f"{p}." for p in args.policy if item.startswith(f"{p}.")), key=len, default="")
        typed, equals, values = item.removeprefix(owner).partition("=")
        policy, dot, name = (owner + typed).rpartition(".")
        name = policy + dot + name.replace("-", "_")
        if not equals or not values:
            raise ValueError(f"cannot read --grid {item!r}; write it like alpha=0.001,0.01")
        if name in grid or name in flags.given(args, ALL_SETTINGS):
            raise ValueError(f"{name} is given twice; keep one --grid for it and no flag")
        grid[name] = parse_list(values)
    return grid


def capacity(args: argparse.Namespace) -> None:
    """Find each policy's XR capacity, by default on nr-tdd-xr with 100 episodes of 8,000 slots."""
    from ..experiments.capacity import xr_capacity

    if args.n_users:
        raise ValueError("capacity varies the number of users; give --max-users, not --n-users")
    with evaluate.reporting(args) as report:
        specs, scenario = flags.line_up_from(args, args.policy)
        report(xr_capacity(specs, scenario, args.max_users, progress=True, **flags.given(args)))
