"""What the paper's policies share: the users' weights, and a way to the allocator."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ofdma_gym import Allocation, Feedback, Scenario
from ofdma_gym.acknak.allocation import IDLE
from ofdma_gym.acknak.fairness import UserWeights
from ofdma_gym.acknak.utility import FAIR

from ...core.policy import Generators, PolicyState
from ..allocator import Allocator, Gains, Sampled, Solution


class Scheduler(PolicyState):
    """A policy of the paper's task in ``scenario``, at work on an episode for each of ``rngs``."""

    scenario: Scenario
    #: The last slot's (B, N, K) gains as the scheduler believed them, if it keeps a belief.
    belief: Gains | None = None
    #: The last slot's answer from the allocator, and whether it should include the gap bound.
    solution: Solution | None = None
    wants_bounds = False

    def __init__(self, scenario: Scenario, rngs: Generators) -> None:
        super().__init__(scenario, rngs)
        self.user_weights = UserWeights(scenario, len(rngs))
        self._allocator = Allocator(scenario)
        # Each search for ln μ* starts from the last slot's: to allocate, and to choose favourites.
        self._log_price = np.full(len(rngs), np.nan)
        self._favourites_price = self._log_price.copy()

    def restart(self, row: int) -> None:
        self._log_price[row] = self._favourites_price[row] = np.nan
        self.user_weights.restart(row)

    @abstractmethod
    def act(self, observations: np.ndarray) -> Allocation:
        """Take the (B, size) ``observations``, and return the next slot's allocations."""

    def shown_belief(self) -> np.ndarray | None:
        return None if self.belief is None else self.belief.moments()[0]

    def hear(self, observations: np.ndarray) -> Feedback:
        """Decode the env's ``observations``, once a slot, and update the users' weights."""
        heard = Feedback.from_observation(observations, self.scenario)
        self.user_weights.hear(heard)
        return heard

    def worth(self) -> np.ndarray:
        """Return the (B, N, K) weights of the links' utilities."""
        return self.user_weights.values[:, None].repeat(self.scenario.n_subchannels, 1)

    def allocate(self, belief: Gains) -> Allocation:
        """Maximise the expected utility under ``belief``."""
        self.solution = self._allocator(belief, self.worth(), self._log_price, self.wants_bounds)
        return self.solution.allocation

    def favourites(self, gains: np.ndarray) -> np.ndarray:
        """Return each subchannel's best user, (B, N), if the (B, N, K) ``gains`` were certain."""
        if self.scenario.user_weights is None and self.scenario.utility != FAIR:
            return gains.argmax(axis=2)
        worth = self.worth()
        user = self._allocator(
            Sampled.exactly(gains), worth, self._favourites_price
        ).allocation.user
        return np.where(user == IDLE, (worth * gains).argmax(axis=2), user)

    def allocate_to(self, user: np.ndarray, belief: Gains) -> Allocation:
        """Maximise the expected utility under ``belief``, given each subchannel's ``user``."""
        return self._allocator.to_users(user, belief, self.worth(), self._log_price)


class Filtering(Scheduler):
    """A scheduler that maximises the expected utility under the belief of its ``filter``."""

    belief: Gains
    filter: Any

    def restart(self, row: int) -> None:
        super().restart(row)
        self.filter.restart(row)

    def observe(self, observations: np.ndarray) -> None:
        """Update the belief from the env's (B, N·(K + 2)) ``observations``, once a slot."""
        self.belief = self.filter.update(self.hear(observations))

    def act(self, observations: np.ndarray) -> Allocation:
        self.observe(observations)
        return self.allocate(self.belief)
