"""The one door to the hidden channel."""

import numpy as np

from ..core.simulator import BaseSimulator
from ..support import checks
from .batched import SingleOrVectorEnv, Transform, TransformWrapper


class _Genie(Transform):
    def __init__(self, simulator: BaseSimulator, causal: bool = True) -> None:
        super().__init__(simulator)
        self._lag = self.scenario.delay if checks.boolean("causal", causal) else 0
        self.observation_space = simulator.genie_space(self.scenario)

    def observe(self, observations: np.ndarray) -> np.ndarray:
        return self.simulator.genie_view(self.simulator.observation, self._lag)


class GenieObservation(TransformWrapper):
    """Observe the true channel, as a yardstick for what feedback alone can reach.

    On the paper's task the observation is N rows of K linear gains, flattened, in place of the
    feedback. Under the proportional-fair utility one more row holds the users' weights, which the
    feedback would have told.

    Args:
        env: A single env or the native vector env.
        causal: Whether the gains before the action for slot t are those of slot t − d, where d is
            the feedback delay, or else those of slot t itself.

    Examples:
        >>> import gymnasium
        >>> GenieObservation(gymnasium.make("OFDMA-AckNak-v0")).reset(seed=0)[0].shape
        (256,)
    """

    transform_type = _Genie

    def __init__(self, env: SingleOrVectorEnv, causal: bool = True) -> None:
        super().__init__(env, causal=causal)
