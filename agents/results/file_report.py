"""A log or link curves, in words and in a picture, so that a misread file is seen before a run."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ofdma_gym.core.task import Preview

from .tables import Grid, to_text

_LISTED = 64
_IN_LEGEND = 8
_DRAWN_POINTS = 20_000


def summary(facts: Mapping[str, str], table: Grid, notes: Sequence[str]) -> str:
    """Return ``facts`` about a file, each after its name, a ``table`` of it, and ``notes``."""
    width = max(map(len, facts)) + 2
    heading = "\n".join(f"{name + ':':<{width}}{fact}" for name, fact in facts.items())
    return "\n\n".join([heading, to_text(table), *notes])


def describe(preview: Preview, flag: str, notices: list[str]) -> str:
    """Return the ``flag`` that names a file, its ``preview``, and the scenario's ``notices``."""
    if len(preview.rows) > _LISTED:
        notices = [f"The table shows the first {_LISTED} rows.", *notices]
    table = Grid(preview.header, preview.rows[:_LISTED], preview.caption)
    return summary({"File": flag} | preview.facts, table, notices)


def draw(preview: Preview, title: str, path: Path) -> None:
    """Draw the lines of ``preview`` under ``title``, and save them to ``path``."""
    from matplotlib import colormaps

    from ..support import plotting

    figure = plotting.new_figure()
    lines = preview.lines[:_LISTED]
    axes = figure.subplots()
    every = -(-len(lines) // _IN_LEGEND)
    for i, line in enumerate(lines):
        colour = f"C{i}" if every == 1 else colormaps["viridis"](0.9 * i / len(lines))
        label = line.label[:40] if i % every == 0 else None
        step = -(-len(line.x) // _DRAWN_POINTS) or 1
        shape = "." if line.style == "points" else "-"
        (drawn,) = axes.plot(line.x[::step], line.y[::step], shape, color=colour, label=label)
        drawn.set(linewidth=1, markersize=3)
        drawn.set_drawstyle("steps-post" if line.style == "held" else "default")
        if line.marks is not None:
            axes.plot(*line.marks, ".", color=colour, markersize=4)
    if preview.logarithmic:
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(1e-4, 1.5)
    elif lines[0].style == "points":
        axes.set_ylim(bottom=0)
    axes.set_title(plotting.literal(title[:60]))
    plotting.finish(axes, preview.x_label, preview.y_label)
    plotting.save(figure, path)
