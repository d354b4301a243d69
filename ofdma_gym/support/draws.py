"""Random numbers for kernels, each a pure function of a key and a counter.

A draw does not depend on which others were made, so no action can shift an episode's luck. This is
the SplitMix64 generator of Steele, Lea and Flood, "Fast Splittable Pseudorandom Number Generators".
"""

import math

import numpy as np

from .jit import inlined


@inlined
def subkey(key: np.uint64, counter: int) -> np.uint64:
    """Return 64 random bits from the unsigned ``key`` and ``counter``. They serve as a key too."""
    bits = np.uint64(key) + np.uint64(np.int64(counter)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(key: np.uint64, counter: int) -> float:
    """Return the number in [0, 1) that ``key`` has at ``counter``."""
    return np.int64(subkey(key, counter) >> np.uint64(11)) * 2.0**-53


@inlined
def truncated_normal(key: np.uint64, limit: float) -> float:
    """Return the standard normal number of ``key``, drawn again until it is within ±``limit``."""
    counter = 0
    while True:
        radius = math.sqrt(-2.0 * math.log(1.0 - uniform(key, counter)))
        value = radius * math.cos(2.0 * math.pi * uniform(key, counter + 1))
        if abs(value) <= limit:
            return value
        counter += 2


@inlined
def poisson(chance: float, mean: float) -> int:
    """Turn the uniform number ``chance`` into a Poisson count with a ``mean`` of up to 700."""
    count = 0
    mass = math.exp(-mean)
    while chance >= mass > 0:
        chance -= mass
        count += 1
        mass *= mean / count
    return count
