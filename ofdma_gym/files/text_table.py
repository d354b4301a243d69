"""The rows of a text table, without its stray lines. Every reader of named columns uses it."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from ..support.checks import show
from .cells import Numbers, rows
from .reading import PathLike

_SUMMARY = re.compile(
    r"(?:(?P<total>(grand |sub-?)?totals?|sum(me)?|gesamt)|mean|average|avg|median):?", re.I
)


def body(text: str, skipped: int, has_header: bool) -> tuple[str, list[int]]:
    """Blank the first ``skipped`` lines of ``text``, of which the last may be a header.

    It also blanks each repeat of that header, and returns the numbers of those lines.
    """
    lines = text.split("\n")
    header = lines[skipped - 1] if has_header else None
    lines[:skipped] = [""] * skipped
    repeats = [number for number, line in enumerate(lines, 1) if line.lstrip("\ufeff") == header]
    for number in repeats:
        lines[number - 1] = ""
    return "\n".join(lines), repeats


class TextTable:
    """The cells below the first ``skipped`` lines of ``text``, the content of ``path``.

    Attributes:
        titles: The columns' names as the file writes them; empty if it has no header.
        width: How many columns it has.
        rows: Each row's cells.
        lines: The line of the file that each row is on, counted from 1.
        header_repeats: The lines on which the header comes again.
        is_cut: Whether the last row lacks columns, as when a program was killed while writing it.
        left_out: How many rows ``keep`` has dropped, by the reason.
        parser: What reads its numbers.
    """

    def __init__(
        self, path: PathLike, text: str, skipped: int, separator: str, titles: Sequence[str]
    ) -> None:
        self.path = path
        self.titles = titles
        self.width = len(titles)
        self.rows: list[tuple[str, ...]] = []
        self.lines: list[int] = []
        self.left_out: dict[str, int] = {}
        self.parser = Numbers(separator)
        text, self.header_repeats = body(text, skipped, bool(titles))
        distinct: dict[str, str] = {}  # equal cells share their memory
        for line, cells in rows(path, text, separator):
            self.width = self.width or len(cells)
            if any(cells[self.width :]):
                raise ValueError(
                    f"{path}, line {line}: more cells than the table has columns; name every "
                    "column, and with decimal commas or spaces in a cell, separate the cells "
                    "with semicolons"
                )
            self.rows.append(tuple(map(distinct.setdefault, cells, cells)))
            self.lines.append(line)
        if not self.rows:
            raise ValueError(f"{path} has no rows; add some")
        for summary in filter(None, map(_SUMMARY.fullmatch, distinct)):
            self._refuse_summary(summary[0], bool(summary["total"]))
        *above, last = map(len, self.rows)
        # Some writers leave off empty cells, so a finished line may be as short as any other.
        usual = min(above if text.endswith("\n") else above[-1:], default=0)
        self.is_cut = last < min(usual, self.width)
        if "\n" in self.rows[-1][-1] and (self.is_cut or text.count('"') % 2):
            raise ValueError(
                f"{path}: a quote is never closed, so {show(self.rows[-1][-1])} would be read as "
                "one cell; close or delete it"
            )

    def _refuse_summary(self, label: str, is_total: bool) -> None:
        """Refuse a row such as "Total". A label that many rows share is data."""
        lines = [line for line, row in zip(self.lines, self.rows, strict=True) if label in row]
        alone = len(lines) == 1 < len(self.rows) and (is_total or lines == self.lines[-1:])
        if alone or label.lower().startswith("sub"):
            raise ValueError(
                f"{self.path}, line {lines[-1]}: the row {label!r} sums up other rows, and would "
                "be read as one more; delete it"
            )

    def title(self, place: int) -> str:
        """Return the name of the column at ``place``, or else its number from 1."""
        return "".join(self.titles[place : place + 1])[:80] or str(place + 1)

    def column(self, place: int) -> list[str]:
        """Return each row's cell at ``place``."""
        return [row[place] if place < len(row) else "" for row in self.rows]

    def keep(self, wanted: list[bool], why: str) -> None:
        """Drop the rows that are not ``wanted``, and count them under the reason ``why``."""
        if not all(wanted):
            self.left_out[why] = self.left_out.get(why, 0) + wanted.count(False)
            self.rows = list(itertools.compress(self.rows, wanted))
            self.lines = list(itertools.compress(self.lines, wanted))

    def numbers(
        self, place: int, may_be_missing: bool = False, may_be_complex: bool = False
    ) -> np.ndarray:
        """Return the column at ``place`` as numbers, with NaN where a reading is missing."""
        cells = self.column(place)
        parsed: dict[str, float | complex] = {}
        for row, cell in enumerate(cells):
            if cell not in parsed:
                try:
                    parsed[cell] = self.parser.parse(cell, self.lines[row], may_be_missing)
                except ValueError as error:
                    raise self.error(row, place, error) from None
                if parsed[cell].imag and not may_be_complex:
                    raise self.error(row, place, f"{show(cell)} must be a real number")
        values = np.array([parsed[cell] for cell in cells])
        return values if may_be_complex else values.real

    def error(self, row: int, place: int, fault: object) -> ValueError:
        """Return the error for the ``fault`` of the cell in a ``row`` and at a ``place``."""
        return ValueError(
            f"{self.path}, line {self.lines[row]}, column {self.title(place)}: {fault}"
        )
