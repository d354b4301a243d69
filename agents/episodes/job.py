"""Scoring one policy on one block of episodes."""

import contextlib
import random
import statistics
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.support.checks import TooLargeError

from ..core.policy import Predictor, RefusedError
from ..core.result import Scores
from ..support.errors import OptionError, PolicyError
from . import caveats
from .naming import PolicySpec
from .protocol import Protocol
from .rollout import Rollout


@dataclass(frozen=True)
class Job:
    """The unit of work: one policy on one block of episodes.

    Attributes:
        entrant: The policy's spec.
        scenario: The cell.
        protocol: The episodes' length and seeds.
        episodes: The indices of this block's episodes.
        place: Words that name the job's grid point in an error.
        extra: The name of a costlier measure, for the task's meter.
    """

    entrant: PolicySpec
    scenario: BaseScenario
    protocol: Protocol
    episodes: range
    place: str = ""
    extra: str = ""

    def run(self, observer: Callable[[Rollout], None] | None = None) -> Scores:
        """Return each episode's means over the scored slots. ``observer`` sees every slot."""
        if runs := self.entrant.runs:
            return of_runs([replace(self, entrant=run).run(observer) for run in runs])
        try:
            with _global_seed(self._seed(self.episodes[0])):
                policy = self.entrant.build(self.scenario, self._seed(self.episodes[0]))
            notes = self.entrant.notes(policy, self.scenario)
            together = getattr(policy, "batched", False)
            groups = [self.episodes] if together else [[episode] for episode in self.episodes]
            return join([self._play(policy, group, notes, observer) for group in groups])
        except Exception as error:
            who = f"policy {self.entrant.name!r}"
            place = f" at {self.place}" if self.place else ""
            if isinstance(error, RefusedError):
                raise RefusedError(f"{who} is not scored{place}: {error}") from None
            if isinstance(error, (ValueError, ImportError) if self.entrant.ours else OptionError):
                raise
            raise PolicyError(
                f"{who} failed{place}: {type(error).__name__}: {error}\n{traceback.format_exc()}"
            ) from None

    def _seed(self, episode: int) -> int:
        return int(self.protocol.policy_seed(episode).generate_state(1)[0])

    def _play(
        self,
        policy: Predictor,
        episodes: Sequence[int],
        notes: list[str],
        observer: Callable[[Rollout], None] | None,
    ) -> Scores:
        try:
            with _global_seed(self._seed(episodes[0])):
                run = Rollout(
                    policy, self.scenario, self.protocol, episodes, False, self.extra, observer
                )
                while not run.over:
                    run.step()
        except TooLargeError:
            if len(episodes) == 1:
                raise
        else:
            return self._scores(run, len(episodes), notes)
        # Outside the handler, whose traceback would keep the first attempt's arrays alive.
        halves = episodes[: len(episodes) // 2], episodes[len(episodes) // 2 :]
        return join([self._play(policy, half, notes, observer) for half in halves])

    def _scores(self, run: Rollout, count: int, notes: list[str]) -> Scores:
        seconds = np.full(count, statistics.median(run.seconds or [0.0]) / count)
        notes = run.notes + notes
        notices = [*self.scenario.notices(), *self.protocol.notices(self.scenario)]
        flags = caveats.flags(run.genie, notes, count, notices, run.options)
        return run.meter.scores() | {"seconds": seconds} | flags


def join(parts: Sequence[Scores]) -> Scores:
    """Put together ``parts``, the scores of consecutive blocks. A caveat of one holds for all."""
    names = [name for name in parts[0] if not caveats.is_caveat(name)]
    joined = {name: np.concatenate([part[name] for part in parts]) for name in names}
    flagged = np.ones(sum(len(part[names[0]]) for part in parts), bool)
    return joined | {name: flagged for part in parts for name in part if caveats.is_caveat(name)}


def of_runs(runs: Sequence[Scores]) -> Scores:
    """Put the scores of several ``runs`` of one block side by side, under numbered names."""
    scores = {"seconds": np.mean([run["seconds"] for run in runs], axis=0)}
    for index, run in enumerate(runs):
        scores |= {n if caveats.is_caveat(n) else f"run {index} {n}": v for n, v in run.items()}
    return scores


def runs_in(scores: Scores) -> list[Scores]:
    """Return each run's measures, if ``of_runs`` made ``scores``; otherwise none."""
    runs: dict[str, Scores] = {}
    for key in (key for key in scores if key.startswith("run ")):
        _, index, name = key.split(" ", 2)
        runs.setdefault(index, {})[name] = scores[key]
    return list(runs.values())


@contextlib.contextmanager
def _global_seed(seed: int) -> Iterator[None]:
    """Make a policy that draws from ``random`` or ``np.random`` repeatable, and leave no trace."""
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
