"""The seam between training and a way to learn: what a method provides, and what it is given."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ofdma_gym.core.variation import Variation

from ..support.aliases import Json, Options
from .recipe import BaseRecipe

Arrays = dict[str, np.ndarray]

_TRAINING_STREAM = 3
_SCENARIO_STREAM = 4  # evaluation uses the streams 0 to 2 of a seed


def round_seed(seed: int, index: int) -> int:
    """Return a 31-bit seed for the round ``index`` of a run, apart from any evaluation's seeds."""
    sequence = np.random.SeedSequence(seed, spawn_key=(index, _TRAINING_STREAM))
    return int(sequence.generate_state(1)[0] >> 1)


@dataclass(frozen=True, eq=False)
class Setup:
    """What a run gives its learner.

    Attributes:
        scenario: The cell to validate on, and to train on unless settings vary.
        recipe: The method's settings.
        yardsticks: The results of the method's yardsticks on the validation episodes, by name.
        workers: The processes that the learner may use, or None for one per core. It must change
            no weight.
        variation: The settings that vary from round to round, if any do.
    """

    scenario: Any
    recipe: Any
    yardsticks: Mapping[str, Any]
    workers: int | None = 1
    variation: Variation | None = None

    def seed(self, index: int) -> int:
        """Return the seed of everything random in the round ``index``."""
        return round_seed(self.recipe.seed, index)

    def scenarios(self, index: int, count: int = 1) -> list[Any]:
        """Return ``count`` scenarios for the round ``index``: drawn, if any setting varies."""
        if self.variation is None:
            return [self.scenario] * count
        sequence = np.random.SeedSequence(self.recipe.seed, spawn_key=(index, _SCENARIO_STREAM))
        rng = np.random.default_rng(sequence)
        return [self.variation.draw(rng) for _ in range(count)]


class BaseLearner(ABC):
    """Trains one agent, a round at a time.

    A round depends on its index, the weights and the optimiser's state, and on nothing else. That
    is why a resumed run ends with the weights of an unbroken one.

    Attributes:
        rounds: The number of rounds in the whole run.
        round_steps: The slots played in one round, over all episodes.
    """

    rounds: int
    round_steps: int

    def _plan_rounds(self, setup: Setup, round_steps: int) -> None:
        """Keep ``setup``, and round its recipe's ``steps`` up to rounds of ``round_steps``."""
        self._setup = setup
        self.round_steps = round_steps
        self.rounds = math.ceil(setup.recipe.steps / round_steps)

    @abstractmethod
    def train_round(self, index: int) -> None:
        """Train the round ``index``, counted from 0."""

    @abstractmethod
    def weights(self) -> Arrays:
        """Return a copy of the agent's weights: finite float32 arrays, by name."""

    @abstractmethod
    def optimiser(self) -> Arrays:
        """Return a copy of whatever else the next round depends on, as arrays by name."""

    @abstractmethod
    def restore(self, weights: Arrays, optimiser: Arrays, source: object) -> None:
        """Take up the state of an earlier run, or raise ValueError if it does not fit.

        Args:
            weights: What ``weights`` returned in that run.
            optimiser: What ``optimiser`` returned in that run.
            source: What an error message calls the place that they came from.
        """

    def log_to(self, folder: Path) -> object:  # noqa: B027
        """Begin to write TensorBoard logs in ``folder``, if the method keeps any."""

    def log(self, scores: dict[str, float], rounds: int) -> None:  # noqa: B027
        """Add the validation's ``scores`` after so many ``rounds`` to those logs."""

    def close(self) -> None:  # noqa: B027
        """Release logs and processes. It is called once, however the run ends."""


@dataclass(frozen=True, eq=False)
class AgentData:
    """A trained agent as plain data, from which a method builds its policy.

    Attributes:
        scenario: The recorded settings of the scenario that it was trained on.
        recipe: How it was built and trained: the settings of its method.
        weights: The network's float32 arrays, by name.
        source: What error messages call the agent, usually its folder.
        vary: The recorded ranges and choices of the settings that varied in training.
        held_out: The part of a trace or a log that training kept back for scoring, if it kept one.
    """

    scenario: Json
    recipe: Any
    weights: Arrays
    source: str = "the agent"
    vary: Json = field(default_factory=dict)
    held_out: list[float] | None = None


@dataclass(frozen=True, eq=False)
class Method:
    """One way to learn on one task. Its heavy parts are named, not imported.

    Attributes:
        task: The name of the task that it learns.
        recipe_type: The class of its settings, which also gives its name.
        learner: ``module:name`` of what makes a ``BaseLearner`` from a ``Setup``.
        policy: ``module:name`` of what makes a ``Policy`` from a saved agent. It is called as
            ``(name, saved, scenario, seed, **options)``.
        yardsticks: Gives, for a scenario, the policies that the learning curve is drawn against.
        validation: The ``episodes``, ``slots`` and ``burn_in`` of a point on the curve. The task's
            protocol fills in any that are missing.
        options: The options of its policy.
        columns: Gives the curve's columns beside the score, from the agent's result and the
            yardsticks' results. The command also prints one called ``share_of_<yardstick>``.
        training_needs: The modules of the ``train`` extra without which it cannot train.
        playing_needs: Those without which its agents cannot act.
        parallel: Whether it makes use of ``workers``.
    """

    task: str
    recipe_type: type[BaseRecipe]
    learner: str
    policy: str
    yardsticks: Callable[[Any], Sequence[str]]
    validation: Mapping[str, int] = field(default_factory=lambda: {"episodes": 50})
    options: tuple[str, ...] = ()
    columns: Callable[[Any, Mapping[str, Any]], dict[str, float]] = lambda result, yardsticks: {}
    training_needs: tuple[str, ...] = ()
    playing_needs: tuple[str, ...] = ()
    parallel: bool = False

    @property
    def name(self) -> str:
        """What ``method=`` calls it."""
        return self.recipe_type.method


@dataclass(frozen=True, eq=False)
class Shipped:
    """An agent that comes with the package.

    Attributes:
        name: The policy's name. Of the rows that share one, the first that suits a scenario plays.
        task: The name of its task.
        folder: Its folder's name.
        suits: Tells whether it is the agent for a scenario of that task.
        options: The options that its policy is built with.
    """

    name: str
    task: str
    folder: str
    suits: Callable[[Any], bool] = lambda scenario: True
    options: Options = field(default_factory=dict)

    @property
    def path(self) -> Path:
        """Its folder."""
        return Path(__file__).parents[1] / self.task / "learning" / "shipped" / self.folder


def with_prefix(arrays: Arrays, prefix: str) -> Arrays:
    """Return the ``arrays`` with ``prefix`` before each name."""
    return {prefix + name: values for name, values in arrays.items()}


def under_prefix(arrays: Arrays, prefix: str) -> Arrays:
    """Undo `with_prefix`: return the ``arrays`` whose names begin with ``prefix``, without it."""
    return {name.removeprefix(prefix): v for name, v in arrays.items() if name.startswith(prefix)}


def check_arrays(found: Arrays, expected: Mapping[str, np.ndarray], source: object) -> None:
    """Refuse the arrays ``found`` in ``source`` unless their names and shapes are as expected."""
    for name in sorted({*expected, *found}):
        if name not in expected or name not in found or found[name].shape != expected[name].shape:
            raise ValueError(
                f"{source} is damaged: the weights {name!r} do not fit the recipe's network; "
                "restore the folder or train again"
            )
