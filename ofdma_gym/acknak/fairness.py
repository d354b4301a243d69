"""The users' weights in the utility, slot by slot.

Under ``utility="proportional-fair"`` user k's weight is w_k/T_k. T_k starts at 1, and after each
slot becomes max(0.98·T_k + 0.02·(bits of user k that were just acknowledged), 0.001). It depends
on the observations alone, so a policy can keep its own copy.

The reward ``"log-throughput"`` is Σ w_k·(ln T_k' − m·ln T_k)/(1 − m), where T_k and T_k' are the
averages before and after the slot and m = 0.98. Over an episode it sums to Σ w_k·ln T_k of every
slot, plus a term for the last, so starving a user and then serving it in a burst gains nothing.
"""

import numpy as np

from .feedback import Feedback
from .scenario import Scenario
from .utility import FAIR

MEMORY = 0.98
_FLOOR = 1e-3  # keeps a starved user's weight finite


class UserWeights:
    """Keeps track of how much each user's goodput counts, in B = ``batch`` episodes.

    The weights are the scenario's fixed w_k, and change only under the proportional-fair utility.

    Attributes:
        values: The (B, K) weights that apply to the next slot of each episode.
    """

    def __init__(self, scenario: Scenario, batch: int) -> None:
        self._fair = scenario.utility == FAIR
        self._fixed = scenario.weights
        self._rates = scenario.mcs_table[:, 0]
        self._average = np.ones((batch, scenario.n_users))
        self._before = self._average
        self._fresh = np.ones(batch, bool)
        self.values = self._fixed * self._average

    def restart(self, rows: int | slice | np.ndarray) -> None:
        """Begin new episodes in ``rows``: an index, a slice or an array of indices."""
        self._average[rows] = 1.0
        self.values[rows] = self._fixed
        self._fresh[rows] = True

    def update(self, acked_bits: np.ndarray) -> None:
        """Move on one slot, given the (B, K) ``acked_bits`` that its feedback acknowledged."""
        if self._fair:
            self._before = self._average
            self._average = np.maximum(MEMORY * self._average + (1 - MEMORY) * acked_bits, _FLOOR)
            self.values = self._fixed / self._average

    def log_throughput(self) -> np.ndarray:
        """Return the (B,) rewards ``"log-throughput"`` of the last update."""
        return (np.log(self._average) - MEMORY * np.log(self._before)) @ self._fixed / (1 - MEMORY)

    def log_gains(self) -> np.ndarray:
        """Return what each user's acknowledged bits added to that reward, (B, K)."""
        unserved = np.maximum(MEMORY * self._before, _FLOOR)
        return self._fixed * np.log(self._average / unserved) / (1 - MEMORY)

    def hear(self, heard: Feedback) -> None:
        """Move on one slot from the observations alone, as a policy must.

        Args:
            heard: The decoded observations, with arrays of the shape (B, N). An episode's first,
                from ``reset``, follows no slot and leaves the weights at their start.
        """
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
    """Score proportional fairness by Σ w_k·ln(mean goodput of k), with the (K,) fixed ``weights``.

    ``user_goodput`` is in bits per slot, (..., K), and less than 0.001 counts as 0.001. The weights
    1/T_k are a way to maximise this score. The rewards themselves cannot rank policies: Σ
    goodput_k/T_k tends to K for any steady one.
    """
    return (weights * np.log(np.maximum(user_goodput, _FLOOR))).sum(axis=-1)
