"""One file of a log, read as each user's times and values."""

import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.scenario import MAX_USERS
from ...files.cells import NO_READING
from ...files.names import names_the_uplink, other_quantity
from ...files.reading import read_text
from ...files.text_table import TextTable
from ...support.checks import show
from .columns import Columns
from .dates import is_date, seconds_of
from .hints import RNTI_NAME, USER_NAME
from .settings import PER_SECOND, SNR_LOG, Reading, pairs, spelled

MAX_BYTES = 2**26
MAX_LINES = 2_000_000
MAX_SECONDS = 1e8
#: The level that stands for no signal at all.
NO_SIGNAL_DB = -100

_LIMITS = {
    "snr_db": (NO_SIGNAL_DB, 100, "check that the column holds SNRs in dB"),
    "snr": (0, 1e10, "if it is in dB, give its column the role snr_db"),
    "cqi": (0, 15, "check that the column holds CQIs"),
    "bytes": (0, 1e9, "check that the column holds sizes"),
    "bits": (0, 8e9, "check that the column holds sizes"),
}
_DOWNLINK = {"dl", "downlink"}
_DIRECTIONS = {*_DOWNLINK, "ul", "uplink"}
_DIRECTION_NAME = re.compile(r"(link_?)?direction|dl_?ul|ul_?dl")
# Of the years 2009 to 2050, as a spreadsheet counts them.
_SERIAL_DAYS = (40_000, 55_000)
# An RNTI names a user only within one of these.
_CELL_NAME = re.compile(r"(cell|gnb|enb|bwp|cc|component_?carrier|stream)_?(id)?|pci")


class Rows(NamedTuple):
    """One user's rows that have a reading.

    Attributes:
        user: Its label in the file, or the file's name if it is one user's.
        times: The rows' times in seconds, or their gaps, as the file orders them.
        values: Their values, in the unit of the role.
    """

    user: str
    times: np.ndarray
    values: np.ndarray


class LogTable(TextTable):
    """The rows of the file at ``path`` that ``reading`` keeps.

    Attributes:
        roles: The role and the columns of ``value``, and of any ``time`` and ``user``.
        role: The role of the column of values.
        step_s: The seconds between rows that have no times; otherwise 0.
        has_gaps: Whether its times are the gaps between a user's rows.
        notices: What a reader of scores must know of how it was read.
    """

    def __init__(self, path: str, reading: Reading) -> None:
        text = read_text(path, MAX_BYTES)
        if (count := text.count("\n")) > MAX_LINES:
            raise ValueError(f"{path} has {count:,} lines; the limit is {MAX_LINES:,}: cut it")
        self.step_s = reading.step_s or 0
        self._field = reading.field
        self._given = pairs(reading.columns)
        self._columns = Columns(path, text, reading)
        self.roles = self._columns.roles
        self.role = self.roles["value"][0]
        self.has_gaps = any(role.startswith("gap") for role, _ in self.roles.values())
        self.notices: list[str] = []
        header = self._columns.header
        super().__init__(path, text, header.line, header.separator, header.titles)
        self.keep([True] * (len(self.rows) - 1) + [not self.is_cut], "cut short")
        for row, cells in enumerate(self.rows if header.separator == " " else ()):
            if len(cells) < self.width:
                fault = "a cell is missing, and among spaces it could be any; fill it in"
                raise self.error(row, len(cells), fault)
        self._keep_chosen_rows(reading.rows)

    def setting(self) -> str:
        """Return the setting that names the columns that are read."""
        return spelled({role: self._joined(places) for role, places in self.roles.values()})

    def by_user(self) -> list[Rows]:
        """Return each user's rows, in the order of the users' labels."""
        users = self._users()
        values = self._values()
        times = self._times() if "time" in self.roles else None
        self.parser.refuse_ambiguity(self.path)
        self._refuse_merged_users(users)
        if missing := int(np.isnan(values).sum()):
            self.left_out["with no reading"] = missing
        parts = np.searchsorted(self.header_repeats, self.lines)
        found = []
        for user, rows in users.items():
            when = np.arange(len(rows)) * self.step_s if times is None else times[rows]
            if not self.has_gaps:
                self._refuse_merged_runs(parts[rows][np.argsort(when, kind="stable")])
            if not (heard := ~np.isnan(values[rows])).any():
                whose = f" of user {show(user)}" if user else ""
                raise ValueError(f"{self.path} has no reading{whose}; check its columns and rows")
            found.append(Rows(user or Path(self.path).name, when[heard], values[rows][heard]))
        return found

    def _joined(self, places: list[int]) -> str:
        return "+".join(map(self.title, places))

    def _labels(self, place: int) -> list[str]:
        cells = self.column(place)
        labels = {cell: _label(cell) for cell in set(cells)}
        return [labels[cell] for cell in cells]

    def _keep_chosen_rows(self, chosen: str | None) -> None:
        """Keep the rows that a setting has ``chosen``. Unless it names a direction, it is DL."""
        directions = [place for place, x in enumerate(self.rows[0]) if x.lower() in _DIRECTIONS]
        directions = directions or self._columns.named(_DIRECTION_NAME)
        for column, labels in pairs(chosen).items():
            place = self._columns.place(column)
            wanted = set(map(_label, labels.split("|")))
            self.keep([label in wanted for label in self._labels(place)], f"by {self._field}_rows")
            directions = [other for other in directions if other != place]
        if not self.rows:
            raise ValueError(
                f"{self.path} has no rows with {self._field}_rows={chosen!r}; check "
                "the file and its settings"
            )
        if directions:
            self._drop_uplink(directions[0])

    def _drop_uplink(self, place: int) -> None:
        directions = self._labels(place)
        if _DIRECTIONS.isdisjoint(directions):
            return
        choose = f"{self._field}_rows='{self.title(place)}"
        for row, direction in enumerate(directions):
            if direction not in _DIRECTIONS:
                fault = f"{show(direction)} is neither DL nor UL; choose the rows with {choose}=…'"
                raise self.error(row, place, fault)
        if _DOWNLINK.isdisjoint(directions):
            self.notices.append(
                f"Every row of {self._field} is of the uplink, and is replayed as the downlink. "
                f"If that is meant, say so with {choose}={directions[0]}'."
            )
        else:
            self.keep([direction in _DOWNLINK for direction in directions], "of the uplink")

    def _values(self) -> np.ndarray:
        role, (place,) = self.roles["value"]
        is_level = self._field == SNR_LOG
        values = self.numbers(place, may_be_missing=is_level)
        if role == "snr_db":
            values[np.isneginf(values)] = NO_SIGNAL_DB
        low, high, fix = _LIMITS[role]
        wrong = (values < low) | (values > high) | ((values % 1 > 0) & (not is_level))
        for row in np.flatnonzero(wrong)[:1]:
            span = f"a {'' if is_level else 'whole '}number from {low} to {high:,.0f}"
            raise self.error(row, place, f"{role} must be {span}, not {values[row]:g}; {fix}")
        title = self.title(place)
        column = f"The column {show(title)} of {self._field}"
        if role == "snr" and role not in self._given:
            self.notices.append(
                f"{column} is read as linear power. Add snr_db={title} to snr_log_columns if it is "
                f"in dB, or snr={title} if it is not."
            )
        if names_the_uplink(f"{Path(self.path).stem} {title}") or names_the_uplink(title):
            self.notices.append(
                f"{column} is of the uplink by its name or its file's, and is replayed as the "
                "downlink."
            )
        if other := other_quantity(title):
            self.notices.append(f"{column} has {other!r} in its name, and is read as {role}.")
        return values

    def _times(self) -> np.ndarray:
        role, (place,) = self.roles["time"]
        stem = role.partition("_")[0]
        cells = self.column(place)
        if role == "time" and is_date(cells[0]):
            return seconds_of(str(self.path), cells, self.lines)
        times = self.numbers(place) / PER_SECOND[role.removeprefix(stem)]
        for row in np.flatnonzero(times < (0 if self.has_gaps else -1e11))[:1]:
            raise self.error(row, place, f"{times[row]:g} s is no {stem}; check the column")
        steps = times if self.has_gaps else np.diff(np.unique(times))
        usual_step = np.median(steps) if len(steps) else 0
        like_days = _SERIAL_DAYS[0] < times.min() < times.max() < _SERIAL_DAYS[1]
        if role == "time" and like_days and usual_step < 0.1:
            fix = "give the column the role time_days, or else time_s"
            raise self.error(0, place, f"{times[0]:g} could be a spreadsheet's date; {fix}")
        fix = f"if it is not in seconds, give it the role {stem}_ms, {stem}_us or {stem}_ns"
        # Seconds since 1970 have ten digits, and milliseconds thirteen.
        if times.max() > 1e11 or (times.sum() if self.has_gaps else np.ptp(times)) > MAX_SECONDS:
            fault = f"{times.max():g} s is too late, as a log lasts up to {MAX_SECONDS:g} s"
            raise self.error(int(times.argmax()), place, f"{fault}; {fix}")
        if role == stem and role not in self._given and usual_step >= 10:
            self.notices.append(
                f"The column {role!r} of {self._field} is read with {usual_step:g} s between rows; "
                f"{fix}, and otherwise {stem}_s."
            )
        return times

    def _users(self) -> dict[str, np.ndarray]:
        """Return the numbers of each user's rows."""
        if "user" not in self.roles:
            return {"": np.arange(len(self.rows))}
        places = self.roles["user"][1]
        found: dict[tuple[str, ...], list[int]] = {}
        for row, labels in enumerate(zip(*map(self._labels, places), strict=True)):
            if labels not in found and any(map(NO_READING.fullmatch, labels)):
                raise self.error(row, places[0], "the row has no user; fill it in")
            found.setdefault(labels, []).append(row)
            if len(found) > MAX_USERS:
                raise self.error(row, places[0], f"the limit is {MAX_USERS:,} users; check it")
        in_order = sorted(found, key=lambda labels: list(map(_with_wide_numbers, labels)))
        return {"+".join(labels): np.array(found[labels]) for labels in in_order}

    def _refuse_merged_users(self, users: dict[str, np.ndarray]) -> None:
        """Refuse rows that another column shows to be several users' or carriers'."""
        user_places = self.roles.get("user", ("", []))[1]
        names = self._columns.named(USER_NAME)
        rntis = self._columns.named(RNTI_NAME)
        cells = self._columns.named(_CELL_NAME)
        is_open = not user_places and "user" not in self._given
        # A user with a name of its own may be handed over, but not at every other row.
        may_move = set(user_places).isdisjoint(rntis) if user_places else bool(names)
        suspects = names + rntis if is_open else []
        if user_places:
            suspects += cells + rntis
        elif rntis:
            suspects += cells
        for place in suspects:
            column = np.array(self._labels(place), object)
            for user, rows in users.items():
                labels = column[rows]
                allowed = max(len(rows) / 3, 2) if may_move and place not in names else 0
                if np.count_nonzero(labels[1:] != labels[:-1]) <= allowed:
                    continue
                title = self.title(place)
                apart = names[:1] if names and not may_move else [place, *user_places]
                columns = spelled(self._given | {"user": self._joined(apart)})
                raise ValueError(
                    f"{self.path}: rows with several values of {show(title)} would be read as "
                    f"{f'user {show(user)}' if user else 'one user'}; tell them apart with "
                    f"{self._field}_columns={columns!r}, or keep some with "
                    f"{self._field}_rows={f'{title}={labels[0][:80]}'!r}"
                )

    def _refuse_merged_runs(self, parts: np.ndarray) -> None:
        """Refuse a user's rows if, in the order of time, they return to an earlier header's."""
        if np.count_nonzero(np.diff(parts)) >= len(np.unique(parts)):
            raise ValueError(
                f"{self.path}, line {self.header_repeats[0]}: the header comes again and so do the "
                "times, as if a second run began; save each run in a file of its own"
            )


def _label(cell: str) -> str:
    """Return ``cell`` so that 1, 01 and 1.0 are one label, as are DL and dl."""
    cell = unicodedata.normalize("NFKC", cell).strip().lower()
    whole = re.fullmatch(r"0*(\d+)(?:[.,]0*)?", cell[:99])
    return whole[1] if whole else cell


def _with_wide_numbers(label: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(20), label)
