"""The estimators that are told the channel. They are references, not bounds."""

import numpy as np

from ofdma_gym.nr.feedback import Heard
from ofdma_gym.nr.harq import prbs_of
from ofdma_gym.nr.link.errors import decibels, failure, pooled
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.support import checks, simd
from ofdma_gym.support.extensions.packing import opened
from ofdma_gym.support.jit import kernel

from ...core.policy import Generators
from ..plan import Common, Plan
from ..radio import look_up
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
        self, scenario: NrScenario, plan: Plan, rngs: Generators, margin_db: float = 0.0
    ) -> None:
        super().__init__(scenario, plan, rngs)
        self._margin_db = checks.number("margin_db", margin_db, -30, 30)

    def update(self, heard: Heard, gains: np.ndarray) -> None:
        self._snr = np.ascontiguousarray(gains).reshape(len(gains), -1, self.scenario.n_users)
        _pool_groups(self.common.words, heard.users, self._snr)

    def choose_mcs(self, heard: Heard) -> None:
        _choose_mcs(self.common.words, self._margin_db, heard.users, self._snr)


class CausalGenie(Genie):
    """Like ``Genie``, but takes the SNRs of d slots ago for those of the coming slot."""

    genie = "causal"


@kernel
def _pool_groups(common: Common, heard: np.ndarray, snr: np.ndarray) -> None:
    radio, plan = opened(common)
    for e in range(len(snr)):
        for k in range(snr.shape[2]):
            for g in range(radio.cell.n_groups):
                own = plan.scratch[0, : len(prbs_of(radio.cell, g))]
                for i in range(len(own)):
                    own[i] = snr[e, g * radio.cell.group_size + i, k]
                beta = look_up(radio.betas, decibels(simd.total(own) / len(own)))
                plan.snr_db[e, k, g] = decibels(pooled(own, beta))


@kernel
def _choose_mcs(common: Common, margin_db: float, heard: np.ndarray, snr: np.ndarray) -> None:
    radio, plan = opened(common)
    link = radio.link
    for e in range(len(snr)):
        for k in range(snr.shape[2]):
            n_prbs, count = plan.claims[e, k].n_prbs, 0
            if n_prbs == 0:
                continue
            own = plan.scratch[0, :n_prbs]
            for g in range(radio.cell.n_groups):
                if plan.user[e, g] == k:
                    for n in prbs_of(radio.cell, g):
                        own[count] = plan.power[e, k] * snr[e, n, k]
                        count += 1
            mean_db = decibels(simd.total(own) / n_prbs) - margin_db  # EESM is never above it
            plan.mcs[e, k], most = 0, 0.0
            for m in range(len(link.beta) - 1, -1, -1):
                bits = min(link.bits[n_prbs, m], heard[e, k].queued)
                if bits >= most and mean_db > link.centre_db[n_prbs, m] - _HOPELESS_DB:
                    snr_db = decibels(pooled(own, link.beta[m])) - margin_db
                    worth = bits * (1.0 - failure(link, m, n_prbs, snr_db))
                    if worth >= most:
                        plan.mcs[e, k], most = m, worth
