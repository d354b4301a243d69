"""A progress bar on standard error."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

_LOG_SECONDS = 15.0


@contextlib.contextmanager
def progress_bar(
    label: str, total: int, show: bool, done: int = 0
) -> Iterator[Callable[[int], None]]:
    """Show progress during a ``with`` block. A log file gets an occasional line instead of a bar.

    The bar starts at ``done`` of ``total``, and the block gets a function to add each amount.
    """
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    live = show and console.is_terminal
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=total, completed=done)
    logged = time.monotonic()

    def advance(amount: int) -> None:
        nonlocal logged
        bar.advance(task, amount)
        if show and not live and time.monotonic() - logged > _LOG_SECONDS:
            logged = time.monotonic()
            print(f"{label}: {bar.tasks[0].completed:,.0f} of {total:,}", file=sys.stderr)

    with bar if live else contextlib.nullcontext():
        yield advance
