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
        entrant: The spec of the policy to score.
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
            with _global_seed(self.protocol, self.episodes[0]) as seed:
                policy = self.entrant.build(self.scenario, seed)
            notes = self.entrant.notes(policy, self.scenario)
            if getattr(policy, "batched", False):
                return self._play(policy, self.episodes, notes, observer)
            return join([self._play(policy, [i], notes, observer) for i in self.episodes])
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

    def _play(
        self,
        policy: Predictor,
        episodes: Sequence[int],
        notes: list[str],
        observer: Callable[[Rollout], None] | None,
    ) -> Scores:
        """Play ``episodes`` as one batch, or in halves if the memory is too small for that."""
        count = len(episodes)
        try:
            with _global_seed(self.protocol, episodes[0]):
                run = Rollout(
                    policy, self.scenario, self.protocol, episodes, False, self.extra, observer
                )
                while not run.over:
                    run.step()
        except TooLargeError:
            if count == 1:
                raise
        else:
            seconds = np.full(count, statistics.median(run.seconds or [0.0]) / count)
            notices = [*self.scenario.notices(), *self.protocol.notices(self.scenario)]
            flags = caveats.flags(run.genie, run.notes + notes, count, notices, run.options)
            return run.meter.scores() | {"seconds": seconds} | flags
        # Outside the handler, whose traceback would keep the first attempt's arrays alive.
        halves = episodes[: count // 2], episodes[count // 2 :]
        return join([self._play(policy, half, notes, observer) for half in halves])


def join(parts: Sequence[Scores]) -> Scores:
    """Put together ``parts``, the scores of consecutive blocks. A caveat of one holds for all."""
    names = [name for name in parts[0] if not caveats.is_caveat(name)]
    joined = {name: np.concatenate([part[name] for part in parts]) for name in names}
    flagged = np.ones(len(joined[names[0]]), bool)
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
    for key in scores:
        if key.startswith("run "):
            _, index, name = key.split(" ", 2)
            runs.setdefault(index, {})[name] = scores[key]
    return list(runs.values())


@contextlib.contextmanager
def _global_seed(protocol: Protocol, episode: int) -> Iterator[int]:
    """Seed ``random`` and ``np.random`` for a policy, yield that seed, and then restore both."""
    seed = int(protocol.policy_seed(episode).generate_state(1)[0])
    python_state = random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield seed
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
