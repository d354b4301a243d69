"""Arithmetic for kernels.

``exp`` and ``log`` are branch-free polynomials, good to about 1e-13. numba's own call the C library
one value at a time, which stops a loop from vectorising.
"""

import math

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from ..jit import inlined

_LN2 = math.log(2.0)
_EXP_SERIES = tuple(1.0 / math.factorial(i) for i in range(11, -1, -1))
_ATANH_SERIES = tuple(2.0 / i for i in range(15, 0, -2))
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Take an even number of ``coefficients``, highest first. Two chains halve Horner's wait."""
    odd = coefficients[0]
    even = coefficients[1]
    square = x * x
    for i in range(2, len(coefficients), 2):
        odd = odd * square + coefficients[i]
        even = even * square + coefficients[i + 1]
    return odd * x + even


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


@inlined
def best_of_eight(values: np.ndarray, start: int) -> tuple[int, np.floating]:
    """Return the index and value of the first largest of eight ``values`` from ``start``.

    With a NaN among them it returns any. LLVM cannot vectorise the search for an index by itself.
    """
    i = np.int64(np.uint32(start))  # known not to be negative, so that the loads become one
    low = (values[i], values[i + 1], values[i + 2], values[i + 3])
    high = (values[i + 4], values[i + 5], values[i + 6], values[i + 7])
    place = start + int(_argmax(low + high))
    return place, values[np.uint64(place)]


@inlined
def best_of(values: np.ndarray) -> int:
    """Return the index of the first largest of ``values``."""
    best = 0
    top = values[0]
    for i in range(1, len(values)):
        best += (i - best) * int(values[i] > top)  # with no branch to mispredict
        top = max(top, values[i])
    return best


@intrinsic
def _vector_argmax(typing_context: object, eight: numba.types.UniTuple) -> tuple[object, object]:
    def write(context: object, builder: ir.IRBuilder, _: object, given: list[ir.Value]) -> ir.Value:
        lane = ir.IntType(32)
        vector = ir.VectorType(given[0].type.element, 8)(None)
        for i in range(8):
            vector = builder.insert_element(vector, builder.extract_value(given[0], i), lane(i))
        top = vector
        for distance in (4, 2, 1):  # after which every lane holds the maximum
            swap = ir.VectorType(lane, 8)([i ^ distance for i in range(8)])
            other = builder.shuffle_vector(top, top, swap)
            top = builder.select(builder.fcmp_ordered(">", other, top), other, top)
        hits = builder.bitcast(builder.fcmp_unordered("==", vector, top), ir.IntType(8))
        return builder.cttz(builder.zext(hits, ir.IntType(64)), ir.IntType(1)(1))

    return numba.int64(eight), write


_argmax = np.argmax if numba.config.DISABLE_JIT else _vector_argmax
