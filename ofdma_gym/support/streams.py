"""NumPy's random numbers in bulk, with a stream for each episode of a batch."""

import functools
import math
from collections.abc import Sequence

import numba
import numpy as np
from numba.typed import List

from .jit import exact

# NumPy draws a process's first numbers, so that a short first run has less to compile.
_WORTH_COMPILING = 10**6
_drawn = 0


class Streams(tuple[np.random.Generator, ...]):
    """The generators of a batch, from which one compiled call draws for every episode.

    numba draws the very numbers that NumPy would, a normal one in a third of the time. It is slow
    to take a generator from Python, so they are put in one of its lists, once.
    """

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return Streams, (tuple(self),)  # the list points into these generators, not their copies

    def part(self, first: int, last: int) -> "Streams":
        """Return those from ``first`` up to ``last``, which are kept along with their list."""
        kept = vars(self).setdefault("_parts", {})
        if (first, last) not in kept:
            kept[first, last] = Streams(self[first:last])
        return kept[first, last]

    @functools.cached_property
    def listed(self) -> Sequence[np.random.Generator]:
        """The same generators in numba's list."""
        listed = _list_of(self[0])
        for rng in self[1:]:
            _append(listed, rng)
        return listed


def fill_normal_rows(rngs: Sequence[np.random.Generator], out: np.ndarray, first: int = 0) -> None:
    """Fill each row of the float64 ``out[:, first:]`` with normals from its one of the ``rngs``."""
    fill_rows(rngs, out, first, uniforms=0)


def fill_rows(
    rngs: Sequence[np.random.Generator], out: np.ndarray, first: int, uniforms: int
) -> None:
    """Do as ``fill_normal_rows`` does, but begin each row with that many ``uniforms`` in [0, 1)."""
    global _drawn
    _drawn += out.size
    worth_it = _drawn > _WORTH_COMPILING and not numba.config.DISABLE_JIT
    if worth_it and isinstance(rngs, Streams) and len(rngs) == len(out) and out.flags.c_contiguous:
        size = math.prod(out.shape[2:])
        _fill(rngs.listed, out.reshape(len(out), -1), first * size, uniforms * size)
        return
    for rng, row in zip(rngs, out[:, first:], strict=True):
        if uniforms:
            rng.random(out=row[:uniforms])
        if uniforms < len(row):
            rng.standard_normal(out=row[uniforms:])


@exact
def _list_of(rng: np.random.Generator) -> list[np.random.Generator]:
    listed = List()
    listed.append(rng)
    return listed


@exact
def _append(listed: list[np.random.Generator], rng: np.random.Generator) -> None:
    listed.append(rng)


@exact
def _fill(rngs: Sequence[np.random.Generator], out: np.ndarray, first: int, uniforms: int) -> None:
    for e in range(len(out)):
        rng = rngs[e]
        row = out[e, first:]
        for i in range(min(uniforms, len(row))):
            row[i] = rng.random()
        for i in range(max(uniforms, 0), len(row)):
            row[i] = rng.standard_normal()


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
