"""Finished jobs on disk, each under a digest of everything that decides its numbers."""

import contextlib
import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path

from ofdma_gym import __version__
from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.files.reading import PathLike, read_arrays, read_json
from ofdma_gym.files.traces import paths_of, trace_digest
from ofdma_gym.files.writing import write_arrays, write_json
from ofdma_gym.support import checks

from ..core.result import Scores
from ..episodes.fingerprint import code_digest, fingerprint
from ..episodes.job import Job
from ..support.aliases import Json, Options
from .folders import claimed, refuse_changes

FORMAT = 1
MANIFEST = "run.json"


def describe(scenario: BaseScenario) -> Json:
    """Return the scenario's fields, with a digest for each that is only a name or a path."""
    recorded = scenario.to_dict()
    for name, value in recorded.items():
        if isinstance(value, str) and not isinstance(getattr(scenario, name), str):
            recorded[name] = f"{value} {fingerprint(getattr(scenario, name))}"
    for name, files in scenario.recorded_files().items():
        recorded[name] = " ".join(map(trace_digest, paths_of(files)))
    return recorded


def job_key(job: Job, scenario: Json) -> str:
    """Return a name that only equal jobs share. ``scenario`` is the job's, as described above."""
    policy = [job.entrant.digest, sorted(job.entrant.options.items())]
    protocol = [job.protocol.slots, job.protocol.burn_in, job.protocol.seed]
    parts = [code_digest(), scenario, policy, protocol, job.episodes, job.extra]
    return hashlib.sha256(json.dumps(parts, default=_described).encode()).hexdigest()[:24]


def _described(value: object) -> str:
    return fingerprint(value) if callable(value) else repr(value)


class Store:
    """The ``jobs`` folder of a run."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def load(self, key: str) -> Scores | None:
        """Return a job's scores, or None if it has to be run: it is missing or damaged."""
        with contextlib.suppress(ValueError):
            return read_arrays(self._path(key), 2**31) or None
        return None

    def save(self, key: str, scores: Scores) -> None:
        """Keep a job's scores."""
        write_arrays(self._path(key), scores)

    def _path(self, key: str) -> Path:
        return self.folder / "jobs" / f"{key}.npz"


@contextlib.contextmanager
def open_store(
    out: PathLike, settings: Options, policies: Mapping[str, str], keep_all: bool
) -> Iterator[Store]:
    """Hold a run's folder, which may have work from the same code and ``settings`` only.

    ``policies`` maps names to identities. Once a run has finished, its results are protected: more
    policies may join, but none may change, and with ``keep_all`` none may leave. Until then a
    policy may be mended; its jobs have new keys, and the others' work is kept.
    """
    wanted = json.loads(json.dumps(settings))
    header = {"format": FORMAT, "version": __version__, "code": code_digest()} | wanted
    with claimed(out, MANIFEST) as folder:
        path = folder / MANIFEST
        stored = read_json(path, 2**26) if path.exists() else {}
        checks.format_version(path, stored.get("format", FORMAT), FORMAT)
        finished = stored.get("policies", {})
        if finished or any(folder.glob("jobs/[!.]*.npz")):
            refuse_changes(folder, stored, wanted)
            if stored.get("code") != header["code"]:
                raise ValueError(
                    f"{folder} holds work from other code (another release of ofdma-gym, NumPy or "
                    "numba); name another folder"
                )
            _protect(folder, finished, policies, keep_all)
        write_json(path, header | {"policies": finished})
        yield Store(folder)
        write_json(path, header | {"policies": finished | dict(policies)})


def _protect(
    folder: Path, finished: Mapping[str, str], policies: Mapping[str, str], keep_all: bool
) -> None:
    for name, identity in finished.items():
        if name not in policies and keep_all:
            raise ValueError(f"{folder} also holds {name!r}; list it, or name another folder")
        if policies.get(name, identity) != identity:
            raise ValueError(
                f"{folder} holds results of {name!r} from before its code or weights changed, or "
                "a file that it reads; name another folder"
            )
