"""A saved agent of the method ``"es"`` as a policy."""

from functools import partial
from typing import Any

import numpy as np

from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.support import checks

from ....core.policy import Generators, Policy
from ....learning.method import Arrays, check_arrays
from ...correction import OUTPUTS, Corrected, shapes
from ...leaders import require_traffic, start_rule
from ...rules import options_of
from ...scheduler import link_options, tuned_options

#: The entry among an agent's weights that holds the options of the rule that it corrects. They are
#: kept there so that the agent stays the same if the rule is tuned again.
OPTIONS = "options"


def option_names(has_packets: bool) -> list[str]:
    """Return the options that ``OPTIONS`` holds, in order, where traffic ``has_packets`` or not."""
    return [*options_of(start_rule(has_packets), has_packets), *link_options("belief")]


def start(weights: Arrays, scenario: NrScenario, rngs: Generators, reuse: int = 1) -> Corrected:
    """Return the state of an agent with ``weights`` and ``reuse`` in ``scenario``, for ``rngs``."""
    options = zip(option_names(scenario.has_packets), weights[OPTIONS].tolist(), strict=True)
    return Corrected(
        start_rule(scenario.has_packets), scenario, rngs, weights, reuse, **dict(options)
    )


def agent_policy(
    name: str,
    saved: Any,
    scenario: NrScenario,
    seed: int | None,
    networks: str | None = "both",
    reuse: int = 1,
    fade: float = 0.0,
) -> Policy:
    """Return the policy of a saved agent, or say why it does not fit.

    Args:
        name: The policy's name.
        saved: The agent.
        scenario: The cell.
        seed: The seed of the policy's draws. It makes none.
        networks: Which corrections act, to measure each alone: ``"both"``, ``"claim"``,
            ``"block"``, or None for neither, which may also be spelled ``"none"``.
        reuse: The frequency reuse that it was trained with, in a network.
        fade: For an agent that was trained without CQI reports. Its corrections mostly serve to
            explore, which reports make needless. So with one every P slots, the rule takes the
            options that are tuned for reports, and all but the power count P/(P + ``fade``) times.
    """
    if networks is not None:
        networks = checks.choice("networks", networks, ("both", *OUTPUTS, "none"))
    require_traffic(saved.source, saved.scenario["traffic"], scenario)
    sizes = shapes(scenario.has_packets, saved.recipe.width, saved.recipe.tastes)
    zeros = {name: np.zeros(shape) for name, shape in sizes.items()}
    options = np.zeros(len(option_names(scenario.has_packets)))
    check_arrays(saved.weights, zeros | {OPTIONS: options}, saved.source)
    silent = {n: zeros[n] for n in zeros if networks not in ("both", n.partition(".")[0])}
    weights = saved.weights | silent
    if checks.number("fade", fade, 0, 1e6) and scenario.cqi_period:
        weights = _faded(weights, scenario.cqi_period / (scenario.cqi_period + fade), scenario)
    return Policy(name, scenario, partial(start, weights, scenario, reuse=reuse), seed)


def _faded(weights: Arrays, share: float, scenario: NrScenario) -> Arrays:
    faded = {name: values.copy() for name, values in weights.items()}
    for network, outputs in (("claim", slice(None)), ("block", slice(1))):
        second = faded[f"{network}.second"]
        second[:, outputs] *= share
        faded[f"{network}.first"][:, len(second) :][:, outputs] *= share
    tuned = tuned_options(start_rule(scenario.has_packets), "belief", scenario)
    return faded | {OPTIONS: np.array([tuned[n] for n in option_names(scenario.has_packets)])}
