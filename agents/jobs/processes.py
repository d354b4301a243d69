"""Running jobs in this process or in a pool of local ones."""

import contextlib
import dataclasses
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from multiprocessing import current_process, resource_tracker

import loky

from ofdma_gym.support import checks

from ..core.result import Scores
from ..episodes.job import Job
from ..episodes.protocol import Protocol

#: Each finished job's index and scores, in any order. Closing it stops the work.
Finished = Generator[tuple[int, Scores], None, None]

_FEW_SLOTS = 20_000  # this much work is done before a pool would have started
_WORKER_ENV = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_WORKER_ENV["LOKY_MAX_MEMORY_LEAK_SIZE"] = "4e9"  # or importing torch is taken for a leak


def check_workers(workers: int | None) -> int | None:
    """Check a number of processes; None stands for one per core."""
    return None if workers is None else checks.integer("workers", workers, 1, 1024)


def run_locally(jobs: Sequence[Job], workers: int | None) -> Finished:
    """Run ``jobs`` on ``workers`` processes; by default one per core, if there is enough work."""
    if workers is None:
        is_small = sum(len(job.episodes) * job.protocol.slots for job in jobs) <= _FEW_SLOTS
        must_stay_here = current_process().daemon or not all(job.entrant.portable for job in jobs)
        workers = 1 if is_small or must_stay_here else loky.cpu_count()
    elif workers > 1:
        refuse_unportable(jobs, "use workers=1")
    workers = min(workers, len(jobs))
    if workers > 1:
        yield from _run_in_pool(jobs, workers)
    else:
        yield from enumerate(job.run() for job in jobs)


def refuse_unportable(jobs: Sequence[Job], fix: str) -> None:
    """Refuse a policy that cannot be sent to another process."""
    for job in jobs:
        if not job.entrant.portable:
            raise ValueError(
                f"policy {job.entrant.name!r} cannot be pickled; pass a factory, or {fix}"
            )


def drain(
    jobs: Sequence[Job], submit: Callable[[Job], Future[Scores]], window: Callable[[], int]
) -> Finished:
    """Keep ``window()`` jobs submitted, and yield each as it ends; a failure comes last."""
    waiting = enumerate(jobs)
    running: dict[Future[Scores], int] = {}
    while True:
        running |= {submit(job): i for i, job in islice(waiting, max(window() - len(running), 0))}
        if not running:
            return
        done, _ = wait(running, timeout=1, return_when=FIRST_COMPLETED)
        for future in sorted(done, key=lambda future: future.exception() is not None):
            yield running.pop(future), future.result()


def _run_in_pool(jobs: Sequence[Job], workers: int) -> Finished:
    _compile_once(jobs)
    pool = loky.ProcessPoolExecutor(
        workers, initializer=_prepare_worker, initargs=(os.getpid(),), env=_WORKER_ENV
    )

    def submit(job: Job) -> Future[Scores]:
        with _interrupts_held():
            return pool.submit(job.run)

    try:
        yield from drain(jobs, submit, lambda: 2 * workers)
    except loky.BrokenProcessPool:
        raise ChildProcessError(
            "a worker process died, perhaps for lack of memory; try again with fewer workers"
        ) from None
    finally:
        pool.shutdown(kill_workers=True)


def _compile_once(jobs: Sequence[Job]) -> None:
    """Run a slot of each of our policies here, so that the workers find its kernels compiled."""
    for job in {job.entrant.source: job for job in jobs if job.entrant.ours}.values():
        dataclasses.replace(job, protocol=Protocol(1, 1, 0), episodes=range(1)).run()


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Delay Ctrl-C. Processes started meanwhile never see one, so they print no traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare_worker(parent: int) -> None:
    """Leave Ctrl-C and standard output to the parent, and exit if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
