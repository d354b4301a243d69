"""The settings of a simulated cell, each declared once."""

from dataclasses import InitVar, dataclass, fields, replace
from typing import Any

import numpy as np

from ..channels.interface import ALL_FIELDS, FIELDS, Channel, check_channel, fields_of
from ..files.traces import check_trace, load_trace
from ..support import checks
from ..support.settings import CUSTOM, recorded, setting
from .mcs import TABLES, Rows, check_mcs
from .utility import Utility, check_utility

EPISODE_SLOTS = 100
MAX_USERS = 4096
MAX_SUBCHANNELS = 4096
MAX_LINKS = 2**20
_POSITIVE = {"low": 0, "high": 1e12, "above": True}


@dataclass(frozen=True)
class Scenario:
    """Everything that defines a cell. The defaults are the paper's.

    Each field is also a ``gym.make`` keyword, a command-line flag and a key of a scenario file.
    None stands for a field's default. The fields of other channels than the chosen one stay None.
    """

    n_users: int = setting(8, checks.integer, "users, K", low=1, high=MAX_USERS)
    n_subchannels: int = setting(32, checks.integer, "subchannels, N", low=1, high=MAX_SUBCHANNELS)
    n_taps: int = setting(2, checks.integer, "Gauss-Markov taps, L <= N", low=1, high=4096)
    alpha: float = setting(
        1e-3, checks.number, "Gauss-Markov fading rate, in (0, 1]", low=0, high=1, above=True
    )
    snr_db: float = setting(
        10.0, checks.number, "mean SNR per subchannel, which sets the budget", low=-100, high=100
    )
    delay: int = setting(1, checks.integer, "feedback delay in slots", low=1, high=1000)
    mcs: str | Rows = setting("qam", check_mcs, "qam, coded, a CSV file, or rows of [rate, a, b]")
    utility: str | Utility = setting(
        "goodput", check_utility, "goodput, capacity or proportional-fair"
    )
    user_weights: tuple[float, ...] | None = setting(
        None, checks.numbers, "each user's weight in the utility, such as 1,1,2", low=0, high=1e9
    )
    reward: str = setting(
        "expected", checks.choice, "expected or acked", options=("expected", "acked")
    )
    channel: str | Channel = setting("gauss-markov", check_channel, ", ".join(FIELDS))
    doppler_hz: float = setting(5.0, checks.number, "3GPP: maximum Doppler shift", low=0, high=1e6)
    slot_s: float = setting(1e-3, checks.number, "3GPP: length of a slot", **_POSITIVE)
    subchannel_hz: float = setting(180e3, checks.number, "3GPP: subchannel spacing", **_POSITIVE)
    delay_spread_ns: float = setting(100.0, checks.number, "TDL: RMS delay spread", **_POSITIVE)
    trace: str = setting(None, check_trace, "trace: a .npy, .npz, .mat or CSV file of gains")
    normalize_trace: bool = setting(True, checks.boolean, "trace: scale the mean gain to 1")
    user_gains_db: tuple[float, ...] | None = setting(
        None, checks.numbers, "each user's mean gain in dB, such as 3,0,-6", low=-100, high=100
    )
    feedback_loss: float = setting(
        0.0, checks.number, "probability that an ACK/NAK is missing", low=0, high=1
    )
    feedback_error: float = setting(
        0.0, checks.number, "probability that an ACK/NAK is flipped", low=0, high=1
    )

    # The fields that are at their defaults. dataclasses.replace hands this on, so that they follow
    # a new channel, utility or size and are not mistaken for the user's settings.
    _at_default: InitVar[dict[str, Any] | None] = None

    def __post_init__(self, _at_default: dict[str, Any] | None) -> None:
        for name, default in (_at_default or {}).items():
            if type(getattr(self, name)) is type(default) and getattr(self, name) == default:
                self._set(name, None)
        for declared in fields(self):
            value = getattr(self, declared.name)
            if isinstance(value, str) and value.startswith(CUSTOM):
                raise ValueError(
                    f"{declared.name} {value!r} names a Python object, which is never loaded from "
                    f"a file; pass the object itself as {declared.name}="
                )
            if value is not None:
                self._set(declared.name, declared.metadata["check"](declared.name, value))
        if self.channel is None:
            self._set("channel", self._default("channel"))
        self._check_channel()
        for declared in fields(self):
            if getattr(self, declared.name) is None:
                self._set(declared.name, self._default(declared.name))
        self._check_sizes()
        self._check_utility()
        values = {name: getattr(self, name) for name in SETTINGS}
        self._set("_at_default", {k: v for k, v in values.items() if v == self._default(k)})

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _default(self, name: str) -> Any:
        """Return the value that a field takes when it is left out, given the other fields."""
        if name == "mcs" and self.utility == "capacity":
            return "capacity"
        if name in ALL_FIELDS and name not in fields_of(self.channel):
            return None
        if name in _SIZES and self.channel == "trace":
            return load_trace(self.trace).values.shape[1 + _SIZES.index(name)]
        default = SETTINGS[name]["default"]
        return min(default, self.n_subchannels) if name == "n_taps" else default

    def _check_channel(self) -> None:
        for name in ALL_FIELDS:
            if (value := getattr(self, name)) is not None and name not in fields_of(self.channel):
                readers = " or ".join(channel for channel in FIELDS if name in FIELDS[channel])
                raise ValueError(
                    f"channel {recorded(self.channel)!r} would ignore {name}={checks.show(value)}; "
                    f"leave it out, or set channel to {readers}"
                )
        if self.channel != "trace":
            return
        if self.trace is None:
            raise ValueError("channel 'trace' needs trace, the path of a file of gains")
        for name in _SIZES:
            found = SETTINGS[name]["check"](f"{self.trace}: {name}", self._default(name))
            if getattr(self, name) not in (None, found):
                raise ValueError(
                    f"{name}={getattr(self, name)} disagrees with the {found} of {self.trace}, "
                    "read as (slots, users, subchannels); leave it out"
                )

    def _check_sizes(self) -> None:
        if self.n_users * self.n_subchannels > MAX_LINKS:
            raise ValueError(
                f"n_users={self.n_users} times n_subchannels={self.n_subchannels} is past the "
                f"limit of {MAX_LINKS:,}; lower one"
            )
        if self.n_taps and self.n_taps > self.n_subchannels:
            raise ValueError(
                f"n_taps={self.n_taps} must be at most n_subchannels={self.n_subchannels}"
            )
        for name in ("user_weights", "user_gains_db"):
            values = getattr(self, name)
            if values is not None and len(values) != self.n_users:
                raise ValueError(
                    f"{name} has {len(values)} values for n_users={self.n_users}; give one per user"
                )

    def _check_utility(self) -> None:
        if not self.weights.any():
            raise ValueError("user_weights are all 0; give at least one user a positive weight")
        if self.utility == "capacity" and self.mcs_table.tolist() != [[1.0, 1.0, 1.0]]:
            raise ValueError(
                f"utility 'capacity' has its own one-row table and would ignore "
                f"mcs={checks.show(self.mcs)}; leave mcs out"
            )
        if isinstance(self.utility, Utility):
            self.utility.check(self.mcs_table[:, 0].max())

    @property
    def power_budget(self) -> float:
        """X = N·10^(snr_db/10)."""
        return float(self.n_subchannels * 10 ** (self.snr_db / 10))

    @property
    def mcs_table(self) -> np.ndarray:
        """The (M, 3) array of rows (rate, a, b)."""
        return np.array(TABLES[self.mcs] if isinstance(self.mcs, str) else self.mcs)

    @property
    def n_mcs(self) -> int:
        """M, the number of rows in the MCS table."""
        return len(TABLES[self.mcs] if isinstance(self.mcs, str) else self.mcs)

    @property
    def weights(self) -> np.ndarray:
        """``user_weights`` as an array of K values."""
        return np.array(self.user_weights or [1.0] * self.n_users)

    @property
    def user_gains(self) -> np.ndarray:
        """``user_gains_db`` as K linear factors."""
        return 10 ** (np.array(self.user_gains_db or [0.0] * self.n_users) / 10)

    def snr_thresholds(self, error_rate: float) -> np.ndarray:
        """Return the least P·γ at which each MCS has at most this packet-error rate."""
        _, a, b = self.mcs_table.T
        return np.maximum(np.log(a / error_rate), 0) / b

    def replace(self, **changes: Any) -> "Scenario":
        """Return a copy with some fields changed; defaults that depend on those follow them."""
        checks.known("setting", changes, SETTINGS)
        follow = {k: v for k, v in vars(self)["_at_default"].items() if k not in changes}
        return replace(self, **changes, _at_default=follow)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as JSON values. A user's own object appears by name only."""
        return {name: recorded(getattr(self, name)) for name in SETTINGS}


#: Each field's ``default``, ``check`` and ``help``.
SETTINGS = {declared.name: declared.metadata for declared in fields(Scenario)}

_SIZES = ("n_users", "n_subchannels")
