"""Training and scoring on rows, of any task: the vector env, and the policy of trained rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from ofdma_gym import GenieObservation
from ofdma_gym.core.base_env import checking
from ofdma_gym.core.rows import Rows, RowSpace
from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.support import checks
from ofdma_gym.wrappers.batched import simulator_of

from ..core.policy import Generators, Policy, Predictor, RefusedError
from .shared_policy import Predict, SharedNetwork

#: Maps rows of observations to rows of actions, or has Stable-Baselines3's ``predict`` for that.
Act = Callable[[np.ndarray], np.ndarray] | Predictor


class RowView(VectorWrapper):
    """Shows each row of the native vector ``envs`` as an env of its own, which sees ``space``.

    All rows truncate together, and the next step resets them.
    """

    single_observation_space: RowSpace

    def __init__(self, envs: VectorEnv, space: RowSpace) -> None:
        super().__init__(GenieObservation(envs) if space.genie else envs)  # type: ignore[arg-type]
        self.single_observation_space = space
        self.single_action_space = space.actions
        self._begin()
        self.observation_space = batch_space(space, self.num_envs)
        self.action_space = batch_space(space.actions, self.num_envs)

    @property
    def num_envs(self) -> int:  # type: ignore[override]
        """The number of rows in all cells."""
        return self._n_cells * self._rows.per_cell

    @property
    def built_in(self) -> str:
        """The hand-built parts that do the rest of the rows' work, for the notes on a score."""
        return self._rows.built_in

    @property
    def reward_delay(self) -> int:
        """The steps from an action to the reward for its answer; 0 is the action's own step."""
        return self._simulator.scenario.delay - 1

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start every cell's next episode, with the ``seed`` and ``options`` that ``envs`` takes.

        Of a list with a seed for each row, the cells take the first ones.
        """
        seeds: Any = seed
        if isinstance(seed, Sequence) and len(seed) == self.num_envs:
            seeds = seed[: self.env.num_envs]
        with checking(self.env, self._rows_of):
            observations, info = self.env.reset(seed=seeds, options=options)
        self._begin()
        return self._observe(observations), self._info(info)

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Send the slot that the rows' ``actions`` lead to."""
        self._simulator.require_reset()
        whole = self._rows.decide(actions).reshape(self.env.num_envs, -1)
        observations, _, terminated, truncated, info = self.env.step(whole)
        if simulator_of(self.env).slot == 0:
            self._begin()
            rows, rewards = self._observe(observations), np.zeros(self.num_envs)
        else:
            rows, rewards = self._observe_and_pay(observations, info)
        each = len(rows) // len(truncated)
        return rows, rewards, terminated.repeat(each), truncated.repeat(each), self._info(info)

    def policy(self, act: Act) -> Callable[[BaseScenario], Policy]:
        """Return what ``evaluate`` scores, on cells of any size, for rows that ``act`` so.

        A model of Stable-Baselines3 needs none of this: give it to ``evaluate`` as it is.

        Args:
            act: Maps an array of rows of observations to their actions. Or it is an object with
                Stable-Baselines3's ``predict``, whose state is then carried from slot to slot.
        """
        return policy_for(self, act)

    def _rows_of(self, simulator: Any) -> Rows:
        cells = range(simulator.scenario.n_cells)
        rngs = [rng for rng in simulator.side_streams() for _ in cells]
        return self.single_observation_space.start(simulator.scenario, rngs)

    def _begin(self) -> None:
        self._simulator = simulator_of(self.env)
        self._rows = self._rows_of(self._simulator)
        self._n_cells = self.env.num_envs * self._simulator.scenario.n_cells
        for cell in range(self._n_cells):
            self._rows.restart(cell)

    def _observe(self, observations: np.ndarray) -> np.ndarray:
        return self._rows.observe(observations.reshape(self._n_cells, -1))

    def _observe_and_pay(
        self, observations: np.ndarray, info: dict[str, Any]
    ) -> tuple[np.ndarray, np.ndarray]:
        return self._observe(observations), self._rows.rewards(info)

    def _info(self, info: dict[str, Any]) -> dict[str, Any]:
        return {}


def policy_for(env: Any, act: Act) -> Callable[[BaseScenario], Policy]:
    """Return what ``evaluate`` scores for an agent of ``OFDMA-Link-v0``, or of a view.

    Args:
        env: The single or the vector env that it was trained on, with no wrapper that changes the
            observations.
        act: As a view's ``policy`` takes it. It gets a batch of observations.
    """
    space = getattr(env, "single_observation_space", env.observation_space)
    if not isinstance(space, RowSpace):
        raise ValueError(f"{checks.show(env)} is no view and no OFDMA-Link-v0; give one of those")
    return _Factory(space, act, env.unwrapped.scenario)


def rows_policy(space: RowSpace, name: str, predict: Any, scenario: BaseScenario) -> Policy:
    """Return the policy ``name`` of ``scenario``, whose rows see ``space`` and ``predict``."""
    policy = Policy(name, scenario, partial(_Playing, space, predict, scenario), genie=space.genie)
    policy.trained_on = space.trained_on
    return policy


@dataclass
class _Factory:
    space: RowSpace
    act: Any
    scenario: BaseScenario  # the one that it was made for
    name = "users"

    def __call__(self, scenario: BaseScenario) -> Policy:
        return rows_policy(self.space, self.name, self._predict, scenario)

    def _predict(self, rows: np.ndarray, state: Any, starts: np.ndarray) -> tuple[np.ndarray, Any]:
        if hasattr(self.act, "predict"):
            return self.act.predict(rows, state=state, episode_start=starts, deterministic=True)
        return self.act(rows), None


class _Playing(SharedNetwork):
    def __init__(
        self, space: RowSpace, predict: Predict, scenario: BaseScenario, rngs: Generators
    ) -> None:
        super().__init__(predict, scenario, rngs)
        try:
            self._rows = space.start(scenario, rngs)
        except ValueError as error:
            raise RefusedError(error) from None
        self.built_in = self._rows.built_in

    def restart(self, row: int) -> None:
        super().restart(row)
        self._rows.restart(row)

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self._rows.decide(self.ask(self._rows.observe(observations))).copy()

    actions = act

    def shown_belief(self) -> np.ndarray | None:
        return self._rows.shown_belief()
