"""The channel model behind the belief: every group's SNR in dB as a Gaussian process.

A user's SNR on the groups is ``basis · x``. The first number of x is the user's long-run level,
which never changes. The others are the strongest patterns of fading across the groups. Each has a
velocity too, since 3GPP fading is smooth: a level that has been rising will go on rising for a
while. For Rayleigh fading with a complex correlation ρ, the covariance in dB is
(10/ln 10)²·Li₂(|ρ|²), where Li₂ is the dilogarithm. Where a log moves the level, one last
number is its distance from the long-run one.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import spence

from ofdma_gym.channels.base import Fading
from ofdma_gym.core.fading import make_fading
from ofdma_gym.nr.link.errors import DB
from ofdma_gym.nr.logs.replay import level_statistics
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.support.extensions.lanes import aligned, padded
from ofdma_gym.support.released import add_released_names

from ..radio import group_widths
from .base import mean_snr_db

_KEPT_VARIANCE = 0.97
_MOST_PATTERNS = 11
_CONCAVITY = 0.08
_BLOCK_NOISE = 0.2
_REPORT_NOISE = 0.8
_PRBS_PER_GROUP = 2  # how many stand for a group in its statistics
_RAYLEIGH_MEAN_DB = -DB * np.euler_gamma
# Where |ρ|² has halved, the correlation in dB is 0.354. These are the x at which e^(−x), and the
# smooth (1 + x)·e^(−x), have that value.
_ROUGH_HALF_LIFE = 1.04
_SMOOTH_HALF_LIFE = 2.2


class ChannelModel(NamedTuple):
    """The model for Q numbers x and their Q velocities. Zeros pad Q to whole vectors.

    Attributes:
        start_db: Each user's level before any feedback, (K,).
        basis: From x to the groups, (G, Q).
        prior: The variance of each number of x, (Q,).
        rest: The variance on each group that the patterns leave out, (G,).
        step: The 2 × 2 move of each position and velocity in one slot, flat, (4, Q).
        ahead: From a position and velocity to the position d slots on, (2, Q).
        concavity: EESM is concave, so uncertainty in how a block's groups differ lowers its mean:
            by this many dB for each dB² of that variance.
        block_noise: The dB² of a block's effective SNR that linearising EESM misses.
        report_noise: The dB² of a CQI report, from rounding and from fading within the group.
    """

    start_db: np.ndarray
    basis: np.ndarray
    prior: np.ndarray
    rest: np.ndarray
    step: np.ndarray
    ahead: np.ndarray
    concavity: float
    block_noise: float
    report_noise: float


def channel_model(scenario: NrScenario) -> ChannelModel:
    """Derive the model from the statistics of the channel of ``scenario``."""
    fading = make_fading(scenario)
    covariance = _group_covariance(fading, scenario)
    variances, patterns = (part[..., ::-1] for part in np.linalg.eigh(covariance))
    kept = int(np.searchsorted(variances.cumsum(), _KEPT_VARIANCE * variances.sum())) + 1
    kept = min(kept, _MOST_PATTERNS)
    basis = np.column_stack([np.ones(len(patterns)), patterns[:, :kept]])
    rest = np.diag(covariance) - patterns[:, :kept] ** 2 @ variances[:kept]
    step = np.array([np.eye(2), *[_step(fading)] * kept])
    prior = np.r_[scenario.usual_snr_db[1] ** 2 / 3 + 1, variances[:kept]]
    if scenario.snr_log and (levels := level_statistics(scenario)).within:
        basis = np.column_stack([basis, basis[:, 0]])
        prior = np.r_[levels.between + 1, prior[1:], levels.within]
        step = np.array([*step, np.diag([levels.rho, 0.0])])
    spare = padded(len(prior)) - len(prior)
    basis = np.pad(basis, [(0, 0), (0, spare)])
    prior = np.pad(prior, (0, spare))
    step = np.pad(step, [(0, spare), (0, 0), (0, 0)])
    ahead = np.linalg.matrix_power(step, scenario.delay)[:, 0]
    start_db = mean_snr_db(scenario) + _RAYLEIGH_MEAN_DB
    parts = start_db, basis, prior, np.maximum(rest, 0), step.reshape(-1, 4).T, ahead.T
    return ChannelModel._make((*map(aligned, parts), _CONCAVITY, _BLOCK_NOISE, _REPORT_NOISE))


def _group_covariance(fading: Fading, scenario: NrScenario) -> np.ndarray:
    """Return the (G, G) covariance of the groups' SNRs in dB."""
    g = scenario.n_groups
    places = (np.arange(_PRBS_PER_GROUP) + 0.5) / _PRBS_PER_GROUP
    first = np.arange(g) * scenario.group_size
    widths = group_widths(scenario)
    rows = fading.model_basis()[(first[:, None] + widths[:, None] * places).astype(int).ravel()]
    correlation = np.minimum(np.abs(rows @ rows.conj().T) ** 2, 1)
    return DB**2 * spence(1 - correlation).reshape(g, len(places), g, len(places)).mean(axis=(1, 3))


def _step(fading: Fading) -> np.ndarray:
    """Return how a pattern's position and velocity move in one slot."""
    lag = 1
    while lag < 2**20 and fading.correlation(lag) ** 2 > 0.8:
        lag *= 2
    # Over short lags −ln|ρ|² grows with the lag's square if fading is smooth, or else with the lag.
    near, far = (-math.log(max(fading.correlation(n) ** 2, 1e-6)) for n in (lag // 2 or 1, lag))
    if far < 3 * near or far == 0:
        return np.diag([math.exp(-_ROUGH_HALF_LIFE * far / (lag * math.log(2))), 0.0])
    rate = _SMOOTH_HALF_LIFE * math.sqrt(near / math.log(2)) / (lag // 2)
    return math.exp(-rate) * np.array([[1 + rate, rate], [-rate, 1 - rate]])


add_released_names(__name__)
