"""The parser of the whole command."""

from ofdma_gym import __version__

from . import benchmark, evaluate, inspect, leaderboard, reproduce, scenarios, sweep, train, watch
from .flags import Parser

_COMMANDS = (evaluate, benchmark, leaderboard, train, sweep, reproduce, watch, scenarios, inspect)


def build_parser() -> Parser:
    """Return the parser of every subcommand."""
    parser = Parser(
        prog="ofdma-gym",
        description="The benchmark for scheduling a radio from ACK/NAK feedback alone.",
        epilog="example:\n  ofdma-gym evaluate --episodes 100",
    )
    parser.add_argument("--version", action="version", version=f"ofdma-gym {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")
    for command in _COMMANDS:
        command.register(commands)
    return parser
