"""Regenerating the paper's figures."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from ofdma_gym import Scenario
from ofdma_gym.files.reading import PathLike
from ofdma_gym.files.writing import atomic
from ofdma_gym.support import checks

from ..acknak.suite import PAPER_POLICIES
from ..episodes.naming import Policies, policy_specs
from ..episodes.protocol import Protocol
from ..experiments.sweeps import collect, comparisons_of
from ..jobs.runner import Runner
from ..jobs.store import open_store
from ..results.captions import marked
from ..results.sweep_files import Sweep, load_sweep
from ..results.sweep_plot import draw_curves, save_both
from ..results.tables import to_text
from ..support import plotting
from .claims import claims_table
from .figures import FIGURES

QUICK_EPISODES = 25


def reproduce(
    out: PathLike,
    figures: Sequence[str] | str = tuple(FIGURES),
    policies: Policies = (),
    *,
    quick: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **protocol: int,
) -> dict[str, Sweep]:
    """Regenerate the paper's figures.

    Args:
        out: The folder to write. The same call goes on where it stopped.
        figures: Their names, or numbers from 1 to 7.
        policies: More policies to draw beside the paper's four, as ``evaluate`` takes them.
        quick: Whether to run 25 episodes a point in place of 500.
        workers: The number of local processes; by default one per core.
        scheduler: The address of a Dask scheduler, to run there instead.
        progress: Whether to show a progress bar.
        **protocol: ``episodes``, ``slots``, ``burn_in`` and ``seed``, as in ``evaluate``.

    Returns:
        Each figure's sweep, by its name.
    """
    if quick and "episodes" in protocol:
        raise ValueError("quick sets the number of episodes; leave out quick or episodes")
    rules = Protocol.of(({"episodes": QUICK_EPISODES} if quick else {}) | protocol)
    runner = Runner(workers, scheduler, progress)
    added = policy_specs(policies) if policies else []
    field = policy_specs(
        [*PAPER_POLICIES, *(e for e in added if not e.name == e.source in PAPER_POLICIES)]
    )
    plans = {}
    for name in map(_figure_name, [figures] if isinstance(figures, str | int) else figures):
        own = replace(rules, episodes=1) if name == "time" else rules
        points = FIGURES[name].points
        extra = FIGURES[name].extra
        plans[name] = [
            replace(one, extra_for="greedy" if extra == "bounds" else None)
            for one in comparisons_of(points, field, Scenario(), own, extra)
        ]
    settings = {"command": "reproduce", **vars(rules)}
    with open_store(out, settings, {e.name: e.digest for e in field}, keep_all=False) as store:
        scores = iter(runner.run([one for plan in plans.values() for one in plan], store))
        sweeps = {
            name: collect(FIGURES[name].points, plan, list(islice(scores, len(plan))))
            for name, plan in plans.items()
        }
        for name, results in sweeps.items():
            results.write(store.folder / name)
            _draw(name, results, store.folder)
        earlier = {p.parent.name: p.parent for p in store.folder.glob("*/results.json")}
        known = {name: sweeps.get(name) or load_sweep(path) for name, path in earlier.items()}
        with atomic(store.folder / "claims.md") as path:
            path.write_text(to_text(claims_table(known)) + "\n", encoding="utf-8")
    return sweeps


def _figure_name(figure: object) -> str:
    by_number = {str(number): name for number, name in enumerate(FIGURES, start=1)}
    return by_number.get(str(figure)) or checks.choice("figure", figure, FIGURES)


def _draw(name: str, results: Sweep, folder: Path) -> None:
    spec = FIGURES[name]
    figure = plotting.new_figure(6.2 if spec.extra == "bounds" else 4.2)
    if spec.extra == "bounds":
        axes, below = figure.subplots(2, sharex=True, height_ratios=(2, 1))
        _draw_bounds(below, results)
        plotting.finish(below, spec.x_label, "greedy's gap (% of goodput)")
    else:
        axes = figure.subplots()
    if spec.extra == "timeline":
        _draw_timeline(axes, results)
    else:
        draw_curves(axes, results.points, next(iter(spec.points[0])), "goodput")
    number = list(FIGURES).index(name) + 1
    axes.set_title(f"Figure {number}. {spec.title}")
    plotting.finish(axes, "" if spec.extra == "bounds" else spec.x_label)
    save_both(figure, folder / f"{number}-{name}")


def _draw_timeline(axes: Axes, sweep: Sweep) -> None:
    results = sweep.points[0].results
    for name, look in plotting.styles(list(results)).items():
        goodput = results[name].episodes["timeline"][0]
        label = marked(name, results[name].genie)
        axes.plot(np.arange(1, len(goodput) + 1), goodput, label=label, markersize=0, **look)


def _draw_bounds(axes: Axes, sweep: Sweep) -> None:
    x = [point.values["snr_db"] for point in sweep.points]
    results = [point.results["greedy"] for point in sweep.points]
    look = plotting.styles(["greedy"])["greedy"]
    for score, label, line in (
        ("gap_bound", "paper's bound", "-"),
        ("duality_gap", "duality gap", "--"),
    ):
        share = [100 * r.episodes[score].mean() / r.goodput or np.nan for r in results]
        axes.semilogy(x, share, label=label, markersize=4, **(look | {"linestyle": line}))
