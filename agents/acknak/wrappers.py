"""The usual ways into a POMDP. Each wraps a single env or the native vector env.

They read the env's own observations, so put ``UserScores`` inside the others, and frame stacking
outside them all.
"""

from typing import Any

import numpy as np
from gymnasium import spaces

from ofdma_gym import Feedback
from ofdma_gym.acknak.simulator import Simulator
from ofdma_gym.core.actions import checked_actions
from ofdma_gym.wrappers.batched import Transform, TransformWrapper

from .beliefs.features import BOUND, AckFeatures, BeliefFeatures, Features
from .policies.scored import ScoredUsers


class _Statistics(Transform):
    features_type: Any

    def __init__(self, simulator: Simulator, **options: Any) -> None:
        super().__init__(simulator)
        self._options = options
        self.reset()
        size = self.scenario.n_subchannels * self.scenario.n_users * self._features.count
        self.observation_space = spaces.Box(-BOUND, BOUND, (size,), np.float32)

    def reset(self) -> None:
        rngs = self.simulator.side_streams()
        self._features: Features = self.features_type(self.scenario, rngs, **self._options)
        for row in range(len(rngs)):
            self._features.restart(row)

    def observe(self, observations: np.ndarray) -> np.ndarray:
        heard = Feedback.from_observation(observations, self.scenario)
        return self._features.update(heard, self.simulator.weights.values)


class _AckStatistics(_Statistics):
    features_type = AckFeatures


class _BeliefStatistics(_Statistics):
    features_type = BeliefFeatures


class _UserScores(Transform):
    def __init__(self, simulator: Simulator, **options: Any) -> None:
        super().__init__(simulator)
        self._options = options
        self._size = self.scenario.n_subchannels * self.scenario.n_users
        self.action_space = spaces.Box(-1.0, 1.0, (self._size,), np.float32)
        self.reset()

    def reset(self) -> None:
        self._scheduler = ScoredUsers(self.scenario, self.simulator.side_streams(), **self._options)
        for row in range(self.simulator.n_envs):
            self._scheduler.restart(row)

    def observe(self, observations: np.ndarray) -> np.ndarray:
        self._scheduler.observe(observations)
        return observations

    def act(self, actions: np.ndarray) -> np.ndarray:
        scores = checked_actions(actions, (self.simulator.n_envs, self._size))
        return self._scheduler.serve(scores).to_action(self.scenario)


class AckStatistics(TransformWrapper):
    """Observe running ACK/NAK statistics: N × K × 10 numbers, flattened. See ``AckFeatures``."""

    transform_type = _AckStatistics


class BeliefStatistics(TransformWrapper):
    """Observe a particle belief's statistics: N × K × 6 numbers. See ``BeliefFeatures``."""

    transform_type = _BeliefStatistics

    def __init__(self, env: Any, particles: int = 64) -> None:
        super().__init__(env, particles=particles)


class UserScores(TransformWrapper):
    """Act with N × K user scores alone; the allocator sets MCS and power from a particle belief."""

    transform_type = _UserScores

    def __init__(self, env: Any, particles: int = 64) -> None:
        super().__init__(env, particles=particles)
