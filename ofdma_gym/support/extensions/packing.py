"""Call a kernel quickly, with the arguments that never change packed in advance.

numba works out the type of every array in a named tuple at every call, which for the thirty arrays
of an NR cell takes as long as the slot. ``bind`` does that once. The kernel is an ordinary one.
"""

import functools
import itertools
import pkgutil
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
from llvmlite.ir import DoubleType, IntType, IRBuilder, Value
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox


class bind(functools.partial):
    """Fix the first arguments of a kernel, as ``functools.partial`` does.

    Args:
        function: A kernel at the top level of its module.
        *fixed: The arguments. A named tuple may hold contiguous arrays, real numbers and more
            tuples, and costs about 0.2 µs a call. The kernel gets those very arrays.
    """

    _bound: tuple[Any, ...]

    def __new__(cls, function: Callable[..., object], *fixed: object) -> "bind":
        call = super().__new__(cls, function, *map(_pack, fixed))
        call._bound = (f"{function.__module__}:{function.__name__}", *fixed)  # keeps arrays alive
        return call

    def __reduce__(self) -> tuple[Callable[..., "bind"], tuple[Any, ...]]:
        return _bind_by_name, self._bound  # a copy's arrays have other addresses


def _bind_by_name(name: str, *fixed: object) -> bind:
    return bind(pkgutil.resolve_name(name), *fixed)


class _Packed(np.void):  # type: ignore[misc]
    """Stands for a named tuple in a call. numba looks up a scalar's type by its dtype, quickly.

    Attributes:
        words: The tuple's numbers, and the address and shape of each of its arrays.
        address: Where those words are.
    """

    words: np.ndarray
    address: int


class _PackedType(types.NamedTuple):
    """The type of a ``_Packed`` in a kernel, which sees the named tuple again."""


#: A dtype for each layout of a tuple, and the type for each such dtype.
_DTYPES: dict[tuple[object, ...], np.dtype] = {}
_TYPES: dict[np.dtype, _PackedType] = {}
register_model(_PackedType)(models.TupleModel)
typeof_impl.register(_Packed)(lambda packed, _: _TYPES[packed.dtype])


def _pack(value: Any) -> object:
    if numba.config.DISABLE_JIT or not hasattr(value, "_fields"):
        return value
    words: list[Any] = []
    layout = _write(value, words)
    if layout not in _DTYPES:
        _DTYPES[layout] = np.dtype((_Packed, [(f"layout {len(_DTYPES)}", "i8")]))
        _TYPES[_DTYPES[layout]] = _type_of(value)
    packed = np.zeros(1, _DTYPES[layout])[0]
    packed.words = np.array(words, np.int64)
    packed.address = packed.words.ctypes.data
    return packed


def _type_of(value: Any) -> Any:
    """An inner named tuple has the type that it has by itself, so a kernel of it compiles once."""
    if hasattr(value, "_fields"):
        return _PackedType(list(map(_type_of, value)), type(value))
    return numba.typeof(value)


def _write(value: Any, words: list[Any]) -> tuple[object, ...]:
    """Append the words of ``value``, and return all that its type depends on."""
    if isinstance(value, tuple):
        return type(value), *[_write(part, words) for part in value]
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise ValueError(f"an array with the strides {value.strides} must be made contiguous")
        words += value.ctypes.data, value.size, value.itemsize, *value.shape, *value.strides
        return value.dtype, value.ndim, value.flags.writeable
    if isinstance(value, float | np.floating):
        words.append(np.float64(value).view(np.int64))
    else:
        words.append(value)
    return (type(value),)


def _read(context: BaseContext, builder: IRBuilder, kind: Any, words: Iterator[Value]) -> Value:
    """Build a value of the type ``kind`` from the next of the ``words`` that ``_write`` gave."""
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_read(context, builder, k, words) for k in kind])
    if isinstance(kind, types.Array):
        sizes = types.UniTuple(types.int64, kind.ndim)
        array = cgutils.create_struct_proxy(kind)(context, builder)
        array.data = builder.inttoptr(next(words), array.data.type)
        array.nitems = next(words)
        array.itemsize = next(words)
        array.shape = _read(context, builder, sizes, words)
        array.strides = _read(context, builder, sizes, words)
        return array._getvalue()
    if isinstance(kind, types.Float):
        number = builder.bitcast(next(words), DoubleType())
        return context.cast(builder, number, types.float64, kind)
    return context.cast(builder, next(words), types.int64, kind)


@unbox(_PackedType)
def _unpack(kind: _PackedType, packed: Value, c: Any) -> NativeValue:
    attribute = c.pyapi.object_getattr_string(packed, "address")
    address = c.unbox(types.intp, attribute)
    c.pyapi.decref(attribute)
    first = c.builder.inttoptr(address.value, IntType(64).as_pointer())
    words = (c.builder.load(c.builder.gep(first, [IntType(64)(i)])) for i in itertools.count())
    return NativeValue(_read(c.context, c.builder, kind, words), address.is_error)
