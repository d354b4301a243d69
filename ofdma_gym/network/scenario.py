"""The settings of a network: those of one NR cell, and where its neighbours stand."""

import functools
import math
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ..channels.interface import Channel, check_channel, fields_of
from ..core.scenario import shared
from ..nr.scenario import NrScenario
from ..support import checks
from ..support.notices import quietly
from ..support.settings import Settings, setting
from .drop import Geometry, drop_users
from .own_gains import Gains, check_gains
from .propagation import DEPLOYMENTS

#: How many of a user's interferers fade. The others count at their mean gain.
FADED_INTERFERERS = 4
MAX_CELL_USERS = 256

_NOISE_DBM_PER_HZ = -174.0 + 9.0  # with the receiver's noise figure
_GEOMETRY = (
    "deployment",
    "n_sites",
    "carrier_ghz",
    "site_distance_m",
    "indoor_share",
    "high_loss_share",
)
# The noise needs a PRB's width, whatever the channel.
_CHANNELS = {
    kind: tuple(name for name in names if name != "subchannel_hz")
    for kind, names in NrScenario.switches["channel"].items()
}
_SAMPLED_USERS = 1000


def _set_by_geometry(name: str, value: object) -> NoReturn:
    raise ValueError(
        f"{name}={checks.show(value)} has no place in a network, whose geometry sets the SNRs; "
        "change tx_power_dbm or site_distance_m, or give path_gains"
    )


_refused = functools.partial(setting, None, _set_by_geometry, "not in a network")


def _check_sites(name: str, value: object) -> int:
    if (sites := checks.integer(name, value, 1, 19)) not in (1, 7, 19):
        raise ValueError(f"{name} must be 1, 7 or 19, not {checks.show(value)}")
    return sites


def _check_fading(name: str, value: object) -> str | Channel:
    if (channel := check_channel(name, value)) == "trace":
        raise ValueError(
            f"{name} 'trace' holds no interfering links, so a network cannot replay it; give "
            "measured mean gains as path_gains"
        )
    return channel


@dataclass(frozen=True, kw_only=True)
class NetworkScenario(Geometry, NrScenario):
    """Everything that defines ``OFDMA-Network-v0``. All fields are given by keyword.

    It has the fields of ``NrScenario``, which describe each cell, and those below. The geometry
    sets the SNRs, so ``snr_db``, ``snr_spread_db``, ``user_gains_db``, ``snr_log`` and traces are
    errors.

    Args:
        n_users: K, the users of each cell.
        deployment: ``"uma"`` (urban macro) or ``"umi"`` (urban micro), after 3GPP TR 38.901.
        n_sites: 1, 7 or 19, each with three cells. 7 and 19 wrap around.
        carrier_ghz: The carrier frequency, in GHz.
        site_distance_m: The metres between neighbouring sites: 500 for UMa and 200 for UMi.
        tx_power_dbm: A cell's whole budget: 44 for UMi, and otherwise 49.
        indoor_share: The share of users who are indoors.
        high_loss_share: The share of those who are behind high-loss walls.
        path_gains: In place of a deployment, the mean gain in dB from every cell to every user:
            an array of the shape (cells, users of each, cells), or a file that holds it.
        task: Always ``"network"``.

    Examples:
        >>> NetworkScenario(deployment="umi", n_sites=19).n_cells
        57
    """

    title = "the network task"
    switches = NrScenario.switches | {"channel": _CHANNELS}

    n_users: int = shared("n_users", 4)
    channel: str | Channel = setting("tdl-a", _check_fading, "the fading of every link")
    snr_db: float = _refused()
    snr_spread_db: float = _refused()
    user_gains_db: tuple[float, ...] | None = _refused()
    snr_log: str | tuple[str, ...] | None = _refused()
    deployment: str = setting("uma", checks.choice, "uma or umi", options=tuple(DEPLOYMENTS))
    n_sites: int = setting(7, _check_sites, "sites of three cells: 1, 7 or 19")
    carrier_ghz: float = setting(3.5, checks.number, "the carrier frequency", low=0.5, high=100)
    site_distance_m: float = setting(
        None, checks.number, "between sites: 500 for uma, 200 for umi", low=1, high=5000
    )
    tx_power_dbm: float = setting(
        None, checks.number, "a cell's whole power: 49 for uma, 44 for umi", low=-50, high=100
    )
    indoor_share: float = setting(0.8, checks.number, "the share of users indoors", low=0, high=1)
    high_loss_share: float = setting(
        0.0, checks.number, "the share of those behind high-loss walls", low=0, high=1
    )
    path_gains: Gains | None = setting(
        None, check_gains, "in place of a deployment: a file of (cells, users, cells) gains in dB"
    )
    task: str = setting("network", checks.choice, "the task", options=("network",))

    @classmethod
    def unread(cls, choices: Settings) -> dict[str, str]:
        replaced = () if choices.get("path_gains") is None else _GEOMETRY
        return super().unread(choices) | dict.fromkeys(replaced, "path_gains")

    @property
    def n_faded(self) -> int:
        """How many of a user's interferers fade."""
        return min(FADED_INTERFERERS, self.n_cells - 1)

    @property
    def links(self) -> NrScenario:
        """A cell with a user for each link that fades: a user's own, and then its interferers'."""
        names = ("n_subchannels", "group_size", "delay", "channel", *fields_of(self.channel))
        same = {name: getattr(self, name) for name in names}
        with quietly():
            return NrScenario(n_users=self.n_users * (1 + self.n_faded), **same)

    @property
    def snr_over_gain_db(self) -> float:
        """What turns a link's gain into the SNR of a PRB at nominal power, in dB."""
        band_hz = self.n_subchannels * self.subchannel_hz
        return self.tx_power_dbm - _NOISE_DBM_PER_HZ - 10 * math.log10(band_hz)

    @property
    def usual_snr_db(self) -> tuple[float, float]:
        """The even spread of SINRs with the mean and the variance of those at full load."""
        return _usual_sinr_db(self)

    def full_load_sinr_db(self, gains_db: ArrayLike) -> np.ndarray:
        """Return the (..., C, K) mean SINRs of (..., C, K, C) ``gains_db``, when all cells send."""
        serves = np.eye(self.n_cells)[:, None]
        snr = 10 ** ((np.array(gains_db) + self.snr_over_gain_db) / 10)
        signal = (snr * serves).sum(axis=-1)
        interference = (snr * (1 - serves)).sum(axis=-1)
        return 10 * np.log10(signal / (1 + interference))

    def _default(self, name: str) -> object:
        if name == "n_users" and self.path_gains is not None:
            return len(self.path_gains[0])
        if name in ("site_distance_m", "tx_power_dbm") and name not in self.unread(vars(self)):
            return getattr(DEPLOYMENTS[self.deployment or "uma"], name)
        return super()._default(name)

    def _refuse_unread(self) -> None:
        for name in () if self.path_gains is None else _GEOMETRY:
            if (value := getattr(self, name)) is not None:
                raise ValueError(
                    f"path_gains takes the place of a deployment, and would ignore "
                    f"{name}={checks.show(value)}; leave one of them out"
                )
        super()._refuse_unread()

    def _check(self) -> None:
        super()._check()
        checks.integer("n_users, which counts one cell's,", self.n_users, 1, MAX_CELL_USERS)
        if self.path_gains is None:
            least = 2 * (DEPLOYMENTS[self.deployment].nearest_m + 25)  # a user may be 25 m indoors
            checks.number(f"site_distance_m of {self.deployment}", self.site_distance_m, least, 5e3)
            if self.high_loss_share and not self.indoor_share:
                raise ValueError("indoor_share=0 would ignore high_loss_share; leave one out")
        elif self.n_users != len(self.path_gains[0]):
            raise ValueError(
                f"n_users={self.n_users} disagrees with the {len(self.path_gains[0])} users of "
                "each cell in path_gains; leave n_users out"
            )


@functools.lru_cache(maxsize=64)
def _usual_sinr_db(scenario: NetworkScenario) -> tuple[float, float]:
    """Estimate the SINRs from drops that no episode has, to the whole dB that a planner knows."""
    rng = np.random.default_rng(0)
    count = math.ceil(_SAMPLED_USERS / (scenario.n_cells * scenario.n_users))
    drops = [drop_users(scenario, rng).gains_db for _ in range(count)]
    sinr_db = scenario.full_load_sinr_db(drops).clip(-30, 60)
    return float(round(sinr_db.mean())), float(round(math.sqrt(3) * sinr_db.std()))
