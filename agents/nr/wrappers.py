"""Wrappers that give a learner half of the NR job. Each takes a single or the native vector env.

They read the env's own observations, so put them inside any wrapper that changes those.
"""

import numpy as np
from gymnasium import spaces

from ofdma_gym.core.actions import checked_actions
from ofdma_gym.core.simulator import BaseSimulator
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.support import checks
from ofdma_gym.wrappers.batched import SingleOrVectorEnv, Transform, TransformWrapper

from ..support.user_imports import imported
from .parts.choice import LinkLike, RuleLike, find_blind_link
from .scheduler import NrScheduler


class _Half(Transform):
    """A scheduler that listens to every slot, and leaves part of its decision to the agent."""

    reads_feedback = True
    action_space: spaces.Box

    def __init__(self, simulator: BaseSimulator, rule: RuleLike, link: LinkLike) -> None:
        super().__init__(simulator)
        if not isinstance(self.scenario, NrScenario):
            raise ValueError(
                "LinkAdaptation and Scheduling wrap OFDMA-NR-v0; on the paper's task use UserScores"
            )
        self._rule = imported(rule)
        self._link = imported(link)
        self._estimator = find_blind_link(self._link)
        self._rows = (simulator.n_envs * self.scenario.n_cells, self.scenario.n_users, -1)
        self.reset()

    def reset(self) -> None:
        cells = range(self.scenario.n_cells)
        rngs = [rng for rng in self.simulator.side_streams() for _ in cells]
        self._scheduler = NrScheduler(self._rule, self.scenario, rngs, self._link)
        for row in range(len(rngs)):
            self._scheduler.restart(row)

    def observe(self, observations: np.ndarray) -> np.ndarray:
        self._scheduler.listen(observations.reshape(self._rows[0], -1))
        return observations

    def _checked(self, actions: np.ndarray) -> np.ndarray:
        return checked_actions(actions, (self.simulator.n_envs, self.action_space.shape[0]))


class _LinkAdaptation(_Half):
    def __init__(
        self, simulator: BaseSimulator, rule: RuleLike = "pf", link: LinkLike = "belief"
    ) -> None:
        super().__init__(simulator, rule, link)
        self.built_in = f"{self._scheduler.built_in}; it gives out the groups"
        size = self.scenario.n_cells * self.scenario.n_users
        self.action_space = spaces.Box(-1.0, 1.0, (size,), np.float32)

    def act(self, actions: np.ndarray) -> np.ndarray:
        mcs = self._checked(actions)
        scheduler = self._scheduler
        scheduler.rule.assign(scheduler.heard)
        whole = scheduler.allocation().to_action(self.scenario)
        whole.reshape(self._rows)[:, :, -2] = mcs.reshape(self._rows[:2])
        return whole.reshape(len(mcs), -1)


class _Scheduling(_Half):
    def __init__(
        self, simulator: BaseSimulator, link: LinkLike = "olla", show_rates: bool = False
    ) -> None:
        super().__init__(simulator, "pf", link)
        self.built_in = f"{self._estimator.in_words}; it picks each MCS"
        size = self.scenario.n_cells * self.scenario.n_users * self.scenario.n_groups
        self.action_space = spaces.Box(-1.0, 1.0, (size,), np.float32)
        if checks.boolean("show_rates", show_rates):
            self.built_in += ", and its rates are shown"
            plain = simulator.observation_space(self.scenario)
            low = np.append(plain.low, np.zeros(size, np.float32))
            high = np.append(plain.high, np.ones(size, np.float32))
            self.observation_space = spaces.Box(low, high, dtype=np.float32)

    def observe(self, observations: np.ndarray) -> np.ndarray:
        super().observe(observations)
        if self.observation_space is None:
            return observations
        link = self._scheduler.link
        rates = link.radio.rates_at(link.estimate_db()) / link.radio.rates[-1]
        return np.hstack([observations, rates.reshape(len(observations), -1)], dtype=np.float32)

    def act(self, actions: np.ndarray) -> np.ndarray:
        scheduler = self._scheduler
        scheduler.rule.grant(self._checked(actions).reshape(self._rows), scheduler.heard)
        scheduler.link.choose_mcs(scheduler.heard)
        return scheduler.allocation().to_action(self.scenario).reshape(len(actions), -1)


class LinkAdaptation(TransformWrapper):
    """Act with each user's MCS alone; a scheduling rule gives out the groups, at nominal power.

    The action is K numbers, each read as the env reads its MCS column.

    Args:
        env: ``OFDMA-NR-v0``, as a single env or the native vector env. In a network, the cells'
            actions are joined.
        rule: Any that ``nr_policy`` takes.
        link: The estimator from which the rule takes the users' rates. The default learns from a
            block of any MCS; ``"olla"`` expects blocks of its own choosing. The fair rival is
            the same rule with the same ``link``.

    Examples:
        >>> import gymnasium
        >>> LinkAdaptation(gymnasium.make("OFDMA-NR-v0"), rule="pf").action_space.shape
        (8,)
    """

    transform_type = _LinkAdaptation

    def __init__(
        self, env: SingleOrVectorEnv, rule: RuleLike = "pf", link: LinkLike = "belief"
    ) -> None:
        super().__init__(env, rule=rule, link=link)


class Scheduling(TransformWrapper):
    """Act with the scores for the groups alone; a link estimator picks each MCS, at nominal power.

    The action is K rows of G scores, flattened, read as the env reads its own.

    Args:
        env: ``OFDMA-NR-v0``, as a single env or the native vector env. In a network, the cells'
            actions are joined.
        link: Any estimator that ``nr_policy`` takes, but a genie.
        show_rates: Whether the estimator's rates follow the observation, laid out as the action
            is, as shares of the highest rate.

    Examples:
        >>> import gymnasium
        >>> Scheduling(gymnasium.make("OFDMA-NR-v0"), link="olla").action_space.shape
        (104,)
    """

    transform_type = _Scheduling

    def __init__(
        self, env: SingleOrVectorEnv, link: LinkLike = "olla", show_rates: bool = False
    ) -> None:
        super().__init__(env, link=link, show_rates=show_rates)
