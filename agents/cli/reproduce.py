"""``ofdma-gym reproduce``."""

import argparse

from ..paper.figures import FIGURES
from . import flags


def register(commands: flags.Commands) -> None:
    """Add the subcommand."""
    parser = flags.add_command(
        commands,
        "reproduce",
        reproduce,
        "--out runs/paper",
        "--out runs/look --quick --figure alpha --policy optimistic",
    )
    flags.add_out_flag(parser, "the figures; the same command goes on where it stopped")
    parser.add_argument("--quick", action="store_true", help="25 episodes a point in place of 500")
    parser.add_argument(
        "--figure",
        action="extend",
        nargs="+",
        metavar="NAME",
        help=f"a number from 1 to 7, or one of {', '.join(FIGURES)} (default: all)",
    )
    flags.add_policy_flag(parser, "drawn beside the paper's four")
    flags.add_protocol_flags(parser, cluster=True)


def reproduce(args: argparse.Namespace) -> None:
    """Regenerate the paper's figures, and compare them with its claims."""
    from ..paper import reproduction
    from ..paper.claims import claims_table
    from ..results.tables import to_text

    figures = args.figure or list(FIGURES)
    sweeps = reproduction.reproduce(
        args.out, figures, args.policy, quick=args.quick, progress=True, **flags.given(args)
    )
    if (claims := claims_table(sweeps)).rows:
        print(to_text(claims))
    print(f"Wrote the figures, as PNG and PDF, to {args.out}")
