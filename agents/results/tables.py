"""Results as tables. A user's text is never read as markup."""

from collections.abc import Mapping
from typing import NamedTuple

from tabulate import tabulate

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
    """Render ``grid`` in Markdown, aligned so that it also reads well in a terminal."""
    header, *rows = ([_plain(cell) for cell in row] for row in (grid.header, *grid.rows))
    align = ["left", *["right"] * (len(header) - 1)] if rows else None
    table = tabulate(rows, header, "github", disable_numparse=True, colalign=align)
    return "\n\n".join(part for part in (table, grid.caption) if part)


def _plain(cell: str) -> str:
    return " ".join(cell.split()).replace("|", r"\|")
