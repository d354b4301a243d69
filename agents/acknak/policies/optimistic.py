"""Our best policy: choose users by an upper confidence bound, then send what the belief supports.

The bound is mean + c·std of the gain. A user who has not been heard from drifts towards the prior,
so its bound rises until it wins a subchannel, and that packet is the probe. What a probe teaches
lasts about H = 1/(1 − ρ²) slots, so c grows with H as a bandit's bonus does with its horizon.
"""

import math

import numpy as np

from ofdma_gym import Allocation, Scenario
from ofdma_gym.acknak.utility import FAIR
from ofdma_gym.support import checks

from .base import Generators
from .scored import ScoredUsers

_BONUS_SCALE = 0.16


class Optimistic(ScoredUsers):
    """Explores by serving the users whose gains might be highest, by the bound mean + c·std.

    Args:
        scenario: The scenario that the episodes run in.
        rngs: One random generator for each of the B episodes.
        particles: S, the number of particles for each user.
        bonus: c. By default it is 0.16·ln(H/d)·√ln K, for K users and a feedback delay of d slots,
            or 0 under proportional fairness.
    """

    # On a nearly static channel, resampling leaves copies that the model's own noise would never
    # spread apart. A little extra noise rejuvenates them.
    least_alpha = 3e-4

    def __init__(
        self, scenario: Scenario, rngs: Generators, particles: int = 128, bonus: float | None = None
    ) -> None:
        super().__init__(scenario, rngs, particles)
        if bonus is None and scenario.utility == FAIR:
            bonus = 0.0  # fairness already keeps every user probed
        elif bonus is None:
            horizon = max(1 / (1 - self.model.rho**2) / scenario.delay, 1)
            bonus = _BONUS_SCALE * math.log(horizon) * math.sqrt(math.log(scenario.n_users))
        self._bonus = checks.number("bonus", bonus, 0, 100)
        self.options = {"bonus": self._bonus}

    def observe(self, observations: np.ndarray) -> None:
        # Once most of the gain is new by the time it is used, the particles' sampling noise
        # outweighs what their shape could tell, and the highest sample mean is mostly luck.
        if self.model.rho ** (2 * self.scenario.delay) < 0.5:
            self.belief = self.filter.update_in_closed_form(self.hear(observations))
        else:
            super().observe(observations)

    def act(self, observations: np.ndarray) -> Allocation:
        self.observe(observations)
        mean, variance = self.belief.moments()
        return self.allocate_to(
            self.favourites(mean + self._bonus * np.sqrt(variance)), self.belief
        )
