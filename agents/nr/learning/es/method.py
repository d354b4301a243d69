"""The method ``"es"`` as training sees it."""

from dataclasses import dataclass
from typing import ClassVar

from ofdma_gym.core.variation import Variation
from ofdma_gym.support import checks
from ofdma_gym.support.settings import setting

from ....learning.method import Method
from ....learning.recipe import BaseRecipe
from ...leaders import require_one_score, yardsticks
from ...leaders import start_rule as start_rule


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

    steps: int = setting(6_400_000, checks.integer, "slots, in whole rounds", low=1, high=10**12)
    checkpoint_every: int = setting(
        640_000, checks.integer, "slots between checkpoints and evaluations", low=1, high=10**12
    )
    envs: int = setting(2, checks.integer, "different episodes in a round", low=1, high=4096)
    population: int = setting(
        32, checks.integer, "sets of weights that play each episode, in pairs", low=2, high=4096
    )
    noise: float = setting(
        0.25, checks.number, "how far those weights are spread", low=0, high=10, above=True
    )
    learning_rate: float = setting(
        0.04, checks.number, "first step size, which falls linearly", low=0, high=1, above=True
    )
    seed: int = setting(0, checks.integer, "seed of training", low=0, high=2**32 - 1)
    width: int = setting(6, checks.integer, "hidden units of each network", low=1, high=256)
    tastes: bool = setting(True, checks.boolean, "whether users learn which groups to prefer")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.population % 2:
            raise ValueError(f"population={self.population} must be even, since it plays in pairs")

    def check_variation(self, variation: Variation) -> None:
        require_one_score(variation)


METHOD = Method(
    "nr",
    EsRecipe,
    learner="ofdma_agents.nr.learning.es.learner:Learner",
    policy="ofdma_agents.nr.learning.es.agent:agent_policy",
    yardsticks=yardsticks,
    options=("networks", "fade"),
)
