"""A saved agent of the method ``"ppo"`` as a policy, which needs no torch.

Beside the network, its weights hold what its observations depend on: the rule's options, as
``option.<name>``, and any tracker, as ``link.<name>``.
"""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ofdma_gym.nr.scenario import NrScenario

from ....core.policy import Policy
from ....learning.method import Arrays, check_arrays
from ...leaders import require_traffic
from ...links.learned import check_weights
from ...view.bidding import ACTIONS
from ...view.space import UserSpace

if TYPE_CHECKING:
    from ....training.saved_agent import SavedAgent

#: The layers from observation to action, by Stable-Baselines3's names.
_LAYERS = ("mlp_extractor.policy_net.0", "mlp_extractor.policy_net.2", "action_net")


def part(weights: Arrays, prefix: str) -> Arrays:
    """Return those of the ``weights`` whose names begin with ``prefix``, without it."""
    return {n.removeprefix(prefix): v for n, v in weights.items() if n.startswith(prefix)}


def arrays_of(space: UserSpace) -> Arrays:
    """Return what an agent must keep of its observation ``space``."""
    link = space.link if isinstance(space.link, dict) else {}
    options = {f"option.{name}": np.array(v, np.float32) for name, v in space.options.items()}
    return options | {f"link.{name}": values for name, values in link.items()}


def space_of(weights: Arrays, link: str, scenario: NrScenario, source: object) -> UserSpace:
    """Return the space that ``arrays_of`` put in the ``weights`` of ``source``.

    ``link`` is the recipe's, and ``scenario`` is the cell to play.
    """
    tracker, options = part(weights, "link."), part(weights, "option.")
    space = UserSpace(scenario, check_weights(tracker, source) if tracker else link)
    check_arrays(options, dict.fromkeys(options or space.options, np.zeros(())), source)
    space.options = {name: float(value) for name, value in options.items()}
    return space


def agent_policy(name: str, saved: "SavedAgent", scenario: NrScenario, seed: int | None) -> Policy:
    """Return the policy ``name`` of a ``saved`` agent in ``scenario``; ``seed`` has no effect."""
    require_traffic(saved.source, saved.scenario["traffic"], scenario)
    space = space_of(saved.weights, saved.recipe.link, scenario, saved.source)
    sizes = (space.shape[0], 32, 32, len(ACTIONS))
    layers = [part(saved.weights, f"network.{layer}.") for layer in _LAYERS]
    for layer, inputs, outputs in zip(layers, sizes[:-1], sizes[1:], strict=True):
        expected = {"weight": np.zeros((outputs, inputs)), "bias": np.zeros(outputs)}
        check_arrays(layer, expected, saved.source)
    return space.policy(name, partial(_predict, layers), scenario)


def _predict(layers: list[Arrays], rows: np.ndarray, *_: object) -> tuple[np.ndarray, None]:
    *hidden, last = layers
    for layer in hidden:
        rows = np.tanh(rows @ layer["weight"].T + layer["bias"])
    return rows @ last["weight"].T + last["bias"], None
