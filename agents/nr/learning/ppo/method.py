"""The method ``"ppo"`` as training sees it. This module needs no torch."""

import os
from dataclasses import dataclass

from ofdma_gym.core.variation import Variation
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.support import checks
from ofdma_gym.support.settings import setting

from ....learning.method import Method
from ....learning.recipe import BaseRecipe
from ...leaders import require_one_score, yardsticks


def _link(name: str, value: object) -> str:
    if not isinstance(value, str | os.PathLike):
        raise ValueError(f"{name} must be a name or a folder, not {checks.show(value)}")
    return os.fspath(value)


@dataclass(frozen=True)
class NrPpoRecipe(BaseRecipe):
    """The settings of the method ``"ppo"`` on the NR task. The rest are ``UserVecEnv.ppo_kwargs``.

    Attributes:
        steps: The slots of training, rounded up to whole rounds of one episode in each cell.
        checkpoint_every: The slots between checkpoints and evaluations.
        envs: The cells that run side by side.
        link: The estimator behind the users' observations, as ``UserView`` takes it.
        learning_rate: The first step size, which falls linearly. By default it is the env's.
        seed: The seed of training.
    """

    method = "ppo"

    steps: int = setting(1_600_000, checks.integer, "slots, in whole rounds", low=1, high=10**12)
    checkpoint_every: int = setting(
        160_000, checks.integer, "slots between checkpoints and evaluations", low=1, high=10**12
    )
    envs: int = setting(32, checks.integer, "cells run side by side", low=1, high=4096)
    link: str = setting("belief", _link, "belief, learned, olla, salad or a tracker's folder")
    learning_rate: float = setting(
        None,
        checks.number,
        "first step size, which falls linearly (default: 0.001, or 0.0006 with packets)",
        low=0,
        high=1,
        above=True,
    )
    seed: int = setting(0, checks.integer, "seed of training", low=0, high=2**32 - 1)

    def check_scenario(self, scenario: NrScenario) -> None:
        what = f"training with envs={self.envs} and n_users={scenario.n_users}"
        checks.memory(
            what, 100_000 * self.envs * scenario.n_cells * scenario.n_users, "lower one of them"
        )

    def check_variation(self, variation: Variation) -> None:
        require_one_score(variation)


METHOD = Method(
    "nr",
    NrPpoRecipe,
    learner="ofdma_agents.nr.learning.ppo.learner:Learner",
    policy="ofdma_agents.nr.learning.ppo.agent:agent_policy",
    yardsticks=yardsticks,
    training_needs=("torch", "stable_baselines3"),
)
