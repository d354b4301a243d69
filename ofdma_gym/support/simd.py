"""Arithmetic for kernels.

``exp`` and ``log`` are branch-free polynomials, good to about 1e-13. numba's own call the C library
one value at a time, which stops a loop from vectorising.
"""

import math

import numpy as np

from .jit import inlined

_LN2 = math.log(2.0)
_EXP_SERIES = tuple(1.0 / math.factorial(i) for i in range(11, -1, -1))
_ATANH_SERIES = tuple(2.0 / i for i in range(17, 0, -2))
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    result = 0.0
    for coefficient in coefficients:
        result = result * x + coefficient
    return result


@inlined
def exp(x: float) -> float:
    """Return e**x for x ≤ 700. Below −300 it stays at e**−300, so no product goes subnormal."""
    x = max(x, -300.0)
    octaves = np.floor(x / _LN2 + 0.5)
    scale = np.int64((np.int64(np.int32(octaves)) + 1023) << 52).view(np.float64)
    return scale * _polynomial(_EXP_SERIES, x - octaves * _LN2)


@inlined
def log(x: float) -> float:
    """Return ln x for finite x. Below 1e-300 it stays at ln 1e-300."""
    bits = np.float64(max(x, 1e-300)).view(np.int64)
    octaves = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (octaves << 52)).view(np.float64)
    z = (mantissa - 1.0) / (mantissa + 1.0)
    return np.int32(octaves) * _LN2 + z * _polynomial(_ATANH_SERIES, z * z)


@inlined
def largest(values: np.ndarray) -> float:
    """Return the maximum of the vector ``values``, or −inf if it is empty.

    numba's own needs the allocator that kernels do without.
    """
    top = -np.inf
    for i in range(len(values)):
        top = max(top, values[i])
    return top


@inlined
def total(values: np.ndarray) -> float:
    """Return the sum of the vector ``values``."""
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result
