"""What every NR policy knows of the link: the rate at each SNR, and a block's EESM."""

from typing import NamedTuple

import numpy as np

from ofdma_gym.nr.link.block_size import RES_PER_PRB
from ofdma_gym.nr.link.errors import DB, decibels, pooled
from ofdma_gym.nr.link.tables import Link, make_link
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.nr.state import Cell
from ofdma_gym.nr.state import width_of as width_of
from ofdma_gym.support.extensions import simd
from ofdma_gym.support.jit import inlined, kernel

_LOWEST_DB = -110.0
_STEPS_PER_DB = 4
_STEPS = 880


class Radio(NamedTuple):
    """A scenario's link, as a station knows it.

    Attributes:
        cell: The scenario's constants.
        link: Its transport block sizes and BLER curves.
        rates: The bits that a PRB carries, at SNRs a quarter of a dB apart.
        betas: EESM's parameter for the MCS that suits each of those SNRs.
    """

    cell: Cell
    link: Link
    rates: np.ndarray
    betas: np.ndarray

    @classmethod
    def of(cls, scenario: NrScenario) -> "Radio":
        """Return the radio of ``scenario``."""
        link = make_link(scenario.mcs, scenario.n_subchannels)
        order = np.argsort(link.centre_db[-1])
        needs = link.centre_db[-1, order]
        efficiency = np.maximum.accumulate(link.efficiency[order])
        snr_db = _LOWEST_DB + np.arange(_STEPS + 1) / _STEPS_PER_DB
        # Below the slowest MCS, retransmissions make the rate follow the linear SNR. Above the
        # fastest it still rises a little, so that the stronger of two groups is preferred.
        beyond = np.minimum(10 ** ((snr_db - needs[0]) / 10), 1) * (1 + 1e-4 * snr_db)
        rates = RES_PER_PRB * np.interp(snr_db, needs, efficiency) * beyond
        return cls(Cell.of(scenario), link, rates, np.interp(snr_db, needs, link.beta[order]))

    def rates_at(self, snr_db: np.ndarray) -> np.ndarray:
        """Return the bits that a PRB carries at each ``snr_db``."""
        rates = np.empty(snr_db.shape)
        _look_up_all(self.rates, snr_db.ravel(), rates.ravel())
        return rates


def group_widths(scenario: NrScenario) -> np.ndarray:
    """Return the PRBs of each group of ``scenario``."""
    return np.bincount(np.arange(scenario.n_subchannels) // scenario.group_size).astype(np.float32)


@inlined
def look_up(table: np.ndarray, snr_db: float) -> float:
    """Interpolate ``table``, a radio's rates or betas, at ``snr_db``."""
    place = min(max(0.0, (snr_db - _LOWEST_DB) * _STEPS_PER_DB), _STEPS - 1.0)  # 0 for NaN
    step = np.uint32(place)
    return table[step] + (place - step) * (table[step + 1] - table[step])


@kernel
def _look_up_all(table: np.ndarray, snr_db: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = look_up(table, snr_db[i])


@inlined
def linear(snr_db: float) -> float:
    """Return ``snr_db`` as a linear ratio."""
    return simd.exp(snr_db / DB)


@inlined
def pool_db(betas: np.ndarray, levels_db: np.ndarray) -> float:
    """Return the effective SNR of ``levels_db`` by EESM with ``betas``. They are overwritten."""
    if len(levels_db) == 1:
        return levels_db[0]
    beta = look_up(betas, simd.total(levels_db) / len(levels_db))
    for i in range(len(levels_db)):
        levels_db[i] = linear(levels_db[i])
    return decibels(pooled(levels_db, beta))
