"""A learning curve: the agent's validation scores as training goes on, as a table and a picture."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ofdma_gym.files.writing import write_csv

from ..core.result import BaseResult
from ..support import plotting

#: A point of the curve, by column. A value that is not known is NaN.
Point = dict[str, float]

FORMAT = 2
SCORE_COLUMNS = ("score", "score_low", "score_high")


def point(steps: int, seconds: float, result: BaseResult, own: Mapping[str, float]) -> Point:
    """Return the point after ``steps`` slots and ``seconds`` of training, without validation.

    It has the score of the validation's ``result``, and the method's ``own`` columns.
    """
    scores = (result.score, *(result.score_ci95 or (math.nan, math.nan)))
    named = dict(zip(SCORE_COLUMNS, scores, strict=True))
    return {"steps": steps, **own, "training_seconds": seconds, **named}


def write_table(curve: list[Point], path: Path) -> None:
    """Write the ``curve`` as a CSV file at ``path``. What is not known is left blank."""
    blanked = ({name: "" if math.isnan(v) else v for name, v in row.items()} for row in curve)
    write_csv(path, (row | {"format": FORMAT} for row in blanked))


def draw(curve: list[Point], yardsticks: Mapping[str, BaseResult], path: Path) -> None:
    """Draw the scores of the ``curve``, and a level for each of the ``yardsticks``, at ``path``."""
    steps, score, low, high = np.array([[p[c] for c in ("steps", *SCORE_COLUMNS)] for p in curve]).T
    figure = plotting.new_figure()
    looks = plotting.styles(["agent", *yardsticks])
    axes = figure.subplots()
    axes.plot(steps, score, label="agent", markersize=4, **looks["agent"])
    axes.fill_between(steps, low, high, color=looks["agent"]["color"], alpha=0.15, lw=0)
    for name, result in yardsticks.items():
        axes.axhline(result.score, label=name, **looks[name]).set_marker("")
        axes.update_datalim([(0, result.score)])
    axes.autoscale_view()
    axes.set_xlim(left=0)
    first = next(iter(yardsticks.values()))
    axes.set_title(f"{len(first.per_episode())} validation episodes, with the 95% interval")
    plotting.finish(axes, "training slots", first.score_label)
    plotting.save(figure, path)
