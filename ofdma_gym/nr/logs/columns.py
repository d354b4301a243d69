"""Where a log's rows begin, and which of its columns has which role."""

import re
from dataclasses import dataclass

from ...files.cells import is_number, split
from ...files.conventions import unit_in
from ...files.tables import (
    TITLE_LINES,
    column_name,
    find_header,
    first_lines,
    header_cells,
    likely_header,
)
from ...support.checks import show
from .settings import ROLES, SNR_LOG, Reading, pairs, spelled

#: What tools write where they have no reading.
MISSING = frozenset({"", "-", "--", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"})
#: The names that tools give to a column of users.
USER_NAME = re.compile(r"(c_?)?rnti|imsi|(ue|user)s?(_?(id|idx|index))?")

# The start of a number, or of a failed one, as a spreadsheet's #DIV/0! is.
_READING = re.compile(r"[-+]?([.,]?\d|(?i:inf(inity)?)$)|#[A-Z/0]+[!?]$")
# What an error suggests for each role. Nothing is read on the strength of these.
_HINTS = {
    "gap": "gap|next|interval|arrival_?time|iat",
    "time": "time|date|^t$",
    "user": f"^({USER_NAME.pattern})$",
    "snr_db": "si?nr",
    "cqi": "cqi",
    "bytes": "byte|size|len",
}
_UNITS = {
    "ms": "ms|msecs?|millis(ec(ond)?s?)?",
    "us": "[uµμ]s|usecs?|micros(ec(ond)?s?)?",
    "ns": "ns|nsecs?|nanos(ec(ond)?s?)?",
    "s": "s|secs?|seconds?",
    "days": "days",
    "bits": "bits?",
    "bytes": "bytes?",
    "other": "min(ute)?s?|hours?|[km]i?b|[km]bits?|[km]bytes?",
}


@dataclass(frozen=True)
class Columns:
    """A log's layout.

    Attributes:
        path: The file.
        reading: The settings.
        skipped: How many lines come before the rows.
        separator: What separates a row's cells.
        titles: The columns' names as the file writes them; empty if it has no header.
    """

    path: str
    reading: Reading
    skipped: int
    separator: str
    titles: list[str]

    def title(self, place: int) -> str:
        """Return the name of the column at ``place``, or else its number from 1."""
        return "".join(self.titles[place : place + 1])[:80] or str(place + 1)

    def place(self, column: str) -> int:
        """Return the place of a ``column``, given by its name or by its number from 1."""
        names = list(map(column_name, self.titles))
        if column.isdecimal() and 0 < int(column) <= (len(names) or 10_000):
            return int(column) - 1
        if not column_name(column) or column_name(column) not in names:
            raise _lacking(self.path, self.reading, self.titles, f"no column {show(column)}")
        if names.count(column_name(column)) > 1:
            raise ValueError(f"{self.path}: the column {show(column)} is repeated; give its number")
        return names.index(column_name(column))

    def roles(self) -> dict[str, tuple[str, list[int]]]:
        """Map ``time``, ``user`` and ``value`` to the role that gives each, and its columns."""
        found, given = {}, pairs(self.reading.columns)
        names, field = list(map(column_name, self.titles)), self.reading.field
        for family, roles in ROLES[field].items():
            options = {role: given[role] for role in roles if role in given}
            options = options or {role: role for role in roles if role in names}
            if len(options) > 1:
                raise _lacking(
                    self.path, self.reading, self.titles, f"both {' and '.join(options)}"
                )
            for role, column in filter(lambda option: option[1], options.items()):
                parts = column.split("+") if family == "user" else [column]
                found[family] = role, [self.place(part.strip()) for part in parts]
                if family != "user":
                    self._check_unit(role, self.title(found[family][1][0]))
        if "value" not in found or ("time" not in found and not self.reading.step_s):
            lack = "time" if "value" in found else " or ".join(ROLES[field]["value"])
            raise _lacking(self.path, self.reading, self.titles, f"no role {lack}")
        if "time" in found and self.reading.step_s:
            raise ValueError(
                f"{self.path} has its own times, which would ignore {field}_step_s; leave that "
                f"out, or pass them over with an empty 'time=' in {field}_columns"
            )
        places = [place for _, own in found.values() for place in own]
        if len(set(places)) < len(places):
            raise ValueError(f"{self.path}: {field}_columns gives one column two roles; keep one")
        return found

    def _check_unit(self, role: str, title: str) -> None:
        """Refuse a role that disagrees with the unit in its column's name."""
        stem, _, unit = role.partition("_")
        if self.reading.field == SNR_LOG and stem != "time":
            right = {"db": "snr_db", "linear": "snr"}.get(unit_in(title, is_name=True) or "")
        else:
            words = column_name(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", title)).split("_")
            said = next((u for u, x in _UNITS.items() if re.fullmatch(x, words[-1])), None)
            right = f"{stem}_{said}" if said and stem in ("time", "gap") else said
            role = f"{stem}_{unit or 's'}" if stem in ("time", "gap") else role
        if right not in (None, role):
            known = any(right in roles for roles in ROLES[self.reading.field].values())
            fix = (
                f"write {right}={title} in {self.reading.field}_columns" if known else "convert it"
            )
            raise ValueError(
                f"{self.path}: the column {show(title)} names another unit than the role {role}; "
                f"{fix}, or rename it"
            )


def find_columns(path: str, text: str, reading: Reading) -> Columns:
    """Find the header of ``text``, the content of ``path``, or else its first row."""
    given, values = pairs(reading.columns), ROLES[reading.field]["value"]
    value = next((given[role] for role in values if given.get(role)), "")
    lines = first_lines(text)
    if value.isdecimal():
        numbers = [int(x) for role, x in given.items() if x.isdecimal() and role != "user"]
        return _by_number(path, lines, reading, numbers)
    wanted = [column_name(value)] if value else values
    others = [*map(column_name, given.values()), *ROLES[reading.field]["time"], "user"]

    def needed(names: list[str]) -> list[str]:
        found = [name for name in wanted if name in names][:1]
        return found and found + [name for name in others if name and name in names]

    header = find_header(text, needed)
    if header is None:
        lack = f"no column {show(value)}" if value else f"no role {' or '.join(values)}"
        raise _lacking(path, reading, likely_header(text), lack)
    splits = (header_cells(lines[header.line - 1], mark) for mark in (header.separator, *",;\t| "))
    titles = next(cells for cells in splits if set(wanted) & set(map(column_name, cells)))
    titles = [""] * (len(header.names) - len(titles)) + titles
    separator = header.separator if len(titles) > 1 else "\t"  # a comma is then a decimal mark
    return Columns(path, reading, header.line, separator, titles)


def _by_number(path: str, lines: list[str], reading: Reading, numbers: list[int]) -> Columns:
    """The rows begin where the first column that is read has a number, or a mark for none."""
    filled = [(i, line) for i, line in enumerate(lines) if line.strip(" \t,;|")]
    rows = [line for _, line in filled if not line.lstrip().startswith(("#", "%"))]
    separator = _separator("".join(rows[-2:-1] if len(rows) > 8 else rows[-1:]))
    for index, (first, line) in enumerate(filled[:TITLE_LINES]):
        cells = split(line, separator)
        cell = next((cell for n, cell in enumerate(cells, start=1) if cell and n in numbers), "?")
        if not _READING.match(cell) and cell.lower() not in MISSING:
            continue
        above = header_cells(filled[index - 1][1], separator) if index else []
        is_header = len(above) == len(cells) or (len(above) > len(cells) and separator != " ")
        if is_header and any(map(is_number, above)):
            raise _unclear(path, *filled[index - 1], "a header or a row")
        if len(cells) > 1 and list(filter(None, cells)) in (_counted(cells), _counted(cells[1:])):
            raise _unclear(path, first, line, "a header or a row")
        if numbers == [1] and all(re.fullmatch(r"[-+]?\d+(,\d+)?", x) for _, x in filled[index:]):
            for row in (row for row in filled[index:] if "," in row[1] and len(above) < 2):
                raise _unclear(path, *row, "one number or two")
        return Columns(path, reading, first, separator, above if is_header else [])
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


def _lacking(path: str, reading: Reading, titles: list[str], lack: str) -> ValueError:
    """Return an error that lists the columns, with a setting that their names suggest."""
    field, families, example = reading.field, ROLES[reading.field], dict[str, str]()
    for roles in families.values():
        hints = ((role, hint) for role, hint in _HINTS.items() if role in roles)
        fits = ((r, x) for r, hint in hints for x in titles if re.search(hint, column_name(x)))
        example.update([(role, title[:80]) for role, title in fits][:1])
    usual, *rest = families["value"]
    others = ""
    if example.keys().isdisjoint(families["value"]):
        example[usual], others = "1", f"; or with {' or '.join(rest)} in place of {usual}"
    step = f" with {field}_step_s, the seconds between rows" * example.keys().isdisjoint(
        families["time"]
    )
    listed = ", ".join(show(title) for title in titles[:20]) + ", …" * (len(titles) > 20)
    return ValueError(
        f"{path} has {f'the columns {listed}' if titles else 'no header'}, with {lack}; give the "
        f"roles by name or by number, as in {field}_columns={spelled(example)!r}{step}{others}"
    )
