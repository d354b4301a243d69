"""``ofdma-gym benchmark``."""

import argparse

from . import evaluate, flags


def register(commands: flags.Commands) -> None:
    """Add the subcommand."""
    examples = "--policy runs/baseline --json", "--policy pf:link=belief --task link tdd"
    parser = flags.add_command(commands, "benchmark", benchmark, *examples)
    parser.add_argument(
        "--policy",
        required=True,
        help="any that evaluate takes, or a folder with TASK.onnx or TASK/seed-N.onnx",
    )
    parser.add_argument(
        "--task",
        action="extend",
        nargs="+",
        help="link, paper, full-buffer, xr, tdd or network (default: all)",
    )
    parser.add_argument("--version", type=int, help="of the benchmark (default: the latest)")
    evaluate.add_format_flags(parser)
    evaluate.add_plot_flags(parser, "the points by task")
    flags.add_runner_flags(parser, cluster=True)


def benchmark(args: argparse.Namespace) -> None:
    """Score a policy on the benchmark's six tasks."""
    from ..benchmarking import play

    given = flags.given(args, ("version", "workers", "scheduler"))
    with evaluate.reporting(args) as report:
        report(play.benchmark(args.policy, args.task, progress=True, **given))
