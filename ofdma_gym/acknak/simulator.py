"""The batched simulator behind the single env, the vector env and every evaluation."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded

from ..core.actions import checked_actions
from ..core.fading import FadingWindow, block_slots, make_fading
from ..support import checks
from . import slot
from .allocation import IDLE
from .fairness import UserWeights
from .scenario import EPISODE_SLOTS, Scenario
from .utility import Utility

MAX_ENVS = 65_536


class Step(NamedTuple):
    """What one slot returns, with one row per env. No array is ever reused."""

    observation: np.ndarray
    reward: np.ndarray
    info: dict[str, np.ndarray]


class Simulator:
    """``n_envs`` independent episodes that move in lockstep.

    Each episode has two random streams, for its channel and for its ACKs. Both are drawn in full
    whatever the actions are, so policies that share a seed meet the same luck.
    """

    def __init__(self, scenario: Scenario, n_envs: int, episode_slots: int | None) -> None:
        self.scenario = scenario
        self.n_envs = n_envs = checks.integer("num_envs", n_envs, 1, MAX_ENVS)
        n, k, d = scenario.n_subchannels, scenario.n_users, scenario.delay
        fading = make_fading(scenario)
        fading.plan(episode_slots or EPISODE_SLOTS)
        channel_values = (d + block_slots(k * fading.width)) * k * fading.width
        checks.size(
            f"num_envs={n_envs} with n_users={k}, n_subchannels={n} and delay={d}",
            n_envs * (channel_values + n * (d * len(slot.RECORD) + block_slots(n) + 2 * k)),
            "lower one of them",
        )
        self.channel = FadingWindow(fading, scenario, n_envs)
        self.slot = -1  # the slots sent so far; −1 before the first reset
        self.weights = UserWeights(scenario, n_envs)
        self._link = slot.Link(
            scenario.mcs_table,
            scenario.power_budget,
            scenario.utility == "capacity",
            scenario.feedback_loss,
            scenario.feedback_error,
        )
        self._shape = (n_envs, n, k + 2)
        self._records = np.empty((d, n_envs, len(slot.RECORD), n))
        self._scratch = np.empty((4, n))
        self._draws = np.empty((n_envs, block_slots(n), n))
        self._channel_rngs, self._ack_rngs = _streams(n_envs), _streams(n_envs)
        self._side_seeds = np.zeros((n_envs, 4), np.uint64)

    def reset(self, rngs: Sequence[np.random.Generator]) -> Step:
        """Start one episode per generator."""
        streams = zip(rngs, self._channel_rngs, self._ack_rngs, strict=True)
        for i, (rng, channel_rng, ack_rng) in enumerate(streams):
            words = rng.bit_generator.random_raw((3, 4))
            _restart(channel_rng, words[0])
            _restart(ack_rng, words[1])
            self._side_seeds[i] = words[2]
        self.slot = -1
        self.channel.reset(self._channel_rngs)
        self.weights.restart(slice(None))
        self._records[:] = 0.0
        self._records[:, :, slot.USER] = IDLE
        self.slot = 0
        return self._step(*self._blank_outputs()[:3])

    def step(self, actions: Any, shape: tuple[int, ...]) -> Step:
        """Send one slot. ``actions`` must have ``shape``; a refused one changes nothing."""
        self.require_reset()
        if self.slot >= self.channel.fading.last_slot:
            raise ResetNeeded(
                f"a trace's episode ends after {self.slot} slots; call reset(), or give a larger "
                "max_episode_steps to gym.make"
            )
        actions = checked_actions(actions, shape).reshape(self._shape)
        if self.slot % self._draws.shape[1] == 0:
            for rng, draws in zip(self._ack_rngs, self._draws, strict=True):
                rng.random(out=draws)
        channel = self.channel
        observations, totals, user_goodput, user_acked = self._blank_outputs()
        slot.run_slot(
            actions,
            (channel.slots, channel.now, channel.basis, channel.scale),
            self._draws,
            self._link,
            self.weights.values,
            self._records,
            self.slot,
            self._scratch,
            observations,
            totals,
            user_goodput,
            user_acked,
        )
        self.slot += 1
        if isinstance(self.scenario.utility, Utility):
            totals[slot.TOTAL_UTILITY] = self._apply(self.scenario.utility)
        self.weights.update(user_acked)
        channel.advance()
        return self._step(observations, totals, user_goodput)

    def require_reset(self) -> None:
        """Refuse to go on before the first reset."""
        if self.slot < 0:
            raise ResetNeeded("call reset() first")

    def side_streams(self) -> list[np.random.Generator]:
        """Return a generator per episode for a wrapper's own draws, independent of the channel."""
        return [np.random.Generator(np.random.SFC64(words)) for words in self._side_seeds]

    @property
    def sent(self) -> np.ndarray:
        """The record of the slot just sent: (B, rows of ``slot.RECORD``, N). It holds gains."""
        return self._records[(self.slot - 1) % len(self._records)]

    @property
    def delivered(self) -> np.ndarray:
        """The record of the slot whose feedback has just arrived."""
        return self._records[self.slot % len(self._records)]

    def _apply(self, utility: Utility) -> np.ndarray:
        user = self.sent[:, slot.USER].astype(int)
        weights = np.take_along_axis(self.weights.values, user, axis=1) * (user != IDLE)
        self.sent[:, slot.UTILITY] = weights * utility.function(self.sent[:, slot.GOODPUT])
        return self.sent[:, slot.UTILITY].sum(axis=1)

    def _blank_outputs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        totals, users = (len(slot.TOTALS), self.n_envs), self.weights.values.shape
        return np.zeros(self._shape, np.float32), np.zeros(totals), np.zeros(users), np.zeros(users)

    def _step(self, observations: np.ndarray, totals: np.ndarray, user_goodput: np.ndarray) -> Step:
        info = {
            "goodput": totals[slot.TOTAL_GOODPUT],
            "acked_bits": totals[slot.ACKED_BITS],
            "power": totals[slot.TOTAL_POWER],
            "user_goodput": user_goodput,
        }
        rewarded = slot.ACKED_UTILITY if self.scenario.reward == "acked" else slot.TOTAL_UTILITY
        return Step(observations.reshape(self.n_envs, -1), totals[rewarded], info)


def _streams(count: int) -> list[np.random.Generator]:
    return [np.random.Generator(np.random.SFC64(0)) for _ in range(count)]


def _restart(stream: np.random.Generator, words: np.ndarray) -> None:
    """Give a stream a new state of four random words: ten times cheaper than a new generator."""
    state: Any = {"bit_generator": "SFC64", "state": {"state": words}}
    stream.bit_generator.state = state | {"has_uint32": 0, "uinteger": 0}
