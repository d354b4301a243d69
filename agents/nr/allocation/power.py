"""Power control: each new block's power, within the budget that the retransmissions leave."""

import numpy as np

from ofdma_gym.nr.allocation import MAX_POWER
from ofdma_gym.nr.feedback import Heard
from ofdma_gym.support import checks
from ofdma_gym.support.extensions.packing import bind
from ofdma_gym.support.jit import inlined, kernel

from ..plan import SlotPlan
from ..radio import Radio, linear

#: The ways to set powers, and the further options that each reads.
POWERS = {"nominal": (), "full": ("slope",), "fractional": ("slope", "pivot_db")}


class PowerControl:
    """Gives a block ``slope`` dB less power for each dB of its estimated SNR.

    Args:
        radio: The scenario's link.
        plan: Where it finds the RBGs and the SNRs, and leaves the powers.
        power: With ``"full"`` the powers are then scaled to spend the whole budget. With
            ``"fractional"`` they are only ever scaled down, which spares the neighbouring cells.
            ``"nominal"`` leaves them alone.
        slope: At 0 all blocks get the same power, and at 1 they aim for the same SNR.
        pivot_db: The SNR at which a block gets nominal power, under ``"fractional"``.
    """

    def __init__(
        self, radio: Radio, plan: SlotPlan, power: str, slope: float = 0.0, pivot_db: float = 10.0
    ) -> None:
        slope = checks.number("slope", slope, -1, 2)
        pivot_db = checks.number("pivot_db", pivot_db, -50, 100)
        self._is_on = power != "nominal"
        self._by_snr = bind(_by_snr, radio, plan, slope, pivot_db, power == "full")

    def apply(self, heard: Heard) -> None:
        """Set the power of each block that the plan holds, around the retransmissions ``heard``."""
        if self._is_on:
            self._by_snr(heard.users)


@inlined
def fit_budget(radio: Radio, plan: SlotPlan, fill: bool, heard: np.ndarray, e: int) -> None:
    """Scale episode ``e``'s powers down to the budget, and with ``fill`` also up to it."""
    candidates = plan.candidates[e]
    power = plan.power[e]
    left = 1.0 * radio.cell.n_prbs
    wanted = 0.0
    for k in range(len(candidates)):
        left -= heard[e, k].resent * heard[e, k].power * heard[e, k].n_prbs
        power[k] = power[k] if fill else _in_range(power[k])
        wanted += power[k] * candidates[k].n_prbs
    for k in range(len(candidates)):
        if candidates[k].n_prbs == 0:
            power[k] = 1.0
        elif fill or wanted > left:
            power[k] = _in_range(power[k] * left / wanted)


@inlined
def _in_range(power: float) -> float:
    return min(max(power, 1 / MAX_POWER), MAX_POWER)


@inlined
def mean_on_block(plan: SlotPlan, values: np.ndarray, e: int, k: int) -> float:
    """Return the mean of the (B, K, G) ``values`` over the RBGs that user ``k`` has won."""
    total = 0.0
    count = 0
    for g in range(values.shape[2]):
        is_won = plan.user[e, g] == k
        total += is_won * values[e, k, g]
        count += is_won
    return total / max(count, 1)


@kernel
def _by_snr(
    radio: Radio, plan: SlotPlan, slope: float, pivot_db: float, fill: bool, heard: np.ndarray
) -> None:
    for e in range(len(heard)):
        for k in range(heard.shape[1]):
            plan.power[e, k] = linear(slope * (pivot_db - mean_on_block(plan, plan.snr_db, e, k)))
        fit_budget(radio, plan, fill, heard, e)
