"""The ``ofdma-gym`` command. Each subcommand loads what it needs only when it runs."""

import os
import signal
import sys
from collections.abc import Sequence
from typing import Any

from ..support.errors import MissingExtraError, PolicyError

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand. A user's mistake is one line on standard error and a non-zero status."""
    stopped = _watch_for_interrupts() if argv is None else []
    try:
        from .commands import build_parser

        args = build_parser().parse_args(argv)
        args.run(args)
    except BaseException as error:
        if stopped or isinstance(error, KeyboardInterrupt):  # libraries wrap it in other errors
            print("ofdma-gym: interrupted", file=sys.stderr)
            return _INTERRUPTED
        if not isinstance(error, ValueError | OSError | MissingExtraError | PolicyError):
            raise
        message = str(error) if isinstance(error, PolicyError) else " ".join(str(error).split())
        print(f"ofdma-gym: error: {message}", file=sys.stderr)
        return 2 if isinstance(error, ValueError) else 1
    return 0


def _watch_for_interrupts() -> list[int]:
    """Treat a polite kill as Ctrl-C, and stop even if it lands where Python would swallow it."""
    received: list[int] = []

    def interrupt(number: int, frame: Any) -> None:
        received.append(number)
        raise KeyboardInterrupt

    def unraisable(event: Any) -> None:
        if received:
            os._exit(_INTERRUPTED)
        sys.__unraisablehook__(event)

    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, interrupt)
    sys.unraisablehook = unraisable
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # tables hold ± and µ
    return received
