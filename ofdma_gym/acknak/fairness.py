"""The users' weights in the utility, slot by slot.

Under ``utility="proportional-fair"`` user k's weight is w_k/T_k. T_k starts at 1, and after each
slot becomes max(0.98·T_k + 0.02·(bits of user k that were just acknowledged), 0.001). It depends
on the observations alone, so a policy can keep its own copy.
"""

import numpy as np

from .feedback import Feedback
from .scenario import Scenario
from .utility import FAIR

MEMORY = 0.98
_FLOOR = 1e-3  # keeps a starved user's weight finite


class UserWeights:
    """``values`` (B, K) holds the weights that apply to the next slot of each episode."""

    def __init__(self, scenario: Scenario, batch: int) -> None:
        self._fair, self._fixed = scenario.utility == FAIR, scenario.weights
        self._rates = scenario.mcs_table[:, 0]
        self._average = np.ones((batch, scenario.n_users))
        self._fresh = np.ones(batch, bool)
        self.values = self._fixed * self._average

    def restart(self, rows: int | slice | np.ndarray) -> None:
        """Begin new episodes."""
        self._average[rows], self.values[rows], self._fresh[rows] = 1.0, self._fixed, True

    def update(self, acked_bits: np.ndarray) -> None:
        """Take each user's bits that a slot's feedback acknowledged."""
        if self._fair:
            self._average = np.maximum(MEMORY * self._average + (1 - MEMORY) * acked_bits, _FLOOR)
            self.values = self._fixed / self._average

    def hear(self, heard: Feedback) -> None:
        """Take a batch of observations. An episode's first, from ``reset``, follows no slot."""
        if self._fair:
            bits = np.zeros(self._average.shape)
            np.add.at(
                bits,
                (np.arange(len(bits))[:, None], heard.user),
                self._rates[heard.mcs] * (heard.ack > 0),
            )
            self.update(bits)
            self.restart(np.flatnonzero(self._fresh))
            self._fresh[:] = False


def fair_utility(user_goodput: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return Σ w_k·ln(mean goodput of k), which the weights 1/T_k are a way to maximise.

    The rewards themselves cannot rank policies: Σ goodput_k/T_k tends to K for any steady one.
    """
    return (weights * np.log(np.maximum(user_goodput, _FLOOR))).sum(axis=-1)
