"""From a recipe to its wrappers and its network, and a network's weights as plain arrays."""

from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy

from ofdma_gym import Scenario
from ofdma_gym.wrappers.batched import SingleOrVectorEnv

from ....learning.method import Arrays, check_arrays
from ....learning.torch_tools import one_thread
from ... import wrappers
from ..link_policy import LinkPolicy
from .recipe import Recipe

__all__ = ["Arrays", "network_of", "one_thread", "set_weights", "weights_of", "wrappers_of"]


def wrappers_of(recipe: Recipe) -> list[Callable[[SingleOrVectorEnv], SingleOrVectorEnv]]:
    """Return the functions that wrap an env as ``recipe`` asks, innermost first."""
    kinds = [getattr(wrappers, name) for name in recipe.wrappers]
    plain = wrappers.AckStatistics
    return [k if k is plain else partial(k, particles=recipe.particles) for k in kinds]


def network_of(
    recipe: Recipe, scenario: Scenario, per_subchannel: bool
) -> tuple[type[ActorCriticPolicy], dict[str, Any]]:
    """Return the SB3 policy class that a recipe asks for, and its ``policy_kwargs``.

    With ``per_subchannel`` a shared network sees one subchannel at a time, as in training.
    """
    if recipe.network == "mlp":
        return ActorCriticPolicy, {"log_std_init": -1.5}
    return LinkPolicy, LinkPolicy.kwargs(scenario, per_subchannel)


def weights_of(network: torch.nn.Module) -> Arrays:
    """Return a copy of the weights of ``network``, as NumPy arrays by name."""
    return {name: value.cpu().numpy().copy() for name, value in network.state_dict().items()}


def set_weights(network: torch.nn.Module, weights: Arrays, source: object) -> None:
    """Load saved weights into ``network``, in place.

    Unless they have exactly the network's names and shapes, a ValueError names their ``source``.
    """
    check_arrays(weights, network.state_dict(), source)
    network.load_state_dict({name: torch.tensor(value) for name, value in weights.items()})
