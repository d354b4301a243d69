"""The method ``"es"``: an evolution strategy that learns a correction to a scheduling rule.

It uses mirrored pairs, after Salimans and others (arXiv 1703.03864), and needs no torch.

Many slightly different sets of weights play one episode, on the same channel and with the same
arrivals. The weights then move towards those that scored better than their mirror images. Scores
come from ACKs alone, so not even training sees the channel. The agent is a running average of the
search, which is steadier than the search itself.
"""

import math
from functools import partial

import numpy as np

from ofdma_gym.nr.scenario import EPISODE_SLOTS, NrScenario
from ofdma_gym.support import checks
from ofdma_gym.tasks import task_of

from ...core.policy import Generators, Policy
from ...learning.method import AgentData, Arrays, BaseLearner, Setup, check_arrays
from ..correction import OUTPUTS, Corrected, shapes
from ..leaders import require_traffic, start_rule
from ..parts.choice import link_options
from ..parts.tuned import tuned_options
from ..rules import options_of
from .play import play

_MOMENTUM = 0.8
_DECAY = 0.03  # per unit of learning rate; it stops weights that don't matter from wandering off
_FIRST_SPREAD = 0.4  # of the hidden units' first weights
_SMALL_DIFFERENCE = 0.005  # of the score; an episode in which less is at stake counts for less
_AVERAGED_SHARE = 0.15  # of the rounds so far
#: The entry among an agent's weights that holds the options of the rule that it corrects. They are
#: kept there so that the agent stays the same if the rule is tuned again.
OPTIONS = "options"


def option_names(has_packets: bool) -> list[str]:
    """Return the options that ``OPTIONS`` holds, in order, where traffic ``has_packets`` or not."""
    return [*options_of(start_rule(has_packets), has_packets), *link_options("belief")]


def start(weights: Arrays, scenario: NrScenario, rngs: Generators, reuse: int = 1) -> Corrected:
    """Return the corrected scheduler, for a cell for each of ``rngs``, with that ``reuse``."""
    options = zip(option_names(scenario.has_packets), weights[OPTIONS].tolist(), strict=True)
    return Corrected(
        start_rule(scenario.has_packets), scenario, rngs, weights, reuse, **dict(options)
    )


def agent_policy(
    name: str,
    saved: AgentData,
    scenario: NrScenario,
    seed: int | None,
    networks: str | None = "both",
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
    reuse = getattr(saved.recipe, "reuse", 1)  # only a network's recipe has a frequency reuse
    return Policy(name, scenario, partial(start, weights, scenario, reuse=reuse), seed)


def _faded(weights: Arrays, share: float, scenario: NrScenario) -> Arrays:
    """Scale every correction but the power's by ``share``, and take the rule's tuned options."""
    faded = {name: values.copy() for name, values in weights.items()}
    for network, outputs in (("claim", slice(None)), ("block", slice(1))):
        second = faded[f"{network}.second"]
        second[:, outputs] *= share
        faded[f"{network}.first"][:, len(second) :][:, outputs] *= share
    return faded | {OPTIONS: _tuned(scenario)}


def _tuned(scenario: NrScenario) -> np.ndarray:
    """Return the rule's tuned options in ``scenario``, as ``OPTIONS`` holds them."""
    tuned = tuned_options(start_rule(scenario.has_packets), "belief", scenario)
    return np.array([tuned[name] for name in option_names(scenario.has_packets)])


class Learner(BaseLearner):
    """Trains the correction as ``setup`` says. It starts as the rule itself."""

    def __init__(self, setup: Setup) -> None:
        recipe = setup.recipe
        self._plan_rounds(setup, recipe.envs * recipe.population * EPISODE_SLOTS)
        self._shapes = shapes(setup.scenario.has_packets, recipe.width, recipe.tastes)
        for cell in setup.variation.corners() if setup.variation else [setup.scenario]:
            # This refuses what cannot run.
            task_of(cell).simulator_type(cell, 1, EPISODE_SLOTS, recipe.population)
        self._options = _tuned(setup.scenario).astype(np.float32)
        rng = np.random.default_rng(recipe.seed)
        size = sum(map(math.prod, self._shapes.values()))
        self._first = np.zeros(size, np.float32)
        for name, layer in self._named(self._first).items():
            if name.endswith(".first"):
                layer[:, : recipe.width] = rng.normal(0, _FIRST_SPREAD, (len(layer), recipe.width))
        self._agent = self._first.copy()
        self._search = self._first.copy()
        self._velocity = np.zeros_like(self._first)

    def train_round(self, index: int) -> None:
        recipe = self._setup.recipe
        rng = np.random.default_rng(self._setup.seed(index))
        gradients = [
            self._gradient(cell, rng) for cell in self._setup.scenarios(index, recipe.envs)
        ]
        gradient = np.sum(gradients, axis=0) / math.sqrt(recipe.envs * recipe.population / 2)
        rate = recipe.learning_rate * (1 - index / self.rounds)
        self._velocity += (1 - _MOMENTUM) * (gradient - self._velocity)
        self._search += rate * (self._velocity - _DECAY * (self._search - self._first))
        self._agent += (self._search - self._agent) / (1 + _AVERAGED_SHARE * index)

    def _gradient(self, scenario: NrScenario, rng: np.random.Generator) -> np.ndarray:
        """Estimate the gradient of one episode's score in the weights, normalised by its spread."""
        recipe = self._setup.recipe
        directions = rng.standard_normal((recipe.population // 2, len(self._search)))
        trials = self._search + recipe.noise * np.concatenate([directions, -directions])
        scores = play(partial(start, self._named(trials), scenario), scenario, [rng], len(trials))
        advantages = np.subtract(*np.split(scores, 2))
        scale = np.sqrt(np.mean(advantages**2)) + _SMALL_DIFFERENCE * scores.mean() + 1e-12
        return advantages @ directions / scale

    def weights(self) -> Arrays:
        return self._named(self._agent.copy())

    def optimiser(self) -> Arrays:
        return {"search": self._search.copy(), "velocity": self._velocity.copy()}

    def restore(self, weights: Arrays, optimiser: Arrays, source: object) -> None:
        check_arrays(weights | optimiser, self.weights() | self.optimiser(), source)
        self._agent = np.concatenate([weights[name].ravel() for name in self._shapes])
        self._options = weights[OPTIONS]
        self._search = optimiser["search"].copy()
        self._velocity = optimiser["velocity"].copy()

    def _named(self, flat: np.ndarray) -> Arrays:
        """Return the layers of the (..., size) ``flat`` weights by name, as views of it."""
        ends = np.cumsum([math.prod(shape) for shape in self._shapes.values()])
        parts = zip(self._shapes.items(), np.split(flat, ends[:-1], axis=-1), strict=True)
        named = {name: part.reshape(*flat.shape[:-1], *shape) for (name, shape), part in parts}
        return named | {OPTIONS: self._options}
