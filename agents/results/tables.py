"""Results as tables. A user's text is never read as markup."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from tabulate import tabulate

from ofdma_gym.support.released import add_released_names

from ..core.bootstrap import improvement
from ..core.result import BaseResult
from ..episodes.protocol import Protocol
from .captions import caption, marked, protocol_notes, row_notes, scenario_notices
from .runs_result import RunsResult


class Grid(NamedTuple):
    """A table of text: its ``header``, its ``rows``, a ``caption`` and ``notes``."""

    header: list[str]
    rows: list[list[str]]
    caption: str = ""
    notes: Sequence[str] = ()

    @property
    def footer(self) -> list[str]:
        """The caption and the notes, each on one line."""
        return [one_line(line) for line in (self.caption, *self.notes) if line]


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
    about = caption(f"{next(iter(results.values())).units}, ± 95% intervals", scenario, protocol)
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
    units = f"Each user's {next(iter(results.values())).per_user[0]}, ± 95% intervals"
    about = caption(units, scenario, protocol) if protocol else f"{units}."
    return Grid(header, rows, about, scenario_notices(results.values()))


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
    about = caption(units, scenario, protocol)
    filled = [row for row in rows if any(row[1:])]
    return Grid(header, filled, about, scenario_notices(results.values()))


def to_text(grid: Grid) -> str:
    """Render ``grid`` for a terminal, in Markdown's layout."""
    table = aligned(grid, lambda cell: one_line(cell).replace("|", r"\|"), "github")
    return "\n\n".join(filter(None, [table, "\n".join(grid.footer)]))


def aligned(grid: Grid, escape: Callable[[str], str], layout: str) -> str:
    """Return the cells of ``grid``, passed through ``escape``, in a ``layout`` of tabulate's."""
    header, *rows = (list(map(escape, row)) for row in (grid.header, *grid.rows))
    align = ["left", *["right"] * (len(header) - 1)] if rows else None
    return tabulate(rows, header, layout, disable_numparse=True, colalign=align)


def one_line(text: str) -> str:
    """Return ``text`` with a space for each line break or other control character."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split())


add_released_names(__name__)
