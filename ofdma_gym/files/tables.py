"""Reading a CSV table of numbers as people and spreadsheets really save one."""

import io
import itertools
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..support.checks import show
from .cells import SEPARATORS, Numbers, is_number, rows, split
from .reading import PathLike, read_text

TITLE_LINES = 100
_TOTAL = re.compile(r"(grand |sub-?)?totals?:?|sum(me)?:?|gesamt:?", re.IGNORECASE)
_AVERAGE = re.compile(r"(mean|average|avg|median):?", re.IGNORECASE)
_UNIT = re.compile(r"(?<=\w) +[\[(][^\[(\])]*[\])]|(gain|nr|power) +(in +)?db", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """The numbers of a CSV file, as ``read_table`` returns them.

    Attributes:
        columns: Each column's finite numbers by its name, of the shape (rows,).
        lines: The line of the file that each row came from, counted from 1, for error messages.
    """

    columns: dict[str, np.ndarray]
    lines: np.ndarray


class Header(NamedTuple):
    """The line of a table that names its columns.

    Attributes:
        line: Its number, counted from 1.
        separator: What separates the cells of the rows below it.
        names: The columns' names, as ``column_name`` gives them.
    """

    line: int
    separator: str
    names: list[str]


def column_name(cell: str) -> str:
    """Return a header's ``cell`` as a name: "Gain (dB)" is gain_db."""
    return re.sub(r"_?\W+", "_", cell.lower()).strip("_")


def header_cells(line: str, separator: str) -> list[str]:
    """Split a header, which may be a comment. Among spaces, a unit stays with its name."""
    line = line.lstrip("#%")
    if separator == " ":
        line = _UNIT.sub(lambda name: name[0].replace(" ", "_"), line)
    return split(line, separator)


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

    def present(names: Sequence[str]) -> list[Sequence[str]]:
        return [layout for layout in layouts if set(layout) <= set(names)]

    header = find_header(text, lambda names: next(iter(present(names)), ()))
    if header is None:
        raise wrong_columns(path, text, " or ".join(",".join(layout) for layout in layouts))
    layout, *others = present(header.names)
    if others:
        rivals = " and ".join(sorted(set(layout) ^ set(others[0])))
        raise ValueError(f"{path}, line {header.line}: the header has both {rivals}; keep one")
    return read_columns(path, text, header, [*layout, *(n for n in optional if n in header.names)])


def first_lines(text: str) -> list[str]:
    """Return the start of each line of ``text`` that could be a title, a header or a first row."""
    return [line[:10_000].rstrip("\n") for line in itertools.islice(io.StringIO(text), 200)]


def find_header(text: str, needed: Callable[[list[str]], Sequence[str]]) -> Header | None:
    """Find a table's header. Of several lines with the right words, the rows below decide.

    Given a line's names, ``needed`` returns the columns to read, or none if it is no header. The
    result is None if there is no header among the first lines.
    """
    lines = first_lines(text)
    found: list[tuple[tuple[int, ...], Header]] = []
    for number, line in enumerate(lines[:TITLE_LINES], start=1):
        if found and _is_row(line):
            break
        for separator in SEPARATORS:
            names = [column_name(cell) for cell in header_cells(line, separator)]
            if wanted := needed(names):
                found += _readings(Header(number, separator, names), wanted, lines)
                break
    return min(found, key=lambda reading: reading[0])[1] if found else None


def _is_row(line: str) -> bool:
    if line.startswith(("#", "%")):
        return False
    splits = (list(filter(None, split(line, separator))) for separator in SEPARATORS)
    return any(2 * sum(map(is_number, cells)) > len(cells) for cells in splits)


def _readings(
    header: Header, wanted: Sequence[str], lines: list[str]
) -> Iterator[tuple[tuple[int, ...], Header]]:
    """Yield the header with each separator for its rows, after how badly the first row fits."""
    line = lines[header.line - 1]
    row = next((row for row in lines[header.line :] if split(row, header.separator)), "")
    for separator in dict.fromkeys((header.separator, *SEPARATORS)):
        cells, names = split(row, separator), header.names
        if len(cells) == len(names) + 1 and _has_row_label(line, row, separator):
            names = ["", *names]
        named = dict(zip(names, cells, strict=False))
        fits = all(is_number(named.get(name, "")) for name in wanted)
        if fits or separator == header.separator:
            misfit = abs(len(cells) - len(names)) if fits else len(names)
            rank = (not fits, separator != header.separator, misfit, line.startswith(("#", "%")))
            yield rank, Header(header.line, separator, names)


def _has_row_label(header: str, row: str, separator: str) -> bool:
    """Tell whether rows start with an index that has no name, as pandas and R write them."""
    if separator == " " and (label := re.match(r" *(?=\d+ )", row)):
        return len(header) - len(header.lstrip(" ")) > label.end()
    return bool(re.match(r'"\d+".[^" ]', row))


def likely_header(text: str) -> list[str]:
    """Return the cells of the line of ``text`` that looks most like a header, for a message."""
    lines = first_lines(text)[:TITLE_LINES]
    above = [line for line in itertools.takewhile(lambda x: not _is_row(x), lines) if line.strip()]
    if len(above) == len(list(filter(str.strip, lines))):
        above = above[:1]
    splits = ([list(filter(None, header_cells(x, mark))) for mark in SEPARATORS] for x in above)
    found = [next((cells for cells in line if len(cells) > 1), line[0]) for line in splits][::-1]
    return min(found, key=lambda cells: (len(cells) < 2, any(map(is_number, cells))), default=[])


def wrong_columns(path: PathLike, text: str, wanted: str) -> ValueError:
    """Return the error for the table ``text`` at ``path``, which lacks the columns ``wanted``."""
    if names := likely_header(text):
        found = ", ".join(map(show, names[:20])) + ", …" * (len(names) > 20)
        return ValueError(f"{path} has the columns {found}; it needs {wanted}")
    return ValueError(f"{path} has no header in its first {TITLE_LINES} lines; it needs {wanted}")


def read_columns(
    path: PathLike, text: str, header: Header, names: Sequence[str], may_be_complex: str = ""
) -> Table:
    """Read the columns ``names`` from the rows below a header in ``text``, the content of ``path``.

    Only the column ``may_be_complex`` may hold complex numbers.
    """
    for name in names:
        if header.names.count(name) > 1:
            raise ValueError(f"{path}, line {header.line}: the column {name} is repeated; keep one")
    places, width = [header.names.index(name) for name in names], len(header.names)
    numbers, summaries = Numbers(header.separator), Summaries(path)
    values, imaginary, lines = array("d"), {}, array("q")
    body = "\n" * header.line + "".join(text.split("\n", header.line)[header.line :])
    for line, cells in rows(path, body, header.separator):
        summaries.note(line, cells if width > len(names) else cells[:1], places)
        if any(cells[width:]):
            raise ValueError(
                f"{path}, line {line}: more cells than the header has; name every column, "
                "and with decimal commas, separate the cells with semicolons"
            )
        for name, place in zip(names, places, strict=True):
            try:
                value = numbers.parse(cells[place] if place < len(cells) else "", line)
                if name == may_be_complex and isinstance(value, complex):
                    imaginary[len(lines)] = value.imag
                elif value.imag:
                    raise ValueError(f"{show(cells[place])} must be a real number")
            except ValueError as error:
                raise ValueError(f"{path}, line {line}, column {name}: {error}") from None
            values.append(value.real)
        lines.append(line)
    if not lines:
        raise ValueError(f"{path} has a header but no rows; add some")
    numbers.refuse_ambiguity(path)
    summaries.refuse(lines)
    columns = dict(zip(names, np.array(values).reshape(len(lines), len(names)).T, strict=True))
    if imaginary:
        columns[may_be_complex] = columns[may_be_complex].astype(complex)
        columns[may_be_complex].imag[list(imaginary)] = list(imaginary.values())
    return Table(columns, np.array(lines))


class Summaries:
    """Notices a row such as "Total". A label that many rows share is data, not a summary."""

    def __init__(self, path: PathLike) -> None:
        self._path = path
        self._lines: dict[str, int] = {}
        self._counts: Counter[str] = Counter()

    def note(self, line: int, cells: list[str], read: list[int]) -> None:
        """Look at the ``cells`` on a ``line``, of which the places ``read`` must be numbers."""
        for place, cell in enumerate(cells):
            if cell[:1].isalpha() and (_TOTAL.fullmatch(cell) or _AVERAGE.fullmatch(cell)):
                self._lines[cell] = line
                self._counts[cell] += 1
                if place in read:
                    raise self._error(cell)

    def refuse(self, lines: Sequence[int]) -> None:
        """Raise ValueError if one of the table's ``lines`` sums up others."""
        for label, line in self._lines.items():
            alone = self._counts[label] == 1 < len(lines)
            if label.lower().startswith("sub") or (
                alone and (_TOTAL.fullmatch(label) or line == lines[-1])
            ):
                raise self._error(label)

    def _error(self, label: str) -> ValueError:
        return ValueError(
            f"{self._path}, line {self._lines[label]}: the row {label!r} sums up other rows, and "
            "would be read as one more; delete it"
        )
