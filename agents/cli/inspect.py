"""``ofdma-gym inspect``."""

import argparse
from pathlib import Path

from ofdma_gym import make_scenario
from ofdma_gym.files.writing import refuse_existing
from ofdma_gym.tasks import ALL_SETTINGS

from . import flags

_FIELDS = ("trace_variable", "trace_axes", "trace_unit", "trace_range")


def register(commands: flags.Commands) -> None:
    """Add the subcommand."""
    examples = ("walk.mat", "walk.h5 --trace-axes user,slot,subchannel --out walk.png")
    parser = flags.add_command(commands, "inspect", inspect, *examples)
    parser.add_argument("file", metavar="FILE", help="the trace")
    flags.add_setting_flags(parser, {name: ALL_SETTINGS[name] for name in _FIELDS})
    parser.add_argument("--out", metavar="FILE", help="also draw the gains, as PNG, PDF or SVG")
    parser.add_argument("--force", action="store_true", help="replace the picture if it exists")


def inspect(args: argparse.Namespace) -> None:
    """Show what would be read from a trace: its sizes, unit, mean gains and speed of fading."""
    from ..results import trace_report

    if args.out is not None:
        if Path(args.out).suffix.lower() not in (".png", ".pdf", ".svg"):
            raise ValueError(f"--out {args.out} must end in .png, .pdf or .svg")
        if not args.force:
            refuse_existing(args.out, "add --force")
    scenario = make_scenario(channel="trace", trace=args.file, **flags.given(args, _FIELDS))
    trace = scenario.read_trace().part(scenario.trace_slots)
    print(trace_report.describe(trace))
    if args.out is not None:
        trace_report.draw(trace, Path(args.out))
        print(f"\nWrote {args.out}.")
