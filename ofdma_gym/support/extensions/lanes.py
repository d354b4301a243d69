"""Four float64 numbers that a kernel treats as one, for loops too short for LLVM to vectorise well.

``load`` gives such a value. It takes ``+``, ``-``, ``*`` and ``/`` with another or with a float,
and ``v[i]`` reads one lane. Nothing checks the bounds, so pad an array to a multiple of ``LANES``.
The first functions are the definitions, which also run without the JIT. The rest teaches numba.
"""

import math
import operator
from functools import partial

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import lower_builtin, models, register_model, type_callable

from ..jit import inlined

LANES = 4
#: The floats of a cache line.
LINE = 8


def padded(size: int, step: int = LANES) -> int:
    """Round ``size`` up to whole vectors, or to a multiple of another ``step``."""
    return -(-size // step) * step


def blank(*shape: int) -> np.ndarray:
    """Return zeros of some ``shape`` that start a cache line, so that no vector lies across two."""
    room = np.zeros(math.prod(shape) + LINE)
    first = -(room.ctypes.data // room.itemsize) % LINE
    return room[first : first - LINE].reshape(shape)


def aligned(array: np.ndarray) -> np.ndarray:
    """Copy a float ``array`` to the start of a cache line."""
    copy = blank(*array.shape)
    copy[...] = array
    return copy


def widened(array: np.ndarray) -> np.ndarray:
    """Do as ``aligned`` does, and pad the last axis with zeros to whole cache lines."""
    copy = blank(*array.shape[:-1], padded(array.shape[-1], LINE))
    copy[..., : array.shape[-1]] = array
    return copy


def zeros() -> np.ndarray:
    """Return four zeros."""
    return np.zeros(LANES)


def load(array: np.ndarray, start: int | np.integer) -> np.ndarray:
    """Return four floats from ``start`` on, counted through a whole C-contiguous ``array``.

    A complex number counts as two.
    """
    return array.reshape(-1).view(float)[start : start + LANES].reshape(LANES).copy()


def store(array: np.ndarray, start: int, values: np.ndarray) -> None:
    """Put ``values`` where ``load`` would read them."""
    array.reshape(-1).view(float)[start : start + LANES] = values


def swapped(values: np.ndarray) -> np.ndarray:
    """Return ``values`` with each two neighbours exchanged."""
    return values[[1, 0, 3, 2]]


def root(values: np.ndarray) -> np.ndarray:
    """Return the square roots of ``values``, and 0 for any that is negative."""
    return np.sqrt(np.maximum(values, 0.0))


def fetch(array: np.ndarray, start: int) -> None:
    """Ask the processor to bring near what ``load`` would read, and do not wait for it."""


@inlined
def prefetch(array: np.ndarray) -> None:
    """Fetch all of a float ``array`` that will soon be read, and lies apart from the last."""
    for i in range(0, array.size, LINE):
        fetch(array, i)


@inlined
def total(values: np.ndarray) -> float:
    """Return the sum of the four ``values``."""
    pairs = values + swapped(values)
    return pairs[0] + pairs[2]


@inlined
def dot(one: np.ndarray, other: np.ndarray) -> float:
    """Return the product of two arrays, the first of which is a vector of a padded length."""
    sums = zeros()
    for i in range(len(one) // LANES):
        sums += load(one, LANES * i) * load(other, LANES * i)
    return total(sums)


@inlined
def clear(values: np.ndarray) -> None:
    """Set a vector of ``values`` of a padded length to zero."""
    for i in range(0, len(values), LANES):
        store(values, i, zeros())


@inlined
def add_scaled(factor: float, row: np.ndarray, out: np.ndarray) -> None:
    """Add ``factor`` times ``row`` to ``out``, a vector of a padded length."""
    for i in range(0, len(out), LANES):
        store(out, i, load(out, i) + factor * load(row, i))


@inlined
def multiply(weights: np.ndarray, matrix: np.ndarray, out: np.ndarray) -> None:
    """Put ``weights @ matrix`` in ``out``. The matrix is ``widened``, and may have more rows."""
    width = matrix.shape[1]
    for i in range(0, width - LINE, 2 * LINE):  # four sums at once, since each waits for its last
        a = zeros()
        b = zeros()
        c = zeros()
        d = zeros()
        for j in range(len(weights)):
            weight = weights[j]
            at = j * width + i
            a = a + weight * load(matrix, at)
            b = b + weight * load(matrix, at + 4)
            c = c + weight * load(matrix, at + 8)
            d = d + weight * load(matrix, at + 12)
        for n in range(4):
            store(out, i + LANES * n, (a, b, c, d)[n])
    if width // LINE % 2:
        a = zeros()
        b = zeros()
        for j in range(len(weights)):
            weight = weights[j]
            at = (j + 1) * width - LINE
            a = a + weight * load(matrix, at)
            b = b + weight * load(matrix, at + 4)
        store(out, width - LINE, a)
        store(out, width - LANES, b)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_TYPE = _Lanes()
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: object, kind: _Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


def _holds_floats(kind: types.Type) -> bool:
    floats = (types.float64, types.complex128)
    return isinstance(kind, types.Array) and kind.layout == "C" and kind.dtype in floats


def _type_arithmetic(one: types.Type, other: types.Type) -> types.Type | None:
    return _TYPE if {one, other} - {types.float64} == {_TYPE} else None


type_callable(zeros)(lambda _: lambda: _TYPE)
type_callable(load)(lambda _: lambda array, start: _TYPE if _holds_floats(array) else None)
type_callable(store)(lambda _: lambda array, start, v: types.none if _holds_floats(array) else None)
type_callable(fetch)(lambda _: lambda array, start: types.none if _holds_floats(array) else None)
type_callable(swapped)(lambda _: lambda values: _TYPE)
type_callable(root)(lambda _: lambda values: _TYPE)
type_callable(operator.getitem)(lambda _: lambda v, i: types.float64 if v == _TYPE else None)


def _address(context: BaseContext, builder: IRBuilder, call: Signature, given: list) -> Value:
    array = cgutils.create_struct_proxy(call.args[0])(context, builder, value=given[0])
    start = context.cast(builder, given[1], call.args[1], types.intp)
    first = builder.bitcast(array.data, _VECTOR.element.as_pointer())
    return builder.bitcast(builder.gep(first, [start]), _VECTOR.as_pointer())


def _shuffled(builder: IRBuilder, vector: Value, order: list[int]) -> Value:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), LANES)(order))


@lower_builtin(zeros)
def _zeros(context: BaseContext, builder: IRBuilder, call: Signature, given: list) -> Value:
    return _VECTOR(None)


@lower_builtin(load, types.Array, types.Integer)
def _load(context: BaseContext, builder: IRBuilder, call: Signature, given: list) -> Value:
    return builder.load(_address(context, builder, call, given), align=8)


@lower_builtin(store, types.Array, types.Integer, _TYPE)
def _store(context: BaseContext, builder: IRBuilder, call: Signature, given: list) -> Value:
    builder.store(given[2], _address(context, builder, call, given), align=8)
    return context.get_dummy_value()


@lower_builtin(fetch, types.Array, types.Integer)
def _fetch(context: BaseContext, builder: IRBuilder, call: Signature, given: list) -> Value:
    place = builder.bitcast(_address(context, builder, call, given), ir.IntType(8).as_pointer())
    arguments = [place, *map(ir.IntType(32), (0, 3, 1))]  # to read, to keep, and as data
    kind = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
    builder.call(builder.module.declare_intrinsic("llvm.prefetch", [place.type], kind), arguments)
    return context.get_dummy_value()


@lower_builtin(swapped, _TYPE)
def _swapped(context: BaseContext, builder: IRBuilder, call: Signature, given: list) -> Value:
    return _shuffled(builder, given[0], [1, 0, 3, 2])


@lower_builtin(root, _TYPE)
def _root(context: BaseContext, builder: IRBuilder, call: Signature, given: list) -> Value:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    zero = _VECTOR(None)
    values = builder.select(builder.fcmp_ordered("<", given[0], zero), zero, given[0])
    return builder.call(builder.module.declare_intrinsic("llvm.sqrt.v4f64", (), kind), [values])


@lower_builtin(operator.getitem, _TYPE, types.Integer)
def _lane(context: BaseContext, builder: IRBuilder, call: Signature, given: list) -> Value:
    return builder.extract_element(*given)


def _arithmetic(
    name: str, context: BaseContext, builder: IRBuilder, call: Signature, given: list
) -> Value:
    def spread(number: Value) -> Value:
        first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
        return _shuffled(builder, first, [0] * LANES)

    vectors = (value if value.type == _VECTOR else spread(value) for value in given)
    return getattr(builder, "f" + name.removeprefix("true"))(*vectors, flags=["contract"])


for _name in ("add", "sub", "mul", "truediv"):
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        type_callable(_operator)(lambda _: _type_arithmetic)
        for _pair in ((_TYPE, _TYPE), (_TYPE, types.float64), (types.float64, _TYPE)):
            lower_builtin(_operator, *_pair)(partial(_arithmetic, _name))
