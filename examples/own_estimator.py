"""A link estimator of your own, in plain NumPy, beside the shipped ones under the same rule.

It rates each user as chess players are rated: an answer moves the SNR by how surprising it was.
"""

import numpy as np

from ofdma_agents import evaluate, nr_policy
from ofdma_agents.nr.parts.plugins import Grants
from ofdma_gym import NrFeedback, NrScenario, nr


class Elo:
    """Keeps one SNR for each user, and picks the MCS with the most expected bits."""

    def __init__(
        self, scenario: NrScenario, n_envs: int, step_db: float = 2.0, spread_db: float = 2.0
    ) -> None:
        self.snr_db = np.full((n_envs, scenario.n_users), 10.0)
        self.step_db = step_db
        self.spread_db = spread_db

        # For each MCS: the bits of eight PRBs, and the SNR at which half of such blocks fail.
        table = range(scenario.n_mcs)
        self.bits = np.array([nr.transport_block_size(8, mcs, scenario.mcs) for mcs in table])
        self.needs_db = nr.threshold_db(8, scenario.mcs)

    def estimate(self, feedback: NrFeedback) -> np.ndarray:
        """Take a slot's feedback, and return each user's SNR in dB, (B, K)."""
        expected = self.success(self.snr_db - self.needs_db[feedback.mcs])
        surprise = (feedback.ack > 0) - expected
        self.snr_db += self.step_db * surprise * (feedback.transmission == 1)
        return self.snr_db

    def choose_mcs(self, grants: Grants) -> np.ndarray:
        """Return each user's MCS index, (B, K). Without this method, a default rule picks it."""
        snr_db = self.snr_db + 10 * np.log10(grants.power)
        return (self.bits * self.success(snr_db[..., None] - self.needs_db)).argmax(axis=2)

    def success(self, margin_db: np.ndarray) -> np.ndarray:
        """Return the chance of an ACK, with an SNR this far above what the MCS needs."""
        return 1 / (1 + np.exp(-margin_db / self.spread_db))


if __name__ == "__main__":
    policies = [nr_policy("pf", Elo), "pf:link=olla", "pf:link=belief"]
    print(evaluate(policies, "nr-full-buffer", episodes=25))
