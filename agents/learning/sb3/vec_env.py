"""The batched simulator as Stable-Baselines3 vector envs."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv

from ofdma_gym import ENV_ID
from ofdma_gym.acknak import slot
from ofdma_gym.acknak.scenario import LOG_THROUGHPUT
from ofdma_gym.scenarios import ScenarioLike
from ofdma_gym.wrappers.batched import simulator_of

from ...acknak.allocator.reference import Candidates


class OfdmaVecEnv(VecEnv):
    """A fast vector env for training with Stable-Baselines3.

    It steps all episodes in one compiled call, with the numbers that ``DummyVecEnv`` would give.

    Args:
        n_envs: B, the number of episodes that run side by side.
        scenario: A ``Scenario``, a preset's name, a TOML or JSON file, or a dict of settings. It
            gives N, K, the MCS table, the power budget and the utility. None means the paper's.
        wrappers: The wrappers to apply, innermost first, as in ``[UserScores, BeliefStatistics]``.
        **settings: Other keywords of ``gym.make``, such as ``n_users``.

    Attributes:
        env: The wrapped Gymnasium vector env.
        simulator: The batched simulator inside it.
        scenario: The scenario that all the episodes share.

    Example:
        >>> env = OfdmaVecEnv(2, n_subchannels=4, n_users=3)
        >>> env.reset().shape
        (2, 20)
        >>> observations, rewards, dones, infos = env.step(np.zeros((2, 20), np.float32))
        >>> dones.tolist()
        [False, False]
    """

    def __init__(
        self,
        n_envs: int,
        scenario: ScenarioLike = None,
        wrappers: Sequence[Callable[[Any], Any]] = (),
        **settings: Any,
    ) -> None:
        self.env: Any = gymnasium.make_vec(ENV_ID, n_envs, scenario=scenario, **settings)
        self.wrappers = list(wrappers)
        for wrap in wrappers:
            self.env = wrap(self.env)
        self.simulator = simulator_of(self.env)
        self.scenario = self.simulator.scenario
        self.num_envs, observation_space, action_space = self._layout()
        super().__init__(self.num_envs, observation_space, action_space)
        self._returns = np.zeros(self.num_envs)

    def _layout(self) -> tuple[int, spaces.Box, spaces.Box]:
        return self.env.num_envs, self.env.single_observation_space, self.env.single_action_space

    def reset(self) -> np.ndarray:
        seeds, options = self._seeds[: self.env.num_envs], self._options[0]
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0.0
        return self.env.reset(seed=seeds, options=options)[0].reshape(self.num_envs, -1)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = np.reshape(actions, (self.env.num_envs, -1))

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, _, truncated, info = self.env.step(self._actions)
        observations = observations.reshape(self.num_envs, -1)
        rewards, infos = self._outcome(rewards, info)
        self._returns += rewards
        if truncated[0]:  # all episodes end together; SB3 bootstraps from the first two keys
            for own, last, total in zip(infos, observations, self._returns, strict=True):
                own["terminal_observation"], own["TimeLimit.truncated"] = last, True
                own["episode"] = {"r": float(total), "l": self.simulator.slot}
            observations = self.reset()
        return observations, rewards.astype(np.float32), np.full(self.num_envs, truncated[0]), infos

    def _outcome(
        self, rewards: np.ndarray, info: dict[str, np.ndarray]
    ) -> tuple[np.ndarray, list[dict[str, Any]]]:
        keys = [key for key in info if not key.startswith("_")]
        rows = zip(*(info[key] for key in keys), strict=True)
        return rewards, [dict(zip(keys, row, strict=True)) for row in rows]

    def get_images(self) -> Sequence[np.ndarray | None]:
        return list(self.env.render() or [None])

    def close(self) -> None:
        self.env.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.env.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise ValueError(
            f"cannot set {attr_name}: the envs share a frozen scenario; build new ones"
        )

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        raise ValueError(f"cannot call {method_name} env by env in one batch; use DummyVecEnv")

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        """Say whether a wrapper is applied.

        Args:
            wrapper_class: The wrapper. SB3's ``Monitor`` always counts, because episodes are
                reported as it would report them.
            indices: The envs to ask about, or None for all.

        Returns:
            The same answer once for each of those envs.
        """
        wrapped = wrapper_class in self.wrappers or wrapper_class.__name__ == "Monitor"
        return [wrapped for _ in self._get_indices(indices)]


class SubchannelVecEnv(OfdmaVecEnv):
    """Shows each subchannel to SB3 as an env of its own, so that it is credited with its own gain.

    A subchannel's reward is its part of the env's reward, and the parts add up to that reward.
    Under ``reward="expected"`` it also pays for the power that it took beyond an equal share. The
    price, the mean marginal utility of the slot's power, comes from the true channel. Under the
    other rewards power has no price, and the parts come from ACKs alone.

    It takes the arguments of `OfdmaVecEnv`. SB3 sees B·N envs, each with one subchannel's part of
    the observation and the action.
    """

    def _layout(self) -> tuple[int, spaces.Box, spaces.Box]:
        count, *boxes = super()._layout()
        n = self.scenario.n_subchannels
        seen, done = (spaces.Box(b.low.reshape(n, -1)[0], b.high.reshape(n, -1)[0]) for b in boxes)
        return count * n, seen, done

    def _outcome(
        self, rewards: np.ndarray, info: dict[str, np.ndarray]
    ) -> tuple[np.ndarray, list[dict[str, Any]]]:
        expected = self.scenario.reward == "expected"
        parts = self._expected_parts() if expected else self._acknowledged_parts(rewards)
        return parts.ravel(), [{} for _ in range(self.num_envs)]

    def step_async(self, actions: np.ndarray) -> None:
        super().step_async(actions)
        self._weights = self.simulator.weights.values.copy()  # the slot's feedback will move them

    def _expected_parts(self) -> np.ndarray:
        sent = self.simulator.sent
        power = sent[:, slot.POWER]
        rent = self._price(sent)[:, None] * (power - power.mean(axis=1, keepdims=True))
        return sent[:, slot.UTILITY] - rent

    def _acknowledged_parts(self, rewards: np.ndarray) -> np.ndarray:
        """Credit each ACK with its bits' worth, and share out evenly what no ACK earned."""
        due, worth = self.simulator.delivered, self._weights
        user = due[:, slot.USER].astype(int)
        bits = self.scenario.mcs_table[due[:, slot.MCS].astype(int), 0] * (due[:, slot.ACK] > 0)
        if self.scenario.reward == LOG_THROUGHPUT:
            user_bits = np.zeros(worth.shape)
            np.add.at(user_bits, (np.arange(len(user))[:, None], user), bits)
            worth = self.simulator.weights.log_gains() / np.where(user_bits > 0, user_bits, 1.0)
        parts = np.take_along_axis(worth, user, axis=1) * bits
        return parts + (rewards - parts.sum(axis=1))[:, None] / parts.shape[1]

    def _price(self, sent: np.ndarray) -> np.ndarray:
        gains, power = sent[:, slot.GAIN].reshape(-1, 1, 1), sent[:, slot.POWER]
        worth = np.take_along_axis(self._weights, sent[:, slot.USER].astype(int), axis=1)
        worth *= sent[:, slot.ERROR] < 1
        links = Candidates(gains, np.ones(1), worth.reshape(-1, 1), self.scenario)
        which = np.arange(len(gains)) * self.scenario.n_mcs + sent[:, slot.MCS].ravel().astype(int)
        marginal = links.marginal(which, power.ravel())[0].reshape(power.shape)
        return (marginal * power).sum(axis=1) / self.scenario.power_budget
