"""Training an agent, on any task and by any method."""

import errno
import sys
from dataclasses import replace
from pathlib import Path

from ofdma_gym.core.base_env import refuse_wrappers
from ofdma_gym.files.reading import PathLike
from ofdma_gym.files.writing import DiskFullError
from ofdma_gym.scenarios import ScenarioLike
from ofdma_gym.support import checks

from ..jobs.folders import claimed, refuse_changes
from ..support.aliases import Options
from ..support.errors import require_extra
from ..training.checkpoint import CHECKPOINT, CHECKPOINT_FORMAT
from ..training.run_settings import RunSettings
from ..training.runs import MAX_RUNS, RUNS, Runs, stored_run
from ..training.saved_agent import CARD, SavedAgent
from .training_run import TrainingRun

__all__ = ["CHECKPOINT", "CHECKPOINT_FORMAT", "train"]


def train(
    out: PathLike,
    scenario: ScenarioLike = None,
    *,
    resume: bool = False,
    progress: bool = False,
    vary: Options | None = None,
    seeds: int | None = None,
    workers: int | None = None,
    **recipe: object,
) -> list[dict[str, float]]:
    """Train an agent.

    Args:
        out: The folder for the agent, its checkpoint, its learning curve and its logs.
        scenario: The cell to train on: a scenario, a preset's name, a file or a dict. It picks the
            task. Of a trace or a log, the last fifth is held out unless ``trace_range`` or
            ``log_range`` is set.
        resume: Whether to go on from the last checkpoint, with the stored scenario and recipe.
            Whatever is given again must agree with them. A run that was stopped before it stored
            anything starts afresh.
        progress: Whether to show a progress bar on standard error.
        vary: Settings of the scenario to draw anew for each round of training, such as
            ``{"snr_db": (0, 20), "channel": ["epa", "eva"]}``. A tuple of two numbers is a range,
            and a list is a set of choices. Validation stays on ``scenario``.
        seeds: Train this many agents, with seeds that count up from ``seed``, in the subfolders
            ``seed-0``, ``seed-1`` and so on. With ``resume``, a larger number adds runs.
        workers: The number of processes, for a method that can use several; by default one per
            core. It changes no weight.
        **recipe: ``method``, which is by default the task's own, and that method's settings, such
            as ``steps`` and ``seed``. ``ofdma-gym train --help`` lists them.

    Returns:
        The rows of the learning curve, as in ``curve.csv``. With several seeds they are the rows of
        each run in turn, and also have the key ``seed``.
    """
    refuse_wrappers(scenario)

    def plan_for(stored: SavedAgent | None) -> RunSettings:
        given = scenario, vary, recipe
        plan = RunSettings.new(*given) if stored is None else RunSettings.resumed(stored, *given)
        _check_means(plan, workers)
        return plan

    if seeds is not None:
        seeds = checks.integer("seeds", seeds, 1, MAX_RUNS)
        if Path(out, CARD).exists():
            raise FileExistsError(f"{out} holds a single agent; name another folder for seeds")
    several = seeds is not None or Path(out, RUNS).exists()
    marker = RUNS if several else CARD
    if not (resume and Path(out, marker).exists()):
        first = plan_for(None).recipe  # a mistake is refused before the folder is made
        replace(first, seed=first.seed + (seeds or 1) - 1)
    with claimed(out, marker) as folder:
        stored = stored_run(folder)
        if stored is not None and not resume:
            raise FileExistsError(f"{folder} holds an agent; add --resume, or name another folder")
        plan = plan_for(stored)
        if stored is not None:
            refuse_changes(folder, *plan.comparable(stored))
        elif resume:
            print(f"ofdma-gym: {folder} has no run to resume, so one starts", file=sys.stderr)
        if several:
            return _train_seeds(folder, plan, seeds, workers, progress)
        return _train_one(folder, plan, workers, progress)


def _train_seeds(
    folder: Path, plan: RunSettings, seeds: int | None, workers: int | None, progress: bool
) -> list[dict[str, float]]:
    """Train a run for each seed in a ``folder`` that is held, the first of them by ``plan``."""
    runs = Runs.read(folder) if (folder / RUNS).exists() else Runs(plan.agent({}), 0, 0)
    if seeds is not None and seeds < runs.total:
        raise ValueError(f"{folder} holds {runs.total} runs, not seeds={seeds}; leave seeds out")
    runs = runs._replace(total=seeds or runs.total)
    plans = [replace(plan, recipe=replace(plan.recipe, seed=seed)) for seed in runs.folders]
    runs.write(folder)
    rows: list[dict[str, float]] = []
    for count, (run_plan, name) in enumerate(zip(plans, runs.folders.values(), strict=True), 1):
        with claimed(folder / name, CARD) as place:
            if (stored := stored_run(place)) is not None:
                refuse_changes(place, *run_plan.comparable(stored))
            label = f"run {count} of {runs.total}, training slots"
            curve = _train_one(place, run_plan, workers, progress, label)
        rows += [{"seed": run_plan.recipe.seed} | point for point in curve]
        runs._replace(finished=max(count, runs.finished)).write(folder)
    return rows


def _train_one(
    folder: Path,
    plan: RunSettings,
    workers: int | None,
    progress: bool,
    label: str = "training slots",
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
        message = f"cannot write to {folder}: {error.strerror}; {fix}"
        raise DiskFullError(error.errno, message) from None


def _check_means(plan: RunSettings, workers: int | None) -> None:
    method = plan.method
    require_extra("train", "training", *method.training_needs)
    several = workers is not None and checks.integer("workers", workers, 1, 4096) > 1
    if several and not method.parallel:
        raise ValueError(
            f"method {method.name!r} trains in one process and would ignore workers={workers}; "
            "leave it out"
        )
