"""A batch of episodes of the paper's task."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ..core.actions import IDLE, checked_actions
from ..core.fading import block_slots
from ..core.simulator import MAX_GAIN, BaseSimulator, Step
from ..support.streams import fill_uniform_rows
from . import allocation, feedback, slot
from .fairness import UserWeights
from .scenario import EPISODE_SLOTS, LOG_THROUGHPUT, Scenario
from .utility import FAIR, Utility

_FLOAT32 = np.dtype(np.float32)


def genie_space(scenario: Scenario) -> spaces.Box:
    """Return the box of a genie's observations in ``scenario``."""
    rows = scenario.n_subchannels + (scenario.utility == FAIR)
    return spaces.Box(0.0, MAX_GAIN, (rows * scenario.n_users,), np.float32)


class Simulator(BaseSimulator):
    """The simulator of ``OFDMA-AckNak-v0``, whose episodes have 100 slots by default.

    Attributes:
        weights: The users' weights in the utility.
    """

    scenario: Scenario
    _given_info: dict[str, np.ndarray] | None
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
        link = slot.SlotConstants(
            scenario.mcs_table,
            scenario.power_budget,
            scenario.utility == "capacity",
            scenario.feedback_loss,
            scenario.feedback_error,
        )
        self._records = np.empty((d, self.n_envs, len(slot.RECORD), n))
        self._draws = np.empty((self.n_envs, block_slots(n), n))
        memory = slot.Memory(self._records, self._draws, scratch=np.empty((4, n)))
        self._link, self._memory = link[:], memory[:]  # as plain tuples
        self._user_acked = np.empty((self.n_envs, k))  # no step hands it out, so it is reused
        self._shapes = (self.n_envs, n * (k + 2)), (len(slot.TOTALS), self.n_envs), (self.n_envs, k)
        self._rewarded = slot.TOTAL_UTILITY if scenario.reward == "expected" else slot.ACKED_UTILITY
        self._logs = scenario.reward == LOG_THROUGHPUT

    @staticmethod
    def opens_episode(observations: np.ndarray, scenario: Scenario) -> np.ndarray:
        return ~np.logical_or.reduce(observations, axis=1)

    def genie_view(self, observations: np.ndarray, lag: int) -> np.ndarray:
        gains = self.channel.gains(lag)
        if self.scenario.utility == FAIR:
            gains = np.concatenate([gains, self.weights.values[:, None]], axis=1)
        return np.minimum(gains, MAX_GAIN).reshape(len(gains), -1).astype(np.float32)

    @property
    def sent(self) -> np.ndarray:
        """The record of the slot just sent: (B, rows of ``slot.RECORD``, N). It holds gains."""
        return self._records[(self.slot - 1) % len(self._records)]

    @property
    def delivered(self) -> np.ndarray:
        """The record of the slot whose feedback has just arrived."""
        return self._records[self.slot % len(self._records)]

    def measured(self, step: Step) -> Step:
        # An expected goodput gives the gain away, so the acknowledged bits stand in for it.
        _, totals, _, user_acked = self._outputs
        reward = totals[slot.ACKED_UTILITY] if self.scenario.reward == "expected" else step.reward
        info = _info(totals, user_acked) | {"goodput": totals[slot.ACKED_BITS]}
        # Copies, because a row of the totals keeps the other rows as its base.
        return Step(step.observation, reward.copy(), {k: v.copy() for k, v in info.items()})

    def _begin(self) -> Step:
        self.weights.restart(slice(None))
        self._records[:] = 0.0
        self._records[:, :, slot.USER] = IDLE
        for output in self._new_outputs():
            output[:] = 0.0
        return self._step()

    def step_single(
        self, action: ArrayLike, shape: tuple[int, ...]
    ) -> tuple[np.ndarray, float, dict[str, Any]]:
        # Building a batch's step only to take it apart would cost a single env a fifth of its time.
        if not 0 <= self.slot < self.channel.fading.last_slot:
            self.step(action, shape)  # which refuses
        self._run_slot(checked_actions(action, shape))
        self.observation, totals, user_goodput, _ = self._outputs
        self._given_info = None
        numbers = totals.ravel().tolist()
        reward = self.weights.log_throughput().item() if self._logs else numbers[self._rewarded]
        return self.observation[0], reward, _info(numbers, user_goodput[0])

    @property
    def info(self) -> dict[str, np.ndarray]:
        """The ``info`` of the last step, with a row per episode."""
        return _info(*self._outputs[1:3]) if self._given_info is None else self._given_info

    @info.setter
    def info(self, info: dict[str, np.ndarray]) -> None:
        self._given_info = info

    def _send(self, actions: np.ndarray) -> Step:
        self._run_slot(actions)
        return self._step()

    def _run_slot(self, actions: np.ndarray) -> None:
        if self.slot % self._draws.shape[1] == 0:
            fill_uniform_rows(self._luck_rngs, self._draws)
        _, totals, _, user_acked = out = self._new_outputs()
        channel, utility = self.channel, self.scenario.utility
        view = (channel.slots, channel.now, channel.basis, channel.scale)
        weights = self.weights.values
        slot.send_slot(actions.ravel(), self.slot, view, self._link, weights, self._memory, out)
        self._advance()
        if isinstance(utility, Utility):
            totals[slot.TOTAL_UTILITY] = self._apply(utility)
        self.weights.update(user_acked)

    def _apply(self, utility: Utility) -> np.ndarray:
        user = self.sent[:, slot.USER].astype(int)
        weights = np.take_along_axis(self.weights.values, user, axis=1) * (user != IDLE)
        self.sent[:, slot.UTILITY] = weights * utility.function(self.sent[:, slot.GOODPUT])
        return self.sent[:, slot.UTILITY].sum(axis=1)

    def _new_outputs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Make room for the next step's ``slot.Outputs``, as a plain tuple."""
        observed, totals, users = self._shapes
        self._outputs = (
            np.empty(observed, _FLOAT32),
            np.empty(totals),
            np.empty(users),
            self._user_acked,
        )
        return self._outputs

    def _step(self) -> Step:
        observations, totals, user_goodput, _ = self._outputs
        logs = self._logs and self.slot
        reward = self.weights.log_throughput() if logs else totals[self._rewarded]
        return Step(observations, reward, _info(totals, user_goodput))


def _info(totals: np.ndarray | list[float], user_goodput: np.ndarray) -> dict[str, Any]:
    return {
        "goodput": totals[slot.TOTAL_GOODPUT],
        "acked_bits": totals[slot.ACKED_BITS],
        "power": totals[slot.TOTAL_POWER],
        "user_goodput": user_goodput,
    }
