"""Training an agent, on any task and by any method."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ofdma_gym.files.reading import PathLike
from ofdma_gym.scenarios import ScenarioLike
from ofdma_gym.support import checks

from ..jobs.folders import claimed, refuse_changes
from ..learning.checkpoint import CHECKPOINT, CHECKPOINT_FORMAT
from ..learning.plan import Plan
from ..learning.saved_agent import CARD, SavedAgent
from ..support.errors import require_extra
from .training_run import TrainingRun

__all__ = ["CHECKPOINT", "CHECKPOINT_FORMAT", "train"]


def train(
    out: PathLike,
    scenario: ScenarioLike = None,
    *,
    resume: bool = False,
    progress: bool = False,
    vary: Mapping[str, Any] | None = None,
    workers: int | None = None,
    **recipe: Any,
) -> list[dict[str, float]]:
    """Train an agent.

    Args:
        out: The folder for the agent, its checkpoint, its learning curve and its logs.
        scenario: The cell to train on: a scenario, a preset's name, a file or a dict. It picks the
            task.
        resume: Whether to go on from the last checkpoint, with the stored scenario and recipe.
            Whatever is given again must agree with them.
        progress: Whether to show a progress bar on standard error.
        vary: Settings of the scenario to draw anew for each round of training, such as
            ``{"snr_db": (0, 20), "channel": ["epa", "eva"]}``. A tuple of two numbers is a range,
            and a list is a set of choices. Validation stays on ``scenario``.
        workers: The number of processes, for a method that can use several; by default one per
            core. It changes no weight.
        **recipe: ``method``, which is by default the task's own, and that method's settings, such
            as ``steps`` and ``seed``. ``ofdma-gym train --help`` lists them.

    Returns:
        The rows of the learning curve, as in ``curve.csv``.
    """
    if resume:
        stored = SavedAgent.described(out)
        plan = Plan.resumed(stored, scenario, vary, recipe)
        refuse_changes(Path(out), *plan.comparable(stored))
    else:
        plan = Plan.new(scenario, vary, recipe)
        if Path(out, CARD).exists():
            raise FileExistsError(f"{out} holds an agent; add --resume, or name another folder")
    _check_means(plan, workers)
    run = TrainingRun(Path(out), plan, workers)
    with claimed(out, CARD):
        if not resume:
            plan.agent({}).write_card(out)
        return run.finish(progress)


def _check_means(plan: Plan, workers: int | None) -> None:
    method = plan.method
    require_extra("train", "training", *method.training_needs)
    if (
        workers is not None
        and checks.integer("workers", workers, 1, 4096) > 1
        and not method.parallel
    ):
        raise ValueError(
            f"method {method.name!r} trains in one process and would ignore workers={workers}; "
            "leave it out"
        )
