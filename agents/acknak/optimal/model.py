"""A tiny cell as a POMDP: its levels, and what each packet earns and reveals at each."""

import numpy as np

from ofdma_gym import Feedback, Scenario

from .levels import make_levels, panel_edges
from .menu import Menu


def edges_for(menu: Menu, refine: int) -> np.ndarray:
    """Return the edges of the grid's panels for the packets of ``menu``, cut ``refine`` times."""
    _, a, b = menu.scenario.mcs_table.T
    return panel_edges(
        a, menu.scenario.user_gains[:, None, None] * np.outer(menu.powers, b), refine
    )


class Model:
    """The tables that the search and the policy's belief need.

    A *belief* is each user's distribution over the G levels in the coming slot. The users' channels
    are independent and stay so given the feedback, so a batch of B beliefs has the shape (K, B, G).

    Args:
        menu: The cell's actions.
        refine: By how much the grid's step is divided.

    Attributes:
        levels: The Markov chain of each user's gain.
        gains: Each user's linear power gain at each level, (K, G).
        utility: What each link earns at each level, (K, P·M, G).
        heard: The probability of each report at each level, if it arrives, (K, 2·P·M + 1, G). The
            last row stands for no report.
    """

    def __init__(self, menu: Menu, refine: int) -> None:
        self.scenario: Scenario = menu.scenario
        self.levels = make_levels(edges_for(menu, refine), self.scenario.alpha)
        self.gains = np.outer(self.scenario.user_gains, self.levels.gains)
        k, _, n_mcs = menu.shape
        mcs = np.tile(np.arange(n_mcs), len(menu.powers))[:, None]
        snr = np.repeat(menu.powers, n_mcs)[:, None] * self.gains[:, None]
        self.utility = self.scenario.weights[:, None, None] * self._utility(mcs, snr)
        both = np.stack([self._likelihood(mcs, snr, ack) for ack in (False, True)], axis=2)
        silence = np.ones_like(self.gains)[:, None]
        self.heard = np.concatenate([both.reshape(k, -1, snr.shape[2]), silence], axis=1)

    def prior(self, batch: int = 1) -> np.ndarray:
        """Return ``batch`` copies of the belief at an episode's start."""
        return np.tile(self.levels.prior, (len(self.gains), batch, 1))

    def update(self, beliefs: np.ndarray, heard: Feedback) -> np.ndarray:
        """Return the next slot's beliefs, from the last slot's ``beliefs`` and (B, N) feedback."""
        beliefs = beliefs.copy()
        for user, mcs, power, ack in zip(*(part.T for part in heard), strict=True):
            rows = np.flatnonzero(ack)
            snr = power[rows, None] * self.gains[user[rows]]
            likelihood = self._likelihood(mcs[rows, None], snr, ack[rows, None] > 0)
            beliefs[user[rows], rows] *= likelihood + 1e-30  # outlives what the grid rules out
        beliefs /= beliefs.sum(axis=2, keepdims=True)
        # One product per row, so that a belief's rounding does not depend on its neighbours.
        return (beliefs[:, :, None] @ self.levels.moves)[:, :, 0]

    def _success(self, mcs: np.ndarray, snr: np.ndarray) -> np.ndarray:
        _, a, b = self.scenario.mcs_table.T
        return -np.expm1(np.minimum(np.log(a[mcs]) - b[mcs] * snr, 0.0))

    def _likelihood(self, mcs: np.ndarray, snr: np.ndarray, ack: np.ndarray | bool) -> np.ndarray:
        success = self._success(mcs, snr)
        flip = self.scenario.feedback_error
        return flip + (1 - 2 * flip) * np.where(ack, success, 1 - success)

    def _utility(self, mcs: np.ndarray, snr: np.ndarray) -> np.ndarray:
        if self.scenario.utility == "capacity":
            return np.log1p(snr)
        return self.scenario.utility_of(self.scenario.mcs_table[mcs, 0] * self._success(mcs, snr))
