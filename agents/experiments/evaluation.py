"""Comparing policies on one scenario."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from ofdma_gym import Scenario, __version__, make_scenario
from ofdma_gym.acknak.utility import FAIR
from ofdma_gym.scenarios import ScenarioLike

from ..episodes.naming import PAPER_POLICIES, entrants, home_scenario
from ..episodes.protocol import Protocol
from ..jobs.runner import Comparison, Runner
from ..results.summary import Interval, Result, mean_interval, summarise
from ..results.tables import results_table, to_text, users_table

FORMAT = 1


@dataclass(frozen=True, repr=False)
class Evaluation(Mapping[str, Result]):
    """Each policy's :class:`Result` by name. Print it for a table."""

    scenario: Scenario
    protocol: Protocol
    results: dict[str, Result]

    def __getitem__(self, name: str) -> Result:
        return self.results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __repr__(self) -> str:
        tables, cell = [results_table(self.results, self.protocol)], self.scenario
        if (
            cell.user_gains_db
            or cell.user_weights
            or cell.channel == "trace"
            or cell.utility == FAIR
        ):
            tables.append(users_table(self.results))
        return "\n\n".join(map(to_text, tables))

    def difference(self, name: str, other: str, score: str = "goodput") -> tuple[float, Interval]:
        """Return by how much one policy beats another, with the paired 95% interval."""
        return mean_interval(self[name].episodes[score] - self[other].episodes[score])

    def ranked(self) -> "Evaluation":
        """Return the same results, the best first."""
        order = sorted(self, key=lambda name: -self[name].utility)
        return Evaluation(self.scenario, self.protocol, {name: self[name] for name in order})

    def to_dict(self) -> dict[str, Any]:
        """Return what ``ofdma-gym evaluate --json`` prints."""
        return {
            "format": FORMAT,
            "version": __version__,
            "scenario": self.scenario.to_dict(),
            "protocol": asdict(self.protocol),
            "results": {name: result.to_dict() for name, result in self.items()},
        }


def evaluate(
    policies: Any = PAPER_POLICIES,
    scenario: ScenarioLike = None,
    episodes: int = Protocol.episodes,
    slots: int = Protocol.slots,
    burn_in: int = Protocol.burn_in,
    seed: int = Protocol.seed,
    *,
    workers: int | None = None,
    progress: bool = False,
) -> Evaluation:
    """Score policies by the paper's protocol, all on the same channels.

    A policy is a name as the command line takes it, an object with Stable-Baselines3's
    ``predict``, or a factory that makes one from a scenario. Give one, a list, or a dict that
    names them. An episode's numbers depend on ``seed`` and its index, never on ``workers``.

    ``scenario`` defaults to the one that the policies were made or trained for, else the paper's.
    """
    protocol, runner = Protocol(episodes, slots, burn_in, seed), Runner(workers, None, progress)
    field = entrants(policies)
    scenario = make_scenario(home_scenario(field) if scenario is None else scenario)
    (scores,) = runner.run([Comparison(field, scenario, protocol)])
    return Evaluation(scenario, protocol, summarise(scores))
