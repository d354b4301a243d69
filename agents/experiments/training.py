"""Training an agent, on any task and by any method."""

import errno
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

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
            Whatever is given again must agree with them. A run that was stopped before it stored
            anything starts afresh.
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
    request = _Request(scenario, vary, recipe, resume, workers)
    if not (resume and Path(out, CARD).exists()):
        request.plan(None)  # a mistake is refused before the folder is made
    with claimed(out, CARD) as folder:
        stored = SavedAgent.described(folder) if (folder / CARD).exists() else None
        return _train_one(folder, request.plan_in(folder, stored), workers, progress)


class _Request(NamedTuple):
    """What the user asked for."""

    scenario: ScenarioLike
    vary: Mapping[str, Any] | None
    recipe: dict[str, Any]
    resume: bool
    workers: int | None

    def plan(self, stored: SavedAgent | None) -> Plan:
        given = self.scenario, self.vary, self.recipe
        plan = Plan.new(*given) if stored is None else Plan.resumed(stored, *given)
        _check_means(plan, self.workers)
        return plan

    def plan_in(self, folder: Path, stored: SavedAgent | None) -> Plan:
        """Return the plan for a ``folder`` that is held, and has the ``stored`` run or none."""
        if stored is not None and not self.resume:
            raise FileExistsError(f"{folder} holds an agent; add --resume, or name another folder")
        plan = self.plan(stored)
        if stored is not None:
            refuse_changes(folder, *plan.comparable(stored))
        elif self.resume:
            print(f"ofdma-gym: {folder} has no run to resume, so one starts", file=sys.stderr)
        return plan


def _train_one(
    folder: Path, plan: Plan, workers: int | None, progress: bool, label: str = "training slots"
) -> list[dict[str, float]]:
    """Train in a ``folder`` that is held, and is empty or has this very ``plan``."""
    new = not (folder / CARD).exists()
    try:
        if new:  # before the slow start-up, so that a kill during it loses no setting
            plan.agent({}).write_card(folder)
        return TrainingRun(folder, plan, workers).finish(progress, label)
    except ValueError:
        if new and not any(path.name[0] != "." and path.name != CARD for path in folder.iterdir()):
            (folder / CARD).unlink(missing_ok=True)  # so that the corrected command may use it
        raise
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        fix = "free some space, then add --resume to go on from the last checkpoint"
        raise OSError(error.errno, f"cannot write to {folder}: {error.strerror}; {fix}") from None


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
