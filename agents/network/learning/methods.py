"""The NR task's ways to learn, with rounds of fewer episodes, and the shipped agents."""

from dataclasses import dataclass, replace

from ofdma_gym.network.scenario import NetworkScenario

from ...learning.method import Shipped
from ...learning.recipe import checkpoint_slots, count, parallel_episodes, training_slots
from ...nr.learning.methods import ES, PPO, TRACKER, EsRecipe, NrPpoRecipe, NrTrackerRecipe


@dataclass(frozen=True)
class NetworkEsRecipe(EsRecipe):
    """The settings of the method ``"es"`` in a network, where a step is a slot of every cell.

    Attributes:
        reuse: The frequency reuse of the rule that the agent corrects, 1 or 3.
    """

    steps: int = training_slots(1_200_000)
    checkpoint_every: int = checkpoint_slots(120_000)
    envs: int = parallel_episodes(1)
    population: int = count(
        6, about="sets of weights that play each episode, in pairs", low=2, high=4096
    )
    reuse: int = count(1, about="in a network: frequency reuse, 1 or 3", high=3)


@dataclass(frozen=True)
class NetworkPpoRecipe(NrPpoRecipe):
    """The settings of the method ``"ppo"`` in a network, likewise."""

    steps: int = training_slots(100_000)
    checkpoint_every: int = checkpoint_slots(10_000)
    envs: int = parallel_episodes(1)


@dataclass(frozen=True)
class NetworkTrackerRecipe(NrTrackerRecipe):
    """The settings of the method ``"tracker"`` in a network, likewise."""

    steps: int = training_slots(40_000)
    checkpoint_every: int = checkpoint_slots(8_000)
    envs: int = parallel_episodes(1)


def _fits_packets(network: NetworkScenario) -> bool:
    return network.has_packets and min(network.n_cells, network.n_groups) >= 3  # for its reuse


METHODS = tuple(
    replace(method, task="network", validation={"episodes": 3})
    for method in (
        replace(
            ES,
            recipe_type=NetworkEsRecipe,
            learner="ofdma_agents.network.learning.es:NetworkLearner",
            options=("networks",),
        ),
        replace(PPO, recipe_type=NetworkPpoRecipe),
        replace(TRACKER, recipe_type=NetworkTrackerRecipe),
    )
)
SHIPPED = (
    Shipped("learned", "network", "network-packets", _fits_packets),
    Shipped("learned", "network", "network-full-buffer", lambda network: not network.has_packets),
)
