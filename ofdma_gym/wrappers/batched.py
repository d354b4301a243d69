"""Wrappers that are written once, on batches, and fit both single and vector envs."""

import inspect
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from ..core.simulator import BaseSimulator


class Transform:
    """A change to the observations or actions of a ``simulator``'s batch. This base has none."""

    observation_space: spaces.Box | None = None
    action_space: spaces.Box | None = None

    def __init__(self, simulator: Any) -> None:
        self.simulator, self.scenario = simulator, simulator.scenario

    def reset(self) -> None:
        """Forget the last episodes."""

    def observe(self, observations: np.ndarray) -> np.ndarray:
        """Map the wrapped env's (B, size) observations to the agent's."""
        return observations

    def act(self, actions: np.ndarray) -> np.ndarray:
        """Map the agent's (B, size) actions to the wrapped env's."""
        return actions


def simulator_of(env: Any) -> Any:
    """Return the simulator under ``env``, through any stack of wrappers."""
    simulator = getattr(getattr(env, "unwrapped", None), "simulator", None)
    if not isinstance(simulator, BaseSimulator):
        raise ValueError(
            f"{type(env).__name__} is not an OFDMA-AckNak env or an OFDMA-NR env; wrap the env of "
            "gym.make or the native one of gym.make_vec, or use make_vec's `wrappers`"
        )
    return simulator


class TransformWrapper(gymnasium.Wrapper, RecordConstructorArgs):
    """Applies a subclass's ``transform_type``.

    Args:
        env: A single env, or the native vector env, for which the result is a vector wrapper.
        **options: Keywords for the transform.
    """

    transform_type: type[Transform]

    def __new__(cls, env: Any = None, *args: Any, **options: Any) -> Any:
        if isinstance(env, VectorEnv):
            return VectorTransformWrapper(env, cls, *args, **options)
        return super().__new__(cls)

    def __init__(self, env: Any, **options: Any) -> None:
        RecordConstructorArgs.__init__(self, **options)
        gymnasium.Wrapper.__init__(self, env)
        self.options = options
        self.transform = self.transform_type(simulator_of(env), **options)
        self.observation_space = self.transform.observation_space or env.observation_space
        self.action_space = self.transform.action_space or env.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self.transform.reset()
        return self.transform.observe(observation[None])[0], info

    def step(self, action: Any) -> Any:
        observation, *rest = self.env.step(self.transform.act(np.asarray(action)[None])[0])
        return self.transform.observe(observation[None])[0], *rest


class VectorTransformWrapper(VectorWrapper):
    """The vector form of a :class:`TransformWrapper`.

    Args:
        env: The native vector env.
        single: The wrapper's class for a single env.
        *args: That class's arguments after the env.
        **options: Its keywords.
    """

    def __init__(
        self, env: VectorEnv, single: type[TransformWrapper], *args: Any, **options: Any
    ) -> None:
        super().__init__(env)
        names = list(inspect.signature(single.__init__).parameters)[2:]
        self.single, self.options = single, dict(zip(names, args, strict=False)) | options
        self.transform = transform = single.transform_type(simulator_of(env), **self.options)
        self.single_observation_space = transform.observation_space or env.single_observation_space
        self.single_action_space = transform.action_space or env.single_action_space
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.action_space = batch_space(self.single_action_space, env.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self._observe(observations), info

    def step(self, actions: Any) -> Any:
        observations, *rest = self.env.step(self.transform.act(np.asarray(actions)))
        return self._observe(observations), *rest

    def _observe(self, observations: Any) -> np.ndarray:
        if self.transform.simulator.slot == 0:
            self.transform.reset()
        return self.transform.observe(observations)
