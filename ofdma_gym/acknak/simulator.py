"""A batch of episodes of the paper's task."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ..core.actions import IDLE, checked_actions
from ..core.fading import block_slots
from ..core.simulator import MAX_GAIN, BaseSimulator, Step
from ..support.jit import Plain, plain
from ..support.streams import fill_rows
from ..support.threads import own_room, run_parts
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
        n, k, d = scenario.n_subchannels, scenario.n_users, scenario.delay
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
        self._draws = np.empty((self.n_envs, block_slots(n), n))
        self._calls: list[Plain] = []
        self._user_acked = np.empty((self.n_envs, k))  # no step hands it out, so it is reused
        self._shapes = (self.n_envs, n * (k + 2)), (len(slot.TOTALS), self.n_envs), (self.n_envs, k)
        self._rewarded = slot.TOTAL_UTILITY if scenario.reward == "expected" else slot.ACKED_UTILITY
        self._fair = scenario.utility == FAIR
        self._own = scenario.utility if isinstance(scenario.utility, Utility) else None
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
            self._calls = [self._call(*part) for part in self._parts]
        self.weights.restart(slice(None))
        self._records[:] = 0.0
        self._records[:, :, slot.USER] = IDLE
        for output in self._new_outputs():
            output[:] = 0.0
        return self._step()

    def _call(self, first: int, last: int) -> Plain:
        """Return what ``send_slot`` needs for the episodes from ``first`` up to ``last``."""
        scratch = own_room(np.empty((4, self.scenario.n_subchannels)))
        memory = slot.Memory(self._records, self._draws, scratch)
        slots, _, basis, scale = self.channel.view()
        return plain((first, last, slots, basis, scale, self._link, memory))

    def step_single(
        self, action: ArrayLike, shape: tuple[int, ...]
    ) -> tuple[np.ndarray, float, dict[str, Any]]:
        # Building a batch's step only to take it apart would cost a single env a fifth of its time.
        if not 0 <= self.slot < self.channel.fading.last_slot:
            self.step(action, shape)  # which refuses
        self._run_slot(checked_actions(action, shape))
        self.observation, totals, user_goodput, _ = self._outputs
        self._info = None
        numbers = totals.ravel().tolist()
        reward = self.weights.log_throughput().item() if self._logs else numbers[self._rewarded]
        return self.observation[0], reward, _info(numbers, user_goodput[0])

    def _last_info(self) -> dict[str, np.ndarray]:
        return _info(*self._outputs[1:3])

    def _send(self, actions: np.ndarray) -> Step:
        self._run_slot(actions.ravel())
        return self._step()

    def _run_slot(self, actions: np.ndarray) -> None:
        number, out = self.slot, self._new_outputs()
        if number % self._draws.shape[1] == 0:
            run_parts(self._draw_luck, self._parts)
        now, weights = self.channel.now, self.weights.values
        if len(self._calls) == 1:
            slot.send_slot(actions, number, now, weights, out, self._calls[0])
        else:
            run_parts(slot.send_slot, self._calls, actions, number, now, weights, out)
        self._advance()
        if self._own is not None:
            out[1][slot.TOTAL_UTILITY] = self._apply(self._own)
        if self._fair:
            self.weights.update(self._user_acked)

    def _draw_luck(self, part: tuple[int, int]) -> None:
        draws = self._draws[slice(*part)]
        fill_rows(self._luck_rngs.part(*part), draws, 0, uniforms=draws.shape[1])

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
