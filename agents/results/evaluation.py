"""The results of policies on one scenario."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ofdma_gym import __version__
from ofdma_gym.core.scenario import BaseScenario

from ..core.bootstrap import improvement, iqm_interval
from ..core.intervals import Interval, paired_interval
from ..episodes.protocol import Protocol
from ..suites import suite_of
from ..support.aliases import Json
from . import formats
from .captions import protocol_notes, scenario_name
from .rows import Row, episode_rows, result_rows, setting_columns
from .runs_result import RunsResult
from .tables import Grid, improvement_table, results_table, to_text, users_table

FORMAT = 1


@dataclass(frozen=True, repr=False)
class Evaluation(Mapping[str, Any]):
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

    def __repr__(self) -> str:
        return "\n\n".join(map(to_text, self._tables()))

    def _repr_html_(self) -> str:
        return "\n".join(map(formats.to_html, self._tables()))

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

    def to_latex(self) -> str:
        """Return the tables that printing shows as LaTeX, which needs the package booktabs."""
        return "\n\n".join(map(formats.to_latex, self._tables()))

    def to_markdown(self) -> str:
        """Return those tables for a page in Markdown."""
        return "\n\n".join(map(formats.to_markdown, self._tables()))

    def to_csv(self) -> str:
        """Return ``rows`` as CSV. Text that a spreadsheet would run gets a leading quote."""
        return formats.to_csv(self.rows())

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
