"""NumPy's random numbers in bulk, with a stream for each episode of a batch."""

from collections.abc import Sequence

import numpy as np


def fill_normal_rows(rngs: Sequence[np.random.Generator], out: np.ndarray, first: int = 0) -> None:
    """Fill each row of the float64 ``out[:, first:]`` with normals from its one of the ``rngs``."""
    for rng, row in zip(rngs, out[:, first:], strict=True):
        rng.standard_normal(out=row)


def states_of(rngs: Sequence[np.random.Generator]) -> np.ndarray:
    """Return a (B, 4) copy of the states of B SFC64 generators ``rngs``, for `fill_uniform`."""
    return np.array([rng.bit_generator.state["state"]["state"] for rng in rngs])


def fill_uniform(states: np.ndarray, out: np.ndarray) -> None:
    """Fill each row of the (B, T) ``out`` as ``rng.random`` would, and advance the ``states``."""
    rng = np.random.Generator(bits := np.random.SFC64(0))
    for words, row in zip(states, out, strict=True):
        bits.state = {**bits.state, "state": {"state": words}}
        row[:] = rng.random(len(row))
        words[:] = states_of([rng])[0]
