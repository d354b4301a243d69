"""Running the parts of a batch side by side. Kernels release the GIL, so plain threads will do.

numba's ``parallel=True`` can abort a process that forks. Here a child starts threads of its own.
"""

import functools
import itertools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

MAX_THREADS = 256
_LINE = 64


def split(count: int, threads: int) -> list[tuple[int, int]]:
    """Return the start and the end of each thread's even share of ``count`` items."""
    threads = min(threads, count)
    return list(itertools.pairwise(count * i // threads for i in range(threads + 1)))


def own_room(scratch: np.ndarray) -> np.ndarray:
    """Return an array like ``scratch`` for one thread, on cache lines that no other writes."""
    room = np.zeros(scratch.size + 2 * _LINE, scratch.dtype)
    return room[_LINE:-_LINE].reshape(scratch.shape)


def run_parts(work: Callable[..., object], parts: Sequence[object], *shared: object) -> None:
    """Call ``work(*shared, part)`` for all ``parts`` at once, and wait until each has ended."""
    if len(parts) == 1:
        work(*shared, parts[0])
        return
    pool = _pool(os.getpid(), len(parts) - 1)
    others = [pool.submit(work, *shared, part) for part in parts[1:]]
    try:
        work(*shared, parts[0])
    finally:
        for other in others:
            other.result()


@functools.cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, "ofdma-gym")
