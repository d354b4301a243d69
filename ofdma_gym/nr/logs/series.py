"""A log as each user's series over time, read once for as long as its files stay the same."""

import functools
import os
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ...files.reading import version
from ...files.traces import paths_of
from ...support.checks import show
from .dates import spread_rounded
from .settings import SNR_LOG, Reading
from .table import NO_SIGNAL_DB, LogTable, Rows

MAX_TOTAL_BYTES = 2**28
_LONE_READING_S = 1.0  # how long a log lasts whose rows all have one time


@dataclass(frozen=True, eq=False)
class Series:
    """One user's readings or packets.

    Attributes:
        name: Its label in its file, or else that file's name.
        file: Which of the log's files it is from. The levels of one file share a clock.
        times: Rising seconds, from 0 to ``duration``.
        values: SNRs in dB or CQIs, of which each holds until the next; or packets' bits.
        duration: The seconds after which it begins again.
    """

    name: str
    file: int
    times: np.ndarray
    values: np.ndarray
    duration: float

    def rows_at(self, seconds: np.ndarray) -> np.ndarray:
        """Return which reading holds at each of ``seconds``. The first holds from the start."""
        return np.maximum(np.searchsorted(self.times, seconds % self.duration, "right") - 1, 0)


@dataclass(frozen=True, eq=False)
class Log:
    """A checked log, shared by every env of a process.

    Attributes:
        users: A series for each user that it holds.
        role: The role of the column of values.
        columns: The setting that would name the first file's columns.
        left_out: How many rows were passed over, by the reason.
        is_shared: Whether it is one file with no column of users.
        notices: What a reader of scores must know of how it was read.
    """

    users: tuple[Series, ...]
    role: str
    columns: str
    left_out: dict[str, int]
    is_shared: bool
    notices: list[str]

    @functools.cached_property
    def packets_per_s(self) -> np.ndarray:
        """Each user's mean rate of packets."""
        return np.array([len(user.times) / user.duration for user in self.users])

    @functools.cached_property
    def bits_per_s(self) -> np.ndarray:
        """Each user's mean load."""
        return np.array([user.values.sum() / user.duration for user in self.users])


def load_log(files: str | tuple[str, ...], reading: Reading, part: tuple[float, ...] | None) -> Log:
    """Read a log's ``files``, and cut out the ``part`` between two fractions of its time."""
    versions = {path: version(path) for path in paths_of(files)}
    if (size := sum(size for size, _ in versions.values())) > MAX_TOTAL_BYTES:
        raise ValueError(
            f"{reading.field}={show(files)} has {size:,} bytes; the limit is {MAX_TOTAL_BYTES:,}"
        )
    log = _load(files, reading, *versions.values())
    return log if part is None else _part(log, *part)


@functools.lru_cache(maxsize=8)
def _load(files: str | tuple[str, ...], reading: Reading, *_versions: object) -> Log:
    paths = paths_of(files)
    logs = {path: _read(path, reading) for path in dict.fromkeys(paths)}
    first = logs[paths[0]]
    left_out: Counter[str] = Counter()
    notices = []
    for path, log in logs.items():
        left_out.update(log.left_out)
        notices += log.notices
        if len(paths) > 1 and len(log.users) > 1:
            raise ValueError(
                f"{path} holds {len(log.users):,} users, and {reading.field} lists a file for each "
                f"user; give that file alone, or choose one user with {reading.field}_rows"
            )
        if log.role != first.role:
            raise ValueError(f"{path} holds {log.role}, and {paths[0]} {first.role}; keep to one")
    if isinstance(files, str) or len(first.users) > 1:
        return first
    users = (
        replace(logs[path].users[0], name=os.path.basename(path), file=number)
        for number, path in enumerate(paths)
    )
    return replace(first, users=tuple(users), left_out=left_out, is_shared=False, notices=notices)


@np.errstate(all="ignore")
def _read(path: str, reading: Reading) -> Log:
    table = LogTable(path, reading)
    users = table.by_user()
    is_shared = "user" not in table.roles
    if table.has_gaps:
        spans = [rows.times.sum() for rows in users]
        whole_span = max(spans)
    else:
        spans = [np.ptp(rows.times) for rows in users]
        whole_span = np.ptp(np.concatenate([rows.times for rows in users]))
    if reading.field == SNR_LOG:
        series = _levels(table, users)
        for_the_rest = "keep their first or last level"
        if is_shared and len(series[0].times) > len(np.unique(users[0].times)):
            table.notices.append(
                "Rows of snr_log share times of six digits, and are read as one user's, in turn. "
                "If they are several users', give the role user in snr_log_columns."
            )
    else:
        series = [_packets(table, rows, whole_span) for rows in users]
        for_the_rest = "begin again" if table.has_gaps else "are silent"
    if brief := [rows.user for rows, s in zip(users, spans, strict=True) if s < whole_span / 2]:
        table.notices.append(
            f"The users {show(brief)} have readings in less than half of {reading.field}'s time, "
            f"and {for_the_rest} for the rest."
        )
    return Log(tuple(series), table.role, table.setting(), table.left_out, is_shared, table.notices)


def _levels(table: LogTable, users: list[Rows]) -> list[Series]:
    """Return the users' levels. Of rows with one time, the last counts."""
    found = []
    for user, times, values in users:
        order = np.argsort(times, kind="stable")
        times = spread_rounded(times[order])
        values = values[order]
        last = np.diff(times, append=np.inf) > 0
        hidden = np.count_nonzero(~last[:-1] & (np.diff(values) != 0))
        if hidden > max(len(times) / 3, 1):
            raise ValueError(
                f"{table.path}: {hidden:,} of {len(times):,} readings share their time with "
                "another. If they are several users', give the role user in snr_log_columns; or "
                "keep some with snr_log_rows; or if the times are too coarse, use snr_log_step_s"
            )
        if table.role == "snr":
            values = np.maximum(10 * np.log10(values), NO_SIGNAL_DB)
        found.append(Rows(user, times[last], values[last]))
    start = min(rows.times[0] for rows in found)
    gaps = np.concatenate([np.diff(rows.times - start) for rows in found])
    usual_step = table.step_s or (np.median(gaps) if len(gaps) else _LONE_READING_S)
    duration = float(max(rows.times[-1] for rows in found) - start + usual_step)
    return [Series(name, 0, times - start, levels, duration) for name, times, levels in found]


def _packets(table: LogTable, rows: Rows, span: float) -> Series:
    """Return a user's packets, followed by its mean gap, or by silence until ``span`` is over."""
    user, times, sizes = rows
    if table.has_gaps:
        duration = times.sum()
        times = np.cumsum(np.r_[0, times[:-1]])
    else:
        order = np.argsort(times, kind="stable")
        times = times[order] - times.min()
        sizes = sizes[order]
        mean_gap = table.step_s or times[-1] / max(np.count_nonzero(np.diff(times)), 1)
        duration = max(times[-1] + mean_gap, span)
    if duration < 1e-9:
        raise ValueError(f"{table.path}: no time passes between its packets; check its times")
    bits = sizes * (8 if table.role == "bytes" else 1)
    sent = bits > 0
    return Series(user, 0, times[sent], bits[sent], float(duration))


@functools.lru_cache(maxsize=8)
def _part(log: Log, first: float, last: float) -> Log:
    users = []
    for user in log.users:
        start = first * user.duration
        stop = last * user.duration
        low, high = np.searchsorted(user.times, [start, stop if last < 1 else np.inf])
        if log.role not in ("bytes", "bits"):  # from the reading that holds at the start
            low = user.rows_at(np.array(start))
            high = max(high, low + 1)
        times = np.maximum(user.times[low:high] - start, 0)
        users.append(
            replace(user, times=times, values=user.values[low:high], duration=stop - start)
        )
    return replace(log, users=tuple(users))


def repeats(seconds: float) -> str:
    """Return the notice for an SNR log that lasts only so many ``seconds``."""
    return f"snr_log gives only {seconds:.3g} s, and begins again within an episode that is longer."
