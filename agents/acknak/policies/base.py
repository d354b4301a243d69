"""Stable-Baselines3's ``predict`` protocol, for policies that remember."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ofdma_gym import Allocation, Feedback, Scenario
from ofdma_gym.acknak.allocation import IDLE
from ofdma_gym.acknak.fairness import UserWeights
from ofdma_gym.acknak.feedback import observation_space
from ofdma_gym.acknak.simulator import genie_space
from ofdma_gym.acknak.utility import FAIR
from ofdma_gym.support import checks

from ..allocator import Allocator, Gains, Sampled, Solution

Generators = Sequence[np.random.Generator]


class Scheduler(ABC):
    """A policy at work on a batch of episodes, one per generator: ``predict``'s ``state``."""

    #: The last slot's (B, N, K) gains as the scheduler believed them, if it keeps a belief.
    belief: Gains | None = None
    #: The last slot's answer from the allocator, and whether it should include the gap bound.
    solution: Solution | None = None
    wants_bounds = False

    def __init__(self, scenario: Scenario, rngs: Generators) -> None:
        self.scenario, self.rngs = scenario, rngs
        self.user_weights = UserWeights(scenario, len(rngs))
        self._allocator = Allocator(scenario)
        self._log_price = np.full(len(rngs), np.nan)

    def restart(self, row: int) -> None:
        """Begin a new episode in one row of the batch."""
        self._log_price[row] = np.nan
        self.user_weights.restart(row)

    @abstractmethod
    def act(self, observations: np.ndarray) -> Allocation:
        """Return the next slot's allocations."""

    def hear(self, observations: np.ndarray) -> Feedback:
        """Decode the env's observations, once a slot, and bring the users' weights up to date."""
        heard = Feedback.from_observation(observations, self.scenario)
        self.user_weights.hear(heard)
        return heard

    def worth(self) -> np.ndarray:
        """Return the (B, N, K) weights of the links' utilities."""
        return np.repeat(self.user_weights.values[:, None], self.scenario.n_subchannels, axis=1)

    def allocate(self, belief: Gains) -> Allocation:
        """Maximise the expected utility under ``belief``."""
        self.solution = self._allocator(belief, self.worth(), self._log_price, self.wants_bounds)
        return self.solution.allocation

    def favourites(self, gains: np.ndarray) -> np.ndarray:
        """Return each subchannel's best user, (B, N), if these (B, N, K) gains were certain."""
        if self.scenario.user_weights is None and self.scenario.utility != FAIR:
            return gains.argmax(axis=2)
        worth = self.worth()
        user = self._allocator(Sampled.exactly(gains), worth).allocation.user
        return np.where(user == IDLE, (worth * gains).argmax(axis=2), user)

    def allocate_to(self, user: np.ndarray, belief: Gains) -> Allocation:
        """Maximise the expected utility, once each subchannel's ``user`` is chosen."""
        return self._allocator.to_users(user, belief, self.worth(), self._log_price)


class Policy:
    """A built-in policy. ``predict`` takes one observation or a batch, as an SB3 model's does.

    The policy's memory is the ``state`` that ``predict`` returns. Pass it back, or leave it out
    and the policy goes on from its last call. ``episode_start`` marks new episodes; without it,
    an observation of all zeros does.

    ``genie`` is None for a policy of the plain env. Otherwise the policy needs
    ``GenieObservation(env, causal=policy.genie == "causal")``.
    """

    batched = True

    def __init__(
        self,
        name: str,
        scenario: Scenario,
        start: Callable[[Generators], Scheduler],
        seed: int | None = None,
        genie: str | None = None,
    ) -> None:
        self.name, self.scenario, self.genie, self._start = name, scenario, genie, start
        self.state: Scheduler | None = None
        self.set_random_seed(seed)
        self._size = (genie_space if genie else observation_space)(scenario).shape[0]
        self.start([0])  # a bad option or a damaged agent is refused now, not at the first slot

    def set_random_seed(self, seed: int | None = None) -> None:
        """Restart the policy's random draws, and forget its episodes."""
        self.seed = None if seed is None else checks.seed(seed)
        self._seeds = np.random.SeedSequence(self.seed)
        self.state = None

    def start(self, seeds: Sequence[int | np.random.SeedSequence]) -> Scheduler:
        """Return the state of a batch of episodes about to begin, one per seed."""
        return self._start([np.random.Generator(np.random.SFC64(seed)) for seed in seeds])

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, Scheduler]:
        """Return the action and the policy's state.

        ``deterministic`` has no effect: random draws are part of these policies' definitions.
        """
        observation = np.asarray(observation, np.float32)
        rows = self._checked(observation)
        starts = np.ravel(~rows.any(axis=1) if episode_start is None else episode_start)
        if len(starts) not in (1, len(rows)):
            raise ValueError(f"episode_start must have {len(rows)} values, not {len(starts)}")
        starts = np.broadcast_to(starts.astype(bool), len(rows))
        if state is None and not starts.all():
            state = self.state if self.state and len(self.state.rngs) == len(rows) else None
        if state is None:
            state, starts = self.start(self._seeds.spawn(len(rows))), np.ones(len(rows), bool)
        elif not isinstance(state, Scheduler) or len(state.rngs) != len(rows):
            raise ValueError(f"state must be what predict returned for a batch of {len(rows)}")
        for row in np.flatnonzero(starts):
            state.restart(row)
        self.state = state
        actions = state.act(rows).to_action(self.scenario)
        return (actions[0] if observation.ndim == 1 else actions), state

    def _checked(self, observation: np.ndarray) -> np.ndarray:
        if observation.ndim not in (1, 2) or observation.shape[-1] != self._size:
            env = f"GenieObservation(env, causal={self.genie == 'causal'})" if self.genie else "env"
            raise ValueError(
                f"{self.name} needs observations of {self._size} numbers, not of the shape "
                f"{observation.shape}: run it on {env}, with the scenario it was made for"
            )
        if not np.isfinite(observation).all():
            raise ValueError(f"{self.name} needs finite observations, not NaN or infinity")
        return observation.reshape(-1, self._size)
