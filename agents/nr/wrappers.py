"""Wrappers that give a learner half of the NR job. Each takes a single or the native vector env.

They read the env's own observations and leave them as they are, so put them inside any wrapper
that changes those.
"""

import numpy as np
from gymnasium import spaces

from ofdma_gym.core.actions import checked_actions
from ofdma_gym.core.simulator import BaseSimulator
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.support import checks
from ofdma_gym.wrappers.batched import SingleOrVectorEnv, Transform, TransformWrapper

from .scheduler import BLIND_LINKS, NrScheduler, link_in_words


class _Half(Transform):
    """A scheduler that listens to every slot, and leaves part of its decision to the agent."""

    reads_feedback = True
    action_space: spaces.Box

    def __init__(self, simulator: BaseSimulator, rule: str, link: str) -> None:
        super().__init__(simulator)
        if not isinstance(self.scenario, NrScenario):
            raise ValueError(
                "LinkAdaptation and Scheduling wrap OFDMA-NR-v0; on the paper's task use UserScores"
            )
        self._rule, self._link = rule, checks.choice("link", link, BLIND_LINKS)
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
    def __init__(self, simulator: BaseSimulator, rule: str = "pf", link: str = "belief") -> None:
        super().__init__(simulator, rule, link)
        self.built_in = f"{self._scheduler.built_in}; it gives out the groups"
        size = self.scenario.n_cells * self.scenario.n_users
        self.action_space = spaces.Box(-1.0, 1.0, (size,), np.float32)

    def act(self, actions: np.ndarray) -> np.ndarray:
        mcs, scheduler = self._checked(actions), self._scheduler
        scheduler.rule.share_out(scheduler.heard)
        whole = scheduler.allocation().to_action(self.scenario)
        whole.reshape(self._rows)[:, :, -2] = mcs.reshape(self._rows[:2])
        return whole.reshape(len(mcs), -1)


class _Scheduling(_Half):
    def __init__(self, simulator: BaseSimulator, link: str = "olla") -> None:
        super().__init__(simulator, "pf", link)
        self.built_in = f"{link_in_words(self._link)}; it picks each MCS"
        size = self.scenario.n_cells * self.scenario.n_users * self.scenario.n_groups
        self.action_space = spaces.Box(-1.0, 1.0, (size,), np.float32)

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
        rule: ``"round-robin"``, ``"pf"``, ``"m-lwdf"``, ``"edf"`` or ``"least-work"``.
        link: The estimator from which the rule takes the users' rates. The default learns from a
            block of any MCS; ``"olla"`` expects blocks of its own choosing. The fair rival is
            the same rule with the same ``link``.

    Examples:
        >>> import gymnasium
        >>> LinkAdaptation(gymnasium.make("OFDMA-NR-v0"), rule="pf").action_space.shape
        (8,)
    """

    transform_type = _LinkAdaptation

    def __init__(self, env: SingleOrVectorEnv, rule: str = "pf", link: str = "belief") -> None:
        super().__init__(env, rule=rule, link=link)


class Scheduling(TransformWrapper):
    """Act with the scores for the groups alone; a link estimator picks each MCS, at nominal power.

    The action is K rows of G scores, flattened, read as the env reads its own.

    Args:
        env: ``OFDMA-NR-v0``, as a single env or the native vector env. In a network, the cells'
            actions are joined.
        link: ``"olla"``, ``"salad"`` or ``"belief"``.

    Examples:
        >>> import gymnasium
        >>> Scheduling(gymnasium.make("OFDMA-NR-v0"), link="olla").action_space.shape
        (104,)
    """

    transform_type = _Scheduling

    def __init__(self, env: SingleOrVectorEnv, link: str = "olla") -> None:
        super().__init__(env, link=link)
