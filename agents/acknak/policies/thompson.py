"""Thompson sampling on a grid posterior per user and subchannel."""

import numpy as np

from ofdma_gym import Allocation, Scenario
from ofdma_gym.support import checks
from ofdma_gym.support.jit import kernel

from ..beliefs.grid import GridFilter
from ..beliefs.model import channel_model
from .base import Filtering, Generators


class Thompson(Filtering):
    """Explores by choosing users on gains that are drawn from the posterior.

    MCS and power are set on the posterior itself.

    Args:
        scenario: The scenario that the episodes run in.
        rngs: One random generator for each of the B episodes.
        spread: The share of its distance from the mean that each draw keeps, from 0 to 1. 1 is
            Thompson sampling proper, which explores for ever on a channel that keeps changing.
    """

    def __init__(self, scenario: Scenario, rngs: Generators, spread: float = 0.3) -> None:
        super().__init__(scenario, rngs)
        self._spread = checks.number("spread", spread, 0, 1)
        self.filter = GridFilter(scenario, channel_model(scenario), len(rngs))

    def act(self, observations: np.ndarray) -> Allocation:
        belief = self.belief = self.filter.update(self.hear(observations))
        draws = np.array([rng.random(belief.gains.shape[1:3]) for rng in self.rngs])
        _draw_gains(belief.gains[0, 0].copy(), belief.weights, self._spread, draws)
        return self.allocate_to(self.favourites(draws), belief)


@kernel
def _draw_gains(levels: np.ndarray, mass: np.ndarray, spread: float, draws: np.ndarray) -> None:
    """Turn the uniform numbers in ``draws`` into gains, by the inverse distribution function."""
    for link, left in np.ndenumerate(draws):
        posterior = mass[link]
        gains = levels[link[2]]
        mean = 0.0
        level = 0
        for i in range(len(gains)):
            mean += posterior[i] * gains[i]
            left -= posterior[i]
            level += int(left > 0)
        draws[link] = mean + spread * (gains[min(level, len(gains) - 1)] - mean)
