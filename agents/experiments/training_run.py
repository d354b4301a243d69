"""One training run: rounds of learning, with validations, checkpoints and a learning curve."""

import contextlib
import math
import pkgutil
import time
from pathlib import Path
from typing import Any

from ..episodes.naming import Policies
from ..learning.method import BaseLearner, Setup
from ..support.progress import progress_bar
from ..training import curve
from ..training.checkpoint import CHECKPOINT, Checkpoint
from ..training.run_settings import RunSettings
from ..training.saved_agent import WEIGHTS
from .evaluation import Evaluation, evaluate

#: Validation has channels of its own, so that watching the curve never peeks at reported seeds.
VALIDATION_SEED = 2**40


class TrainingRun:
    """A run in a folder that the caller holds, and whose card is written.

    The method may use ``workers`` processes, or one per core if that is None.
    """

    def __init__(self, folder: Path, plan: RunSettings, workers: int | None) -> None:
        self._folder = folder
        self._plan = plan
        self._yardsticks = self._evaluate(list(plan.method.yardsticks(plan.scenario)))
        setup = Setup(plan.scenario, plan.recipe, self._yardsticks, workers, plan.variation)
        self._learner: BaseLearner = pkgutil.resolve_name(plan.method.learner)(setup)
        self._curve: list[curve.Point] = []

    def finish(self, progress: bool, label: str = "training slots") -> list[curve.Point]:
        """Train the rounds that are left and return the curve. ``progress`` shows ``label``."""
        with contextlib.closing(self._learner) as learner:
            done = self._restore()
            size = learner.round_steps
            seconds = self._curve[-1]["training_seconds"]
            every = math.ceil(self._plan.recipe.checkpoint_every / size)
            learner.log_to(self._folder / "tensorboard")
            with progress_bar(label, learner.rounds * size, progress, done * size) as advance:
                for rounds in range(done + 1, learner.rounds + 1):
                    began = time.perf_counter()
                    learner.train_round(rounds - 1)
                    seconds += time.perf_counter() - began
                    if rounds % every == 0 or rounds == learner.rounds:
                        self._validate(rounds, seconds)
                        self._save(rounds)
                        learner.log(self._curve[-1], rounds)
                    advance(size)
        return self._curve

    def _restore(self) -> int:
        """Take up the last checkpoint, and return the rounds that it has done."""
        path = self._folder / CHECKPOINT
        if not path.exists():
            if (self._folder / WEIGHTS).exists():
                raise ValueError(f"{self._folder} has an agent but no {CHECKPOINT} to resume from")
            self._validate(0, 0.0)
            return 0
        alike = not any(getattr(r, "utility_differs", True) for r in self._yardsticks.values())
        saved = Checkpoint.read(path, score_is_goodput=alike)
        self._learner.restore(saved.weights, saved.optimiser, path)
        self._curve = saved.curve
        self._publish()
        return saved.rounds

    def _evaluate(self, policies: Policies) -> Evaluation:
        protocol: Any = self._plan.method.validation
        return evaluate(policies, self._plan.scenario, **protocol, seed=VALIDATION_SEED, workers=1)

    def _validate(self, rounds: int, seconds: float) -> None:
        plan = self._plan
        learner = self._learner
        policy = plan.agent(learner.weights()).policy("agent", plan.scenario, None)
        result = self._evaluate(policy)["agent"]
        own = plan.method.columns(result, self._yardsticks)
        self._curve.append(curve.point(rounds * learner.round_steps, seconds, result, own))

    def _save(self, rounds: int) -> None:
        state = Checkpoint(rounds, self._curve, self._learner.weights(), self._learner.optimiser())
        state.write(self._folder / CHECKPOINT)
        self._publish()

    def _publish(self) -> None:
        """Write everything that follows from the checkpoint."""
        self._plan.agent(self._learner.weights()).write(self._folder)
        curve.write_table(self._curve, self._folder / "curve.csv")
        curve.draw(self._curve, self._yardsticks, self._folder / "curve.png")
