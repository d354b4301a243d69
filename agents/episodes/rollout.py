"""A policy at play on its env, slot by slot."""

import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from ofdma_gym import GenieObservation
from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.wrappers.batched import simulator_of

from ..core.policy import Policy
from ..core.result import Scores
from ..suites import suite_of
from .protocol import Protocol


class Rollout:
    """Episodes under way, on the env that the policy asks for.

    A policy may have these attributes: ``batched``, to get all the episodes in each call, not a
    batch of one; ``genie``, as :class:`Policy` has; and ``wrap_env(env)``, to add its wrappers.

    Args:
        policy: An object with ``predict``.
        scenario: The cell.
        protocol: The episodes' length and seeds.
        episodes: The indices of the episodes; just one unless the policy is ``batched``.
        bounds: Short for ``extra="bounds"``.
        extra: The name of a costlier measure, for the task's meter.
    """

    def __init__(
        self,
        policy: Any,
        scenario: BaseScenario,
        protocol: Protocol,
        episodes: Sequence[int],
        bounds: bool = False,
        extra: str = "",
    ) -> None:
        self._policy, self._batched = policy, getattr(policy, "batched", False)
        self._env = self._make_env(scenario, protocol.slots, len(episodes))
        self.simulator = simulator_of(self._env)
        seeds = [protocol.env_seed(episode) for episode in episodes]
        self._observation, _ = self._env.reset(seed=seeds if self._batched else seeds[0])
        self.state: Any = None
        if isinstance(policy, Policy):
            self.state = policy.start([protocol.policy_seed(i, policy.seed) for i in episodes])
            self.state.expect(protocol.slots)
        extra = "bounds" if bounds else extra
        self.meter = suite_of(scenario).meter(self.simulator, self.state, extra)
        self.seconds: deque[float] = deque(maxlen=200)

    def _make_env(self, scenario: BaseScenario, slots: int, count: int) -> Any:
        env_id = suite_of(scenario).task.env_id
        settings: Any = {"scenario": scenario, "max_episode_steps": slots}
        env: Any = (
            gymnasium.make_vec(env_id, count, **settings)
            if self._batched
            else gymnasium.make(env_id, disable_env_checker=True, **settings)
        )
        if genie := getattr(self._policy, "genie", None):
            env = GenieObservation(env, causal=genie == "causal")
        return self._policy.wrap_env(env) if hasattr(self._policy, "wrap_env") else env

    def step(self) -> None:
        """Ask the policy, and send its slot."""
        starts = np.full(self.simulator.n_envs, self.simulator.slot == 0)
        observation = self._observation if self._batched else np.asarray(self._observation)[None]
        began = time.perf_counter()
        answer = self._policy.predict(
            observation, state=self.state, episode_start=starts, deterministic=True
        )
        self.seconds.append(time.perf_counter() - began)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise TypeError("predict() must return the pair (action, state)")
        action, self.state = np.asarray(answer[0]), answer[1]
        if (
            not self._batched
            and action.shape[:1] == (1,)
            and action.shape != self._env.action_space.shape
        ):
            action = action[0]
        self._observation = self._env.step(action)[0]

    def measure(self) -> Scores:
        """Return the scores of the slot just sent."""
        return self.meter.measure()
