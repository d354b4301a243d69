"""From scores to points: on the same episodes, the blind policy has 0 and the genie 100."""

import math
from dataclasses import dataclass

import numpy as np

from ofdma_gym import __version__
from ofdma_gym.files.reading import PathLike

from ..core.bootstrap import middle, stratified_half_width
from ..core.intervals import Figure, Interval, ratio_interval
from ..core.result import BaseResult
from ..results.captions import row_notes
from ..results.formats import Report
from ..results.rows import Row, flat
from ..results.tables import Grid
from ..support.aliases import Json
from .tasks import BENCHMARK_TASKS

FORMAT = 1


@dataclass(frozen=True)
class TaskPoints:
    """A policy's result on one task. Each figure has its interval, as in ``points_ci95``.

    Attributes:
        results: What ``evaluate`` gives on the task's own cell, and on its two held-out ones.
        cells: Those cells' frozen records.
        fingerprint: A digest of the policy's code or weights.
    """

    results: list[BaseResult]
    cells: list[Json]
    fingerprint: str

    @property
    def score(self) -> float:
        """The score on the task's own cell."""
        return self.results[0].score

    @property
    def points(self) -> float | None:
        """Its points. Over several training runs, they are the interquartile mean."""
        return points_of([self], held_out=False).value

    @property
    def held_out_points(self) -> float | None:
        """The same for the mean of the held-out cells."""
        return points_of([self], held_out=True).value

    def by_run(self, held_out: bool) -> tuple[np.ndarray, float]:
        """Return each run's points, and the half-width that the episodes alone leave them."""
        points = []
        halves = []
        for index in (1, 2) if held_out else (0,):
            blind = np.array(self.cells[index]["blind"])
            gains = 100 * (self.results[index].per_run("score") - blind)
            span = self.cells[index]["genie"] - blind
            points.append(gains.mean(axis=1) / span.mean())
            halves.append(np.ptp(ratio_interval(gains.mean(axis=0), span)[1] or 0) / 2)
        return np.mean(points, axis=0), float(np.mean(halves))  # the cells share their seeds


def points_of(tasks: list[TaskPoints], held_out: bool) -> Figure:
    """Return the points of some ``tasks``, on their own cells or the ``held_out`` ones.

    With one run that is the mean over tasks. With several it is the interquartile mean over runs
    and tasks, whose stratified interval is added in squares to that from the episodes.
    """
    runs, halves = zip(*(task.by_run(held_out) for task in tasks), strict=True)
    scores = np.transpose(runs)
    value = float(scores.mean())
    half = math.hypot(*halves) / len(tasks)
    if len(scores) > 1:
        value = float(scores.flat[middle(scores.ravel())].mean())
        half = math.hypot(half, stratified_half_width(scores))
    return Figure(value, (value - half, value + half))


@dataclass(frozen=True, repr=False)
class BenchmarkResult(Report):
    """One policy's result on the benchmark. Print it for a table.

    Attributes:
        name: The policy's.
        version: The benchmark's.
        track: ``"from-nothing"`` or ``"open"``; or None for a genie, which gets no rank.
        tasks: Each played task's ``TaskPoints``, by name.
    """

    name: str
    version: int
    track: str | None
    tasks: dict[str, TaskPoints]

    @property
    def points(self) -> float | None:
        """The overall figure; None unless all tasks were played."""
        return self._overall(held_out=False).value

    @property
    def held_out_points(self) -> float | None:
        """The same on the held-out cells."""
        return self._overall(held_out=True).value

    def to_dict(self) -> Json:
        """Return what ``ofdma-gym benchmark --json`` prints.

        ``run_points`` and ``held_out_run_points`` are (runs, tasks) arrays, as rliable takes them.
        """
        tasks = self.tasks.values()
        summary = {"format": FORMAT, "benchmark": self.version, "version": __version__}
        summary |= {"policy": self.name, "track": self.track, **self._figures(None)}
        for key, held_out in (("run_points", False), ("held_out_run_points", True)):
            summary[key] = np.transpose([task.by_run(held_out)[0] for task in tasks]).tolist()
        summary["tasks"] = {
            name: self._figures(task)
            | {
                "fingerprint": task.fingerprint,
                "episodes": [result.per_run("score").tolist() for result in task.results],
            }
            for name, task in self.tasks.items()
        }
        return summary

    def rows(self) -> list[Row]:
        """Return a row for each task, and one for the overall figure."""
        named = {**self.tasks, "overall": None}
        return [{"policy": self.name, "task": n} | flat(self._figures(t)) for n, t in named.items()]

    def plot(self, path: PathLike, force: bool = False) -> None:
        """Draw the points by task into the file at ``path``. With ``force`` it may exist."""
        from ..support import plotting

        tasks = self.tasks.values()
        lines = {
            "own cell": (list(self.tasks), [task.points for task in tasks]),
            "held-out cells": (list(self.tasks), [task.held_out_points for task in tasks]),
        }
        labels = f"tasks, played by {self.name}", "points (0: blind, 100: genie)"
        plotting.plot_lines(lines, *labels, path, force, linestyle="")

    def _overall(self, held_out: bool) -> Figure:
        is_whole = len(self.tasks) == len(BENCHMARK_TASKS)
        return points_of(list(self.tasks.values()), held_out) if is_whole else Figure(None, None)

    def _columns(self, task: TaskPoints | None) -> dict[str, Figure]:
        if task is None:
            figures = Figure(None, None), self._overall(False), self._overall(True)
        else:
            score = Figure(task.score, task.results[0].score_ci95)
            figures = score, points_of([task], False), points_of([task], True)
        return dict(zip(("score", "points", "held_out_points"), figures, strict=True))

    def _figures(self, task: TaskPoints | None) -> dict[str, float | Interval]:
        figures: dict[str, float | Interval] = {}
        for key, figure in self._columns(task).items():
            figures |= {key: figure.value, f"{key}_ci95": figure.interval}
        return figures

    def _tables(self) -> list[Grid]:
        named = {**self.tasks, "overall": None}
        rows = [[name, *map(str, self._columns(task).values())] for name, task in named.items()]
        standing = f"track {self.track}" if self.track else "a genie, which gets no rank"
        about = (
            f"{self.name} on version {self.version} of the benchmark; {standing}. A blind policy "
            "has 0 points, and the causal genie 100. ± 95% intervals."
        )
        notes = row_notes((name, task.results[0]) for name, task in self.tasks.items())
        if self.points is None:
            rows.pop()
            notes.append("Only all six tasks give an overall figure.")
        return [Grid(["task", "score", "points", "held-out points"], rows, about, notes)]
