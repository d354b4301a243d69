"""Drawing a sweep: a curve per policy, with its 95% band."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..support import plotting
from .captions import caption, marked
from .sweep_files import Sweep, SweepPoint

_MAX_PANELS = 24


def draw_curves(
    axes: Axes, points: Sequence[SweepPoint], x_name: str, score: str = "goodput"
) -> None:
    """Plot the measure ``score`` of ``points`` on ``axes``, against the grid's ``x_name``."""
    x = [point.values[x_name] for point in points]
    if all(isinstance(value, int | float) for value in x):
        points = sorted(points, key=lambda point: point.values[x_name])
        x.sort()
        if x[0] > 0 and x[-1] >= 100 * x[0]:
            axes.set_xscale("log")
    else:
        x = [plotting.literal(str(value)) for value in x]
    for name, look in plotting.styles(list(points[0].results)).items():
        results = [point.results[name] for point in points]
        estimates = [result.estimate(score) for result in results]
        band = np.array([interval or (mean, mean) for mean, interval in estimates])
        label = marked(name, any(result.genie for result in results))
        axes.plot(x, [mean for mean, _ in estimates], label=label, markersize=4, **look)
        axes.fill_between(x, *band.T, color=look["color"], alpha=0.18, linewidth=0)


def save_both(figure: Figure, stem: Path) -> None:
    """Write ``figure`` as PNG and PDF, to the path ``stem`` with those endings."""
    for suffix in (".png", ".pdf"):
        plotting.save(figure, Path(f"{stem}{suffix}"))


def plot_sweep(sweep: Sweep, folder: Path) -> None:
    """Plot ``sweep`` into ``folder``: against the grid's first name, and in panels by the rest."""
    x_name, *others = sweep.points[0].values
    panels: dict[str, list[SweepPoint]] = {}
    for point in sweep.points:
        panels.setdefault(", ".join(f"{n} = {point.values[n]}" for n in others), []).append(point)
    titles = list(panels)
    for page, first in enumerate(range(0, len(titles), _MAX_PANELS)):
        shown = titles[first : first + _MAX_PANELS]
        figure = plotting.new_figure(1.2 + 3.0 * len(shown))
        for axes, title in zip(figure.subplots(len(shown), squeeze=False).flat, shown, strict=True):
            draw_curves(axes, panels[title], x_name, "score")
            axes.set_title(plotting.literal(title))
            plotting.finish(axes, x_name, sweep.score_label)
        about = caption("Bands are 95% intervals", sweep.scenario_name, sweep.protocol)
        figure.supxlabel(plotting.literal(textwrap.fill(about, 100)), fontsize="small")
        save_both(figure, folder / (f"sweep-{page + 1}" if page else "sweep"))
