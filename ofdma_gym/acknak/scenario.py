"""The settings of the paper's cell, each declared once."""

from dataclasses import dataclass

import numpy as np

from ..channels.interface import Channel
from ..core.scenario import BaseScenario, shared
from ..support import checks
from ..support.settings import setting
from .mcs import TABLES, Rows, check_mcs
from .utility import FAIR, Utility, check_utility

EPISODE_SLOTS = 100
LOG_THROUGHPUT = "log-throughput"
REWARDS = ("expected", "acked", LOG_THROUGHPUT)


@dataclass(frozen=True)
class Scenario(BaseScenario):
    """Everything that defines a cell of ``OFDMA-AckNak-v0``. The defaults are the paper's.

    Each field is also a ``gym.make`` keyword, a command-line flag and a key of a scenario file.
    None stands for a field's default. The fields of other channels than the chosen one stay None.

    Args:
        n_users: K, the number of users.
        n_subchannels: N, the number of subchannels.
        n_taps: The Gauss-Markov channel's number of taps, at most N.
        alpha: The Gauss-Markov channel's fading rate per slot, in (0, 1].
        snr_db: The mean SNR of a subchannel at an equal share of power, in dB. It sets the budget.
        delay: The slots from a packet to its ACK or NAK.
        mcs: ``"qam"``, ``"coded"``, a CSV file, or rows of ``[rate, a, b]``.
        utility: ``"goodput"``, ``"capacity"``, ``"proportional-fair"`` or a ``Utility``.
        user_weights: K factors on the users' utilities.
        reward: ``"expected"``, the slot's expected utility; ``"acked"``, the bits acknowledged;
            or, under proportional fairness, ``"log-throughput"``, which ranks as the score does.
        channel: ``"gauss-markov"``, a 3GPP profile such as ``"epa"`` or ``"tdl-a"``, ``"trace"``,
            or a ``Channel`` of your own.
        doppler_hz: A 3GPP channel's maximum Doppler shift, in Hz.
        slot_s: A 3GPP channel's slot length, in seconds.
        subchannel_hz: A 3GPP channel's subchannel spacing, in Hz.
        delay_spread_ns: A TDL channel's RMS delay spread, in nanoseconds.
        trace: The path of a file of gains, for the channel ``"trace"``.
        normalize_trace: Whether to scale the trace's mean gain to 1.
        user_gains_db: K values in dB, added to the users' mean gains.
        feedback_loss: The probability that an ACK or NAK is missing.
        feedback_error: The probability that one that arrives is flipped.

    Examples:
        >>> Scenario(n_users=4).replace(snr_db=20).power_budget
        3200.0
    """

    task = "acknak"
    title = "the paper's task"
    table_names = tuple(TABLES)

    n_users: int = shared("n_users", 8)
    n_subchannels: int = shared("n_subchannels", 32)
    n_taps: int = shared("n_taps", 2)
    alpha: float = shared("alpha", 1e-3)
    snr_db: float = shared("snr_db", 10.0)
    delay: int = shared("delay", 1)
    mcs: str | Rows = setting("qam", check_mcs, "qam, coded, a CSV file, or rows of [rate, a, b]")
    utility: str | Utility = setting(
        "goodput", check_utility, "goodput, capacity or proportional-fair"
    )
    user_weights: tuple[float, ...] | None = setting(
        None, checks.numbers, "each user's weight in the utility, such as 1,1,2", low=0, high=1e9
    )
    reward: str = setting(
        "expected", checks.choice, "expected, acked or log-throughput", options=REWARDS
    )
    channel: str | Channel = shared("channel", "gauss-markov")
    doppler_hz: float = shared("doppler_hz", 5.0)
    slot_s: float = shared("slot_s", 1e-3)
    subchannel_hz: float = shared("subchannel_hz", 180e3)
    delay_spread_ns: float = shared("delay_spread_ns", 100.0)
    trace: str = shared("trace", None)
    normalize_trace: bool = shared("normalize_trace", True)
    user_gains_db: tuple[float, ...] | None = shared("user_gains_db", None)
    feedback_loss: float = setting(
        0.0, checks.number, "probability that an ACK/NAK is missing", low=0, high=1
    )
    feedback_error: float = setting(
        0.0, checks.number, "probability that an ACK/NAK is flipped", low=0, high=1
    )

    def _default(self, name: str) -> object:
        if name == "mcs" and self.utility == "capacity":
            return "capacity"
        return super()._default(name)

    def _check(self) -> None:
        self._check_one_per_user("user_weights")
        if not self.weights.any():
            raise ValueError("user_weights are all 0; give at least one user a positive weight")
        if self.utility == "capacity" and self.mcs_table.tolist() != [[1.0, 1.0, 1.0]]:
            raise ValueError(
                f"utility 'capacity' has its own one-row table and would ignore "
                f"mcs={checks.show(self.mcs)}; leave mcs out"
            )
        if self.reward == LOG_THROUGHPUT and self.utility != FAIR:
            raise ValueError(
                f"reward {LOG_THROUGHPUT!r} measures proportional fairness, and the utility is "
                f"'{self.utility}'; set utility to {FAIR!r}, or use the reward 'acked'"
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

    def utility_of(self, goodput: np.ndarray) -> np.ndarray:
        """Return each ``goodput`` under a ``Utility`` of your own, or else as it is."""
        return self.utility.function(goodput) if isinstance(self.utility, Utility) else goodput

    def snr_thresholds(self, error_rate: float) -> np.ndarray:
        """Return the M linear SNRs, P·γ, from which each MCS loses at most ``error_rate``."""
        _, a, b = self.mcs_table.T
        return np.maximum(np.log(a / error_rate), 0) / b


#: Each field's ``default``, ``check`` and ``help``.
SETTINGS = Scenario.settings()
