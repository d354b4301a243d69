"""One row for a folder of agents that differ only in their training seeds."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..core.bootstrap import figure_of_runs, iqm_interval, middle
from ..core.intervals import Figure, Interval
from ..core.result import BaseResult, Scores
from ..support.aliases import Json


@dataclass(frozen=True)
class RunsResult(BaseResult):
    """The result of several training runs. Its score is the interquartile mean of theirs.

    It also has the fields of the task's own result, such as ``goodput``, which describe the runs
    that this mean keeps. Their intervals are None, unless they are the score under another name.

    Attributes:
        runs: Each run's own result, in the order of their seeds.
        pooled: The task's result of the kept runs' episodes together.
    """

    runs: tuple[BaseResult, ...] = field(repr=False)
    pooled: BaseResult

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "pooled":
            raise AttributeError(name)
        value = getattr(self.pooled, name)
        return self._interval_for(value) if name.endswith("ci95") else value

    @cached_property
    def episodes(self) -> Scores:  # type: ignore[override]
        """The kept runs' mean measures, episode by episode."""
        kept = [self.runs[i].episodes for i in kept_runs(self.runs)]
        return {name: np.mean([run[name] for run in kept], axis=0) for name in kept[0]}

    @cached_property
    def _score(self) -> tuple[float, Interval]:
        return self.estimate("score")

    @property
    def score(self) -> float:
        return self._score[0]

    @property
    def score_ci95(self) -> Interval:
        return self._score[1]

    @property
    def score_name(self) -> str:
        return self.pooled.score_name

    @property
    def score_label(self) -> str:
        return self.pooled.score_label

    @property
    def units(self) -> str:
        return self.pooled.units

    @property
    def per_user(self) -> tuple[str, tuple[float, ...]]:
        return self.pooled.per_user

    def figures(self) -> dict[str, Figure]:
        runs = [run.figures() for run in self.runs]
        score = Figure(self.score, self.score_ci95)
        pooled_score = str(Figure(self.pooled.score, self.pooled.score_ci95))
        return {
            column: score
            if str(pooled) == pooled_score
            else figure_of_runs(pooled, [run[column] for run in runs])
            for column, pooled in self.pooled.figures().items()
        }

    def user_figures(self) -> list[Figure]:
        by_user = zip(*(result.user_figures() for result in (self.pooled, *self.runs)), strict=True)
        return [figure_of_runs(pooled, runs) for pooled, *runs in by_user]

    def cells(self) -> dict[str, str]:
        words = {column: text.partition(" ±")[0] for column, text in self.pooled.cells().items()}
        return words | super().cells()

    def table_notices(self) -> list[str]:
        return self.runs[0].table_notices()

    def per_run(self, measure: str | None = None) -> np.ndarray:
        return np.array([run.per_episode(measure) for run in self.runs])

    def per_episode(self, measure: str | None = None) -> np.ndarray:
        return self.per_run(measure)[kept_runs(self.runs)].mean(axis=0)

    def estimate(self, measure: str | None = None) -> tuple[float, Interval]:
        return iqm_interval(self.per_run(measure))

    def to_dict(self) -> Json:
        values = self.pooled.to_dict()
        for name in values:
            if name.endswith("ci95"):
                interval = self._interval_for(values[name])
                values[name] = interval and list(interval)
        return values | {
            "notices": self.table_notices(),
            "runs": len(self.runs),
            "run_scores": [run.to_dict()["score"] for run in self.runs],
        }

    def _interval_for(self, pooled: Interval) -> Interval:
        """Pooling would count one episode once per run, so no interval of it is passed on."""
        score = self.pooled.score_ci95
        same = pooled and score and np.allclose(pooled, score, rtol=1e-9, atol=0)
        return self.score_ci95 if same else None


def kept_runs(runs: tuple[BaseResult, ...]) -> np.ndarray:
    """Return the indices of the ``runs`` that their interquartile mean keeps."""
    return middle(np.array([run.score for run in runs]))
