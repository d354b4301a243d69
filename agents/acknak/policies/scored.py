"""Scheduling in two steps: someone scores the users, and the allocator sets MCS and power."""

import numpy as np

from ofdma_gym import Allocation, Scenario

from ..beliefs.model import channel_model
from ..beliefs.particle_filter import ParticleFilter
from .base import Filtering, Generators

FILTER = "a particle filter, which knows the channel's statistics"


class ScoredUsers(Filtering):
    """Sets MCS and power for users that someone else chooses, from a resampling particle filter.

    Each slot, call ``observe`` and then ``serve``. With ``act``, the allocator picks the users too.

    Args:
        scenario: The scenario that the episodes run in.
        rngs: One random generator for each of the B episodes.
        particles: S, the number of particles for each user.

    Attributes:
        model: The channel model that the filter assumes.
    """

    built_in = f"the allocator of MCS and power, on {FILTER}"
    #: The filter assumes at least this fading rate.
    least_alpha = 0.0

    def __init__(self, scenario: Scenario, rngs: Generators, particles: int = 64) -> None:
        super().__init__(scenario, rngs)
        model = channel_model(scenario)
        self.model = model._replace(rho=min(model.rho, 1 - self.least_alpha))
        self.filter = ParticleFilter(scenario, self.model, particles, rngs)

    def serve(self, scores: np.ndarray) -> Allocation:
        """Give each subchannel to its top scorer, or to the lowest index on a tie.

        Args:
            scores: The users' scores, (B, N, K) or (B, N·K).

        Returns:
            The (B, N) allocation, with the MCS and power that the belief supports.
        """
        scores = scores.reshape(len(self.rngs), self.scenario.n_subchannels, -1)
        return self.allocate_to(scores.argmax(axis=2), self.belief)
