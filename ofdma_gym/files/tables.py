"""Reading a CSV table of numbers as people and spreadsheets really save one."""

import csv
import io
import itertools
import math
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..support.checks import show
from .reading import PathLike, read_text

_SEPARATORS = (",", ";", "\t", "|", " ")
_TITLE_LINES = 100
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)


@dataclass(frozen=True)
class Table:
    """The numbers of a CSV file, as ``read_table`` returns them.

    Attributes:
        columns: Each column's finite numbers by its name, of the shape (rows,).
        lines: The line of the file that each row came from, counted from 1, for error messages.
    """

    columns: dict[str, np.ndarray]
    lines: np.ndarray


def read_table(
    path: PathLike, layouts: Sequence[Sequence[str]], max_bytes: int, optional: Sequence[str] = ()
) -> Table:
    """Read named columns of numbers from a CSV file, whatever its separator and decimal mark.

    A row that starts with ``#`` and a space is a comment; ``#DIV/0!`` is an error.

    Args:
        path: The file.
        layouts: The sets of column names to accept, in lower case. The header must have exactly one
            of these sets; its other columns are passed over.
        max_bytes: The largest size to accept.
        optional: More columns, in lower case, to read if the header has them.

    Returns:
        The columns of the layout that the header has, in its order, and then the optional ones.
    """
    text = read_text(path, max_bytes)
    header_line, separator, header = _find_header(path, text, layouts)
    names = _chosen_layout(f"{path}, line {header_line}", header, layouts, optional)
    places = [header.index(name) for name in names]
    numbers, values, lines = _Numbers(separator), array("d"), array("q")
    for line, cells in _rows(path, text, separator):
        if line <= header_line or not any(cells) or cells[0].partition(" ")[0] == "#":
            continue
        if any(cells[len(header) :]):
            raise ValueError(
                f"{path}, line {line}: more cells than the header has; "
                "with decimal commas, separate the cells with semicolons"
            )
        for name, place in zip(names, places, strict=True):
            try:
                values.append(numbers.parse(cells[place] if place < len(cells) else "", line))
            except ValueError as error:
                raise ValueError(f"{path}, line {line}, column {name}: {error}") from None
        lines.append(line)
    if not lines:
        raise ValueError(f"{path} has a header but no rows; add some")
    numbers.refuse_ambiguity(path)
    columns = np.array(values).reshape(len(lines), len(names)).T
    return Table(dict(zip(names, columns, strict=True)), np.array(lines))


def _rows(path: PathLike, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise ValueError(f"{path}, line {reader.line_num}: {error}; check its quotes") from None


def _find_header(
    path: PathLike, text: str, layouts: Sequence[Sequence[str]]
) -> tuple[int, str, list[str]]:
    for line, content in enumerate(itertools.islice(io.StringIO(text), _TITLE_LINES), start=1):
        for separator in _SEPARATORS:
            _, cells = next(_rows(path, content[:10_000].lstrip("#"), separator), (0, []))
            header = [re.sub(r"\W+", "_", cell.lower()).strip("_") for cell in cells]
            if any(set(layout) <= set(header) for layout in layouts):
                return line, separator, header
    wanted = " or ".join(",".join(layout) for layout in layouts)
    raise ValueError(f"{path} has no header in its first {_TITLE_LINES} lines; it needs {wanted}")


def _chosen_layout(
    place: str, header: list[str], layouts: Sequence[Sequence[str]], optional: Sequence[str]
) -> Sequence[str]:
    present = [layout for layout in layouts if set(layout) <= set(header)]
    if len(present) > 1:
        rivals = " and ".join(sorted(set(present[0]) ^ set(present[1])))
        raise ValueError(f"{place}: the header has both {rivals}; keep one")
    names = [*present[0], *(name for name in optional if name in header)]
    for name in names:
        if header.count(name) > 1:
            raise ValueError(f"{place}: the column {name} is repeated; keep one")
    return names


class _Numbers:
    """Parses cells with either decimal mark, and notices when ``1,234`` could mean two things."""

    def __init__(self, separator: str) -> None:
        self._separator = separator
        self._proven: set[str] = set()
        self._doubtful: dict[str, tuple[int, str]] = {}

    def parse(self, cell: str, line: int) -> float:
        if not cell:
            raise ValueError("the cell is empty; fill it in")
        value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan
        if not math.isfinite(value):
            raise ValueError(f"{show(cell)} is not a finite number; write one like 1234.5")
        mark = "," if "," in cell else "." if "." in cell else ""
        if mark and mark not in self._proven:
            if _MAYBE_THOUSANDS.fullmatch(cell):
                self._doubtful.setdefault(mark, (line, cell))
            else:
                self._proven.add(mark)
        return value

    def refuse_ambiguity(self, path: PathLike) -> None:
        for mark, (line, cell) in self._doubtful.items():
            usual = mark == "." or self._separator == ";"
            if mark not in self._proven and (self._proven or not usual):
                raise ValueError(
                    f"{path}, line {line}: {cell!r} could be a decimal or a thousands separator; "
                    "write numbers like 1234.5"
                )
