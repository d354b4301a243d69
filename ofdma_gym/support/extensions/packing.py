"""Many arrays and numbers as one argument of a kernel.

numba works out the type of every argument at every call, which for the thirty arrays of an NR cell
takes as long as the slot. So pack a tuple of them once, and pass its ``words``. With
``cell, state = opened(words)`` the kernel has the very arrays that were packed, by the same names.
"""

import itertools
from collections.abc import Iterator
from typing import Any, Generic, TypeVar, cast

import numba
import numpy as np
from llvmlite.ir import DoubleType, IntType, IRBuilder, Value
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import lower_builtin, type_callable

from ..kernel_cache import digest_of

T = TypeVar("T", bound=tuple)
#: The dtype for each layout of a tuple. Its one field is named by a digest of the tuple's type.
_DTYPES: dict[tuple[object, ...], np.dtype] = {}
#: The tuple's type, by that name.
_CONTENTS: dict[str, types.BaseTuple] = {}


class Words(Generic[T]):
    """Annotates a kernel's argument as the ``words`` of a ``Packed``. It is never built."""


class Packed(Generic[T]):
    """A tuple, made ready for kernels.

    Args:
        parts: Contiguous arrays and real numbers, in tuples that may be named and nested.

    Attributes:
        words: The numbers, and the address and shape of each array. Pass it, but do not keep it:
            only this object keeps the arrays alive, and finds the new addresses in a copy.
    """

    __slots__ = ("_parts", "words")

    def __init__(self, parts: T) -> None:
        numbers: list[Any] = []
        layout = _write(parts, numbers)
        if layout not in _DTYPES:
            kind = numba.typeof(parts)
            name = digest_of(kind)
            _CONTENTS[name], _DTYPES[layout] = kind, np.dtype([(name, "i8")])
        words = np.array(numbers, np.int64).view(_DTYPES[layout])
        self._parts = parts
        self.words = cast(Words[T], parts if numba.config.DISABLE_JIT else words)

    def __reduce__(self) -> tuple[type, tuple[T]]:
        return Packed, (self._parts,)


def opened(words: Words[T]) -> T:
    """Return, within a kernel, the tuple that was packed into ``words``."""
    return cast(T, words)


def _write(value: Any, words: list[Any]) -> tuple[object, ...]:
    """Append the words of ``value``, and return all that its type depends on."""
    if isinstance(value, tuple):
        return type(value), *[_write(part, words) for part in value]
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise ValueError(f"an array with the strides {value.strides} must be made contiguous")
        words += value.ctypes.data, value.size, value.itemsize, *value.shape, *value.strides
        return value.dtype, value.ndim, value.flags.writeable
    is_float = isinstance(value, float | np.floating)
    words.append(np.float64(value).view(np.int64) if is_float else value)
    return (type(value),)


def _read(context: BaseContext, builder: IRBuilder, kind: Any, words: Iterator[Value]) -> Value:
    """Build a value of the type ``kind`` from the next of the ``words`` that ``_write`` gave."""
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_read(context, builder, k, words) for k in kind])
    if isinstance(kind, types.Array):
        array = cgutils.create_struct_proxy(kind)(context, builder)
        array.data = builder.inttoptr(next(words), array.data.type)
        array.nitems, array.itemsize = next(words), next(words)
        sizes = types.UniTuple(types.int64, kind.ndim)
        array.shape, array.strides = (_read(context, builder, sizes, words) for _ in range(2))
        return array._getvalue()
    if isinstance(kind, types.Float):
        number = builder.bitcast(next(words), DoubleType())
        return context.cast(builder, number, types.float64, kind)
    return context.cast(builder, next(words), types.int64, kind)


type_callable(opened)(lambda _: lambda words: _CONTENTS[next(iter(words.dtype.fields))])


@lower_builtin(opened, types.Array)
def _opened(context: BaseContext, builder: IRBuilder, call: Signature, given: list) -> Value:
    array = cgutils.create_struct_proxy(call.args[0])(context, builder, value=given[0])
    first = builder.bitcast(array.data, IntType(64).as_pointer())
    words = (builder.load(builder.gep(first, [IntType(64)(i)])) for i in itertools.count())
    return _read(context, builder, call.return_type, words)
