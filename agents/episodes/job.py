"""Scoring one policy on one block of episodes."""

import contextlib
import random
import statistics
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ofdma_gym.core.scenario import BaseScenario

from ..core.result import Scores
from ..support.errors import PolicyError
from .naming import Entrant
from .protocol import Protocol
from .rollout import Rollout


@dataclass(frozen=True)
class Job:
    """The unit of work: one policy on one block of episodes.

    Attributes:
        entrant: The policy.
        scenario: The cell.
        protocol: The episodes' length and seeds.
        episodes: The indices of this block's episodes.
        place: Words that name the job's grid point in an error.
        extra: The name of a costlier measure, for the task's meter.
    """

    entrant: Entrant
    scenario: BaseScenario
    protocol: Protocol
    episodes: range
    place: str = ""
    extra: str = ""

    def run(self, observer: Callable[[Rollout], None] | None = None) -> Scores:
        """Return each episode's means over the scored slots. ``observer`` sees every slot."""
        try:
            with _global_seed(self._seed(self.episodes[0])):
                policy = self.entrant.build(self.scenario, self._seed(self.episodes[0]))
            if getattr(policy, "batched", False):
                return self._play(policy, self.episodes, observer)
            return join([self._play(policy, [episode], observer) for episode in self.episodes])
        except Exception as error:
            if self.entrant.ours and isinstance(error, ValueError | ImportError):
                raise
            place = f" at {self.place}" if self.place else ""
            raise PolicyError(
                f"policy {self.entrant.name!r} failed{place}: {type(error).__name__}: {error}\n"
                + traceback.format_exc()
            ) from None

    def _seed(self, episode: int) -> int:
        return int(self.protocol.policy_seed(episode).generate_state(1)[0])

    def _play(self, policy: Any, episodes: Sequence[int], observer: Any) -> Scores:
        with _global_seed(self._seed(episodes[0])):
            run = Rollout(policy, self.scenario, self.protocol, episodes, extra=self.extra)
            for slot in range(self.protocol.slots):
                run.step()
                run.meter.add(scored=slot >= self.protocol.burn_in)
                if observer is not None:
                    observer(run)
        seconds = np.full(len(episodes), statistics.median(run.seconds) / len(episodes))
        return run.meter.scores() | {"seconds": seconds}


def join(parts: Sequence[Scores]) -> Scores:
    """Put together ``parts``, the scores of consecutive blocks."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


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
