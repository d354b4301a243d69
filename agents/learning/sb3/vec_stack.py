"""Running ``VecEnv`` wrappers on one episode, so that they can be scored as any other wrapper."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from ofdma_gym.wrappers.batched import simulator_of

from ...core.envs import indexed
from ...support.aliases import Json, Nested
from .vec_env import subchannel_space


class Copies(DummyVecEnv):
    """Shows one episode as several equal envs, and obeys the first. It never resets by itself.

    Args:
        env: The single env.
        count: How many envs to show.
        rows: N, to show each subchannel as an env, as ``SubchannelVecEnv`` does; or 0.

    Attributes:
        ended: The ``terminated``, ``truncated`` and ``info`` of the env's last step.
    """

    def __init__(self, env: gymnasium.Env, count: int, rows: int) -> None:
        self.env = env
        self.rows = rows
        self._count = count
        self.envs = [env] * count * (rows or 1)
        self.simulator = simulator_of(env)
        self.scenario = self.simulator.scenario
        whole = env.observation_space, env.action_space
        shown = (subchannel_space(space, rows) if rows else space for space in whole)
        VecEnv.__init__(self, len(self.envs), *shown)  # DummyVecEnv's would refuse an env twice
        self.reset_arguments: Json = {}
        self.ended: tuple[bool, bool, Json] = (False, False, {})

    def reset(self) -> VecEnvObs:
        options = self._options[0] or self.reset_arguments.get("options")
        observation, info = self.env.reset(seed=self.reset_arguments.get("seed"), options=options)
        self.reset_infos[:] = [dict(info) for _ in self.envs]
        return self._repeated(observation, self.observation_space)

    def step_wait(self) -> VecEnvStepReturn:
        action = np.ravel(self.actions[: self.rows]) if self.rows else self.actions[0]
        observation, reward, terminated, truncated, info = self.env.step(action)
        self.ended = terminated, truncated, info
        return (
            self._repeated(observation, self.observation_space),
            np.full(self.num_envs, float(reward) / (self.rows or 1), np.float32),
            np.zeros(self.num_envs, bool),
            [info | {"TimeLimit.truncated": False} for _ in self.envs],
        )

    def _repeated(self, observation: Any, space: Any) -> Any:
        if isinstance(space, spaces.Dict):
            return {key: self._repeated(observation[key], part) for key, part in space.items()}
        if isinstance(space, spaces.Tuple):
            return tuple(self._repeated(*pair) for pair in zip(observation, space, strict=True))
        rows = np.asarray(observation, space.dtype).reshape(-1, *space.shape)
        return np.concatenate([rows] * self._count)

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        if 0 in self._get_indices(indices):
            setattr(self.env, attr_name, value)

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[object]:
        answer = self.env.get_wrapper_attr(method_name)(*args, **kwargs)
        return [answer for _ in self._get_indices(indices)]


class VecStack(gymnasium.Wrapper):
    """The single env inside ``copies``, seen through ``venv``, which is those in their wrappers."""

    def __init__(self, copies: Copies, venv: VecEnv) -> None:
        super().__init__(copies.env)
        self._copies = copies
        self.venv = venv
        self.observation_space = self._whole(venv.observation_space)
        self.action_space = self._whole(venv.action_space)
        if venv.has_attr("action_masks"):
            self.action_masks = lambda: venv.env_method("action_masks")[0]

    def reset(self, *, seed: int | None = None, options: Json | None = None) -> tuple[Nested, Json]:
        self._copies.reset_arguments = {"seed": seed, "options": options}
        return self._first(self.venv.reset()), self._copies.reset_infos[0]

    def step(self, action: np.ndarray) -> tuple[Nested, float, bool, bool, Json]:
        rows = np.reshape(action, (-1, *(self.venv.action_space.shape or ())))
        actions = np.concatenate([rows] * (self.venv.num_envs // len(rows)))
        observations, rewards, dones, _ = self.venv.step(actions)
        terminated, truncated, info = self._copies.ended
        reward = float(np.sum(rewards[: len(rows)]))
        return self._first(observations), reward, terminated, truncated or bool(dones[0]), info

    def _first(self, observations: Any) -> Nested:
        rows = self._copies.rows
        return observations[:rows].ravel() if rows else indexed(observations, 0)

    def _whole(self, space: Any) -> Any:
        if rows := self._copies.rows:
            return spaces.Box(np.tile(space.low.ravel(), rows), np.tile(space.high.ravel(), rows))
        return space
