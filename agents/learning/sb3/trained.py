"""Any Stable-Baselines3 model as a policy, with the wrappers that it was trained behind."""

import copy
from typing import Any

import gymnasium
import numpy as np
from gymnasium import wrappers as gym_wrappers
from stable_baselines3.common import vec_env
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.monitor import Monitor

from ofdma_gym import GenieObservation
from ofdma_gym.wrappers.batched import TransformWrapper, VectorTransformWrapper, simulator_of

from ..ppo.networks import one_thread
from .vec_env import OfdmaVecEnv, SubchannelVecEnv

# These keep time or records; evaluation brings its own.
_BOOKKEEPING = (
    Monitor,
    gym_wrappers.Autoreset,
    gym_wrappers.HumanRendering,
    gym_wrappers.OrderEnforcing,
    gym_wrappers.PassiveEnvChecker,
    gym_wrappers.RecordEpisodeStatistics,
    gym_wrappers.RecordVideo,
    gym_wrappers.RenderCollection,
    gym_wrappers.TimeLimit,
)


class TrainedModel:
    """Lets ``evaluate`` run an SB3 model behind the wrappers that it was trained with.

    Gymnasium's wrappers and ours are applied again, as are ``VecFrameStack`` and ``VecNormalize``.
    Normalising wrappers keep their training statistics, frozen.

    Args:
        model: The trained model.
        env: An env that is wrapped as in training. It defaults to the one the model holds.

    Attributes:
        scenario: The env's scenario, or None if it cannot be found.
        name: The algorithm's name, with "(genie)" added if the model sees the channel.
    """

    def __init__(self, model: BaseAlgorithm, env: Any = None) -> None:
        self._network = model.policy
        self._stages: list[Any] = []  # VecNormalize, or the arguments of a frame stack
        env = model.get_env() if env is None else env
        while isinstance(env, vec_env.VecEnvWrapper):
            if isinstance(env, vec_env.VecNormalize):
                self._stages.insert(0, copy.copy(env))  # a copy leaves the envs behind
            elif isinstance(env, vec_env.VecFrameStack):
                stack = env.stacked_obs
                order = "first" if stack.channels_first else "last"
                self._stages.insert(0, (stack.n_stack, env.venv.observation_space, order))
            env = env.venv
        self._per_subchannel, self._rows = isinstance(env, SubchannelVecEnv), 1
        self._wrappers = _wrappers_of(env)
        self.scenario = _scenario_of(env)
        sees_channel = any(kind is GenieObservation for kind, _ in self._wrappers)
        self.name = type(model).__name__ + " (genie)" * sees_channel

    def wrap_env(self, env: gymnasium.Env) -> gymnasium.Env:
        """Return the single evaluation ``env``, wrapped as the training env was."""
        if self._per_subchannel:
            self._rows = simulator_of(env).scenario.n_subchannels
        for kind, saved in self._wrappers:
            if issubclass(kind, TransformWrapper):
                env = kind(env, **saved)
                continue
            wrapper = copy.deepcopy(saved)
            wrapper.env, env = env, wrapper
            if isinstance(wrapper, gym_wrappers.NormalizeObservation):
                wrapper.update_running_mean = False
        return env

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, Any]:
        """Act on a batch of episodes that began together.

        Args:
            observation: The (B, ...) observations of envs that ``wrap_env`` wrapped.
            state: What the last call returned, or None at the episodes' start.
            episode_start: Not used, since ``state`` marks the start.
            deterministic: Whether to take the likeliest action rather than draw one.

        Returns:
            The (B, ...) actions, and the state to pass to the next call.
        """
        fresh: dict[int, Any] = {}
        memory, stacks = state or (None, fresh)
        count = len(observation)
        if self._rows > 1:
            observation = observation.reshape(count * self._rows, -1)
        for i, stage in enumerate(self._stages):
            if isinstance(stage, vec_env.VecNormalize):
                observation = stage.normalize_obs(observation)  # type: ignore[assignment]
            elif i in stacks:
                ongoing = np.zeros(len(observation), bool)
                observation = stacks[i].update(observation, ongoing, [{}] * len(observation))[0]
            else:
                stacks[i] = vec_env.StackedObservations(len(observation), *stage)
                observation = stacks[i].reset(observation)
        starts = np.full(len(observation), state is None)
        with one_thread():
            actions, memory = self._network.predict(observation, memory, starts, deterministic)
        return (actions.reshape(count, -1) if self._rows > 1 else actions), (memory, stacks)


def _scenario_of(env: Any) -> Any:
    if isinstance(env, vec_env.DummyVecEnv):
        env = env.envs[0]
    return getattr(env.unwrapped if isinstance(env, gymnasium.Env) else env, "scenario", None)


def _wrappers_of(env: Any) -> list[tuple[type, Any]]:
    """List an env's wrappers, innermost first: each class, with its options or a detached copy."""
    if isinstance(env, OfdmaVecEnv):
        env = env.env
    elif isinstance(env, vec_env.DummyVecEnv):
        env = env.envs[0]
    found: list[tuple[type, Any]] = []
    while isinstance(env, gymnasium.Wrapper | gymnasium.vector.VectorWrapper):
        if isinstance(env, VectorTransformWrapper):
            found.insert(0, (env.single, env.options))
        elif isinstance(env, TransformWrapper):
            found.insert(0, (type(env), env.options))
        elif isinstance(env, gymnasium.vector.VectorWrapper):
            raise ValueError(
                f"cannot repeat the vector wrapper {type(env).__name__} on one episode; pass "
                "TrainedModel(model, env) with a single env that is wrapped alike"
            )
        elif not isinstance(env, _BOOKKEEPING):
            found.insert(0, (type(env), copy.copy(env)))
            found[0][1].env = None
        env = env.env
    return found
