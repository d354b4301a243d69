"""How a scenario's other fields must fit its logs, and what a reader of its scores must know."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ...support.checks import show
from .series import repeats

if TYPE_CHECKING:
    from ..scenario import NrScenario


def logged_users(cell: "NrScenario") -> dict[str, int]:
    """Return how many users each log of ``cell`` holds. Traffic that all users share sets none."""
    counts = {"snr_log": len(cell.read_snr_log().users)} if cell.snr_log else {}
    if cell.traffic_log and not (log := cell.read_traffic_log()).is_shared:
        counts["traffic_log"] = len(log.users)
    return counts


def check_logs(cell: "NrScenario") -> None:
    """Refuse a field of ``cell`` that disagrees with a log, or that has no log to act on."""
    if cell.traffic == "log" and cell.traffic_log is None:
        raise ValueError("traffic 'log' needs traffic_log, the path of a file of packets")
    idle = [] if cell.snr_log else ["snr_log_columns", "snr_log_rows", "snr_log_step_s"]
    for name in idle + ["log_range"] * (not cell.snr_log and not cell.traffic_log):
        if (value := getattr(cell, name)) is not None:
            raise ValueError(f"{name}={show(value)} has no log to act on; leave it out")
    if cell.snr_log and cell.snr_spread_db:
        raise ValueError(
            f"snr_log sets each user's mean SNR, and would ignore snr_spread_db="
            f"{cell.snr_spread_db:g}; leave it out, or shift the levels with user_gains_db"
        )
    for name, count in logged_users(cell).items():
        if count != cell.n_users:
            raise ValueError(
                f"{name}={show(getattr(cell, name))} holds {count:,} user{'s' * (count > 1)}, and "
                f"the scenario has n_users={cell.n_users}; leave n_users out, list a file for each "
                f"user (one may come several times), or choose users with {name}_rows"
            )
    if cell.traffic_log and not cell.read_traffic_log().bits_per_s.any():
        where = " in log_range" * bool(cell.log_range)
        raise ValueError(f"traffic_log={show(cell.traffic_log)} holds no packet{where}; check it")


def log_notices(cell: "NrScenario", episode_slots: int) -> Iterator[str]:
    """Yield where ``cell`` departs from its logs, in episodes of ``episode_slots``."""
    if cell.traffic_log:
        yield from dict.fromkeys(cell.read_traffic_log().notices)
    if cell.snr_log is None:
        return
    log = cell.read_snr_log()
    if cell.snr_db:
        yield f"snr_db={cell.snr_db:g} is added to the levels of snr_log; leave it out for none."
    yield from dict.fromkeys(log.notices)
    if (seconds := min(user.duration for user in log.users)) < episode_slots * cell.slot_s:
        yield repeats(seconds)
