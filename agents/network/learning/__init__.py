"""How the network task is learned: the NR task's methods, with rounds of fewer episodes."""

from dataclasses import dataclass, replace

from ofdma_gym.network.scenario import NetworkScenario
from ofdma_gym.support import checks
from ofdma_gym.support.settings import setting

from ...learning.recipe import BaseRecipe
from ...learning.shipped_agents import Shipped
from ...nr.learning.es.method import METHOD as ES
from ...nr.learning.es.method import EsRecipe
from ...nr.learning.ppo.method import METHOD as PPO
from ...nr.learning.ppo.method import NrPpoRecipe
from ...nr.learning.tracker.method import METHOD as TRACKER
from ...nr.learning.tracker.method import NrTrackerRecipe


def _like(recipe: type[BaseRecipe], name: str, default: int) -> int:
    """Declare the field ``name`` as ``recipe`` does, with another ``default``."""
    declared = recipe.settings()[name]
    return setting(default, declared["check"], declared["help"])


@dataclass(frozen=True)
class NetworkEsRecipe(EsRecipe):
    """The settings of the method ``"es"`` in a network, where a step is a slot of every cell.

    Attributes:
        reuse: The frequency reuse of the rule that the agent corrects, 1 or 3.
    """

    steps: int = _like(EsRecipe, "steps", 1_200_000)
    checkpoint_every: int = _like(EsRecipe, "checkpoint_every", 120_000)
    envs: int = _like(EsRecipe, "envs", 1)
    population: int = _like(EsRecipe, "population", 6)
    reuse: int = setting(1, checks.integer, "in a network: frequency reuse, 1 or 3", low=1, high=3)


@dataclass(frozen=True)
class NetworkPpoRecipe(NrPpoRecipe):
    """The settings of the method ``"ppo"`` in a network, likewise."""

    steps: int = _like(NrPpoRecipe, "steps", 100_000)
    checkpoint_every: int = _like(NrPpoRecipe, "checkpoint_every", 10_000)
    envs: int = _like(NrPpoRecipe, "envs", 1)


@dataclass(frozen=True)
class NetworkTrackerRecipe(NrTrackerRecipe):
    """The settings of the method ``"tracker"`` in a network, likewise."""

    steps: int = _like(NrTrackerRecipe, "steps", 40_000)
    checkpoint_every: int = _like(NrTrackerRecipe, "checkpoint_every", 8_000)
    envs: int = _like(NrTrackerRecipe, "envs", 1)


def _fits_packets(network: NetworkScenario) -> bool:
    return network.has_packets and min(network.n_cells, network.n_groups) >= 3  # for its reuse


METHODS = tuple(
    replace(method, task="network", validation={"episodes": 3})
    for method in (
        replace(
            ES,
            recipe_type=NetworkEsRecipe,
            learner=f"{__name__}.es:NetworkLearner",
            policy=f"{__name__}.es:agent_policy",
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
