"""A batch of episodes of the paper's task."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ..core.actions import IDLE, checked_actions, shaped_actions
from ..core.fading import block_slots
from ..core.simulator import MAX_GAIN, BaseSimulator, Step
from ..support.extensions.packing import bind
from ..support.streams import fill_rows
from ..support.threads import private_scratch, run_parts, run_together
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
    plotted = "goodput"
    known_to_station = BaseSimulator.known_to_station | {"weights"}
    action_space = staticmethod(allocation.action_space)
    observation_space = staticmethod(feedback.observation_space)
    genie_space = staticmethod(genie_space)

    def __init__(self, scenario: Scenario, n_envs: int, episode_slots: int | None) -> None:
        n = scenario.n_subchannels
        k = scenario.n_users
        d = scenario.delay
        own_values = n * (d * len(slot.RECORD) + block_slots(n) + 2 * k)
        super().__init__(scenario, n_envs, episode_slots or EPISODE_SLOTS, own_values)
        self.weights = UserWeights(scenario, self.n_envs)
        self._link = slot.SlotConstants(
            scenario.mcs_table,
            scenario.power_budget,
            scenario.utility == "capacity",
            scenario.feedback_loss,
            scenario.feedback_error,
        )
        self._records = np.empty((d, self.n_envs, len(slot.RECORD), n))
        self._block = block_slots(n)
        self._draws = np.empty((self.n_envs, self._block, n))
        self._calls: list[bind] = []
        self._user_acked = np.empty((self.n_envs, k))  # no step hands it out, so it is reused
        self._shapes = (self.n_envs, n * (k + 2)), (len(slot.TOTALS), self.n_envs), (self.n_envs, k)
        self._totals = np.empty(self._shapes[1])  # likewise, for a single env
        self._rewarded = slot.TOTAL_UTILITY if scenario.reward == "expected" else slot.ACKED_UTILITY
        self._kernel_alone = scenario.utility != FAIR and isinstance(scenario.utility, str)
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
        if len(self._calls) != len(self._parts):
            self._calls = [self._bind(*part) for part in self._parts]
        self.weights.restart(slice(None))
        self._records[:] = 0.0
        self._records[:, :, slot.USER] = IDLE
        run_parts(self._draw_luck, self._parts)
        self._outputs = self._new_outputs()
        for output in self._outputs:
            output[:] = 0.0
        return self._step()

    def _bind(self, first: int, end: int) -> bind:
        """Return ``send_slot`` for the episodes from ``first`` up to ``end``."""
        scratch = private_scratch(np.empty((4, self.scenario.n_subchannels)))
        memory = slot.Memory(self._records, self._draws, scratch)
        slots, _, basis, scale = self.channel.view()
        return bind(slot.send_slot, slot.Batch(first, end, slots, basis, scale, self._link, memory))

    def step_single(
        self, action: ArrayLike, shape: tuple[int, ...]
    ) -> tuple[np.ndarray, float, dict[str, Any]]:
        # Building a batch's step only to take it apart would cost a single env a fifth of its time.
        channel = self.channel
        if not (self._kernel_alone and 0 <= self.slot < channel.fading.last_slot):
            return super().step_single(action, shape)
        actions = shaped_actions(action, shape)
        weights = self.weights.values
        observed = self._shapes[0]
        totals = self._totals
        user_goodput = np.empty(weights.shape)
        out = np.empty(observed, _FLOAT32), totals, user_goodput, self._user_acked
        if not self._calls[0](actions, self.slot, channel.now, weights, out):
            checked_actions(actions, shape)  # which refuses
        self.observation = out[0]
        self._outputs = out
        self._advance()
        numbers = totals.ravel().tolist()
        self._info = None
        return self.observation[0], numbers[self._rewarded], _info(numbers, user_goodput[0])

    def _last_info(self) -> dict[str, np.ndarray]:
        return _info(self._totals.copy(), self._outputs[2])

    def _send(self, actions: np.ndarray) -> Step:
        _, totals, _, user_acked = out = self._outputs = self._new_outputs()
        shared = actions.ravel(), self.slot, self.channel.now, self.weights.values, out
        run_together(self._calls, *shared)
        self._advance()
        if isinstance(self.scenario.utility, Utility):
            totals[slot.TOTAL_UTILITY] = self._apply(self.scenario.utility)
        self.weights.update(user_acked)
        return self._step()

    def _advance(self) -> None:
        self.slot += 1
        self.channel.advance()
        if self.slot % self._block == 0:
            run_parts(self._draw_luck, self._parts)

    def _draw_luck(self, part: tuple[int, int]) -> None:
        draws = self._draws[slice(*part)]
        fill_rows(self._luck_rngs.part(*part), draws, 0, uniforms=self._block)

    def _apply(self, utility: Utility) -> np.ndarray:
        user = self.sent[:, slot.USER].astype(int)
        weights = np.take_along_axis(self.weights.values, user, axis=1) * (user != IDLE)
        self.sent[:, slot.UTILITY] = weights * utility.function(self.sent[:, slot.GOODPUT])
        return self.sent[:, slot.UTILITY].sum(axis=1)

    def _new_outputs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Make room for the next step's ``slot.Outputs``, as a plain tuple."""
        observed, totals, users = self._shapes
        return np.empty(observed, _FLOAT32), np.empty(totals), np.empty(users), self._user_acked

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
