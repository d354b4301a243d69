"""From comparisons to jobs and back: equal jobs run once, and stored ones not at all."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.support.notices import announce

from ..core.result import Scores
from ..episodes.job import Job, join
from ..episodes.naming import PolicySpec
from ..episodes.protocol import Protocol
from ..support.errors import require_extra
from ..support.progress import progress_bar
from .processes import Finished, check_workers, run_locally
from .store import Store, describe, job_key


@dataclass(frozen=True)
class Comparison:
    """Policies on one scenario.

    Attributes:
        field: The policies.
        scenario: The cell.
        protocol: The episodes.
        place: Words that name the comparison in an error.
        extra: The name of a costlier measure, as in a job.
        extra_for: The one shipped policy that takes that measure; None for all.
    """

    field: Sequence[PolicySpec]
    scenario: BaseScenario
    protocol: Protocol
    place: str = ""
    extra: str = ""
    extra_for: str | None = None

    def jobs(self) -> list[tuple[str, Job]]:
        """Return the jobs with their keys, block by block."""
        described = describe(self.scenario)  # once, since it pickles a user's own channel
        jobs = []
        for block in self.protocol.blocks(self.scenario):
            for spec in self.field:
                extra = self.extra if self.extra_for in (None, spec.source) else ""
                job = Job(spec, self.scenario, self.protocol, block, self.place, extra)
                jobs.append((job_key(job, described), job))
        return jobs


@dataclass(frozen=True)
class Runner:
    """Where jobs run: on ``workers`` local processes, or on the Dask ``scheduler``.

    With ``progress``, a bar on standard error counts the episodes.
    """

    workers: int | None = None
    scheduler: str | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "workers", check_workers(self.workers))
        if self.scheduler is not None:
            require_extra("cluster", "a scheduler", "distributed")
            if self.workers is not None:
                raise ValueError("workers has no use with a scheduler; leave one out")

    def run(
        self, comparisons: Sequence[Comparison], store: Store | None = None
    ) -> list[dict[str, Scores]]:
        """Return the scores of each of ``comparisons`` by policy, keeping jobs in ``store``."""
        for one in comparisons:
            announce(one.protocol.notices(one.scenario))
        keyed = [one.jobs() for one in comparisons]
        jobs = {key: job for pairs in keyed for key, job in pairs}
        done = {key: scores for key in jobs if store and (scores := store.load(key))}
        left = [key for key in jobs if key not in done]
        total = sum(len(job.episodes) for job in jobs.values())
        stored = sum(len(jobs[key].episodes) for key in done)
        with (
            progress_bar("episodes", total, self.progress, stored) as advance,
            contextlib.closing(self._start([jobs[key] for key in left])) as finished,
        ):
            for index, scores in finished:
                done[left[index]] = scores
                if store:
                    store.save(left[index], scores)
                advance(len(scores["seconds"]))
        return [
            {
                spec.name: join([done[key] for key, _ in pairs[first :: len(one.field)]])
                for first, spec in enumerate(one.field)
            }
            for one, pairs in zip(comparisons, keyed, strict=True)
        ]

    def _start(self, jobs: Sequence[Job]) -> Finished:
        if self.scheduler is None:
            return run_locally(jobs, self.workers)
        from .cluster import run_on_dask

        return run_on_dask(jobs, self.scheduler)
