"""The channel model that a belief assumes, derived from the scenario's statistics."""

from typing import NamedTuple

import numpy as np

from ofdma_gym import Scenario
from ofdma_gym.core.fading import make_fading

MAX_PARTICLES = 1_000_000


class ChannelModel(NamedTuple):
    """Gauss-Markov taps h of unit variance, with gains ``mean_gains``·|``basis`` · h|²."""

    basis: np.ndarray
    mean_gains: np.ndarray
    rho: float  # the taps' correlation from one slot to the next
    rho_delay: float  # the true correlation across the feedback delay


def channel_model(scenario: Scenario) -> ChannelModel:
    """Return the model. It is exact for the Gauss-Markov channel."""
    fading = make_fading(scenario)
    return ChannelModel(
        fading.model_basis(),
        fading.mean_gains() * scenario.user_gains,
        fading.model_rho(),
        fading.correlation(scenario.delay),
    )
