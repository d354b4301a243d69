"""A posterior over each link's gain on its own, on a grid: no taps, and no link between links.

The prior is Rayleigh. Between slots the amplitude diffuses as that of a Gauss-Markov response
would: a birth-death chain that keeps the prior, run for the time −ln ρ².
"""

import math

import numpy as np
from scipy.linalg import expm

from ofdma_gym import Feedback, Scenario
from ofdma_gym.support import checks
from ofdma_gym.support.extensions import simd
from ofdma_gym.support.jit import kernel

from ..allocator import Sampled
from .model import ChannelModel
from .particles import likelihood

_LEVELS = 32
_SPACING = 0.1
_AMPLITUDES = (np.arange(_LEVELS) + 0.5) * _SPACING
_PRIOR = _AMPLITUDES * np.exp(-(_AMPLITUDES**2)) / (_AMPLITUDES @ np.exp(-(_AMPLITUDES**2)))


def _transitions(rho: float) -> np.ndarray:
    """Return the matrix of moves from each level (row) to each other."""
    odds = np.sqrt(_PRIOR[1:] / _PRIOR[:-1])
    rates = (np.diag(odds, 1) + np.diag(1 / odds, -1)) / (4 * _SPACING**2)
    time = -math.log(max(rho**2, 1e-12))
    return np.maximum(expm(time * (rates - np.diag(rates.sum(axis=1)))), 1e-30)


class GridFilter:
    """Tracks each link's gain on its own, as a posterior over 32 levels, in ``batch`` episodes.

    Call ``restart`` for each episode before the first ``update``.
    """

    def __init__(self, scenario: Scenario, model: ChannelModel, batch: int) -> None:
        shape = (batch, scenario.n_subchannels, scenario.n_users, _LEVELS)
        checks.size(f"a grid belief of the shape {shape}", 3 * math.prod(shape), "lower the sizes")
        self._link = (scenario.mcs_table, scenario.feedback_error)
        self._gains = np.outer(model.mean_gains, _AMPLITUDES**2)
        self._step = _transitions(model.rho)
        self._ahead = (
            _transitions(model.rho ** (scenario.delay - 1)) if scenario.delay > 1 else None
        )
        self._mass = np.empty(shape)

    def restart(self, row: int) -> None:
        """Return the episode at index ``row`` of the batch to the prior."""
        self._mass[row] = _PRIOR

    def update(self, heard: Feedback) -> Sampled:
        """Take in the (B, N) feedback on slot t − d, and predict slot t on (B, N, K, 32) levels."""
        _correct(self._mass, self._gains, heard, *self._link)
        mass = self._mass = _diffuse(self._mass, self._step)
        if self._ahead is not None:
            mass = _diffuse(mass, self._ahead)
        return Sampled(np.broadcast_to(self._gains, mass.shape), mass)


def _diffuse(mass: np.ndarray, transitions: np.ndarray) -> np.ndarray:
    return (mass.reshape(len(mass), -1, _LEVELS) @ transitions).reshape(mass.shape)


@kernel
def _correct(
    mass: np.ndarray, gains: np.ndarray, heard: Feedback, table: np.ndarray, flip: float
) -> None:
    for link, ack in np.ndenumerate(heard.ack):
        if ack != 0:
            k = heard.user[link]
            power = heard.power[link]
            _, a, b = table[heard.mcs[link]]
            posterior = mass[link][k]
            for i in range(_LEVELS):  # the floor outlives feedback that the grid rules out
                posterior[i] *= 1e-12 + likelihood(power * gains[k, i], ack, a, b, flip)
            total = simd.total(posterior)
            for i in range(_LEVELS):
                posterior[i] /= total
