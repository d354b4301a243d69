"""The ``ofdma-gym`` command. Each subcommand loads what it needs only when it runs."""

import errno
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence

from ..support.errors import MissingExtraError, PolicyError

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand. A user's mistake is one line on standard error and a non-zero status."""
    stopped = _watch_for_interrupts() if argv is None else []
    failed_writes = _report_plainly() if argv is None else []
    try:
        from .commands import build_parser

        args = build_parser().parse_args(argv)
        args.run(args)
        if failed_writes:
            raise failed_writes[0]
    except BaseException as error:
        if stopped or isinstance(error, KeyboardInterrupt):  # libraries wrap it in other errors
            print("ofdma-gym: interrupted", file=sys.stderr)
            return _INTERRUPTED
        if (message := _explained(error)) is None:
            raise
        print(f"ofdma-gym: error: {message}", file=sys.stderr)
        return 2 if isinstance(error, ValueError) else 1
    return 0


def _explained(error: BaseException) -> str | None:
    """Return the message for an error that the user can mend, and None for a bug."""
    from ofdma_gym.files.writing import DiskFullError

    line = " ".join(str(error).split())
    if isinstance(error, PolicyError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"out of memory ({line or 'no more was granted'}); use smaller sizes"
    if isinstance(error, DiskFullError):
        return line
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"{line}; free some space, or write to another disk"
    return line if isinstance(error, ValueError | OSError | MissingExtraError) else None


def _report_plainly() -> list[OSError]:
    """Show a warning as one line, and collect the failed writes of threads such as a logger's."""
    failed: list[OSError] = []
    usual = threading.excepthook

    def thread_failed(event: threading.ExceptHookArgs) -> None:
        if isinstance(event.exc_value, OSError):
            failed.append(event.exc_value)
        else:
            usual(event)

    def one_line(message: object, *_: object, **__: object) -> str:
        return f"ofdma-gym: warning: {' '.join(str(message).split())}\n"

    threading.excepthook = thread_failed
    warnings.formatwarning = one_line
    return failed


def _watch_for_interrupts() -> list[int]:
    """Treat a polite kill as Ctrl-C, and stop even if it lands where Python would swallow it."""
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    def unraisable(event: "sys.UnraisableHookArgs") -> None:
        if received:
            os._exit(_INTERRUPTED)
        sys.__unraisablehook__(event)

    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, interrupt)
    sys.unraisablehook = unraisable
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # tables hold ± and µ
    return received
