"""The method ``"tracker"`` as training sees it. This module needs no torch."""

from dataclasses import dataclass
from typing import Any

from ofdma_gym.support import checks
from ofdma_gym.support.settings import setting

from ....learning.method import Method
from ....learning.recipe import BaseRecipe
from ..ppo.method import goodput_columns


@dataclass(frozen=True)
class TrackerRecipe(BaseRecipe):
    """The settings of the method ``"tracker"``.

    Attributes:
        steps: The slots of training, rounded up to whole rounds of one episode in each env.
        checkpoint_every: The slots between checkpoints and evaluations.
        envs: The episodes in a round. They come in fours, which share a scenario.
        particles: S, the number of particles for each user in the built-in filter.
        width: The numbers that the network remembers of each link.
        learning_rate: The network's first step size, which falls linearly.
        seed: The seed of training.
    """

    method = "tracker"

    steps: int = setting(160_000, checks.integer, "slots, in whole rounds", low=1, high=10**12)
    checkpoint_every: int = setting(
        32_000, checks.integer, "slots between checkpoints and evaluations", low=1, high=10**12
    )
    envs: int = setting(16, checks.integer, "episodes in a round, in fours", low=4, high=4096)
    particles: int = setting(128, checks.integer, "particles in the filter", low=1, high=100_000)
    width: int = setting(32, checks.integer, "numbers remembered of each link", low=1, high=1024)
    learning_rate: float = setting(
        5e-3, checks.number, "first step size, which falls linearly", low=0, high=1, above=True
    )
    seed: int = setting(0, checks.integer, "seed of training", low=0, high=2**32 - 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.envs % 4:
            raise ValueError(f"envs={self.envs} must be a multiple of 4 with the method 'tracker'")

    def check_scenario(self, scenario: Any) -> None:
        if scenario.utility == "proportional-fair" and scenario.reward != "log-throughput":
            raise ValueError(
                f"reward={scenario.reward!r} does not rank policies under proportional fairness; "
                "train the tracker with reward='log-throughput'"
            )
        # Bytes for each subchannel: the recorded episodes, and a minibatch's layers.
        n, bands = scenario.n_subchannels, 8 * (scenario.n_users + self.envs + 4)
        checks.memory(
            f"training with envs={self.envs}, width={self.width} and n_subchannels={n}",
            n * (14_000 * bands + 26_000 * self.width),
            "lower envs, width or the scenario's size",
        )


METHOD = Method(
    "acknak",
    TrackerRecipe,
    learner="ofdma_agents.acknak.learning.tracker.learner:Learner",
    policy="ofdma_agents.acknak.learning.tracker.agent:agent_policy",
    yardsticks=lambda scenario: ("cgg", "optimistic"),
    options=("tracker", "dials"),
    columns=goodput_columns,
    training_needs=("torch",),
)
