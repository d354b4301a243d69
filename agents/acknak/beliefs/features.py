"""Summaries of the feedback so far for a learner: F numbers per subchannel and user.

Feature 0 is always ln(w_k / largest w), over 10. No feature's scale depends on K or N.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import correlate1d

from ofdma_gym import Feedback, Scenario
from ofdma_gym.core.fading import make_fading
from ofdma_gym.support.jit import kernel

from ..allocator import Sampled
from .model import channel_model
from .particle_filter import ParticleFilter
from .particles import likelihood

#: Every feature is clipped to ±BOUND.
BOUND = 10.0


class Features(ABC):
    """Turns the feedback of a batch of episodes into numbers that a learner can read.

    Call ``restart`` for each episode before the first ``update``.

    Attributes:
        count: F, the number of features for each subchannel and user.
        belief: The latest belief about the gains, or None if none is kept.
    """

    count: int
    belief: Sampled | None = None

    @abstractmethod
    def restart(self, row: int) -> None:
        """Forget the episode at index ``row`` of the batch."""

    @abstractmethod
    def _columns(self, heard: Feedback) -> list[np.ndarray]:
        """Take a slot's feedback; return all features but the first, each (B, N or 1, K)."""

    def update(self, heard: Feedback, user_weights: np.ndarray) -> np.ndarray:
        """Take in the (B, N) feedback on slot t − d, and the (B, K) weights of users' utilities.

        It returns the (B, N·K·F) float32 features, clipped to ±``BOUND``.
        """
        relative = np.maximum(user_weights / user_weights.max(axis=1, keepdims=True), 1e-300)
        columns = [np.log(relative)[:, None] / 10, *self._columns(heard)]
        features = np.empty((*heard.ack.shape, user_weights.shape[1], self.count), np.float32)
        for i, column in enumerate(columns):
            features[..., i] = column
        return features.clip(-BOUND, BOUND, out=features).reshape(len(features), -1)


class BeliefFeatures(Features):
    """A particle belief's statistics. With rate(γ) = ln(1 + SNR·γ) − 2.5, they are:

    1. rate(mean)  2. rate(mean + std)  3. std/mean  4. and 5. the user's means of 1 and 3

    Args:
        scenario: The scenario that the episodes run in.
        rngs: One random generator for each of the B episodes.
        particles: S, the number of particles for each user.
    """

    count = 6

    def __init__(
        self, scenario: Scenario, rngs: Sequence[np.random.Generator], particles: int = 64
    ) -> None:
        self._filter = ParticleFilter(scenario, channel_model(scenario), particles, rngs)
        self._snr = scenario.power_budget / scenario.n_subchannels

    def restart(self, row: int) -> None:
        self._filter.restart(row)

    def _columns(self, heard: Feedback) -> list[np.ndarray]:
        self.belief = self._filter.update(heard)
        mean, variance = self.belief.moments()
        std = np.sqrt(variance)
        rate, upper = (np.log1p(self._snr * gain) - 2.5 for gain in (mean, mean + std))
        spread = std / (mean + 1e-300)
        return [rate, upper, spread, *(x.mean(axis=1, keepdims=True) for x in (rate, spread))]


class AckFeatures(Features):
    """Running ACK/NAK statistics, which use the MCS table and no model of the channel.

    Each link has three Elo-style ratings of its log SNR. A rating moves by the packet's surprise,
    ACK − P(ACK), over a fading count of the packets behind it. The three pool more and more of
    the neighbouring subchannels. All start at the median user's mean SNR, so that it does not
    matter how the SNR is split between ``snr_db`` and the gains. The features are:

    1.-3. the ratings − 2.5  4.-6. their counts, as 1/√(1 + count/2)  7. recent ACKs less NAKs
    8. and 9. the user's means of 3 and 6

    Args:
        scenario: The scenario that the episodes run in.
        rngs: One generator per episode. Only their number, B, is used.
    """

    count = 10
    _POOLING = (0.02, 0.06, 0.12)  # standard deviations, as shares of the band
    _MEMORY = np.array([0.95, 0.9, 0.95])[:, None, None]

    def __init__(self, scenario: Scenario, rngs: Sequence[np.random.Generator]) -> None:
        n = scenario.n_subchannels
        k = scenario.n_users
        self._link = (scenario.mcs_table, scenario.feedback_error)
        self._level = _typical_gain(scenario)
        self._snr = self._level * scenario.power_budget / n
        self._ratings = np.zeros((len(rngs), len(self._POOLING), n, k))  # ln(gain/level)
        self._counts = np.zeros(self._ratings.shape)
        self._recent = np.zeros((len(rngs), n, k))
        self._windows = [_window(share, n) for share in self._POOLING]

    def restart(self, row: int) -> None:
        self._ratings[row] = self._counts[row] = self._recent[row] = 0.0

    def _columns(self, heard: Feedback) -> list[np.ndarray]:
        news = np.zeros((2, *self._ratings.shape))
        self._recent *= 0.7
        heard = heard._replace(power=heard.power * self._level)
        _surprises(heard, *self._link, self._ratings, news, self._recent)
        for i, window in enumerate(self._windows):
            news[:, :, i] = correlate1d(news[:, :, i], window, axis=2, mode="constant")
        self._counts = self._MEMORY * self._counts + news[1]
        self._ratings = np.clip(self._ratings + 3.0 * news[0] / (2 + self._counts), -30, 30)
        levels = (self._ratings + np.log(self._snr) - 2.5).swapaxes(0, 1)
        uncertainties = (1 / np.sqrt(1 + self._counts / 2)).swapaxes(0, 1)
        means = (x[-1].mean(axis=1, keepdims=True) for x in (levels, uncertainties))
        return [*levels, *uncertainties, self._recent, *means]


def _typical_gain(scenario: Scenario) -> float:
    """Return the mean linear gain of the median user; of two in the middle, the stronger."""
    median = np.sort(scenario.user_gains)[scenario.n_users // 2]
    return max(float(median * make_fading(scenario).mean_gains().mean()), 1e-300)


def _window(share: float, n_subchannels: int) -> np.ndarray:
    width = share * n_subchannels
    offsets = np.arange(-int(2.5 * width), int(2.5 * width) + 1)
    return np.exp(-0.5 * (offsets / width) ** 2)


@kernel
def _surprises(
    heard: Feedback,
    table: np.ndarray,
    flip: float,
    ratings: np.ndarray,
    news: np.ndarray,
    recent: np.ndarray,
) -> None:
    """Note each packet's surprise in ``news[0]``, and count it in ``news[1]``."""
    for (e, n), ack in np.ndenumerate(heard.ack):
        if ack != 0:
            k = heard.user[e, n]
            _, a, b = table[heard.mcs[e, n]]
            recent[e, n, k] += 0.3 * ack
            for i in range(ratings.shape[1]):
                snr = heard.power[e, n] * np.exp(ratings[e, i, n, k])
                news[0, e, i, n, k] = (ack > 0) - likelihood(snr, 1.0, a, b, flip)
                news[1, e, i, n, k] = 1.0
