"""A batch of episodes of the paper's task."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ..core.actions import IDLE
from ..core.fading import block_slots
from ..core.simulator import MAX_GAIN, BaseSimulator, Step
from . import allocation, feedback, slot
from .fairness import UserWeights
from .scenario import EPISODE_SLOTS, LOG_THROUGHPUT, Scenario
from .utility import FAIR, Utility


def genie_space(scenario: Scenario) -> spaces.Box:
    """Return the box of a genie's observations in ``scenario``."""
    rows = scenario.n_subchannels + (scenario.utility == FAIR)
    return spaces.Box(0.0, MAX_GAIN, (rows * scenario.n_users,), np.float32)


class Simulator(BaseSimulator):
    """The simulator of ``OFDMA-AckNak-v0``.

    Args:
        scenario: The cell.
        n_envs: B, the number of episodes.
        episode_slots: The slots in an episode, or None for the usual 100.

    Attributes:
        weights: The users' weights in the utility.
    """

    scenario: Scenario
    plotted = "goodput"
    known_to_station = BaseSimulator.known_to_station | {"weights"}
    action_space = staticmethod(allocation.action_space)
    observation_space = staticmethod(feedback.observation_space)
    genie_space = staticmethod(genie_space)

    def __init__(self, scenario: Scenario, n_envs: int, episode_slots: int | None) -> None:
        n, k, d = scenario.n_subchannels, scenario.n_users, scenario.delay
        own_values = n * (d * len(slot.RECORD) + block_slots(n) + 2 * k)
        super().__init__(scenario, n_envs, episode_slots or EPISODE_SLOTS, own_values)
        self.weights = UserWeights(scenario, self.n_envs)
        self._link = slot.Link(
            scenario.mcs_table,
            scenario.power_budget,
            scenario.utility == "capacity",
            scenario.feedback_loss,
            scenario.feedback_error,
        )
        self._shape = (self.n_envs, n, k + 2)
        self._memory = slot.Memory(
            np.empty((d, self.n_envs, len(slot.RECORD), n)),
            np.empty((self.n_envs, block_slots(n), n)),
            np.empty((4, n)),
        )

    @staticmethod
    def opens_episode(observations: np.ndarray, scenario: Any) -> np.ndarray:
        return np.logical_not(observations.any(axis=1))

    def genie_view(self, observations: np.ndarray, lag: int) -> np.ndarray:
        gains = self.channel.gains(lag)
        if self.scenario.utility == FAIR:
            gains = np.concatenate([gains, self.weights.values[:, None]], axis=1)
        return np.minimum(gains, MAX_GAIN).reshape(len(gains), -1).astype(np.float32)

    @property
    def sent(self) -> np.ndarray:
        """The record of the slot just sent: (B, rows of ``slot.RECORD``, N). It holds gains."""
        return self._memory.records[(self.slot - 1) % len(self._memory.records)]

    @property
    def delivered(self) -> np.ndarray:
        """The record of the slot whose feedback has just arrived."""
        return self._memory.records[self.slot % len(self._memory.records)]

    def measured(self, step: Step) -> Step:
        # An expected goodput gives the gain away, so the acknowledged bits stand in for it.
        _, totals, _, user_acked = self._outputs
        reward = totals[slot.ACKED_UTILITY] if self.scenario.reward == "expected" else step.reward
        info = {
            "goodput": totals[slot.ACKED_BITS],
            "acked_bits": totals[slot.ACKED_BITS],
            "power": totals[slot.TOTAL_POWER],
            "user_goodput": user_acked,
        }
        # Copies, because a row of the totals keeps the other rows as its base.
        return Step(step.observation, reward.copy(), {k: v.copy() for k, v in info.items()})

    def _begin(self) -> Step:
        self.weights.restart(slice(None))
        self._memory.records[:] = 0.0
        self._memory.records[:, :, slot.USER] = IDLE
        return self._step(self._blank_outputs())

    def _send(self, actions: np.ndarray) -> Step:
        if self.slot % self._memory.draws.shape[1] == 0:
            for rng, draws in zip(self._luck_rngs, self._memory.draws, strict=True):
                rng.random(out=draws)
        out = self._blank_outputs()
        slot.send_slot(
            actions.reshape(self._shape),
            self.slot,
            self.channel.view(),
            self._link,
            self.weights.values,
            self._memory,
            out,
        )
        self._advance()
        if isinstance(self.scenario.utility, Utility):
            out.totals[slot.TOTAL_UTILITY] = self._apply(self.scenario.utility)
        self.weights.update(out.user_acked)
        return self._step(out)

    def _apply(self, utility: Utility) -> np.ndarray:
        user = self.sent[:, slot.USER].astype(int)
        weights = np.take_along_axis(self.weights.values, user, axis=1) * (user != IDLE)
        self.sent[:, slot.UTILITY] = weights * utility.function(self.sent[:, slot.GOODPUT])
        return self.sent[:, slot.UTILITY].sum(axis=1)

    def _blank_outputs(self) -> slot.Outputs:
        totals, users = (len(slot.TOTALS), self.n_envs), self.weights.values.shape
        observations = np.zeros(self._shape, np.float32)
        return slot.Outputs(observations, np.zeros(totals), np.zeros(users), np.zeros(users))

    def _step(self, out: slot.Outputs) -> Step:
        observations, totals, user_goodput, _ = self._outputs = out
        info = {
            "goodput": totals[slot.TOTAL_GOODPUT],
            "acked_bits": totals[slot.ACKED_BITS],
            "power": totals[slot.TOTAL_POWER],
            "user_goodput": user_goodput,
        }
        kind = self.scenario.reward
        reward = totals[slot.TOTAL_UTILITY if kind == "expected" else slot.ACKED_UTILITY]
        if kind == LOG_THROUGHPUT and self.slot:
            reward = self.weights.log_throughput()
        return Step(observations.reshape(self.n_envs, -1), reward, info)
