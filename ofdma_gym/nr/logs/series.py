"""A log as each user's series over time, read once for as long as its files stay the same."""

import functools
import os
from dataclasses import dataclass, replace

import numpy as np

from ...files.reading import existing_file
from ...support.checks import show
from .settings import SNR_LOG, Reading
from .table import LogTable, Rows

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
        brief: The users whose readings cover less than half of their file's time.
    """

    users: tuple[Series, ...]
    role: str
    columns: str
    left_out: dict[str, int]
    is_shared: bool
    brief: tuple[str, ...]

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
    paths = (files,) if isinstance(files, str) else files
    states = {path: existing_file(path).stat() for path in paths}
    if (size := sum(state.st_size for state in states.values())) > MAX_TOTAL_BYTES:
        raise ValueError(
            f"{reading.field}={show(files)} has {size:,} bytes; the limit is {MAX_TOTAL_BYTES:,}"
        )
    log = _load(files, reading, *((s.st_mtime_ns, s.st_size) for s in states.values()))
    return log if part is None else _part(log, *part)


@functools.lru_cache(maxsize=8)
def _load(files: str | tuple[str, ...], reading: Reading, *_versions: object) -> Log:
    paths = (files,) if isinstance(files, str) else files
    logs = {path: _read(path, reading) for path in dict.fromkeys(paths)}
    first, left_out = logs[paths[0]], dict[str, int]()
    for path, log in logs.items():
        left_out |= {why: left_out.get(why, 0) + count for why, count in log.left_out.items()}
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
    return replace(first, users=tuple(users), left_out=left_out, is_shared=False)


def _read(path: str, reading: Reading) -> Log:
    with np.errstate(all="ignore"):
        table = LogTable(path, reading)
        users, role, brief = table.by_user(), table.roles["value"][0], []
        if reading.field == SNR_LOG:
            series = _levels(path, users, role, reading)
            span = max(own.times[-1] for own in series)
            brief = [own.name for own in series if np.ptp(own.times) < span / 2]
        else:
            gaps = table.roles.get("time", ("",))[0].startswith("gap")
            series = _packets(path, users, 8 if role == "bytes" else 1, gaps, reading.step_s)
    shared = "user" not in table.roles
    return Log(tuple(series), role, table.setting(), table.left_out, shared, tuple(brief))


def _levels(path: str, users: list[Rows], role: str, reading: Reading) -> list[Series]:
    """Of rows with one time, the last counts. The last of all holds for the usual step."""
    start, found, steps = min(own.times.min() for own in users), [], []
    for user, times, values in users:
        order = np.argsort(times, kind="stable")
        times, values = times[order] - start, values[order]
        last = np.diff(times, append=np.inf) > 0
        hidden = np.count_nonzero(~last[:-1] & (np.diff(values) != 0))
        if hidden > max(len(times) / 3, 1):
            raise ValueError(
                f"{path}: {hidden:,} of {len(times):,} readings share their time with another. If "
                "they are several users', give the role user in snr_log_columns; or keep some "
                "with snr_log_rows; or if the times are too coarse, use snr_log_step_s"
            )
        levels = 10 * np.log10(values.clip(1e-10)) if role == "snr" else values
        found.append((user or os.path.basename(path), times[last], levels[last]))
        steps.append(np.diff(times[last]))
    gaps = np.concatenate(steps)
    step = reading.step_s or (float(np.median(gaps)) if len(gaps) else _LONE_READING_S)
    duration = max(times[-1] for _, times, _ in found) + step
    return [Series(name, 0, times, levels, float(duration)) for name, times, levels in found]


def _packets(
    path: str, users: list[Rows], bits: int, gaps: bool, step_s: float | None
) -> list[Series]:
    """A user's last packets are followed by its mean gap, or by silence until the file ends."""
    span = 0 if gaps else np.ptp(np.concatenate([own.times for own in users]))
    found = []
    for user, times, sizes in users:
        if gaps:
            times, duration = np.cumsum(np.r_[0, times[:-1]]), times.sum()
        else:
            order = np.argsort(times, kind="stable")
            times, sizes = times[order] - times.min(), sizes[order]
            mean_gap = step_s or times[-1] / max(np.count_nonzero(np.diff(times)), 1)
            duration = max(times[-1] + mean_gap, span)
        if duration < 1e-9:
            raise ValueError(f"{path}: no time passes between its packets; check its times")
        name, sent = user or os.path.basename(path), sizes > 0
        found.append(Series(name, 0, times[sent], bits * sizes[sent], float(duration)))
    return found


@functools.lru_cache(maxsize=8)
def _part(log: Log, first: float, last: float) -> Log:
    users = []
    for user in log.users:
        start, stop = first * user.duration, last * user.duration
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
