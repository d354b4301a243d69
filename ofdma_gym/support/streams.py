"""NumPy's random numbers in bulk, with a stream for each episode of a batch."""

import functools
import math
from collections.abc import Sequence

import numba
import numpy as np
from numba.typed import List

from .jit import exact


class Streams(tuple[np.random.Generator, ...]):
    """The generators of a batch, from which one compiled call draws for every episode.

    numba draws the very numbers that NumPy would, a normal one in a third of the time. It is slow
    to take a generator from Python, so they are put in one of its lists, once.
    """

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return Streams, (tuple(self),)  # the list points into these generators, not their copies

    @functools.cached_property
    def listed(self) -> Sequence[np.random.Generator] | None:
        """The list; or None for one episode, whose gain would not be worth a longer first run."""
        if len(self) < 2 or numba.config.DISABLE_JIT:
            return None
        listed = _list_of(self[0])
        for rng in self[1:]:
            _append(listed, rng)
        return listed


def fill_normal_rows(rngs: Sequence[np.random.Generator], out: np.ndarray, first: int = 0) -> None:
    """Fill each row of the float64 ``out[:, first:]`` with normals from its one of the ``rngs``."""
    _fill_rows(rngs, out, first, normal=True)


def fill_uniform_rows(rngs: Sequence[np.random.Generator], out: np.ndarray) -> None:
    """Fill each row of the float64 ``out`` with numbers in [0, 1) from its one of the ``rngs``."""
    _fill_rows(rngs, out, 0, normal=False)


def _fill_rows(
    rngs: Sequence[np.random.Generator], out: np.ndarray, first: int, normal: bool
) -> None:
    listed = rngs.listed if isinstance(rngs, Streams) and len(rngs) == len(out) else None
    if listed is not None and out.flags.c_contiguous:
        _fill(listed, out.reshape(len(out), -1), first * math.prod(out.shape[2:]), normal)
    else:
        for rng, row in zip(rngs, out[:, first:], strict=True):
            (rng.standard_normal if normal else rng.random)(out=row)


@exact
def _list_of(rng: np.random.Generator) -> list[np.random.Generator]:
    listed = List()
    listed.append(rng)
    return listed


@exact
def _append(listed: list[np.random.Generator], rng: np.random.Generator) -> None:
    listed.append(rng)


@exact
def _fill(rngs: Sequence[np.random.Generator], out: np.ndarray, first: int, normal: bool) -> None:
    for e in range(len(out)):
        rng, row = rngs[e], out[e, first:]
        for i in range(len(row)):
            row[i] = rng.standard_normal() if normal else rng.random()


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
