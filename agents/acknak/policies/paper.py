"""The paper's four policies."""

import numpy as np

from ofdma_gym import Allocation, Scenario
from ofdma_gym.acknak.utility import FAIR

from ..allocator import Rician, Sampled
from ..beliefs.model import channel_model
from ..beliefs.paper_filter import PaperFilter
from .base import Filtering, Generators, Scheduler


class FixedPowerRandomUser(Scheduler):
    """FP-RUS: random users, equal power, and the MCS with the most goodput under the prior."""

    def __init__(self, scenario: Scenario, rngs: Generators) -> None:
        super().__init__(scenario, rngs)
        self._power = scenario.power_budget / scenario.n_subchannels
        rate, a, b = scenario.mcs_table.T
        s = np.maximum(np.outer(channel_model(scenario).mean_gains, b * self._power), 1e-300)
        # For an exponential gain; below the gain ln(a)/s every packet is lost.
        success = np.exp(-np.log(np.maximum(a, 1)) / s) * (1 - np.minimum(a, 1) / (1 + s))
        self._mcs = (rate * success).argmax(axis=1)

    def act(self, observations: np.ndarray) -> Allocation:
        draws = np.array([rng.random(self.scenario.n_subchannels) for rng in self.rngs])
        user = (draws * self.scenario.n_users).astype(int)
        return Allocation(user, self._mcs[user], np.full(user.shape, self._power))


class Greedy(Filtering):
    """The paper's proposal, which maximises each slot's expected utility and never explores.

    It runs Table II on the particles of Table IV.

    Args:
        scenario: The scenario that the episodes run in.
        rngs: One random generator for each of the B episodes.
        particles: S, the number of particles for each user.

    Attributes:
        filter: The ``PaperFilter`` that holds the belief.
    """

    def __init__(self, scenario: Scenario, rngs: Generators, particles: int = 30) -> None:
        super().__init__(scenario, rngs)
        self.filter = PaperFilter(scenario, channel_model(scenario), particles, rngs)


class NonCausalGenie(Scheduler):
    """NCGG: a yardstick that is told the gains of the slot itself, and runs Table II on them."""

    def act(self, observations: np.ndarray) -> Allocation:
        rows = observations.astype(float).reshape(len(observations), -1, self.scenario.n_users)
        if self.scenario.utility == FAIR:
            rows, self.user_weights.values[:] = rows[:, :-1], rows[:, -1]
        self.belief = self._believe(rows)
        return self.allocate(self.belief)

    def _believe(self, gains: np.ndarray) -> Sampled | Rician:
        return Sampled.exactly(gains)


class CausalGenie(NonCausalGenie):
    """CGG: a yardstick that is told every gain of d slots ago, where d is the feedback delay.

    It runs Table II on the distribution of the present gains, given those.
    """

    def __init__(self, scenario: Scenario, rngs: Generators) -> None:
        super().__init__(scenario, rngs)
        self._model = channel_model(scenario)

    def _believe(self, gains: np.ndarray) -> Rician:
        known = Rician(gains, np.zeros(gains.shape))
        return known.faded(self._model.rho_delay, self._model.mean_gains)
