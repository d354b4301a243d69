"""Evaluate a policy of your own beside the paper's.

Run this file, or: ofdma-gym evaluate --policy examples/own_policy.py:Ladder greedy cgg
"""

import numpy as np

from ofdma_agents import evaluate
from ofdma_gym import Allocation, Feedback, Scenario


class Ladder:
    """Climb the MCS table on ACKs, descend on NAKs, and change user near the bottom."""

    def __init__(self, scenario: Scenario, climb: float = 0.2) -> None:
        self.scenario, self.climb = scenario, climb

    def predict(
        self,
        observation: np.ndarray,
        state: tuple[np.ndarray, np.ndarray] | None = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        cell = self.scenario
        ack = Feedback.from_observation(observation, cell).ack
        user, rung = state or (np.zeros(ack.shape, int), np.full(ack.shape, 2.0))
        rung = rung + np.where(ack > 0, self.climb, ack)
        user = np.where(rung < 1.5, (user + 1) % cell.n_users, user)
        rung = np.where(rung < 1.5, 2.0, rung)
        mcs = np.minimum(rung.astype(int), cell.n_mcs - 1)
        power = np.full(ack.shape, cell.power_budget / cell.n_subchannels)
        return Allocation(user, mcs, power).to_action(cell), (user, rung)


if __name__ == "__main__":
    results = evaluate([Ladder, "fp-rus", "greedy", "cgg"], "paper", episodes=50)
    print(results)
    print("Ladder - greedy:", results.difference("Ladder", "greedy"))
