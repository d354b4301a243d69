"""The paper's channel: h[t+1] = (1 − α)·h[t] + α·w[t], and H = G·h with G from the DFT.

The taps are stored divided by their standard deviation √(α/(2 − α)), and G multiplied by it.
The gains are the same, and a tiny α costs no precision.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..support.jit import kernel
from ..support.streams import fill_normal_rows
from .base import BatchFading


class GaussMarkov(BatchFading):
    """The paper's fading, in which each user has L independent taps of equal power.

    With more taps, neighbouring subchannels are less alike. A tap's correlation over one slot is 1
    − alpha.
    """

    def __init__(self, n_users: int, n_subchannels: int, n_taps: int, alpha: float) -> None:
        super().__init__(n_users, n_subchannels)
        self._alpha = alpha
        turns = np.outer(np.arange(n_subchannels), np.arange(n_taps)) / n_subchannels
        self.basis = np.exp(-2j * np.pi * turns) / math.sqrt(n_taps)

    def start_all(self, rngs: Sequence[np.random.Generator]) -> np.ndarray:
        noise = np.empty((len(rngs), self.state_values))
        fill_normal_rows(rngs, noise)
        return math.sqrt(0.5) * noise

    def advance_all(
        self, states: np.ndarray, rngs: Sequence[np.random.Generator], slots: np.ndarray, first: int
    ) -> None:
        fill_normal_rows(rngs, slots, first)
        _walk(states, slots.reshape(*slots.shape[:2], -1), first, self._alpha)

    def correlation(self, lag: int) -> float:
        return (1 - self._alpha) ** lag

    def model_basis(self) -> np.ndarray:
        return self.basis

    def model_rho(self) -> float:
        return 1 - self._alpha


@kernel
def _walk(states: np.ndarray, slots: np.ndarray, first: int, alpha: float) -> None:
    """Replace the noise in each episode's ``slots``, from ``first`` on, with the taps it drives."""
    spread = math.sqrt(alpha * (2 - alpha) / 2)
    for e in range(len(slots)):
        for t in range(first, slots.shape[1]):
            taps = states[e]
            slot = slots[e, t]
            for i in range(len(taps)):
                taps[i] = slot[i] = (1 - alpha) * taps[i] + spread * slot[i]
