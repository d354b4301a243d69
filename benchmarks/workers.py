"""Print two workers' throughput over one's, on the same sweep, with the pool's start-up counted."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import time

from ofdma_agents import sweep

POLICIES, GRID = ["fp-rus", "greedy", "cgg", "ncgg"], {"alpha": [1e-4, 1e-3, 1e-2, 0.1]}


def seconds(workers: int, episodes: int = 500) -> float:
    """Time the sweep."""
    began = time.perf_counter()
    sweep(POLICIES, GRID, episodes=episodes, workers=workers)
    return time.perf_counter() - began


if __name__ == "__main__":
    seconds(1, episodes=1)
    one, two = seconds(1), seconds(2)
    print(f"one worker {one:.1f} s, two {two:.1f} s: {one / two:.2f} times the throughput (>= 1.7)")
