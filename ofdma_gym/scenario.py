"""The settings of a simulated cell, each declared once."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np

from . import checks
from .mcs import TABLES, Rows, check_mcs
from .utility import CUSTOM, Utility, check_utility

EPISODE_SLOTS = 100
MAX_USERS = 4096
MAX_SUBCHANNELS = 4096
MAX_LINKS = 2**20


def _setting(default: Any, check: Callable[..., Any], about: str, **limits: Any) -> Any:
    """Declare a field. It holds None until ``__post_init__`` fills in the default."""
    metadata = {"default": default, "check": partial(check, **limits), "help": about}
    return field(default=None, metadata=metadata)


@dataclass(frozen=True)
class Scenario:
    """Everything that defines a cell. The defaults are the paper's.

    Each field is also a ``gym.make`` keyword, a command-line flag and a key of a scenario file.
    None stands for a field's default.
    """

    n_users: int = _setting(8, checks.integer, "users, K", low=1, high=MAX_USERS)
    n_subchannels: int = _setting(32, checks.integer, "subchannels, N", low=1, high=MAX_SUBCHANNELS)
    n_taps: int = _setting(2, checks.integer, "Gauss-Markov taps, L <= N", low=1, high=4096)
    alpha: float = _setting(
        1e-3, checks.number, "Gauss-Markov fading rate, in (0, 1]", low=0, high=1, above=True
    )
    snr_db: float = _setting(
        10.0, checks.number, "mean SNR per subchannel, which sets the budget", low=-100, high=100
    )
    delay: int = _setting(1, checks.integer, "feedback delay in slots", low=1, high=1000)
    mcs: str | Rows = _setting("qam", check_mcs, "qam, a CSV file, or rows of [rate, a, b]")
    utility: str | Utility = _setting("goodput", check_utility, "goodput or capacity")
    user_weights: tuple[float, ...] | None = _setting(
        None, checks.numbers, "each user's weight in the utility, such as 1,1,2", low=0, high=1e9
    )
    reward: str = _setting(
        "expected", checks.choice, "expected or acked", options=("expected", "acked")
    )

    def __post_init__(self) -> None:
        for setting in fields(self):
            value = getattr(self, setting.name)
            if isinstance(value, str) and value.startswith(CUSTOM):
                raise ValueError(
                    f"{setting.name} {value!r} names a Python object, which is never loaded from "
                    f"a file; pass the object itself as {setting.name}="
                )
            if value is not None:
                self._set(setting.name, setting.metadata["check"](setting.name, value))
        for setting in fields(self):
            if getattr(self, setting.name) is None:
                self._set(setting.name, self._default(setting.name))
        self._check_sizes()
        self._check_utility()

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _default(self, name: str) -> Any:
        """Return the value that a field takes when it is left out, given the other fields."""
        if name == "mcs" and self.utility == "capacity":
            return "capacity"
        default = SETTINGS[name]["default"]
        return min(default, self.n_subchannels) if name == "n_taps" else default

    def _check_sizes(self) -> None:
        if self.n_users * self.n_subchannels > MAX_LINKS:
            raise ValueError(
                f"n_users={self.n_users} times n_subchannels={self.n_subchannels} is past the "
                f"limit of {MAX_LINKS:,}; lower one"
            )
        if self.n_taps > self.n_subchannels:
            raise ValueError(
                f"n_taps={self.n_taps} must be at most n_subchannels={self.n_subchannels}"
            )
        for name in ("user_weights",):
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

    def replace(self, **changes: Any) -> "Scenario":
        """Return a copy with some fields changed; defaults that depend on those follow them."""
        checks.known("setting", changes, SETTINGS)
        kept = {name: getattr(self, name) for name in SETTINGS}
        for cause in changes:
            for name in _DEPENDANTS.get(cause, ()):
                if kept[name] == self._default(name):
                    kept[name] = None
        return Scenario(**(kept | changes))

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as JSON values. A user's own object appears by name only."""
        return {name: _recorded(getattr(self, name)) for name in SETTINGS}


#: Each field's ``default``, ``check`` and ``help``.
SETTINGS = {setting.name: setting.metadata for setting in fields(Scenario)}

_DEPENDANTS = {"utility": ("mcs",), "n_subchannels": ("n_taps",)}


def _recorded(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_recorded(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    return CUSTOM + (str(value) if isinstance(value, Utility) else type(value).__name__)
