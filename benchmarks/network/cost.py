"""Time a cell's slot of ``pf`` in the network, and in as many lone cells of the same size.

Usage: python benchmarks/network/cost.py
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import time

import gymnasium

from ofdma_agents import make_policy
from ofdma_gym import NETWORK_ENV_ID, NR_ENV_ID

SLOTS, REPEATS = 1000, 3


def seconds_per_slot(envs: gymnasium.vector.VectorEnv) -> float:
    """Return the processor's time for one slot of ``envs`` and ``pf``, with the reset shared."""
    policy, began = make_policy("pf", envs, seed=0), time.process_time()
    observations, _ = envs.reset(seed=0)
    for _ in range(SLOTS):
        observations = envs.step(policy.predict(observations)[0])[0]
    return (time.process_time() - began) / SLOTS


if __name__ == "__main__":
    batches = {
        "21 lone cells": gymnasium.make_vec(NR_ENV_ID, 21, n_users=4),
        "a network of 21": gymnasium.make_vec(NETWORK_ENV_ID),
        "84 lone cells": gymnasium.make_vec(NR_ENV_ID, 84, n_users=4),
        "four networks of 21": gymnasium.make_vec(NETWORK_ENV_ID, 4),
        "a network of 57": gymnasium.make_vec(NETWORK_ENV_ID, n_sites=19),
    }
    times = [[seconds_per_slot(envs) for envs in batches.values()] for _ in range(REPEATS)]
    lone, small, many, batch, large = best = [min(own) for own in zip(*times, strict=True)]
    for name, seconds in zip(batches, best, strict=True):
        print(f"{name}: {1e6 * seconds:.0f} µs a slot")
    print(f"network over lone cells: {small / lone:.2f}, and in a batch {batch / many:.2f}")
    print(f"57 cells over 21: {large / small:.2f}")
