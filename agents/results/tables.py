"""Results as tables. A user's text is never read as markup."""

from collections.abc import Mapping
from typing import NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..core.intervals import plus_minus
from ..core.result import BaseResult
from ..episodes.protocol import Protocol
from .sweep_files import Sweep


class Grid(NamedTuple):
    """A table of text: its ``header``, its ``rows`` and a ``caption``."""

    header: list[str]
    rows: list[list[str]]
    caption: str = ""


def results_table(results: Mapping[str, BaseResult], protocol: Protocol) -> Grid:
    """Lay out a row for each of ``results``, scored by ``protocol``, without the empty columns."""
    cells = {
        name: result.cells() | {"µs/slot": f"{1e6 * result.seconds_per_slot:,.0f}"}
        for name, result in results.items()
    }
    columns = [c for c in next(iter(cells.values())) if any(row[c] for row in cells.values())]
    rows = [[name, *(row[column] for column in columns)] for name, row in cells.items()]
    units = next(iter(results.values())).units
    return Grid(["policy", *columns], rows, _caption(units, protocol))


def users_table(results: Mapping[str, BaseResult]) -> Grid:
    """Lay out ``results`` with a row per user and a column per policy."""
    measures, columns = zip(*(result.per_user for result in results.values()), strict=True)
    by_user = zip(*columns, strict=True)
    rows = [[str(k), *(f"{value:.2f}" for value in row)] for k, row in enumerate(by_user)]
    return Grid(["user", *results], rows, f"Each user's {measures[0]}.")


def sweep_table(sweep: Sweep) -> Grid:
    """Lay out the scores of a ``sweep``, with a row per point and a column per policy."""
    rows = [
        [
            *map(str, point.values.values()),
            *(plus_minus(result.score, result.score_ci95) for result in point.results.values()),
        ]
        for point in sweep.points
    ]
    header = [*sweep.points[0].values, *sweep.points[0].results]
    return Grid(header, rows, _caption(f"Score: {sweep.score_label}", sweep.protocol))


def _caption(units: str, protocol: Protocol) -> str:
    return (
        f"{units}, ± 95% intervals. {protocol.episodes:,} episodes, "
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
