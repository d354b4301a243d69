"""Running the parts of a batch side by side. Kernels release the GIL, so plain threads will do.

numba's ``parallel=True`` can abort a process that forks. Here a child starts threads of its own.
``concurrent.futures`` is too slow to hand over work that lasts a fraction of a millisecond.
"""

import functools
import itertools
import os
import threading
from collections.abc import Callable, Sequence
from queue import SimpleQueue

import numpy as np

MAX_THREADS = 256
_LINE = 64


def split(count: int, threads: int, lead: int = 0) -> list[tuple[int, int]]:
    """Return the start and the end of each thread's share of ``count`` items.

    The first has up to ``lead`` items more. It is the caller's, which starts while the others wake,
    and need not be woken itself if it ends last.
    """
    threads = min(threads, count)
    lead = min(lead, count // threads // 2)
    ends = (lead + (count - lead) * i // threads for i in range(1, threads + 1))
    return list(itertools.pairwise([0, *ends]))


def private_scratch(scratch: np.ndarray) -> np.ndarray:
    """Return an array like ``scratch`` for one thread, on cache lines that no other writes."""
    room = np.zeros(scratch.size + 2 * _LINE, scratch.dtype)
    return room[_LINE:-_LINE].reshape(scratch.shape)


def run_together(calls: Sequence[Callable[..., object]], *arguments: object) -> None:
    """Make all ``calls`` at once, with the same ``arguments``, and wait until each has ended."""
    if len(calls) == 1:
        calls[0](*arguments)
        return
    waiting = _pool(os.getpid(), len(calls) - 1)
    ended: SimpleQueue[BaseException | None] = SimpleQueue()
    for call in calls[1:]:
        waiting.put(functools.partial(_attempt, ended, call, *arguments))
    try:
        calls[0](*arguments)
    finally:
        errors = [ended.get() for _ in calls[1:]]
    for error in filter(None, errors):
        raise error


def run_parts(work: Callable[..., object], parts: Sequence[object]) -> None:
    """Call ``work(part)`` for all ``parts`` at once."""
    run_together([functools.partial(work, part) for part in parts])


def _attempt(
    ended: SimpleQueue[BaseException | None], work: Callable[..., object], *arguments: object
) -> None:
    try:
        work(*arguments)
    except BaseException as error:  # raised again in the thread that waits
        ended.put(error)
    else:
        ended.put(None)


@functools.cache
def _pool(process: int, threads: int) -> SimpleQueue[Callable[[], None]]:
    """Start some ``threads`` in this ``process``, and return the queue whose calls they make."""
    waiting: SimpleQueue[Callable[[], None]] = SimpleQueue()

    def serve() -> None:
        while True:
            waiting.get()()

    for _ in range(threads):
        threading.Thread(target=serve, name="ofdma-gym", daemon=True).start()
    return waiting
