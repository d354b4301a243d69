"""Reading a CSV table of numbers as people and spreadsheets really save one."""

import io
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..support.checks import show
from .cells import SEPARATORS, is_number, split
from .reading import PathLike, read_text
from .text_table import TextTable

TITLE_LINES = 100
_UNIT = re.compile(r"(?<=\w) +[\[(][^\[(\])]*[\])]|(gain|nr|power) +(in +)?db", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """The numbers of a CSV file, as ``read_table`` returns them.

    Attributes:
        columns: Each column's numbers by its name, of the shape (rows,).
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
        titles: Their names as the file writes them.
    """

    line: int
    separator: str
    names: list[str]
    titles: Sequence[str] = ()


def column_name(cell: str) -> str:
    """Return a header's ``cell`` as a name: "Gain (dB)" is gain_db."""
    return re.sub(r"_?\W+", "_", cell.lower()).strip("_")


def as_header(lines: list[str], number: int, separator: str) -> Header:
    """Split the line ``number``, which may be a comment. Among spaces, a unit keeps its name."""
    line = lines[number - 1].lstrip("#%")
    if separator == " ":
        line = _UNIT.sub(lambda name: name[0].replace(" ", "_"), line)
    titles = split(line, separator)
    return Header(number, separator, list(map(column_name, titles)), titles)


def read_table(
    path: PathLike, layouts: Sequence[Sequence[str]], max_bytes: int, optional: Sequence[str] = ()
) -> Table:
    """Read named columns of numbers from a CSV file, whatever its separator and decimal mark.

    Comments and repeats of the header are passed over; ``#DIV/0!`` is an error.

    Args:
        path: The file.
        layouts: The sets of column names to accept, in lower case. The first that the header has
            is read, and its other columns are passed over.
        max_bytes: The largest size to accept.
        optional: More columns, in lower case, to read if the header has them.

    Returns:
        The columns of the layout that the header has, in its order, and then the optional ones.
    """
    text = read_text(path, max_bytes)

    def layout_of(names: Sequence[str]) -> Sequence[str]:
        return next((layout for layout in layouts if set(layout) <= set(names)), ())

    header = find_header(text, layout_of)
    if header is None:
        raise wrong_columns(path, text, " or ".join(map(",".join, layouts)))
    present = [name for name in optional if name in header.names]
    return read_columns(path, text, header, [*layout_of(header.names), *present])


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
            header = as_header(lines, number, separator)
            if wanted := needed(header.names):
                found += _readings(header, wanted, lines)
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
        cells = split(row, separator)
        titles = header.titles
        if len(cells) == len(titles) + 1 and _has_row_label(line, row, separator):
            titles = ["", *titles]
        names = list(map(column_name, titles))
        named = dict(zip(names, cells, strict=False))
        fits = all(is_number(named.get(name, "")) for name in wanted)
        if fits or separator == header.separator:
            misfit = abs(len(cells) - len(names)) if fits else len(names)
            rank = (not fits, separator != header.separator, misfit, line.startswith(("#", "%")))
            yield rank, Header(header.line, separator, names, titles)


def _has_row_label(header: str, row: str, separator: str) -> bool:
    """Tell whether rows start with an index that has no name, as pandas and R write them."""
    if separator == " " and (label := re.match(r" *(?=\d+ )", row)):
        return len(header) - len(header.lstrip(" ")) > label.end()
    return bool(re.match(r'"\d+".[^" ]', row))


def likely_header(text: str) -> Header:
    """Return the line of ``text`` that looks most like a header, for a message."""
    lines = first_lines(text)[:TITLE_LINES]
    filled = [number for number, line in enumerate(lines, start=1) if line.strip()]
    above = list(itertools.takewhile(lambda number: not _is_row(lines[number - 1]), filled))
    if above == filled:
        above = above[:1]
    return min(
        (as_header(lines, number, mark) for number in reversed(above) for mark in SEPARATORS),
        key=lambda header: (len(header.titles) < 2, any(map(is_number, header.titles))),
        default=Header(0, ",", []),
    )


def holding(path: PathLike, titles: Sequence[str]) -> str:
    """Return the start of a message that says which ``titles`` the table at ``path`` has."""
    if not titles:
        return f"{path} has no header in its first {TITLE_LINES} lines"
    listed = ", ".join(map(show, filter(None, titles[:20]))) + ", …" * (len(titles) > 20)
    return f"{path} has the columns {listed}"


def wrong_columns(path: PathLike, text: str, wanted: str) -> ValueError:
    """Return the error for the table ``text`` at ``path``, which lacks the columns ``wanted``."""
    return ValueError(f"{holding(path, likely_header(text).titles)}; it needs {wanted}")


def read_columns(
    path: PathLike, text: str, header: Header, names: Sequence[str], may_be_complex: str = ""
) -> Table:
    """Read the columns ``names`` from the rows below a header in ``text``, the content of ``path``.

    Every row counts, so none may be cut short or lack a reading. Only the column
    ``may_be_complex`` may hold complex numbers.
    """
    table = TextTable(path, text, header.line, header.separator, header.names)
    if table.is_cut:
        raise table.error(-1, len(table.rows[-1]), "the row is cut short; complete or delete it")
    columns = {}
    for name in names:
        if header.names.count(name) > 1:
            raise ValueError(f"{path}, line {header.line}: the column {name} is repeated; keep one")
        place = header.names.index(name)
        columns[name] = table.numbers(place, may_be_complex=name == may_be_complex)
    table.parser.refuse_ambiguity(path)
    return Table(columns, np.array(table.lines))
