"""Each new block's power, within the budget that the retransmissions leave."""

import numpy as np

from ofdma_gym.nr.allocation import MAX_POWER
from ofdma_gym.nr.feedback import Heard
from ofdma_gym.support import checks
from ofdma_gym.support.extensions.packing import Packed, opened
from ofdma_gym.support.jit import inlined, kernel

from .plan import Common, Plan
from .radio import Radio, linear

#: The ways to set powers, and the further options that each reads.
POWERS = {"nominal": (), "full": ("slope",), "fractional": ("slope", "pivot_db")}


class PowerControl:
    """Gives a block ``slope`` dB less power for each dB of its estimated SNR.

    Args:
        radio: The scenario's link.
        plan: Where it finds the groups and the SNRs, and leaves the powers.
        power: With ``"full"`` the powers are then scaled to spend the whole budget. With
            ``"fractional"`` they are only ever scaled down, which spares the neighbouring cells.
            ``"nominal"`` leaves them alone.
        slope: At 0 all blocks get the same power, and at 1 they aim for the same SNR.
        pivot_db: The SNR at which a block gets nominal power, under ``"fractional"``.
    """

    def __init__(
        self, radio: Radio, plan: Plan, power: str, slope: float = 0.0, pivot_db: float = 10.0
    ) -> None:
        self._common, self._power = Packed((radio, plan)), power
        self._slope = checks.number("slope", slope, -1, 2)
        self._pivot_db = checks.number("pivot_db", pivot_db, -50, 100)

    def apply(self, heard: Heard) -> None:
        """Set the power of each block that the plan holds, around the retransmissions ``heard``."""
        if self._power != "nominal":
            fill = self._power == "full"
            _by_snr(self._common.words, self._slope, self._pivot_db, fill, heard.users)


@inlined
def fit_budget(radio: Radio, fill: bool, heard: np.ndarray, e: int, plan: Plan) -> None:
    """Scale episode ``e``'s powers down to the budget, and with ``fill`` also up to it."""
    claims, power, left, wanted = plan.claims[e], plan.power[e], 1.0 * radio.cell.n_prbs, 0.0
    for k in range(len(claims)):
        left -= heard[e, k].resent * heard[e, k].power * heard[e, k].n_prbs
        power[k] = power[k] if fill else _in_range(power[k])
        wanted += power[k] * claims[k].n_prbs
    for k in range(len(claims)):
        if claims[k].n_prbs == 0:
            power[k] = 1.0
        elif fill or wanted > left:
            power[k] = _in_range(power[k] * left / wanted)


@inlined
def _in_range(power: float) -> float:
    return min(max(power, 1 / MAX_POWER), MAX_POWER)


@kernel
def _by_snr(common: Common, slope: float, pivot_db: float, fill: bool, heard: np.ndarray) -> None:
    radio, plan = opened(common)
    for e in range(len(heard)):
        for k in range(heard.shape[1]):
            total, count = 0.0, 0
            for g in range(radio.cell.n_groups):
                if plan.user[e, g] == k:
                    total, count = total + plan.snr_db[e, k, g], count + 1
            plan.power[e, k] = linear(slope * (pivot_db - total / max(count, 1)))
        fit_budget(radio, fill, heard, e, plan)
