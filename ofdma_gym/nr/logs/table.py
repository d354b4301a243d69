"""One file of a log, read as each user's times and values."""

import re
from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.scenario import MAX_USERS
from ...files.cells import Numbers, rows
from ...files.reading import read_text
from ...files.tables import Summaries, column_name
from ...support.checks import show
from .columns import MISSING, USER_NAME, find_columns
from .dates import is_date, seconds_of
from .settings import PER_SECOND, SNR_LOG, Reading, pairs, spelled

MAX_BYTES, MAX_LINES = 2**26, 2_000_000
MAX_SECONDS = 1e8

_LIMITS = {
    "snr_db": (-100, 100, "check that the column holds SNRs in dB"),
    "snr": (0, 1e10, "if it is in dB, give its column the role snr_db"),
    "cqi": (0, 15, "check that the column holds CQIs"),
    "bytes": (0, 1e9, "check that the column holds sizes"),
    "bits": (0, 8e9, "check that the column holds sizes"),
}
_DOWNLINK, _UPLINK = {"dl", "downlink"}, {"ul", "uplink"}
_WAY_NAME = re.compile(r"(link_?)?direction|dl_?ul|ul_?dl")
# Of the years 2009 to 2050, as a spreadsheet counts them.
_SERIAL_DAYS = (40_000, 55_000)
# An RNTI names a user only within one of these.
_CELL_NAME = re.compile(r"(cell|gnb|enb|bwp|cc|stream)_?(id)?|pci")


class Rows(NamedTuple):
    """One user's rows that have a reading.

    Attributes:
        user: Its label in the file, or "" if the file is one user's.
        times: The rows' times in seconds, or their gaps, as the file orders them.
        values: Their values, in the unit of the role.
    """

    user: str
    times: np.ndarray
    values: np.ndarray


class LogTable:
    """The rows of the file at ``path`` that ``reading`` keeps.

    Attributes:
        roles: The role and the columns of ``value``, and of any ``time`` and ``user``.
        left_out: How many rows were passed over, by the reason.
    """

    def __init__(self, path: str, reading: Reading) -> None:
        self._path, self._reading = path, reading
        text = read_text(path, MAX_BYTES)
        if (count := text.count("\n")) > MAX_LINES:
            raise ValueError(f"{path} has {count:,} lines; the limit is {MAX_LINES:,}: cut it")
        self._columns = columns = find_columns(path, text, reading)
        self.roles, self.left_out = columns.roles(), dict[str, int]()
        self._numbers, self._lines = Numbers(columns.separator), array("q")
        self._cells: dict[int, list[str]] = {}
        body = "".join(text.split("\n", columns.skipped)[columns.skipped :])
        self._read("\n" * columns.skipped + body)
        if not self._lines:
            whose = f" with {reading.field}_rows={reading.rows!r}" if reading.rows else ""
            raise ValueError(f"{path} has no rows{whose}; check the file and its settings")

    def setting(self, **changes: list[int]) -> str:
        """Return the setting that names the columns read, with ``changes`` to some roles'."""
        roles = dict(self.roles.values()) | changes
        return spelled({r: "+".join(map(self._columns.title, own)) for r, own in roles.items()})

    def by_user(self) -> list[Rows]:
        """Return each user's rows, in the order of the users' labels."""
        users, values = self._users(), self._values()
        times = self._times() if "time" in self.roles else None
        self._numbers.refuse_ambiguity(self._path)
        self._refuse_merged_users(users)
        if missing := int(np.isnan(values).sum()):
            self.left_out["with no reading"] = missing
        found = []
        for user, own in users.items():
            when = (
                np.arange(len(own)) * (self._reading.step_s or 0) if times is None else times[own]
            )
            if not (heard := ~np.isnan(values[own])).any():
                whose = f" of user {show(user)}" if user else ""
                raise ValueError(f"{self._path} has no reading{whose}; check its columns and rows")
            found.append(Rows(user, when[heard], values[own][heard]))
        return found

    def _read(self, body: str) -> None:
        """Keep the cells that are needed, of the rows that are wanted."""
        path, columns, field = self._path, self._columns, self._reading.field
        wanted = {
            columns.place(column): set(map(_label, labels.split("|")))
            for column, labels in pairs(self._reading.rows).items()
        }
        places = [place for _, own in self.roles.values() for place in own]
        self._cells = {p: [] for p in (*places, *self._named(USER_NAME), *self._named(_CELL_NAME))}
        width, reach = len(columns.titles), max(*self._cells, *wanted, 0) + 1
        summaries, ways, unwanted = Summaries(path), None, 0
        for line, cells in rows(path, body, columns.separator):
            if ways is None:
                ways = [p for p, x in enumerate(cells) if x.lower() in _DOWNLINK | _UPLINK]
                ways = [p for p in ways or self._named(_WAY_NAME) if p not in wanted][:1]
                width = width or len(cells)
                self._cells |= {place: [] for place in ways}
                reach = max(reach, *(place + 1 for place in ways), 0)
            summaries.note(line, cells[:2], [])
            if any(cells[width:]) or (columns.separator == " " and len(cells) < width):
                raise ValueError(
                    f"{path}, line {line} has {len(cells):,} cells for {width:,} columns; with "
                    "decimal commas or spaces in a cell, separate the cells with semicolons"
                )
            cells += [""] * (reach - len(cells))
            if wanted and any(_label(cells[p]) not in labels for p, labels in wanted.items()):
                unwanted += 1
                continue
            self._lines.append(line)
            for place, kept in self._cells.items():
                kept.append(cells[place])
        if self._lines:
            summaries.refuse(self._lines)
        if unwanted:
            self.left_out[f"by {field}_rows"] = unwanted
        for place in ways or ():
            self._drop_uplink(place)

    def _drop_uplink(self, place: int) -> None:
        """The task is a downlink, so of a file with both directions that one is meant."""
        ways = self._cells[place]
        down = [row for row, way in enumerate(ways) if way.lower() in _DOWNLINK]
        if not (_DOWNLINK | _UPLINK).isdisjoint(map(str.lower, ways)):
            for row in (r for r, way in enumerate(ways) if way.lower() not in _DOWNLINK | _UPLINK):
                keep = f"{self._reading.field}_rows={f'{self._columns.title(place)}=…'!r}"
                fault = f"{show(ways[row])} is neither DL nor UL; choose the rows with {keep}"
                raise self._error(row, place, fault)
        if 0 < len(down) < len(ways):
            self.left_out["of the uplink"] = len(ways) - len(down)
            self._lines = array("q", (self._lines[row] for row in down))
            self._cells = {p: [cells[row] for row in down] for p, cells in self._cells.items()}

    def _named(self, pattern: re.Pattern[str]) -> list[int]:
        titles = enumerate(self._columns.titles)
        return [place for place, title in titles if pattern.fullmatch(column_name(title))]

    def _error(self, row: int, place: int, fault: object) -> ValueError:
        column = show(self._columns.title(place))
        return ValueError(f"{self._path}, line {self._lines[row]}, column {column}: {fault}")

    def _parsed(self, place: int, may_be_missing: bool = False) -> np.ndarray:
        values = np.full(len(self._lines), np.nan)
        for row, (cell, line) in enumerate(zip(self._cells[place], self._lines, strict=True)):
            if not (may_be_missing and cell.lower() in MISSING):
                try:
                    values[row] = self._numbers.parse(cell, line)
                except TypeError:
                    raise self._error(row, place, f"{show(cell)} must be a real number") from None
                except ValueError as error:
                    raise self._error(row, place, error) from None
        return values

    def _values(self) -> np.ndarray:
        role, (place,) = self.roles["value"]
        low, high, fix = _LIMITS[role]
        values = self._parsed(place, may_be_missing=self._reading.field == SNR_LOG)
        whole = role in ("bytes", "bits")
        for row in np.flatnonzero((values < low) | (values > high) | (whole & (values % 1 > 0)))[
            :1
        ]:
            span = f"a {'whole ' * whole}number from {low} to {high:,.0f}"
            raise self._error(row, place, f"{role} must be {span}, not {values[row]:g}; {fix}")
        return values

    def _times(self) -> np.ndarray:
        role, (place,) = self.roles["time"]
        stem, bar, unit = role.partition("_")
        if role == "time" and is_date(self._cells[place][0]):
            times = seconds_of(self._path, self._cells[place], self._lines)
        else:
            times = self._parsed(place) / PER_SECOND[bar + unit]
        for row in np.flatnonzero(times < (0 if stem == "gap" else -1e11))[:1]:
            raise self._error(row, place, f"{times[row]:g} s is no {stem}; check the column")
        like_days = role == "time" and _SERIAL_DAYS[0] < times.min() < times.max() < _SERIAL_DAYS[1]
        if like_days and np.median(np.diff(np.unique(times))) < 0.1:
            fix = "give the column the role time_days, or else time_s"
            raise self._error(0, place, f"{times[0]:g} could be a spreadsheet's date; {fix}")
        # Seconds since 1970 have ten digits, and milliseconds thirteen.
        if times.max() > 1e11 or (times.sum() if stem == "gap" else np.ptp(times)) > MAX_SECONDS:
            fix = f"if it is not in seconds, give it the role {stem}_ms, {stem}_us or {stem}_ns"
            fault = f"{times.max():g} s is too late, as a log lasts up to {MAX_SECONDS:g} s"
            raise self._error(int(times.argmax()), place, f"{fault}; {fix}")
        return times

    def _users(self) -> dict[str, np.ndarray]:
        """Return the numbers of each user's rows."""
        if "user" not in self.roles:
            return {"": np.arange(len(self._lines))}
        places, found = self.roles["user"][1], dict[tuple[str, ...], list[int]]()
        for row, cells in enumerate(zip(*(self._cells[place] for place in places), strict=True)):
            labels = tuple(map(_label, cells))
            if labels not in found and not MISSING.isdisjoint(labels):
                raise self._error(row, places[0], "the row has no user; fill it in")
            found.setdefault(labels, []).append(row)
            if len(found) > MAX_USERS:
                raise self._error(row, places[0], f"the limit is {MAX_USERS:,} users; check it")
        in_order = sorted(found, key=lambda labels: [_with_wide_numbers(x) for x in labels])
        return {"+".join(labels): np.array(found[labels]) for labels in in_order}

    def _refuse_merged_users(self, users: dict[str, np.ndarray]) -> None:
        """Refuse rows that another column shows to be several users' or carriers'."""
        field, own = self._reading.field, self.roles.get("user", ("", []))[1]
        for place, user, label in self._splits(users, own):
            title, whose = self._columns.title(place), f"user {show(user)}" if user else "one user"
            apart = self.setting(user=[place, *own])
            raise ValueError(
                f"{self._path}: rows with several values of {show(title)} would be read as "
                f"{whose}; tell them apart with {field}_columns={apart!r}, or "
                f"keep some with {field}_rows={f'{title}={label[:80]}'!r}"
            )

    def _splits(
        self, users: dict[str, np.ndarray], own: list[int]
    ) -> Iterator[tuple[int, str, str]]:
        """Yield each column that splits a user's rows, with that user and one of its labels."""
        rntis = self._named(re.compile("(c_?)?rnti"))
        by_rnti = bool(rntis) and (not own or not set(own).isdisjoint(rntis))
        suspects = [] if own or "user" in pairs(self._reading.columns) else self._named(USER_NAME)
        for place in (*suspects, *(self._named(_CELL_NAME) if own or by_rnti else ())):
            for user, numbers in users.items():
                labels = [_label(self._cells[place][row]) for row in numbers]
                changes = sum(map(str.__ne__, labels, labels[1:]))
                # A user with a name of its own may be handed over, but not at every other row.
                if changes > (0 if by_rnti or place in suspects else max(len(labels) / 3, 2)):
                    yield place, user, labels[0]


def _label(cell: str) -> str:
    """Return ``cell`` so that 1, 01 and 1.0 are one label, as are DL and dl."""
    cell = cell.strip().lower()
    whole = (
        None
        if cell.isdigit() and cell[0] != "0"
        else re.fullmatch(r"0*(\d+)(?:[.,]0*)?", cell[:99])
    )
    return whole[1] if whole else cell


def _with_wide_numbers(label: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(20), label)
