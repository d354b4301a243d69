"""Results as tables. A user's text is never read as markup."""

from collections.abc import Mapping
from typing import NamedTuple

from tabulate import tabulate

from ..core.intervals import plus_minus
from ..core.result import BaseResult
from ..episodes.protocol import Protocol
from .captions import caption, marked, protocol_notes, row_notes
from .sweep_files import Sweep

_INTERVALS = "± 95% intervals"


class Grid(NamedTuple):
    """A table of text: its ``header``, its ``rows``, a ``caption`` and ``notes``."""

    header: list[str]
    rows: list[list[str]]
    caption: str = ""
    notes: tuple[str, ...] = ()


def results_table(
    results: Mapping[str, BaseResult], protocol: Protocol, scenario: str | None = None
) -> Grid:
    """Lay out a row for each of ``results``, without the empty columns.

    The caption gives the ``protocol`` and the name of the ``scenario``.
    """
    cells = {
        name: result.cells()
        | {"µs/slot": f"{1e6 * result.seconds_per_slot:,.0f}", "kind": "genie" * result.genie}
        for name, result in results.items()
    }
    columns = [c for c in next(iter(cells.values())) if any(row[c] for row in cells.values())]
    rows = [[name, *(row[column] for column in columns)] for name, row in cells.items()]
    about = caption(f"{next(iter(results.values())).units}, {_INTERVALS}", scenario, protocol)
    notes = (*row_notes(results.items()), *protocol_notes(protocol))
    return Grid(["policy", *columns], rows, about, notes)


def users_table(
    results: Mapping[str, BaseResult], protocol: Protocol | None = None, scenario: str | None = None
) -> Grid:
    """Lay out ``results`` with a row per user, and ``protocol`` and ``scenario`` in the caption."""
    measures, columns = zip(*(result.per_user for result in results.values()), strict=True)
    by_user = zip(*columns, strict=True)
    rows = [[str(k), *(f"{value:.2f}" for value in row)] for k, row in enumerate(by_user)]
    header = ["user", *(marked(name, result.genie) for name, result in results.items())]
    units = f"Each user's {measures[0]}"
    return Grid(header, rows, caption(units, scenario, protocol) if protocol else f"{units}.")


def sweep_table(sweep: Sweep) -> Grid:
    """Lay out the scores of a ``sweep``, with a row per point and a column per policy."""
    labels = sweep.labels()
    rows = [
        [
            *map(str, point.values.values()),
            *(
                # A grid may make a genie of a policy at some points only.
                marked(
                    plus_minus(r.score, r.score_ci95),
                    r.genie and labels[name] != marked(name, True),
                )
                for name, r in point.results.items()
            ),
        ]
        for point in sweep.points
    ]
    about = caption(
        f"Score: {sweep.score_label}, {_INTERVALS}", sweep.scenario_name, sweep.protocol
    )
    notes = row_notes(pair for point in sweep.points for pair in point.results.items())
    header = [*sweep.points[0].values, *labels.values()]
    return Grid(header, rows, about, (*notes, *protocol_notes(sweep.protocol)))


def to_text(grid: Grid) -> str:
    """Render ``grid`` in Markdown, aligned so that it also reads well in a terminal."""
    header, *rows = ([_plain(cell) for cell in row] for row in (grid.header, *grid.rows))
    align = ["left", *["right"] * (len(header) - 1)] if rows else None
    table = tabulate(rows, header, "github", disable_numparse=True, colalign=align)
    words = "\n".join(" ".join(line.split()) for line in (grid.caption, *grid.notes) if line)
    return "\n\n".join(part for part in (table, words) if part)


def _plain(cell: str) -> str:
    return " ".join(cell.split()).replace("|", r"\|")
