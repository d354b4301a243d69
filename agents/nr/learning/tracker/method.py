"""The method ``"tracker"`` as training sees it. This module needs no torch."""

from dataclasses import dataclass

from ofdma_gym.nr.scenario import EPISODE_SLOTS, NrScenario
from ofdma_gym.support import checks
from ofdma_gym.support.settings import setting

from ....learning.method import Method
from ....learning.recipe import BaseRecipe
from ...leaders import yardsticks

MAX_DELAY = 100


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

    steps: int = setting(640_000, checks.integer, "slots, in whole rounds", low=1, high=10**12)
    checkpoint_every: int = setting(
        128_000, checks.integer, "slots between checkpoints and evaluations", low=1, high=10**12
    )
    envs: int = setting(16, checks.integer, "episodes in a round", low=1, high=4096)
    width: int = setting(16, checks.integer, "numbers remembered of each link", low=1, high=256)
    learning_rate: float = setting(
        0.006, checks.number, "first step size, which falls linearly", low=0, high=1, above=True
    )
    seed: int = setting(0, checks.integer, "seed of training", low=0, high=2**32 - 1)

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


METHOD = Method(
    "nr",
    NrTrackerRecipe,
    learner="ofdma_agents.nr.learning.tracker.learner:Learner",
    policy="ofdma_agents.nr.learning.tracker.agent:agent_policy",
    yardsticks=yardsticks,
    training_needs=("torch",),
)
