"""The part of a 5G scenario that concerns its logs: reading them, and fitting its other fields."""

import math
from collections.abc import Iterator

from ...core.scenario import BaseScenario
from ...support.checks import show
from ..link.own_curves import Points
from .series import Log, load_log, repeats
from .settings import SNR_LOG, TRAFFIC_LOG, Reading

MAX_DEADLINE_SLOTS = 100_000


class ScenarioWithLogs(BaseScenario):
    """The base of ``NrScenario``, which declares and describes the fields that are named here."""

    recordings = BaseScenario.recordings | dict.fromkeys((SNR_LOG, TRAFFIC_LOG), "log_range")

    group_size: int
    snr_spread_db: float
    mcs: str | Points
    traffic: str
    deadline_s: float
    snr_log: str | tuple[str, ...] | None
    traffic_log: str | tuple[str, ...] | None
    log_range: tuple[float, float] | None

    @property
    def deadline_slots(self) -> int:
        """How many slots a packet may be sent in, from the one in which it arrives.

        It is 0 with a full buffer. With no deadline it is the most that an observation can show.
        """
        if self.deadline_s == math.inf:
            return MAX_DEADLINE_SLOTS
        return int((self.deadline_s or 0) / self.slot_s + 1e-9)

    def read_snr_log(self) -> Log:
        """Return the part of ``snr_log`` that ``log_range`` covers."""
        return self._read_log(SNR_LOG)

    def read_traffic_log(self) -> Log:
        """Return the part of ``traffic_log`` that ``log_range`` covers."""
        return self._read_log(TRAFFIC_LOG)

    def _read_log(self, name: str) -> Log:
        if (files := getattr(self, name)) is None:
            raise ValueError(f"this scenario has no {name}; give it one")
        reading = Reading(name, *(getattr(self, f"{name}_{part}") for part in Reading._fields[1:]))
        return load_log(files, reading, self.log_range)

    def _logged_users(self) -> dict[str, int]:
        """Return how many users each log holds. Traffic that all users share sets none."""
        counts = {SNR_LOG: len(self.read_snr_log().users)} if self.snr_log else {}
        if self.traffic_log and not (log := self.read_traffic_log()).is_shared:
            counts[TRAFFIC_LOG] = len(log.users)
        return counts

    def _default(self, name: str) -> object:
        if name in ("snr_db", "snr_spread_db") and self.snr_log:
            return 0.0
        if name == "n_users" and self.channel != "trace":
            for count in self._logged_users().values():
                return count
        return super()._default(name)

    def _check(self) -> None:
        """Refuse a field that disagrees with a log, or that has no log to act on."""
        if self.traffic == "log" and not self.traffic_log:
            raise ValueError("traffic 'log' needs traffic_log, the path of a file of packets")
        idle = [] if self.snr_log else ["snr_log_columns", "snr_log_rows", "snr_log_step_s"]
        if not (self.snr_log or self.traffic_log):
            idle.append("log_range")
        for name in idle:
            if value := getattr(self, name):
                raise ValueError(f"{name}={show(value)} has no log to act on; leave it out")
        if self.snr_log and self.snr_spread_db:
            raise ValueError(
                f"snr_log sets each user's mean SNR, and would ignore snr_spread_db="
                f"{self.snr_spread_db:g}; leave it out, or shift the levels with user_gains_db"
            )
        for name, count in self._logged_users().items():
            if count != self.n_users:
                raise ValueError(
                    f"{name}={show(getattr(self, name))} holds {count:,} user{'s' * (count > 1)}, "
                    f"and the scenario has n_users={self.n_users}; leave n_users out, list a file "
                    f"for each user (one may come several times), or choose users with {name}_rows"
                )
        if self.traffic_log and not self.read_traffic_log().bits_per_s.any():
            raise ValueError(
                f"traffic_log={show(self.traffic_log)} holds no packet"
                f"{' in log_range' if self.log_range else ''}; check it"
            )

    def _log_notices(self, episode_slots: int) -> Iterator[str]:
        """Yield where a run departs from the logs, in episodes of ``episode_slots``."""
        if self.traffic_log:
            yield from dict.fromkeys(self.read_traffic_log().notices)
        if not self.snr_log:
            return
        log = self.read_snr_log()
        if self.snr_db:
            yield (
                f"snr_db={self.snr_db:g} is added to the levels of snr_log; leave it out for none."
            )
        yield from dict.fromkeys(log.notices)
        if (seconds := min(user.duration for user in log.users)) < episode_slots * self.slot_s:
            yield repeats(seconds)
