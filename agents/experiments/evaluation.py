"""Comparing policies on one scenario."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from ofdma_gym import Scenario, __version__, make_scenario
from ofdma_gym.presets import ScenarioLike

from ..progress import progress_bar
from .entrants import PAPER_POLICIES, entrants
from .processes import check_workers, run_locally
from .protocol import Protocol
from .report import results_table, to_text
from .rollout import Job, Scores, join
from .statistics import Interval, Result, mean_interval, summarise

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
        return to_text(results_table(self.results, self.protocol))

    def difference(self, name: str, other: str, score: str = "goodput") -> tuple[float, Interval]:
        """Return by how much one policy beats another, with the paired 95% interval."""
        return mean_interval(self[name].episodes[score] - self[other].episodes[score])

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
    """
    scenario, protocol = make_scenario(scenario), Protocol(episodes, slots, burn_in, seed)
    workers, field = check_workers(workers), entrants(policies)
    jobs = [Job(e, scenario, protocol, block) for block in protocol.blocks(scenario) for e in field]
    done: dict[int, Scores] = {}
    with (
        progress_bar("episodes", len(field) * protocol.episodes, progress) as advance,
        contextlib.closing(run_locally(jobs, workers)) as finished,
    ):
        for index, done[index] in finished:
            advance(len(jobs[index].episodes))
    scores = {
        entrant.name: join([done[i] for i in range(first, len(jobs), len(field))])
        for first, entrant in enumerate(field)
    }
    return Evaluation(scenario, protocol, summarise(scores))
