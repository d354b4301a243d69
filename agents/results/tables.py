"""Results as tables. A user's text is never read as markup."""

import math
import re
from collections.abc import Callable, Mapping
from itertools import starmap
from typing import TYPE_CHECKING, NamedTuple

from tabulate import tabulate

from ..core.bootstrap import improvement
from ..core.intervals import plus_minus
from ..core.result import BaseResult
from ..episodes.protocol import Protocol
from .captions import caption, marked, protocol_notes, row_notes, scenario_notices
from .runs_result import RunsResult

if TYPE_CHECKING:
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
    notices = dict.fromkeys(n for result in results.values() for n in result.table_notices())
    notes = (*notices, *row_notes(results.items()), *protocol_notes(protocol))
    return Grid(["policy", *columns], rows, about, notes)


def users_table(
    results: Mapping[str, BaseResult], protocol: Protocol | None = None, scenario: str | None = None
) -> Grid:
    """Lay out ``results`` with a row per user, and ``protocol`` and ``scenario`` in the caption."""
    by_user = zip(*(result.user_figures() for result in results.values()), strict=True)
    rows = [[str(k), *map(str, row)] for k, row in enumerate(by_user)]
    header = ["user", *(marked(name, result.genie) for name, result in results.items())]
    units = f"Each user's {next(iter(results.values())).per_user[0]}, {_INTERVALS}"
    about = caption(units, scenario, protocol) if protocol else f"{units}."
    return Grid(header, rows, about, tuple(scenario_notices(results.values())))


def sweep_table(sweep: "Sweep") -> Grid:
    """Lay out the scores of a ``sweep``, with a row per point and a column per policy."""
    labels = sweep.labels()

    def cell(name: str, result: BaseResult) -> str:
        # A grid may make a genie of a policy at some points only.
        only_here = result.genie and labels[name] != marked(name, True)
        return marked(plus_minus(result.score, result.score_ci95), only_here)

    rows = [[*map(str, p.values.values()), *starmap(cell, p.results.items())] for p in sweep.points]
    about = caption(
        f"Score: {sweep.score_label}, {_INTERVALS}", sweep.scenario_name, sweep.protocol
    )
    pairs = [pair for point in sweep.points for pair in point.results.items()]
    notes = [*scenario_notices(result for _, result in pairs), *row_notes(pairs)]
    header = [*sweep.points[0].values, *labels.values()]
    return Grid(header, rows, about, (*notes, *protocol_notes(sweep.protocol)))


def improvement_table(results: Mapping[str, BaseResult], protocol: Protocol, scenario: str) -> Grid:
    """Lay out how likely each folder of agents among ``results`` is to improve on each other row.

    The caption gives the ``protocol`` and the name of the ``scenario``.
    """

    def cell(result: BaseResult, other: BaseResult) -> str:
        chance, ends = improvement(result.per_run("score"), other.per_run("score"))
        if result is other or math.isnan(chance):
            return ""
        return f"{chance:.0%}" + (f" ({100 * ends[0]:.0f} to {100 * ends[1]:.0f})" if ends else "")

    folders = {name: r for name, r in results.items() if isinstance(r, RunsResult)}
    rows = [
        [marked(name, other.genie), *(cell(result, other) for result in folders.values())]
        for name, other in results.items()
    ]
    units = "The probability that a run of the column improves on the row, with 95% intervals"
    header = ["improves on", *(marked(name, result.genie) for name, result in folders.items())]
    about, notices = caption(units, scenario, protocol), scenario_notices(results.values())
    return Grid(header, [row for row in rows if any(row[1:])], about, tuple(notices))


def to_text(grid: Grid) -> str:
    """Render ``grid`` for a terminal, in Markdown's layout."""
    table = aligned(grid, lambda cell: one_line(cell).replace("|", r"\|"), "github")
    words = "\n".join(one_line(line) for line in (grid.caption, *grid.notes) if line)
    return "\n\n".join(part for part in (table, words) if part)


def aligned(grid: Grid, escape: Callable[[str], str], layout: str) -> str:
    """Return the cells of ``grid``, passed through ``escape``, in a ``layout`` of tabulate's."""
    header, *rows = ([escape(cell) for cell in row] for row in (grid.header, *grid.rows))
    align = ["left", *["right"] * (len(header) - 1)] if rows else None
    return tabulate(rows, header, layout, disable_numparse=True, colalign=align)


def one_line(text: str) -> str:
    """Return ``text`` with a space for each line break or other control character."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split())
