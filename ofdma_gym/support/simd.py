"""Arithmetic for kernels.

``exp`` and ``log`` are branch-free polynomials, good to about 1e-13. numba's own call the C library
one value at a time, which stops a loop from vectorising.
"""

import math
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .jit import inlined

_LN2 = math.log(2.0)
_EXP_SERIES = tuple(1.0 / math.factorial(i) for i in range(11, -1, -1))
_ATANH_SERIES = tuple(2.0 / i for i in range(15, 0, -2))
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Take an even number of ``coefficients``, highest first. Two chains halve Horner's wait."""
    odd, even, square = coefficients[0], coefficients[1], x * x
    for i in range(2, len(coefficients), 2):
        odd, even = odd * square + coefficients[i], even * square + coefficients[i + 1]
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
def best_of_eight(values: np.ndarray, start: int) -> tuple[int, Any]:
    """Return the index and value of the first largest of eight ``values`` from ``start``.

    None may be NaN. LLVM cannot vectorise the search for an index by itself.
    """
    place = start + _argmax(values, start)
    return place, values[np.uint64(place)]


@intrinsic
def _vector_argmax(typing_context: Any, values: Any, start: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, first = context.make_array(values)(context, builder, arguments[0]), arguments[1]
        eight = ir.VectorType(context.get_value_type(values.dtype), 8)(None)
        for i in range(8):
            place = builder.add(first, first.type(i))
            item = builder.load(cgutils.get_item_pointer(context, builder, values, array, [place]))
            eight = builder.insert_element(eight, item, cgutils.int32_t(i))
        top = eight
        for distance in (4, 2, 1):  # after which every lane holds the maximum
            swap = ir.VectorType(cgutils.int32_t, 8)([i ^ distance for i in range(8)])
            other = builder.shuffle_vector(top, top, swap)
            top = builder.select(builder.fcmp_ordered(">", other, top), other, top)
        hits = builder.bitcast(builder.fcmp_ordered("==", eight, top), cgutils.int8_t)
        return builder.cttz(builder.zext(hits, first.type), cgutils.true_bit)

    return types.intp(values, types.intp), write


def _plain_argmax(values: np.ndarray, start: int) -> int:
    return int(values[start : start + 8].argmax())


_argmax = _plain_argmax if numba.config.DISABLE_JIT else _vector_argmax
