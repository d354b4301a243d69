"""The paper's task for Stable-Baselines3, with each subchannel as an env of its own."""

import numpy as np
from gymnasium import spaces

from ofdma_gym import Scenario
from ofdma_gym.acknak import slot
from ofdma_gym.acknak.scenario import LOG_THROUGHPUT
from ofdma_gym.core.simulator import Info

from ...learning.sb3.vec_env import OfdmaVecEnv, subchannel_space
from ..allocator.reference import Candidates


class SubchannelVecEnv(OfdmaVecEnv):
    """Shows each subchannel to SB3 as an env of its own, so that it is credited with its own gain.

    A subchannel's reward is its part of the env's reward, and the parts add up to that reward.
    Under ``reward="expected"`` it also pays for the power that it took beyond an equal share. The
    price, the mean marginal utility of the slot's power, comes from the true channel. Under the
    other rewards power has no price, and the parts come from ACKs alone.

    It takes the arguments of `OfdmaVecEnv`. SB3 sees B·N envs, each with one subchannel's part of
    the observation and the action.
    """

    per_subchannel = True

    def _layout(self) -> tuple[int, spaces.Box, spaces.Box]:
        count, *boxes = super()._layout()
        if not isinstance(self.scenario, Scenario) or not all(
            isinstance(b, spaces.Box) for b in boxes
        ):
            raise ValueError(
                "SubchannelVecEnv splits the Box spaces of the paper's task alone; use OfdmaVecEnv"
            )
        n = self.scenario.n_subchannels
        return count * n, subchannel_space(boxes[0], n), subchannel_space(boxes[1], n)

    def _split(self, observations: np.ndarray) -> np.ndarray:
        return observations.reshape(self.num_envs, -1)

    def _infos(self, info: Info) -> list[Info]:
        return [{} for _ in range(self.num_envs)]

    def _rewards(self, rewards: np.ndarray) -> np.ndarray:
        expected = self.scenario.reward == "expected"
        return (self._expected_parts() if expected else self._acknowledged_parts(rewards)).ravel()

    def step_async(self, actions: np.ndarray) -> None:
        super().step_async(actions)
        self._weights = self.simulator.weights.values.copy()  # the slot's feedback will move them

    def _expected_parts(self) -> np.ndarray:
        sent = self.simulator.sent
        power = sent[:, slot.POWER]
        cost = self._price(sent)[:, None] * (power - power.mean(axis=1, keepdims=True))
        return sent[:, slot.UTILITY] - cost

    def _acknowledged_parts(self, rewards: np.ndarray) -> np.ndarray:
        """Credit each ACK with its bits' worth, and share out evenly what no ACK earned."""
        due = self.simulator.delivered
        worth = self._weights
        user = due[:, slot.USER].astype(int)
        bits = self.scenario.mcs_table[due[:, slot.MCS].astype(int), 0] * (due[:, slot.ACK] > 0)
        if self.scenario.reward == LOG_THROUGHPUT:
            user_bits = np.zeros(worth.shape)
            np.add.at(user_bits, (np.arange(len(user))[:, None], user), bits)
            worth = self.simulator.weights.log_gains() / np.where(user_bits > 0, user_bits, 1.0)
        parts = np.take_along_axis(worth, user, axis=1) * bits
        return parts + (rewards - parts.sum(axis=1))[:, None] / parts.shape[1]

    def _price(self, sent: np.ndarray) -> np.ndarray:
        gains = sent[:, slot.GAIN].reshape(-1, 1, 1)
        power = sent[:, slot.POWER]
        worth = np.take_along_axis(self._weights, sent[:, slot.USER].astype(int), axis=1)
        worth *= sent[:, slot.ERROR] < 1
        mcs = sent[:, slot.MCS].astype(int).reshape(-1, 1)
        links = Candidates(gains, np.ones(1), worth.reshape(-1, 1), self.scenario, mcs)
        marginal = links.marginal(links.all, power.ravel())[0].reshape(power.shape)
        return (marginal * power).sum(axis=1) / self.scenario.power_budget
