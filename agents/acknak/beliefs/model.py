"""The channel model that a belief assumes, derived from the scenario's statistics."""

from typing import NamedTuple

import numpy as np

from ofdma_gym import Scenario
from ofdma_gym.core.fading import make_fading

MAX_PARTICLES = 1_000_000


class ChannelModel(NamedTuple):
    """What a belief assumes of the channel.

    Each user has L Gauss-Markov taps h of unit variance, and the gains ``mean_gains``·|``basis`` ·
    h|².

    Attributes:
        basis: The complex (N, L) matrix from taps to subchannel responses.
        mean_gains: Each user's mean linear power gain, (K,).
        rho: The taps' correlation from one slot to the next.
        rho_delay: The true channel's correlation across the feedback delay.
    """

    basis: np.ndarray
    mean_gains: np.ndarray
    rho: float
    rho_delay: float


def channel_model(scenario: Scenario) -> ChannelModel:
    """Return the model that beliefs assume in ``scenario``, exact for the Gauss-Markov channel."""
    fading = make_fading(scenario)
    return ChannelModel(
        fading.model_basis(),
        fading.mean_gains() * scenario.user_gains,
        fading.model_rho(),
        fading.correlation(scenario.delay),
    )
