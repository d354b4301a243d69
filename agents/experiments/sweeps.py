"""Comparing policies over a grid of scenario fields and policy options."""

import warnings
from collections.abc import Sequence

from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.files.reading import PathLike
from ofdma_gym.scenarios import ScenarioLike
from ofdma_gym.support.settings import recorded

from ..core.result import Scores
from ..episodes.naming import Policies, line_up
from ..episodes.protocol import Protocol
from ..jobs.runner import Comparison, Runner
from ..jobs.store import Store, describe, open_store
from ..results.summary import summarise
from ..results.sweep_files import Sweep, SweepPoint
from ..results.sweep_plot import plot_sweep
from ..support.aliases import Options
from .grid import Point, comparisons_of, fields_of, idle_names, points_of


def sweep(
    policies: Policies | None,
    grid: Options,
    scenario: ScenarioLike = None,
    *,
    fixed: Options | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **protocol: int,
) -> Sweep:
    """Run ``evaluate`` at every point of a grid.

    Args:
        policies: As ``evaluate`` takes them.
        grid: Lists of values by name, such as ``{"alpha": [1e-3, 1e-2]}``. A name is a scenario's
            field, a policy's option, or ``policy.option`` for one policy alone.
        scenario: The cell that the grid changes, as ``evaluate`` takes it.
        fixed: Fields to change at every point. They are checked together with each point's, so
            they may need them, as ``doppler_hz`` needs a 3GPP ``channel``.
        out: A folder for the results, CSVs and a plot. Work is saved there as it finishes, and
            the same call goes on where it stopped.
        workers: The number of local processes; by default one per core.
        scheduler: The address of a Dask scheduler, to run there instead.
        progress: Whether to show a progress bar on standard error.
        **protocol: ``episodes``, ``slots``, ``burn_in`` and ``seed``, as in ``evaluate``.

    Returns:
        The results at each point.

    Examples:
        >>> results = sweep("olla", {"snr_db": [0, 20]}, "small", episodes=5)
        >>> [row["snr_db"] for row in results.rows()]
        [0, 20]
    """
    runner = Runner(workers, scheduler, progress)
    points = points_of(grid)
    fixed = dict(fixed or {})
    if twice := fixed.keys() & grid.keys():
        raise ValueError(f"{min(twice)} is given twice; keep it in the grid or in fixed")
    specs, cell = line_up(policies, scenario, **fixed, **fields_of(points[0]))

    def cell_with(**fields: object) -> BaseScenario:
        return line_up(specs, scenario, **fixed, **fields)[1]

    rules = Protocol.of(protocol, cell)
    comparisons = comparisons_of(points, specs, cell_with, rules)

    def run(store: Store | None) -> Sweep:
        scores = runner.run(comparisons, store)
        for name in idle_names(points, scores):
            warnings.warn(
                f"grid {name!r} changed nothing: every policy scored the same at all its values",
                stacklevel=3,
            )
        return collect(points, comparisons, scores)

    if out is None:
        return run(None)
    settings = {
        "command": "sweep",
        **vars(rules),
        "grid": list(map(recorded, points)),
        **cell.to_dict(),
        "scenarios": [describe(comparison.scenario) for comparison in comparisons],
    }
    digests = {spec.name: spec.digest for spec in specs}
    with open_store(out, settings, digests, keep_all=True) as store:
        results = run(store)
        results.write(store.folder)
        plot_sweep(results, store.folder)
    return results


def collect(
    points: Sequence[Point], comparisons: Sequence[Comparison], scores: Sequence[dict[str, Scores]]
) -> Sweep:
    """Put together the ``scores`` of the ``comparisons`` at a grid's ``points``."""
    collected = []
    for point, comparison, by_policy in zip(points, comparisons, scores, strict=True):
        cell = comparison.scenario.to_dict()
        collected.append(SweepPoint(recorded(point), cell, summarise(by_policy, cell)))
    return Sweep(comparisons[0].protocol, collected)
