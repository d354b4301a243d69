"""The numbers that NumPy would draw from the SFC64 streams of episodes, about three times sooner.

NumPy makes a call through a pointer for each number, and branches on a normal number's random sign.
Kernels here run the same algorithms: SFC64 itself, and the ziggurat of Marsaglia and Tsang. The
latter works on a generator's own state, and only after it has been seen to match NumPy exactly.
"""

import ctypes
import functools
import math
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.extending import intrinsic

from .jit import inlined, kernel

try:
    from numba.np.random._constants import fi_double, ki_double, wi_double
except ImportError:  # these tables then fail the comparison, and NumPy draws
    ki_double, wi_double, fi_double = np.full(256, 2**63, np.uint64), np.zeros(256), np.zeros(256)

_TAIL = 3.6541528853610088  # where the lowest of the ziggurat's 256 layers ends
_SIGNED_WIDTHS = np.r_[wi_double, -wi_double]
_State = tuple[Any, Any, Any, Any]


def fill_normal_rows(rngs: Sequence[np.random.Generator], out: np.ndarray, first: int = 0) -> None:
    """Fill the rows of the float64 ``out[:, first:]`` with normals from the private ``rngs``."""
    streams = [rng.bit_generator for rng in rngs]
    addresses = [bits.ctypes.state_address for bits in streams if type(bits) is np.random.SFC64]
    if len(addresses) == len(out) and out.flags.c_contiguous and _matches_numpy():
        _fill(np.array(addresses), out.reshape(len(out), -1), first * math.prod(out.shape[2:]))
    else:
        for rng, row in zip(rngs, out, strict=True):
            rng.standard_normal(out=row[first:])


def states_of(rngs: Sequence[np.random.Generator]) -> np.ndarray:
    """Return a (B, 4) copy of the states of B SFC64 generators ``rngs``, for `fill_uniform`."""
    return np.array([rng.bit_generator.state["state"]["state"] for rng in rngs])


@functools.cache
def _matches_numpy() -> bool:
    ours, theirs, drawn = np.random.SFC64(0), np.random.SFC64(0), np.empty(20_000)
    words = (ctypes.c_uint64 * 4).from_address(ours.ctypes.state_address)
    if numba.config.DISABLE_JIT or list(words) != ours.state["state"]["state"].tolist():
        return False
    _fill(np.array([ours.ctypes.state_address]), drawn[None], 0)
    return np.array_equal(drawn, np.random.Generator(theirs).standard_normal(len(drawn)))


@intrinsic
def _words_at(typing_context: Any, address: Any) -> Any:
    pointer = types.CPointer(types.uint64)

    def convert(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(pointer))

    return pointer(address), convert


@inlined
def _next(state: _State) -> tuple[Any, _State]:
    """Return SFC64's next 64 bits, and its new state."""
    a, b, c, counter = state
    bits, turned = a + b + counter, (c << np.uint64(24)) | (c >> np.uint64(40))
    new = (b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), turned + bits, counter + np.uint64(1))
    return bits, new


@inlined
def _uniform(state: _State) -> tuple[float, _State]:
    bits, state = _next(state)
    return np.int64(bits >> np.uint64(11)) * 2.0**-53, state


@inlined
def _normal(state: _State) -> tuple[float, _State]:
    while True:
        bits, state = _next(state)
        layer, size = bits & np.uint64(255), (bits >> np.uint64(9)) & np.uint64(2**52 - 1)
        x = np.int64(size) * _SIGNED_WIDTHS[bits & np.uint64(511)]
        if size < ki_double[layer]:  # 99 times in 100
            return x, state
        chance, state = _uniform(state)
        if layer > 0:
            above, below = fi_double[layer - np.uint64(1)], fi_double[layer]
            if (above - below) * chance + below < math.exp(-0.5 * x * x):
                return x, state
            continue
        while True:
            beyond = -math.log1p(-chance) * (1 / _TAIL)
            chance, state = _uniform(state)
            if -2 * math.log1p(-chance) > beyond * beyond:
                return math.copysign(_TAIL + beyond, -1.0 if size & np.uint64(256) else 1.0), state
            chance, state = _uniform(state)


@kernel
def _fill(addresses: np.ndarray, out: np.ndarray, first: int) -> None:
    for row in range(len(out)):
        words, numbers = _words_at(addresses[row]), out[row, first:]
        state = (words[0], words[1], words[2], words[3])
        for i in range(len(numbers)):
            numbers[i], state = _normal(state)
        words[0], words[1], words[2], words[3] = state


@kernel
def fill_uniform(states: np.ndarray, out: np.ndarray) -> None:
    """Fill each row of the (B, T) ``out`` as ``rng.random`` would, and advance the ``states``."""
    for row in range(len(out)):
        words = states[row]
        state = (words[0], words[1], words[2], words[3])
        for i in range(out.shape[1]):
            out[row, i], state = _uniform(state)
        words[0], words[1], words[2], words[3] = state
