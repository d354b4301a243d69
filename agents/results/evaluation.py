"""The results of policies on one scenario."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ofdma_gym import __version__
from ofdma_gym.core.scenario import BaseScenario

from ..core.intervals import Interval, mean_interval
from ..episodes.protocol import Protocol
from ..suites import suite_of
from .captions import protocol_notes, scenario_name
from .tables import results_table, to_text, users_table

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
        name = scenario_name(self.scenario.to_dict())
        tables = [results_table(self.results, self.protocol, name)]
        if suite_of(self.scenario).users_differ(self.scenario):
            tables.append(users_table(self.results, self.protocol, name))
        return "\n\n".join(map(to_text, tables))

    def difference(self, name: str, other: str, score: str | None = None) -> tuple[float, Interval]:
        """Return by how much one policy beats another, with the paired 95% interval.

        Args:
            name: The one policy.
            other: The other.
            score: ``"score"``, or a key of a result's ``episodes``. The default is the goodput on
                the paper's task, and otherwise the score.
        """
        return mean_interval(self[name].per_episode(score) - self[other].per_episode(score))

    def ranked(self) -> "Evaluation":
        """Return the same results, the best first."""
        order = sorted(self, key=lambda name: np.nan_to_num(-self[name].score, nan=np.inf))
        return Evaluation(self.scenario, self.protocol, {name: self[name] for name in order})

    def to_dict(self) -> dict[str, Any]:
        """Return what ``ofdma-gym evaluate --json`` prints."""
        return {
            "format": FORMAT,
            "version": __version__,
            "scenario": self.scenario.to_dict(),
            "protocol": asdict(self.protocol),
            "notes": protocol_notes(self.protocol),
            "results": {name: result.to_dict() for name, result in self.items()},
        }
