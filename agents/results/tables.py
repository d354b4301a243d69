"""Results as tables. A user's text is never read as markup."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..episodes.protocol import Protocol
from .summary import Interval, Result
from .sweep_files import Sweep


class Grid(NamedTuple):
    """A table of text: the header, the rows and a caption."""

    header: list[str]
    rows: list[list[str]]
    caption: str = ""


def plus_minus(value: float | None, interval: Interval, percent: bool = False) -> str:
    """Write a value and half the width of its interval."""
    if value is None:
        return ""
    scale, unit = (100, "%") if percent else (1, "")
    digits = 1 if percent else 2 if abs(value) >= 0.1 else 4
    text = f"{scale * value:.{digits}f}{unit}"
    half = scale * (interval[1] - interval[0]) / 2 if interval else 0.0
    return f"{text} ± {half:.{digits}f}" if half > 1e-9 else text


_COLUMNS: dict[str, Callable[[Result], str]] = {
    "goodput": lambda r: plus_minus(r.goodput, r.ci95),
    "utility": lambda r: plus_minus(r.utility, r.utility_ci95) if r.utility_differs else "",
    "share of CGG": lambda r: plus_minus(r.share_of_cgg, r.share_of_cgg_ci95, percent=True),
    "share of gain": lambda r: plus_minus(r.share_of_gain, None, percent=True),
    "PER": lambda r: plus_minus(r.packet_error_rate, None, percent=True),
    "Jain": lambda r: "" if r.jain_index is None else f"{r.jain_index:.2f}",
    "µs/slot": lambda r: f"{1e6 * r.seconds_per_slot:,.0f}",
}


def results_table(results: Mapping[str, Result], protocol: Protocol) -> Grid:
    """Lay out one row per policy, leaving out the columns that would be empty."""
    shown = {name: cell for name, cell in _COLUMNS.items() if any(map(cell, results.values()))}
    rows = [[name, *(cell(r) for cell in shown.values())] for name, r in results.items()]
    return Grid(["policy", *shown], rows, _caption(protocol))


def users_table(results: Mapping[str, Result]) -> Grid:
    """Lay out the goodput, with a row per user and a column per policy."""
    by_user = zip(*(result.user_goodput for result in results.values()), strict=True)
    rows = [[str(k), *(f"{bits:.2f}" for bits in row)] for k, row in enumerate(by_user)]
    return Grid(["user", *results], rows, "Each user's goodput.")


def sweep_table(sweep: Sweep) -> Grid:
    """Lay out the goodput, with a row per point and a column per policy."""
    rows = [
        [*map(str, point.values.values()), *map(_COLUMNS["goodput"], point.results.values())]
        for point in sweep.points
    ]
    return Grid([*sweep.points[0].values, *sweep.points[0].results], rows, _caption(sweep.protocol))


def _caption(protocol: Protocol) -> str:
    return (
        f"Goodput in bits per slot, ± 95% intervals. {protocol.episodes:,} episodes, "
        f"slots {protocol.burn_in + 1}-{protocol.slots}, seed {protocol.seed}."
    )


def to_text(grid: Grid) -> str:
    """Render a table in Markdown, aligned so that it also reads well in a terminal."""
    table = Table(box=box.MARKDOWN)
    for i, name in enumerate(grid.header):
        table.add_column(Text(name), justify="right" if i else "left", no_wrap=True)
    for row in grid.rows:
        table.add_row(*(Text(" ".join(cell.split()).replace("|", r"\|")) for cell in row))
    console = Console(width=10_000, color_system=None, force_jupyter=False)
    with console.capture() as captured:
        console.print(table)
    return "\n\n".join(part for part in (captured.get().strip(), grid.caption) if part)
