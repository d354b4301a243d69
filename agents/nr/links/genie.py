"""The estimators that are told the channel. They are references, not bounds."""

import numpy as np

from ofdma_gym.nr.feedback import Heard
from ofdma_gym.nr.link.errors import decibels, failure, pooled
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.nr.state import prbs_of
from ofdma_gym.support import checks
from ofdma_gym.support.extensions import simd
from ofdma_gym.support.extensions.packing import bind
from ofdma_gym.support.jit import kernel

from ...core.policy import Generators
from ..plan import SlotPlan
from ..radio import Radio, look_up
from .base import LinkEstimator

_HOPELESS_DB = 3.0  # below a curve's centre


class Genie(LinkEstimator):
    """Knows the SNR of every PRB in the coming slot, and picks the MCS with the most expected bits.

    Args:
        scenario: The cell.
        plan: As ``LinkEstimator`` says.
        rngs: A generator for each episode.
        margin_db: Taken off the SNR when the MCS is chosen.
    """

    genie = "non-causal"

    def __init__(
        self, scenario: NrScenario, plan: SlotPlan, rngs: Generators, margin_db: float = 0.0
    ) -> None:
        super().__init__(scenario, plan, rngs)
        margin_db = checks.number("margin_db", margin_db, -30, 30)
        self._pool_groups = bind(_pool_groups, self.radio, plan)
        self._choose_mcs = bind(_choose_mcs, self.radio, plan, margin_db)

    def update(self, heard: Heard, gains: np.ndarray) -> None:
        self._snr = np.ascontiguousarray(gains).reshape(len(gains), -1, self.scenario.n_users)
        self._pool_groups(self._snr)

    def choose_mcs(self, heard: Heard) -> None:
        self._choose_mcs(heard.users, self._snr)


class CausalGenie(Genie):
    """Like ``Genie``, but takes the SNRs of d slots ago for those of the coming slot."""

    genie = "causal"


@kernel
def _pool_groups(radio: Radio, plan: SlotPlan, snr: np.ndarray) -> None:
    for e in range(len(snr)):
        for k in range(snr.shape[2]):
            for g in range(radio.cell.n_groups):
                snrs = plan.scratch[0, : len(prbs_of(radio.cell, g))]
                for i in range(len(snrs)):
                    snrs[i] = snr[e, g * radio.cell.group_size + i, k]
                beta = look_up(radio.betas, decibels(simd.total(snrs) / len(snrs)))
                plan.snr_db[e, k, g] = decibels(pooled(snrs, beta))


@kernel
def _choose_mcs(
    radio: Radio, plan: SlotPlan, margin_db: float, heard: np.ndarray, snr: np.ndarray
) -> None:
    link = radio.link
    for e in range(len(snr)):
        for k in range(snr.shape[2]):
            n_prbs = plan.candidates[e, k].n_prbs
            count = 0
            if n_prbs == 0:
                continue
            snrs = plan.scratch[0, :n_prbs]
            for g in range(radio.cell.n_groups):
                if plan.user[e, g] == k:
                    for n in prbs_of(radio.cell, g):
                        snrs[count] = plan.power[e, k] * snr[e, n, k]
                        count += 1
            mean_db = decibels(simd.total(snrs) / n_prbs) - margin_db  # EESM is never above it
            plan.mcs[e, k] = 0
            most = 0.0
            for m in range(len(link.beta) - 1, -1, -1):
                bits = min(link.bits[n_prbs, m], heard[e, k].demand)
                if bits >= most and mean_db > link.centre_db[n_prbs, m] - _HOPELESS_DB:
                    snr_db = decibels(pooled(snrs, link.beta[m])) - margin_db
                    expected = bits * (1.0 - failure(link, m, n_prbs, snr_db))
                    if expected >= most:
                        plan.mcs[e, k] = m
                        most = expected
