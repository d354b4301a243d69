"""The ways to learn the NR task, with their settings, and the shipped agents.

This module loads neither torch nor numba. Each setting is a flag of ``ofdma-gym train``.
"""

import os
from dataclasses import dataclass
from typing import ClassVar

from ofdma_gym.core.variation import Variation
from ofdma_gym.nr.scenario import EPISODE_SLOTS, NrScenario
from ofdma_gym.support import checks
from ofdma_gym.support.settings import setting

from ...learning.method import Method, Shipped
from ...learning.recipe import (
    BaseRecipe,
    checkpoint_slots,
    count,
    parallel_episodes,
    step_size,
    training_seed,
    training_slots,
)
from ..leaders import require_one_score, yardsticks

MAX_DELAY = 100


@dataclass(frozen=True)
class EsRecipe(BaseRecipe):
    """The settings of the method ``"es"``.

    Attributes:
        steps: The slots of training, rounded up to whole rounds.
        checkpoint_every: The slots between checkpoints and evaluations.
        envs: The different episodes in a round.
        population: The sets of weights that play each of those, in mirrored pairs.
        noise: The standard deviation by which their weights differ from the present ones.
        learning_rate: The first step size, which falls linearly.
        seed: The seed of training.
        width: The hidden units of each network.
        tastes: Whether a user also learns which groups to prefer.
    """

    method = "es"
    formerly: ClassVar[dict[str, object]] = {"width": 6, "tastes": False}

    steps: int = training_slots(6_400_000)
    checkpoint_every: int = checkpoint_slots(640_000)
    envs: int = parallel_episodes(2, about="different episodes in a round")
    population: int = count(
        32, about="sets of weights that play each episode, in pairs", low=2, high=4096
    )
    noise: float = setting(
        0.25, checks.number, "how far those weights are spread", low=0, high=10, above=True
    )
    learning_rate: float = step_size(0.04)
    seed: int = training_seed()
    width: int = count(6, about="hidden units of each network", high=256)
    tastes: bool = setting(True, checks.boolean, "whether users learn which groups to prefer")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.population % 2:
            raise ValueError(f"population={self.population} must be even, since it plays in pairs")

    def check_variation(self, variation: Variation) -> None:
        require_one_score(variation)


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

    steps: int = training_slots(1_600_000)
    checkpoint_every: int = checkpoint_slots(160_000)
    envs: int = parallel_episodes(32, about="cells run side by side")
    link: str = setting("belief", _link, "belief, learned, olla, salad or a tracker's folder")
    learning_rate: float = step_size(
        None, about="first step size, which falls linearly (default: 0.001, or 0.0006 with packets)"
    )
    seed: int = training_seed()

    def check_scenario(self, scenario: NrScenario) -> None:
        what = f"training with envs={self.envs} and n_users={scenario.n_users}"
        checks.memory(
            what, 100_000 * self.envs * scenario.n_cells * scenario.n_users, "lower one of them"
        )

    def check_variation(self, variation: Variation) -> None:
        require_one_score(variation)


def window_slots(delay: int) -> int:
    """Return the slots behind a step of the optimiser, with that feedback ``delay``."""
    return max(40, 5 * delay)


@dataclass(frozen=True)
class NrTrackerRecipe(BaseRecipe):
    """The settings of the method ``"tracker"`` on the NR task.

    Attributes:
        steps: The slots of training, rounded up to whole rounds of one episode in each env.
        checkpoint_every: The slots between checkpoints and evaluations.
        envs: The episodes in a round. Where settings vary, each four share a scenario.
        width: The numbers that the network remembers of each user's group.
        learning_rate: The first step size, which falls linearly.
        seed: The seed of training.
    """

    method = "tracker"

    steps: int = training_slots(640_000)
    checkpoint_every: int = checkpoint_slots(128_000)
    envs: int = parallel_episodes(16)
    width: int = count(16, about="numbers remembered of each link", high=256)
    learning_rate: float = step_size(0.006)
    seed: int = training_seed()

    def check_scenario(self, scenario: NrScenario) -> None:
        if scenario.delay > MAX_DELAY:
            raise ValueError(
                f"delay={scenario.delay} is too long to learn; the limit is {MAX_DELAY}"
            )
        # Bytes for each group of each user: the recorded episodes, and a window's layers.
        per_link = 40 * EPISODE_SLOTS + 60 * self.width * window_slots(scenario.delay)
        checks.memory(
            f"training with envs={self.envs}, width={self.width} and n_users={scenario.n_users}",
            self.envs * scenario.n_cells * scenario.n_users * scenario.n_groups * per_link,
            "lower envs, width or the scenario's size",
        )


ES = Method(
    "nr",
    EsRecipe,
    learner="ofdma_agents.nr.learning.es:Learner",
    policy="ofdma_agents.nr.learning.es:agent_policy",
    yardsticks=yardsticks,
    options=("networks", "fade"),
)
PPO = Method(
    "nr",
    NrPpoRecipe,
    learner="ofdma_agents.nr.learning.ppo:Learner",
    policy="ofdma_agents.nr.learning.policies:ppo_policy",
    yardsticks=yardsticks,
    training_needs=("torch", "stable_baselines3"),
)
TRACKER = Method(
    "nr",
    NrTrackerRecipe,
    learner="ofdma_agents.nr.learning.tracker:Learner",
    policy="ofdma_agents.nr.learning.policies:tracker_policy",
    yardsticks=yardsticks,
    training_needs=("torch",),
)
#: The first is the default.
METHODS = (ES, PPO, TRACKER)
SHIPPED = (
    Shipped("learned", "nr", "nr-packets", lambda cell: cell.has_packets),
    Shipped("learned", "nr", "nr-tdd", lambda cell: cell.tdd is not None),
    Shipped("learned", "nr", "nr-full-buffer", options={"fade": 100}),
    Shipped("ppo", "nr", "ppo-packets", lambda cell: cell.has_packets),
    Shipped("ppo", "nr", "ppo-full-buffer"),
    Shipped("ppo-model-free", "nr", "ppo-model-free-packets", lambda cell: cell.has_packets),
    Shipped("ppo-model-free", "nr", "ppo-model-free-full-buffer"),
)
