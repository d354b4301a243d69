"""An evolution strategy with mirrored pairs, after Salimans and others (arXiv 1703.03864).

Many slightly different sets of weights play one episode, on the same channel and with the same
arrivals. The weights then move towards those that scored better than their mirror images. Scores
come from ACKs alone, so not even training sees the channel. The agent is a running average of the
search, which is steadier than the search itself.
"""

import math
from functools import partial

import numpy as np

from ofdma_gym.nr.scenario import EPISODE_SLOTS, NrScenario
from ofdma_gym.tasks import task_of

from ....learning.method import Arrays, BaseLearner, Setup, check_arrays
from ...correction import shapes
from ...leaders import start_rule
from ...scheduler import tuned_options
from ..play import play
from .agent import OPTIONS, option_names, start

_MOMENTUM = 0.8
_DECAY = 0.03  # per unit of learning rate; it stops weights that don't matter from wandering off
_FIRST_SPREAD = 0.4  # of the hidden units' first weights
_SMALL_DIFFERENCE = 0.005  # of the score; an episode in which less is at stake counts for less
_AVERAGED_SHARE = 0.15  # of the rounds so far


class Learner(BaseLearner):
    """Trains the correction as ``setup`` says. It starts as the rule itself."""

    def __init__(self, setup: Setup) -> None:
        self._setup, recipe, has_packets = setup, setup.recipe, setup.scenario.has_packets
        self._shapes = shapes(has_packets, recipe.width, recipe.tastes)
        self.round_steps = recipe.envs * recipe.population * EPISODE_SLOTS
        self.rounds = math.ceil(recipe.steps / self.round_steps)
        for cell in setup.variation.corners() if setup.variation else [setup.scenario]:
            # This refuses what cannot run.
            task_of(cell).simulator_type(cell, 1, EPISODE_SLOTS, recipe.population)
        tuned = tuned_options(start_rule(has_packets), "belief", setup.scenario)
        self._options = np.array([tuned[name] for name in option_names(has_packets)], np.float32)
        rng = np.random.default_rng(recipe.seed)
        first = {name: np.zeros(shape) for name, shape in self._shapes.items()}
        for name in (name for name in first if name.endswith(".first")):
            hidden = first[name][:, : recipe.width]
            hidden[:] = rng.normal(0, _FIRST_SPREAD, hidden.shape)
        self._first = self._flat(first)
        self._agent, self._search = self._first.copy(), self._first.copy()
        self._velocity = np.zeros_like(self._first)

    def train_round(self, index: int) -> None:
        recipe, rng = self._setup.recipe, np.random.default_rng(self._setup.seed(index))
        slopes = [self._slope(cell, rng) for cell in self._setup.scenarios(index, recipe.envs)]
        slope = np.sum(slopes, axis=0) / math.sqrt(recipe.envs * recipe.population / 2)
        rate = recipe.learning_rate * (1 - index / self.rounds)
        self._velocity += (1 - _MOMENTUM) * (slope - self._velocity)
        self._search += rate * (self._velocity - _DECAY * (self._search - self._first))
        self._agent += (self._search - self._agent) / (1 + _AVERAGED_SHARE * index)

    def _slope(self, scenario: NrScenario, rng: np.random.Generator) -> np.ndarray:
        """Return the direction in which one episode's score rises, with a scale of its own."""
        recipe = self._setup.recipe
        directions = rng.standard_normal((recipe.population // 2, len(self._search)))
        trials = self._search + recipe.noise * np.concatenate([directions, -directions])
        scores = play(partial(start, self._named(trials), scenario), scenario, [rng], len(trials))
        gains = np.subtract(*np.split(scores, 2))
        scale = np.sqrt(np.mean(gains**2)) + _SMALL_DIFFERENCE * scores.mean() + 1e-12
        return gains @ directions / scale

    def weights(self) -> Arrays:
        return self._named(self._agent.copy())

    def optimiser(self) -> Arrays:
        return {"search": self._search.copy(), "velocity": self._velocity.copy()}

    def restore(self, weights: Arrays, optimiser: Arrays, source: object) -> None:
        check_arrays(weights | optimiser, self.weights() | self.optimiser(), source)
        self._agent, self._options = self._flat(weights), weights[OPTIONS]
        self._search, self._velocity = optimiser["search"].copy(), optimiser["velocity"].copy()

    def _flat(self, weights: Arrays) -> np.ndarray:
        return np.concatenate([weights[name].ravel() for name in self._shapes], dtype=np.float32)

    def _named(self, flat: np.ndarray) -> Arrays:
        ends = np.cumsum([math.prod(shape) for shape in self._shapes.values()])
        parts = zip(self._shapes.items(), np.split(flat, ends[:-1], axis=-1), strict=True)
        named = {name: part.reshape(*flat.shape[:-1], *shape) for (name, shape), part in parts}
        return named | {OPTIONS: self._options}
