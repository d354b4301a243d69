"""Where a log's rows begin, and which of its columns has which role."""

import re

from ...files.cells import NO_READING, NO_SIGNAL, is_number, split
from ...files.tables import (
    TITLE_LINES,
    Header,
    as_header,
    column_name,
    find_header,
    first_lines,
    likely_header,
)
from ...support.checks import show
from .hints import lacking, named_role
from .settings import ROLES, Reading, pairs

# The start of a number, or of a failed one, as a spreadsheet's #DIV/0! is.
_READING = re.compile(r"[-+]?([.,]?\d|(?i:inf(inity)?)$)|#[A-Z/0]+[!?]$")


class Columns:
    """The layout of ``text``, the content of the log at ``path``.

    Attributes:
        header: Its header. If it has none, this has no names, and is the line above the rows.
        roles: The role and the places of ``value``, and of any ``time`` and ``user``.
    """

    def __init__(self, path: str, text: str, reading: Reading) -> None:
        self._path = path
        self._text = text
        self._reading = reading
        self.header = _find_header(path, text, reading)
        self.roles: dict[str, tuple[str, list[int]]] = {}
        field = reading.field
        given = pairs(reading.columns)
        for family, roles in ROLES[field].items():
            options = {role: given[role] for role in roles if role in given}
            options = options or {role: role for role in roles if role in self.header.names}
            if len(options) > 1:
                raise self._lacking(f"both {' and '.join(options)}")
            for role, column in options.items():
                if column:
                    self.roles[family] = role, self._places(role, column)
        if "value" not in self.roles:
            raise self._lacking(f"no role {' or '.join(ROLES[field]['value'])}")
        if "time" not in self.roles and not reading.step_s:
            raise self._lacking("no role time")
        if "time" in self.roles and reading.step_s:
            raise ValueError(
                f"{path} has its own times, which would ignore {field}_step_s; leave that "
                f"out, or pass them over with an empty 'time=' in {field}_columns"
            )
        places = [place for _, columns in self.roles.values() for place in columns]
        if len(set(places)) < len(places):
            raise ValueError(f"{path}: {field}_columns gives one column two roles; keep one")

    def place(self, column: str) -> int:
        """Return the place of a ``column``, given by its name or by its number from 1."""
        names = self.header.names
        name = column_name(column)
        if column.isdecimal() and 0 < int(column) <= (len(names) or 10_000):
            return int(column) - 1
        if not name or name not in names:
            raise self._lacking(f"no column {show(column)}")
        if names.count(name) > 1:
            raise ValueError(
                f"{self._path}: the column {show(column)} is repeated; give its number"
            )
        return names.index(name)

    def named(self, pattern: re.Pattern[str]) -> list[int]:
        """Return the places of the columns whose names match ``pattern``."""
        return [place for place, name in enumerate(self.header.names) if pattern.fullmatch(name)]

    def _places(self, role: str, column: str) -> list[int]:
        """Return a role's places, unless its column's name states another unit."""
        if role == "user":
            return [self.place(part.strip()) for part in column.split("+")]
        place = self.place(column)
        title = self.header.titles[place][:80] if self.header.titles else ""
        if (right := named_role(role, title)) in (None, role.removesuffix("_s")):
            return [place]
        field = self._reading.field
        known = any(role in roles and right in roles for roles in ROLES[field].values())
        fix = f"write {right}={title} in {field}_columns" if known else "convert it"
        raise ValueError(
            f"{self._path}: the column {show(title)} names another unit than the role {role}; "
            f"{fix}, or rename it"
        )

    def _lacking(self, lack: str) -> ValueError:
        return lacking(self._path, self._text, self.header, self._reading, lack)


def _find_header(path: str, text: str, reading: Reading) -> Header:
    """Find the line that names the column of values, or else the likeliest one, for the error."""
    given = pairs(reading.columns)
    roles = ROLES[reading.field]
    value = next((given[role] for role in roles["value"] if given.get(role)), "")
    if value.isdecimal():
        numbers = [int(x) for role, x in given.items() if x.isdecimal() and role != "user"]
        return _by_number(path, first_lines(text), reading, numbers)
    wanted = [column_name(value)] if value else roles["value"]
    others = [*map(column_name, given.values()), *roles["time"], "user"]

    def needed(names: list[str]) -> list[str]:
        found = [name for name in wanted if name in names][:1]
        return found and found + [name for name in others if name and name in names]

    header = find_header(text, needed) or likely_header(text)
    # In a lone column, a comma is a decimal mark.
    return header if len(header.names) > 1 else header._replace(separator="\t")


def _by_number(path: str, lines: list[str], reading: Reading, numbers: list[int]) -> Header:
    """Find the rows, which begin where a column that is read has a number, or a mark for none."""
    filled = [(i, line) for i, line in enumerate(lines) if line.strip(" \t,;|")]
    rows = [line for _, line in filled if not line.lstrip().startswith(("#", "%"))]
    separator = _separator("".join(rows[-2:-1] if len(rows) > 8 else rows[-1:]))
    for index, (first, line) in enumerate(filled[:TITLE_LINES]):
        cells = split(line, separator)
        cell = next((cell for n, cell in enumerate(cells, start=1) if cell and n in numbers), "x")
        if not (_READING.match(cell) or NO_READING.fullmatch(cell) or NO_SIGNAL.fullmatch(cell)):
            continue
        header = as_header(lines, filled[index - 1][0] + 1, separator)
        above = header.titles if index else []
        is_header = len(above) == len(cells) or (len(above) > len(cells) and separator != " ")
        if is_header and any(map(is_number, above)):
            raise _unclear(path, *filled[index - 1], "a header or a row")
        if len(cells) > 1 and list(filter(None, cells)) in (_counted(cells), _counted(cells[1:])):
            raise _unclear(path, first, line, "a header or a row")
        if numbers == [1] and all(re.fullmatch(r"[-+]?\d+(,\d+)?", x) for _, x in filled[index:]):
            for row in (row for row in filled[index:] if "," in row[1] and len(above) < 2):
                raise _unclear(path, *row, "one number or two")
        return header if is_header else Header(first, separator, [])
    raise ValueError(
        f"{path} has no number in column {max(numbers)} of its first {TITLE_LINES} lines; "
        f"check {reading.field}_columns, which counts from 1"
    )


def _counted(cells: list[str]) -> list[str]:
    """Return the header that pandas gives to as many columns without names."""
    return [str(place) for place in range(len(cells))]


def _unclear(path: str, index: int, line: str, options: str) -> ValueError:
    return ValueError(
        f"{path}, line {index + 1}: {show(line)} could be {options}; name the columns in words "
        "above the rows, and write numbers like 1234.5"
    )


def _separator(row: str) -> str:
    """A comma may be a decimal mark, and a space may be part of a date."""
    for mark in "\t;|":
        if mark in row:
            return mark
    words = split(row, " ")
    spaced = len(words) > 1 and all(is_number(x) and not x.endswith(",") for x in words)
    return " " if spaced or "," not in row else ","
