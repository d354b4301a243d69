"""A training run: rounds of learning, with checkpoints, evaluations and a learning curve."""

import math
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ofdma_gym import Scenario, make_scenario
from ofdma_gym.acknak.utility import FAIR
from ofdma_gym.files.reading import PathLike, read_arrays
from ofdma_gym.files.writing import write_arrays, write_csv
from ofdma_gym.scenarios import ScenarioLike
from ofdma_gym.support import checks

from ..jobs.folders import claimed, refuse_changes
from ..learning.recipe import RECIPE, Recipe
from ..learning.saved_agent import CARD, MAX_BYTES, WEIGHTS, SavedAgent, read_card, write_card
from ..results.evaluation import Evaluation
from ..support import plotting
from ..support.errors import require_extra
from ..support.progress import progress_bar
from .evaluation import evaluate

CHECKPOINT, CHECKPOINT_FORMAT = "checkpoint.npz", 1
_CURVE = ("steps", "goodput", "ci95_low", "ci95_high", "share_of_cgg", "training_seconds")
_YARDSTICKS = ("cgg", "greedy", "fp-rus")
# Validation has channels of its own, so that watching the curve never peeks at reported seeds.
_VALIDATION: dict[str, Any] = {"episodes": 50, "seed": 2**40, "workers": 1}


def train(
    out: PathLike,
    scenario: ScenarioLike = None,
    *,
    resume: bool = False,
    progress: bool = False,
    **recipe: Any,
) -> list[dict[str, float]]:
    """Train an agent.

    Args:
        out: The folder for the agent, its checkpoint, its learning curve and its logs.
        scenario: The cell to train on: a scenario, a preset's name, a file or a dict.
        resume: Whether to go on from the last checkpoint, with the stored scenario and recipe.
            Whatever is given again must agree with them.
        progress: Whether to show a progress bar on standard error.
        **recipe: The fields of :class:`Recipe`, such as ``steps`` and ``seed``.

    Returns:
        The rows of the learning curve, as in ``curve.csv``.
    """
    require_extra("train", "training", "torch", "stable_baselines3", "tensorboard")
    checks.known("training setting", recipe, RECIPE)
    if resume:
        stored_scenario, stored_recipe = read_card(out)
        cell = make_scenario(stored_scenario if scenario is None else scenario)
        plan = Recipe(**(asdict(stored_recipe) | recipe))
        refuse_changes(
            Path(out), stored_scenario | asdict(stored_recipe), cell.to_dict() | asdict(plan)
        )
    else:
        cell, plan = make_scenario(scenario), Recipe(**recipe)
        if Path(out, CARD).exists():
            raise FileExistsError(f"{out} holds an agent; add --resume, or name another folder")
    run = _Run(Path(out), cell, plan)
    with claimed(out, CARD):
        return run.finish(progress)


class _Run:
    def __init__(self, folder: Path, scenario: Scenario, recipe: Recipe) -> None:
        from ..learning.ppo.learner import Learner

        self._folder, self._scenario, self._recipe = folder, scenario, recipe
        self._yardsticks = evaluate(_YARDSTICKS, scenario, **_VALIDATION)
        self._learner = Learner(scenario, recipe, self._typical_reward())
        self._curve: list[list[float]] = []

    def _typical_reward(self) -> float:
        if self._scenario.utility == FAIR:
            return float(self._scenario.weights.sum())
        return abs(self._yardsticks["cgg"].utility)

    def finish(self, progress: bool) -> list[dict[str, float]]:
        learner, size = self._learner, self._learner.round_steps
        done = self._restore()
        seconds = self._curve[-1][-1]
        every = math.ceil(self._recipe.checkpoint_every / size)
        logger = learner.log_to(self._folder / "tensorboard")
        with progress_bar(
            "training slots", learner.rounds * size, progress, done * size
        ) as advance:
            for index in range(done, learner.rounds):
                began = time.perf_counter()
                learner.train_round(index)
                seconds += time.perf_counter() - began
                if (index + 1) % every == 0 or index + 1 == learner.rounds:
                    self._validate(index + 1, seconds)
                    self._checkpoint(index + 1)
                    learner.log(self._rows()[-1], index + 1)
                advance(size)
        logger.close()
        return self._rows()

    def _rows(self) -> list[dict[str, float]]:
        return [dict(zip(_CURVE, (int(row[0]), *row[1:]), strict=True)) for row in self._curve]

    def _restore(self) -> int:
        """Take up the last checkpoint, and return the rounds that it has done."""
        path = self._folder / CHECKPOINT
        if not path.exists():
            if (self._folder / WEIGHTS).exists():
                raise ValueError(f"{self._folder} has an agent but no {CHECKPOINT} to resume from")
            write_card(self._folder, self._scenario.to_dict(), self._recipe)
            self._validate(0, 0.0)
            return 0
        saved = read_arrays(path, MAX_BYTES)
        checks.format_version(path, checks.plain(saved.get("format")), CHECKPOINT_FORMAT)
        if "rounds" not in saved or np.shape(saved.get("curve", 0))[1:] != (len(_CURVE),):
            raise ValueError(f"{path} is damaged: it needs its rounds and curve; train again")
        weights, optimiser = (
            {name.removeprefix(part): v for name, v in saved.items() if name.startswith(part)}
            for part in ("weights/", "optimiser/")
        )
        self._learner.restore(weights, optimiser, path)
        self._curve = saved["curve"].tolist()
        self._publish()
        return int(saved["rounds"])

    def _agent(self) -> SavedAgent:
        return SavedAgent(self._scenario.to_dict(), self._recipe, self._learner.weights())

    def _validate(self, rounds: int, seconds: float) -> None:
        from ..learning.ppo.agent import agent_policy

        policy = agent_policy("agent", self._agent(), self._scenario, None)
        result = evaluate(policy, self._scenario, **_VALIDATION)["agent"]
        share = result.goodput / max(self._yardsticks["cgg"].goodput, 1e-300)
        steps = rounds * self._learner.round_steps
        self._curve.append([steps, result.goodput, *(result.ci95 or ()), share, seconds])

    def _checkpoint(self, rounds: int) -> None:
        state = {"format": CHECKPOINT_FORMAT, "rounds": rounds, "curve": np.array(self._curve)}
        state |= {f"weights/{name}": values for name, values in self._learner.weights().items()}
        state |= {f"optimiser/{name}": v for name, v in self._learner.optimiser().items()}
        write_arrays(self._folder / CHECKPOINT, state)
        self._publish()

    def _publish(self) -> None:
        """Write everything that follows from the checkpoint."""
        self._agent().write(self._folder)
        write_csv(
            self._folder / "curve.csv", (r | {"format": CHECKPOINT_FORMAT} for r in self._rows())
        )
        _draw_curve(np.array(self._curve), self._yardsticks, self._folder / "curve.png")


def _draw_curve(curve: np.ndarray, yardsticks: Evaluation, path: Path) -> None:
    figure, looks = plotting.new_figure(), plotting.styles(["agent", *yardsticks])
    axes = figure.subplots()
    axes.plot(curve[:, 0], curve[:, 1], label="agent", markersize=4, **looks["agent"])
    axes.fill_between(*curve[:, [0, 2, 3]].T, color=looks["agent"]["color"], alpha=0.15, lw=0)
    for name, result in yardsticks.items():
        axes.axhline(result.goodput, label=name, **looks[name]).set_marker("")
    axes.update_datalim([(0, 1.03 * yardsticks["cgg"].goodput)])
    axes.autoscale_view()
    axes.set_xlim(left=0)
    axes.set_title(f"{_VALIDATION['episodes']} validation episodes, with the 95% interval")
    plotting.finish(axes, "training slots")
    plotting.save(figure, path)
