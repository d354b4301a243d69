"""Saved agents of the methods ``"ppo"`` and ``"tracker"`` as policies, which need no torch.

Beside the network, a PPO agent's weights hold what its observations depend on: the rule's options,
as ``option.<name>``, and any tracker, as ``link.<name>``.
"""

from functools import partial

import numpy as np

from ofdma_gym.nr.scenario import NrScenario

from ...core.policy import Policy
from ...learning.method import AgentData, Arrays, check_arrays, under_prefix, with_prefix
from ...learning.rows import rows_policy
from ..leaders import require_traffic, start_rule
from ..links.learned import check_weights
from ..scheduler import NrScheduler
from ..view.bidding import ACTIONS
from ..view.space import UserSpace

#: The layers from observation to action, by Stable-Baselines3's names.
_LAYERS = ("mlp_extractor.policy_net.0", "mlp_extractor.policy_net.2", "action_net")


def arrays_of(space: UserSpace) -> Arrays:
    """Return what an agent must keep of its observation ``space``."""
    link = space.link if isinstance(space.link, dict) else {}
    options = {f"option.{name}": np.array(v, np.float32) for name, v in space.options.items()}
    return options | with_prefix(link, "link.")


def space_of(weights: Arrays, link: str, scenario: NrScenario, source: object) -> UserSpace:
    """Return the space that ``arrays_of`` put in the ``weights`` of ``source``.

    ``link`` is the recipe's, and ``scenario`` is the cell to play.
    """
    tracker = under_prefix(weights, "link.")
    options = under_prefix(weights, "option.")
    space = UserSpace(scenario, check_weights(tracker, source) if tracker else link)
    check_arrays(options, dict.fromkeys(options or space.options, np.zeros(())), source)
    space.options = {name: float(value) for name, value in options.items()}
    return space


def ppo_policy(name: str, saved: AgentData, scenario: NrScenario, seed: int | None) -> Policy:
    """Return the policy ``name`` of a ``saved`` agent in ``scenario``; ``seed`` has no effect."""
    require_traffic(saved.source, saved.scenario["traffic"], scenario)
    space = space_of(saved.weights, saved.recipe.link, scenario, saved.source)
    sizes = (space.shape[0], 32, 32, len(ACTIONS))
    layers = [under_prefix(saved.weights, f"network.{layer}.") for layer in _LAYERS]
    for layer, inputs, outputs in zip(layers, sizes, sizes[1:], strict=False):
        expected = {"weight": np.zeros((outputs, inputs)), "bias": np.zeros(outputs)}
        check_arrays(layer, expected, saved.source)
    return rows_policy(space, name, partial(_predict, layers), scenario)


def _predict(layers: list[Arrays], rows: np.ndarray, *_: object) -> tuple[np.ndarray, None]:
    *hidden, last = layers
    for layer in hidden:
        rows = np.tanh(rows @ layer["weight"].T + layer["bias"])
    return rows @ last["weight"].T + last["bias"], None


def tracker_policy(name: str, saved: AgentData, scenario: NrScenario, seed: int | None) -> Policy:
    """Return the policy ``name`` of a ``saved`` tracker in ``scenario``; ``seed`` has no effect."""
    link = check_weights(saved.weights, saved.source)
    start = partial(NrScheduler, start_rule(scenario.has_packets), scenario, link=link)
    return Policy(name, scenario, start, seed)
