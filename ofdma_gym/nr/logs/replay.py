"""Playing logs back in a batch of episodes, each from a random time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...support.jit import record_dtype
from ...support.notices import announce
from ..link.tables import cqi_edges_db
from .scenario import ScenarioWithLogs
from .series import Series, repeats

#: How many slots' levels are looked up at once.
BLOCK_SLOTS = 64
#: A packet of a traffic log: its bits, the slots until the next, and the row of that.
LOGGED = record_dtype(("bits", "i8"), ("gap", "f8"), ("next", "i8"))

_SAMPLES = 2048
_DRIFT_SLOTS = 100


def levels_db(scenario: ScenarioWithLogs) -> list[np.ndarray]:
    """Return each user's readings in the SNR log of ``scenario``, in dB. A CQI is its middle."""
    log = scenario.read_snr_log()
    if log.role != "cqi":
        return [user.values for user in log.users]
    edges = cqi_edges_db(scenario.mcs, min(scenario.group_size, scenario.n_subchannels))
    middles = (edges[:-1] + edges[1:]) / 2
    return [np.interp(user.values, np.arange(len(middles)), middles) for user in log.users]


class LevelStatistics(NamedTuple):
    """What a base station may know of its users' mean SNRs: neither whose is which, nor when.

    Attributes:
        mean_db: Their mean over users and time.
        between: The variance in dB² among the users' long-run levels.
        within: The variance of a user's level over time.
        rho: The correlation of that level after one slot.
    """

    mean_db: float
    between: float
    within: float = 0.0
    rho: float = 1.0


def level_statistics(scenario: ScenarioWithLogs) -> LevelStatistics:
    """Return the statistics of the mean SNRs that the log of ``scenario`` sets."""
    now, later = np.empty((2, scenario.n_users, _SAMPLES))
    users = zip(scenario.read_snr_log().users, levels_db(scenario), strict=True)
    for k, (user, levels) in enumerate(users):
        # Steps of the golden ratio cover the time evenly, and keep in step with no period.
        times = user.duration * (np.arange(_SAMPLES) * (math.sqrt(5) - 1) / 2 % 1)
        now[k] = levels[user.rows_at(times)]
        later[k] = levels[user.rows_at(times + _DRIFT_SLOTS * scenario.slot_s)]
    mean = scenario.snr_db + float(now.mean())
    between = float(now.mean(axis=1).var())
    if (within := float(now.var(axis=1).mean())) < 1e-9:
        return LevelStatistics(mean, between)
    kept = max(1 - float(np.mean((later - now) ** 2)) / (2 * within), 0.1)
    return LevelStatistics(mean, between, within, kept ** (1 / _DRIFT_SLOTS))


class Levels:
    """The users' mean SNRs in ``n_envs`` episodes of ``slots``, from the log of ``scenario``."""

    def __init__(self, scenario: ScenarioWithLogs, n_envs: int, slots: int) -> None:
        self._scenario = scenario
        self._users = scenario.read_snr_log().users
        self._snr = [
            gain * 10 ** ((scenario.snr_db + levels) / 10)
            for gain, levels in zip(scenario.user_gains, levels_db(scenario), strict=True)
        ]
        durations = np.array([u.duration for u in self._users])
        episode_s = slots * scenario.slot_s
        self._latest = np.where(durations >= episode_s, durations - episode_s, durations)
        self._starts = np.zeros((n_envs, len(self._users)))
        self._first = 0
        self._block = np.empty((0, *self._starts.shape))
        if durations.min() < episode_s:
            announce([repeats(durations.min())])

    def reset(self, rngs: Sequence[np.random.Generator]) -> None:
        """Draw each episode's start in each file, so that it ends within the file if it can."""
        files = [user.file for user in self._users]
        self._starts[:] = [self._latest * rng.random(files[-1] + 1)[files] for rng in rngs]
        self._block = self._block[:0]

    def at(self, slot: int) -> np.ndarray:
        """Return the (B, K) linear SNRs of a ``slot``. Those before the first are the first's."""
        slot = max(slot, 0)
        delay = self._scenario.delay
        if not 0 <= slot - self._first < len(self._block):
            self._first = max(slot - delay, 0)
            since = self._scenario.slot_s * (self._first + np.arange(delay + BLOCK_SLOTS))
            users = zip(self._users, self._snr, self._starts.T, strict=True)
            rows = [snr[user.rows_at(since[:, None] + starts)] for user, snr, starts in users]
            self._block = np.stack(rows, axis=-1)
        return self._block[slot - self._first]


class Arrivals:
    """The packets in the traffic log of ``scenario``, as the kernels replay them.

    Attributes:
        table: A ``LOGGED`` record for each packet, and one of no bits where a user's log ends.
        most_kept: The most packets that a user can have whose fate is not yet known.
    """

    def __init__(self, scenario: ScenarioWithLogs) -> None:
        self._users = scenario.read_traffic_log().users
        self._slot_s = scenario.slot_s
        self._firsts = np.cumsum([0, *(len(user.times) + 1 for user in self._users)])
        self.table = np.empty(self._firsts[-1], LOGGED)
        for user, first in zip(self._users, self._firsts, strict=False):
            rows = self.table[first : first + len(user.times) + 1]
            rows["bits"] = np.r_[user.values, 0]
            times = np.r_[user.times, user.duration]
            rows["gap"] = np.diff(times, append=user.duration + times[0]) / self._slot_s
            rows["next"] = first + np.roll(np.arange(len(rows)), -1)
        window = (scenario.deadline_slots + scenario.delay + 1) * self._slot_s
        self.most_kept = max(_most_within(user, window) for user in self._users)

    def start(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each user's first row and the slots until it, from these ``shares`` of the log."""
        rows = np.empty(len(shares), np.int64)
        due = np.empty(len(shares))
        for k, share in enumerate(shares):
            which = k % len(self._users)
            user = self._users[which]
            start = share * user.duration
            row = np.searchsorted(user.times, start)
            time = user.times[row] if row < len(user.times) else user.duration
            rows[k] = self._firsts[which] + row
            due[k] = (time - start) / self._slot_s
        return rows, due


def _most_within(user: Series, seconds: float) -> int:
    rounds, rest = divmod(seconds, user.duration)
    ends = np.searchsorted(
        np.r_[user.times, user.times + user.duration], user.times + rest, "right"
    )
    return int(rounds * len(ends) + (ends - np.arange(len(ends))).max(initial=1))
