"""The results of policies on one scenario."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ofdma_gym import __version__
from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.files.reading import PathLike

from ..core.bootstrap import improvement, iqm_interval
from ..core.intervals import Interval, paired_interval
from ..episodes.protocol import Protocol
from ..suites import suite_of
from ..support.aliases import Json
from .captions import marked, protocol_notes, scenario_name
from .formats import Report
from .rows import Row, episode_rows, result_rows, setting_columns
from .runs_result import RunsResult
from .tables import Grid, improvement_table, results_table, users_table

FORMAT = 1


@dataclass(frozen=True, repr=False)
class Evaluation(Report, Mapping[str, Any]):
    """Each policy's result by name. Print it for a table.

    Attributes:
        scenario: The cell.
        protocol: The episodes that were scored.
        results: The task's result for each policy. All have ``score`` and ``score_ci95``.
    """

    scenario: BaseScenario
    protocol: Protocol
    results: dict[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def difference(self, name: str, other: str, score: str | None = None) -> tuple[float, Interval]:
        """Return by how much one policy beats another, with the paired 95% interval.

        A folder of agents counts with its interquartile mean, and its runs widen the interval.

        Args:
            name: The one policy.
            other: The other.
            score: ``"score"``, or a key of a result's ``episodes``. The default is the goodput on
                the paper's task, and otherwise the score.
        """
        ours = self[name].per_run(score)
        theirs = self[other].per_run(score)
        if len(ours) == len(theirs) == 1:
            return paired_interval(ours[0] - theirs[0])
        return iqm_interval(ours, theirs)

    def probability_of_improvement(self, name: str, other: str) -> tuple[float, Interval]:
        """Return how likely a training run of one policy scores higher than one of another.

        Args:
            name: The one policy, usually a folder of agents.
            other: The other. A single policy counts as one run.

        Returns:
            The probability, in which a tie counts half, and its 95% interval.
        """
        return improvement(self[name].per_run("score"), self[other].per_run("score"))

    def rows(self) -> list[Row]:
        """Return a row per policy, with its scenario and protocol, for ``pandas.DataFrame``."""
        return self._with_setting(result_rows(self))

    def episode_rows(self) -> list[Row]:
        """Return a row per policy and episode, likewise. A folder of agents has them per run."""
        return self._with_setting(episode_rows(self))

    def packet_rows(self) -> list[Row]:
        """Return a row per policy and packet, of an evaluation with ``packets=True``."""
        return [{"policy": name} | row for name in self for row in self[name].packet_rows()]

    def plot(self, path: PathLike, force: bool = False) -> None:
        """Draw the CDF of those packets' delays at ``path``. With ``force`` the file may exist."""
        from ..support import plotting

        lines = {marked(name, self[name].genie): self[name].delay_cdf() for name in self}
        labels = "delay (ms)", "share of all packets"
        plotting.plot_lines(lines, *labels, path, force, drawstyle="steps-post", marker="")

    def ranked(self) -> "Evaluation":
        """Return the same results, the best first."""
        order = sorted(self, key=lambda name: np.nan_to_num(-self[name].score, nan=np.inf))
        return replace(self, results={name: self[name] for name in order})

    def to_dict(self) -> Json:
        """Return what ``ofdma-gym evaluate --json`` prints."""
        return {
            "format": FORMAT,
            "version": __version__,
            "scenario": self.scenario.to_dict(),
            "protocol": asdict(self.protocol),
            "notes": protocol_notes(self.protocol),
            "results": {name: self._summary(name) for name in self},
        }

    def _with_setting(self, rows: Iterable[Row]) -> list[Row]:
        setting = setting_columns(scenario_name(self.scenario.to_dict()), self.protocol)
        return [row | setting for row in rows]

    def _summary(self, name: str) -> Json:
        summary = self[name].to_dict()
        if isinstance(self[name], RunsResult):
            pairs = {o: self.probability_of_improvement(name, o) for o in self if o != name}
            summary["probability_of_improvement"] = {
                other: {"value": None if np.isnan(chance) else chance, "ci95": ends and list(ends)}
                for other, (chance, ends) in pairs.items()
            }
        return summary

    def _tables(self) -> list[Grid]:
        arguments = self, self.protocol, scenario_name(self.scenario.to_dict())
        tables = [results_table(*arguments), improvement_table(*arguments)]
        if suite_of(self.scenario).users_differ(self.scenario):
            tables.append(users_table(*arguments))
        return [table for table in tables if table.rows]
