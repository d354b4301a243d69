"""Comparing policies over a grid of scenario fields and policy options."""

from collections.abc import Mapping, Sequence
from typing import Any

from ofdma_gym import make_scenario
from ofdma_gym.files.reading import PathLike
from ofdma_gym.scenarios import ScenarioLike
from ofdma_gym.support.settings import recorded

from ..episodes.naming import entrants, home_scenario
from ..episodes.protocol import Protocol
from ..episodes.rollout import Scores
from ..jobs.runner import Comparison, Runner
from ..jobs.store import describe, open_store
from ..results.summary import summarise
from ..results.sweep_files import Sweep, SweepPoint
from ..results.sweep_plot import plot_sweep
from .grid import Point, comparisons_of, points_of


def sweep(
    policies: Any,
    grid: Mapping[str, Any],
    scenario: ScenarioLike = None,
    *,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **protocol: int,
) -> Sweep:
    """Run :func:`evaluate` at every point of ``grid``, such as ``{"alpha": [1e-3, 1e-2]}``.

    Other keywords are the protocol's: ``episodes``, ``slots``, ``burn_in`` and ``seed``. With
    ``out``, work is saved as it finishes and the same call goes on where it stopped; at the end
    the folder gets the results, CSVs and a plot. ``scheduler`` is the address of a Dask cluster.
    """
    rules, runner = Protocol.of(protocol), Runner(workers, scheduler, progress)
    field, points = entrants(policies), points_of(grid)
    scenario = make_scenario(home_scenario(field) if scenario is None else scenario)
    comparisons = comparisons_of(points, field, scenario, rules)
    if out is None:
        return collect(points, comparisons, runner.run(comparisons))
    settings = {
        "command": "sweep",
        **vars(rules),
        **scenario.to_dict(),
        "grid": [recorded(point) for point in points],
        "scenarios": [describe(comparison.scenario) for comparison in comparisons],
    }
    with open_store(out, settings, {e.name: e.identity for e in field}, keep_all=True) as store:
        results = collect(points, comparisons, runner.run(comparisons, store))
        results.write(store.folder)
        plot_sweep(results, store.folder)
    return results


def collect(
    points: Sequence[Point], comparisons: Sequence[Comparison], scores: Sequence[dict[str, Scores]]
) -> Sweep:
    """Put the scores of a grid's comparisons together."""
    rows = zip(points, comparisons, scores, strict=True)
    return Sweep(
        comparisons[0].protocol,
        [SweepPoint(recorded(p), one.scenario.to_dict(), summarise(own)) for p, one, own in rows],
    )
