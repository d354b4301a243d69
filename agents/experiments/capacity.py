"""XR capacity, after 3GPP TR 38.838: how many users a cell can satisfy."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass

from ofdma_gym import __version__
from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.files.reading import PathLike
from ofdma_gym.scenarios import ScenarioLike
from ofdma_gym.support import checks

from ..core.intervals import Figure, ratio_interval
from ..episodes.naming import Policies, line_up
from ..episodes.protocol import Protocol
from ..results.captions import caption, marked, scenario_name
from ..results.formats import Report
from ..results.rows import Row
from ..results.tables import Grid
from ..support.aliases import Json
from .evaluation import evaluate

_FRAMES_IN_TIME, _USERS_SATISFIED = 0.99, 0.9
_FEWEST_FRAMES = 110


@dataclass(frozen=True, repr=False)
class Capacity(Report):
    """Each policy's XR capacity. Print it for a table.

    Attributes:
        scenario: The cell.
        protocol: The episodes at each number of users.
        curves: For each policy, the share of satisfied users with 1, 2, … users in a cell. A curve
            ends where its whole interval is under 90%.
    """

    scenario: BaseScenario
    protocol: Protocol
    curves: dict[str, list[Figure]]

    def rows(self) -> list[Row]:
        """Return each policy's capacity, with the ends of its 95% interval."""
        rows = []
        for name, curve in self.curves.items():
            shares = zip(*((point.value, *point.interval) for point in curve), strict=True)  # type: ignore[misc]
            keys = "capacity", "capacity_low", "capacity_high"
            rows.append({"policy": name} | dict(zip(keys, map(_most_users, shares), strict=True)))
        return rows

    def to_dict(self) -> Json:
        """Return what ``ofdma-gym capacity --json`` prints."""
        return {
            "format": 1,
            "version": __version__,
            "scenario": self.scenario.to_dict(),
            "protocol": asdict(self.protocol),
            "results": {
                row["policy"]: row | {"curve": [point[:2] for point in self.curves[row["policy"]]]}
                for row in self.rows()
            },
        }

    def plot(self, path: PathLike, force: bool = False) -> None:
        """Draw the curves into the file at ``path``. With ``force`` it may exist."""
        from ..support import plotting

        lines = {
            name: (range(1, len(curve) + 1), [100 * (point.value or 0) for point in curve])
            for name, curve in self.curves.items()
        }
        plotting.plot_lines(lines, "users in a cell", "satisfied users (%)", path, force)

    def _tables(self) -> list[Grid]:
        longest = max(map(len, self.curves.values()))
        rows = [
            [name, "{capacity} ({capacity_low} to {capacity_high})".format(**row), *map(str, curve)]
            + [""] * (longest - len(curve))
            for row, (name, curve) in zip(self.rows(), self.curves.items(), strict=True)
        ]
        units = (
            "Capacity: the most users in a cell of whom 90% have over 99% of their frames in time. "
            "Then that share by the number of users, ± 95% intervals"
        )
        cell = scenario_name(self.scenario.to_dict(), without=["n_users"])
        notes = [
            f"Note on {row['policy']}: Its capacity may be higher; raise max_users."
            for row in self.rows()
            if row["capacity_high"] == longest
        ]
        header = ["policy", "capacity", *map(str, range(1, longest + 1))]
        return [Grid(header, rows, caption(units, cell, self.protocol), notes)]


def xr_capacity(
    policies: Policies | None = None,
    scenario: ScenarioLike = "nr-tdd-xr",
    max_users: int = 32,
    *,
    workers: int | None = None,
    progress: bool = False,
    **protocol: int,
) -> Capacity:
    """Find the most users in a cell at which 90% have more than 99% of their frames in time.

    Args:
        policies: As ``evaluate`` takes them.
        scenario: A 5G scenario whose packets have a deadline. Its ``n_users`` is replaced.
        max_users: Where the search ends at the latest.
        workers: As ``evaluate`` says.
        progress: Likewise.
        **protocol: Its ``episodes``, ``slots``, ``burn_in`` and ``seed``. By default there are 100
            episodes of 8,000 slots at each number of users.
    """
    specs, cell = line_up(policies, scenario)
    if not 0 < (getattr(cell, "deadline_s", None) or 0) < math.inf:
        raise ValueError("XR capacity needs packets with a deadline; use a scenario like nr-tdd-xr")
    settings = Protocol.of({"episodes": 100, "slots": 8000} | protocol, cell)
    checks.integer("episodes", settings.episodes, 2, 10**6)
    rate = cell.packets_per_slot  # type: ignore[attr-defined]
    if rate * (settings.slots - settings.burn_in) < _FEWEST_FRAMES:
        raise ValueError(
            f"slots={settings.slots} gives a user too few frames to lose under 1% of them; give "
            f"at least slots={settings.burn_in + math.ceil(_FEWEST_FRAMES / rate)}"
        )
    curves: dict[str, list[Figure]] = {}
    for users in range(1, 1 + checks.integer("max_users", max_users, 1, 256)):
        results = evaluate(
            specs,
            cell.replace(n_users=users),
            **asdict(settings),
            workers=workers,
            progress=progress,
        )
        for spec in list(specs):
            result = results[spec.name]
            frames = result.episodes["user_packets"]
            satisfied = result.episodes["user_in_time"] > _FRAMES_IN_TIME * frames
            share, ends = ratio_interval(satisfied.sum(axis=1), (frames > 0).sum(axis=1))
            curves.setdefault(marked(spec.name, result.genie), []).append(Figure(share, ends, True))
            if not ends or ends[1] < _USERS_SATISFIED:
                specs.remove(spec)
        if not specs:
            break
    return Capacity(cell, settings, curves)


def _most_users(shares: Iterable[float]) -> int:
    return max((n for n, share in enumerate(shares, 1) if share >= _USERS_SATISFIED), default=0)
