"""The one door to the hidden channel."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ..acknak.scenario import Scenario
from ..acknak.simulator import Simulator
from ..acknak.utility import FAIR
from ..support import checks
from .batched import Transform, TransformWrapper

#: A finite bound for the observation space, far above any gain of a physical channel.
MAX_GAIN = 1e30


def genie_space(scenario: Scenario) -> spaces.Box:
    """Return the box of a genie's observations."""
    rows = scenario.n_subchannels + (scenario.utility == FAIR)
    return spaces.Box(0.0, MAX_GAIN, (rows * scenario.n_users,), np.float32)


class _Genie(Transform):
    def __init__(self, simulator: Simulator, causal: bool = True) -> None:
        super().__init__(simulator)
        self._lag = self.scenario.delay if checks.boolean("causal", causal) else 0
        self.observation_space = genie_space(self.scenario)

    def observe(self, observations: np.ndarray) -> np.ndarray:
        gains = self.simulator.channel.gains(self._lag)
        if self.scenario.utility == FAIR:
            gains = np.concatenate([gains, self.simulator.weights.values[:, None]], axis=1)
        return np.minimum(gains, MAX_GAIN).reshape(len(gains), -1).astype(np.float32)


class GenieObservation(TransformWrapper):
    """Observe the true gains in place of the feedback, on a single or a vector env.

    The observation is N rows of K gains, flattened: those of slot t − d before the action for
    slot t, or with ``causal=False`` those of slot t itself. Under the proportional-fair utility
    one more row holds the users' weights, which the feedback would have told.
    """

    transform_type = _Genie

    def __init__(self, env: Any, causal: bool = True) -> None:
        super().__init__(env, causal=causal)
