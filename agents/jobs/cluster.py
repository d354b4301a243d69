"""Running jobs on Dask. A job carries its policy and scenario, so workers need no shared disk."""

import contextlib
import logging
import pickle
import sys
import threading
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import CancelledError, Future
from dataclasses import replace
from pathlib import Path
from typing import Any

import distributed

from ofdma_gym.files.traces import paths_of, trace_digest
from ofdma_gym.files.writing import atomic

from ..core.result import Scores
from ..episodes.fingerprint import code_digest
from ..episodes.job import Job
from ..episodes.user_code import pack
from .processes import Finished, drain, refuse_unportable

_CONNECT_SECONDS = 4
_NO_WORKER_SECONDS = 60
_PYTHON = f"{sys.implementation.name} {sys.version_info.major}.{sys.version_info.minor}"
_one_at_a_time = threading.Lock()  # a job seeds the process's global generators


def run_on_dask(jobs: Sequence[Job], address: str) -> Finished:
    """Run ``jobs`` on the Dask scheduler at ``address``, which reruns those of a worker that dies.

    A lost or unreachable cluster is a ConnectionError, and a minute with no workers a TimeoutError.
    """
    refuse_unportable(jobs, "run without a scheduler")
    # Dask's logged tracebacks are held back, since each failure is raised with a message of ours.
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client")]
    with contextlib.ExitStack() as stack, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # a trace, on purpose
        for logger in loggers:
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield from _run_through(jobs, address)


def _run_through(jobs: Sequence[Job], address: str) -> Finished:
    try:
        distributed.comm.get_address_host_port(address)  # refuses a malformed one
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"cannot reach a Dask scheduler at {address} ({error}); start one with "
            "`dask scheduler`, and give its address like tcp://host:8786"
        ) from None
    executor = client.get_executor(pure=False)
    staffed = time.monotonic()
    sent: dict[str, distributed.Future] = {}

    def submit(job: Job) -> Future[Scores]:
        paths = {path for own in job.scenario.recorded_files().values() for path in paths_of(own)}
        for path in paths - sent.keys():  # sent once, and kept by the scheduler
            sent[path] = client.submit(bytes, Path(path).read_bytes(), pure=False)
        files = {path: (trace_digest(path), sent[path]) for path in paths}
        return executor.submit(_run, _with_code(job), code_digest(), files, _PYTHON)

    def window() -> int:
        nonlocal staffed
        if client.status != "running":
            raise CancelledError
        threads = sum(client.nthreads().values())
        if threads:
            staffed = time.monotonic()
        elif time.monotonic() - staffed > _NO_WORKER_SECONDS:
            raise TimeoutError(f"{address} has no workers; start some with `dask worker {address}`")
        return 2 * threads + 2

    try:
        yield from drain(jobs, submit, window)
    except (CancelledError, distributed.comm.CommClosedError, distributed.KilledWorker) as error:
        raise ConnectionError(
            f"lost the scheduler at {address}, or its workers ({type(error).__name__}); "
            "the same command goes on from here"
        ) from None
    finally:
        client.close()


def _with_code(job: Job) -> bytes | None:
    """Pickle a job with the user's code inside. Code that resists must be on the workers."""
    spec = job.entrant
    if not spec.ours:
        policy = spec.unpacked()
        job = replace(job, entrant=replace(spec, source=pack(policy, [policy]) or spec.source))
    elif spec.parts:
        job = replace(job, entrant=replace(spec, options=spec.options | spec.parts))
    values = vars(job.scenario).values()
    own = [*values, *(part for value in values for part in getattr(value, "__dict__", {}).values())]
    return pack(job, [*own, *spec.parts.values()]) or pack(job)


def _run(packed: Any, code: str, files: dict[str, tuple[str, bytes]], python: str) -> Scores:
    if python != _PYTHON:  # a job holds bytecode, which would crash another version
        raise ValueError(
            f"a Dask worker runs {_PYTHON}, and this command {python}; use the same version of "
            "Python on every machine"
        )
    if code != code_digest():
        raise ValueError(
            "a Dask worker has another release of ofdma-gym, NumPy or numba; install the same "
            "ones on every worker and restart it"
        )
    with _one_at_a_time:
        job = pickle.loads(packed)
        if files:
            cell = job.scenario
            fields = {name: getattr(cell, name) for name in cell.settings()}
            for name, own in cell.recorded_files().items():
                copies = [_copy(path, *files[path]) for path in paths_of(own)]
                fields[name] = copies[0] if isinstance(own, str) else copies
            # The scenario's own replace would read the old files.
            job = replace(job, scenario=type(cell)(**fields))
        return job.run()


def _copy(path: str, digest: str, content: bytes) -> Path:
    """Return this worker's copy of the file at ``path``, under its name, which may say dB."""
    copy = Path(distributed.get_worker().local_directory, digest, Path(path).name)
    if not copy.exists():
        with atomic(copy) as scratch:
            scratch.write_bytes(content)
    return copy
