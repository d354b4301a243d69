"""Comparing policies over a grid of scenario fields and policy options."""

import itertools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.files.reading import PathLike
from ofdma_gym.scenarios import ScenarioLike
from ofdma_gym.support import checks
from ofdma_gym.support.settings import recorded
from ofdma_gym.tasks import ALL_SETTINGS

from ..core.result import Scores
from ..episodes.naming import Policies, PolicySpec, line_up
from ..episodes.protocol import Protocol
from ..jobs.runner import Comparison, Runner
from ..jobs.store import Store, describe, open_store
from ..results.summary import summarise
from ..results.sweep_files import Sweep, SweepPoint
from ..results.sweep_plot import plot_sweep
from ..support.aliases import Options

MAX_POINTS = 10_000
MAX_EPISODES = 10**7

Point = Options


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


def points_of(grid: Options) -> list[Point]:
    """Return every combination of the values in ``grid``."""
    if not isinstance(grid, Mapping) or not grid:
        raise ValueError("grid must map names to lists, like {'alpha': [0.001, 0.01]}")
    axes = {name: checks.plain(values) for name, values in grid.items()}
    for name, values in axes.items():
        if not isinstance(values, list | tuple | range) or not values:
            raise ValueError(f"grid {name!r} must be a list of values, not {checks.show(values)}")
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise ValueError(f"the grid has {count:,} points; the limit is {MAX_POINTS:,}: split it")
    for name, values in axes.items():
        if len({repr(recorded(value)) for value in values}) < len(values):
            raise ValueError(f"grid {name!r} repeats a value in {checks.show(values)}; drop one")
    combinations = itertools.product(*(map(checks.plain, values) for values in axes.values()))
    return [dict(zip(axes, values, strict=True)) for values in combinations]


def fields_of(point: Point) -> Point:
    """Return the values of ``point`` that are a scenario's fields, and not a policy's options."""
    return {name: value for name, value in point.items() if name in ALL_SETTINGS}


def comparisons_of(
    points: Sequence[Point],
    field: Sequence[PolicySpec],
    scenario: BaseScenario | Callable[..., BaseScenario],
    protocol: Protocol,
    extra: str = "",
) -> list[Comparison]:
    """Return a comparison for each point of a grid.

    Args:
        points: Values by name. An option reaches every policy that takes it, and
            ``policy.option`` one alone.
        field: The policies.
        scenario: The cell that the points change, or a function from a point's fields to its cell.
        protocol: The episodes.
        extra: The name of a costlier measure, as in a job.
    """
    if (count := len(points) * len(field) * protocol.episodes) > MAX_EPISODES:
        raise ValueError(
            f"the sweep has {count:,} episodes; the limit is {MAX_EPISODES:,}: split it"
        )
    routes = [_routes(spec) for spec in field]
    checks.known("setting or option", points[0], [*ALL_SETTINGS, *itertools.chain(*routes)])
    if "reward" in points[0] and all(spec.ours for spec in field):
        raise ValueError(
            "grid 'reward' can change nothing: it shapes training, and these policies never read "
            "it; leave it out, or train an agent with each reward and compare those"
        )
    cell_with = scenario.replace if isinstance(scenario, BaseScenario) else scenario
    comparisons = []
    for point in points:
        place = ", ".join(f"{name}={checks.show(recorded(v))}" for name, v in point.items())
        cell = cell_with(**fields_of(point))
        tuned = [
            replace(e, options=e.options | {own[k]: v for k, v in point.items() if k in own})
            for e, own in zip(field, routes, strict=True)
        ]
        for spec in tuned:
            if spec.ours:  # a bad value is refused before any work starts
                spec.build(cell, 0)
        comparisons.append(Comparison(tuned, cell, protocol, place, extra))
    return comparisons


def idle_names(points: Sequence[Point], scores: Sequence[Mapping[str, Scores]]) -> list[str]:
    """Return the grid's names whose several values changed no measure of any episode."""
    idle = []
    for name in points[0]:
        lines: dict[str, list[Mapping[str, Scores]]] = {}
        for point, own in zip(points, scores, strict=True):
            others = [recorded(value) for other, value in point.items() if other != name]
            lines.setdefault(repr(others), []).append(own)
        pairs = [pair for line in lines.values() for pair in itertools.pairwise(line)]
        if pairs and all(_same(one[policy], two[policy]) for one, two in pairs for policy in one):
            idle.append(name)
    return idle


def _same(one: Scores, two: Scores) -> bool:
    measures = one.keys() - {"seconds"}
    return one.keys() == two.keys() and all(np.array_equal(one[m], two[m]) for m in measures)


def _routes(spec: PolicySpec) -> dict[str, str]:
    """Map the grid's names to the options that they set; one that the user fixed stays fixed."""
    free = [name for name in spec.option_names() if name not in spec.options]
    bare = {name: name for name in free if name not in ALL_SETTINGS}
    return bare | {f"{spec.name}.{name}": name for name in free}
