"""The usual ways into a POMDP. Each wraps a single env or the native vector env.

They read the env's own observations, so put ``UserScores`` inside the others, and frame stacking
outside them all.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from ofdma_gym import Feedback
from ofdma_gym.acknak.simulator import Simulator
from ofdma_gym.core.actions import checked_actions
from ofdma_gym.wrappers.batched import SingleOrVectorEnv, Transform, TransformWrapper

from .beliefs.features import BOUND, AckFeatures, BeliefFeatures
from .policies.scored import FILTER, ScoredUsers


class Remembering(Transform):
    """A transform with a ``memory`` of the feedback, which each reset makes anew."""

    memory_type: Callable[..., Any]
    simulator: Simulator
    reads_feedback = True

    def __init__(self, simulator: Simulator, **options: int) -> None:
        super().__init__(simulator)
        self._options = options
        self._links = self.scenario.n_subchannels * self.scenario.n_users
        self.reset()

    def reset(self) -> None:
        rngs = self.simulator.side_streams()
        self.memory = self.memory_type(self.scenario, rngs, **self._options)
        for row in range(len(rngs)):
            self.memory.restart(row)


class _Statistics(Remembering):
    @cached_property
    def observation_space(self) -> spaces.Box:  # type: ignore[override]
        return spaces.Box(-BOUND, BOUND, (self._links * self.memory.count,))

    def observe(self, observations: np.ndarray) -> np.ndarray:
        heard = Feedback.from_observation(observations, self.scenario)
        return self.memory.update(heard, self.simulator.weights.values)


class _AckStatistics(_Statistics):
    memory_type = AckFeatures


class _BeliefStatistics(_Statistics):
    memory_type = BeliefFeatures
    built_in = FILTER


class _UserScores(Remembering):
    memory_type = ScoredUsers
    built_in = ScoredUsers.built_in

    @cached_property
    def action_space(self) -> spaces.Box:  # type: ignore[override]
        return spaces.Box(-1.0, 1.0, (self._links,))

    def observe(self, observations: np.ndarray) -> np.ndarray:
        self.memory.observe(observations)
        return observations

    def act(self, actions: np.ndarray) -> np.ndarray:
        scores = checked_actions(actions, (self.simulator.n_envs, self._links))
        return self.memory.serve(scores).to_action(self.scenario)


class AckStatistics(TransformWrapper):
    """Replaces the observation with running ACK/NAK statistics, so that an agent needs no memory.

    The observation is N × K × 10 numbers within ±10, flattened. They use no model of the channel,
    and ``AckFeatures`` lists them.

    Args:
        env: A single env or the native vector env.

    Examples:
        >>> import gymnasium as gym
        >>> from ofdma_gym import ENV_ID
        >>> env = AckStatistics(gym.make(ENV_ID, n_subchannels=4, n_users=3))
        >>> env.reset(seed=0)[0].shape
        (120,)
    """

    transform_type = _AckStatistics


class BeliefStatistics(TransformWrapper):
    """Replaces the observation with a summary of what a particle filter believes of each gain.

    The observation is N × K × 6 numbers within ±10, flattened. ``BeliefFeatures`` lists them.

    Args:
        env: A single env or the native vector env.
        particles: S, the number of particles for each user.

    Examples:
        >>> import gymnasium as gym
        >>> from ofdma_gym import ENV_ID
        >>> env = BeliefStatistics(gym.make(ENV_ID, n_subchannels=4, n_users=3), particles=16)
        >>> env.reset(seed=0)[0].shape
        (72,)
    """

    transform_type = _BeliefStatistics

    def __init__(self, env: SingleOrVectorEnv, particles: int = 64) -> None:
        super().__init__(env, particles=particles)


class UserScores(TransformWrapper):
    """Lets an agent choose only the users, and leaves MCS and power to the allocator.

    The action is N × K scores in [−1, 1], flattened. Each subchannel goes to its top scorer, and
    the allocator sets MCS and power from a particle belief.

    Args:
        env: A single env or the native vector env.
        particles: S, the number of particles for each user.

    Examples:
        >>> import gymnasium as gym
        >>> from ofdma_gym import ENV_ID
        >>> env = UserScores(gym.make(ENV_ID, n_subchannels=4, n_users=3))
        >>> env.action_space.shape
        (12,)
    """

    transform_type = _UserScores

    def __init__(self, env: SingleOrVectorEnv, particles: int = 64) -> None:
        super().__init__(env, particles=particles)
