"""The arrays of a MATLAB file of any version.

Version 7.3 is HDF5, and SciPy reads version 4. Versions 5 to 7 are read here, after MathWorks'
"MAT-File Format". SciPy's reader of those cannot list a file that holds a string or a table, nor
look into a struct without loading it all, and a damaged file can crash it.
"""

import io
import math
import os
import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import BinaryIO

import numpy as np

from .hdf5 import datasets
from .reading import existing_file, unreadable
from .variables import MAX_LOADED_BYTES, MAX_VARIABLES, Variable, check_loadable, choose, kind_of

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATRIX = 14
_COMPRESSED = 15
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_TYPES |= {13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_STRUCT = 2
_OPAQUE = 17
_COMPLEX_FLAG = 0x800
_CLASSES = {1: "cell", 2: "struct", 4: "text", 5: "sparse"} | dict.fromkeys(range(6, 16), "real")
_BLOCK = 2**20
_MAX_DEPTH = 8


def variables(path: str) -> list[Variable]:
    """List the variables of the MATLAB file at ``path``, and its structs' fields as ``a.b``."""
    with open(existing_file(path), "rb") as file:
        head = file.read(520)
    if _HDF5_SIGNATURE in (head[:8], head[512:]):
        return datasets.variables(path, matlab=True)
    if head.startswith(b"# Created by Octave"):
        raise ValueError(f"{path} is in Octave's text format; save it with save -v7")
    existing_file(path, MAX_LOADED_BYTES)
    try:
        if 0 in head[:4]:
            return _version_4(path)
        return [replace(v, read=partial(_load, path, v), trimmed=True) for v in _walk(path)]
    except Exception as error:  # a damaged header fails in many ways
        raise unreadable(path, error) from None


def shapes(path: str) -> dict[str, tuple[int, ...]]:
    """Return the shape of each array in the MATLAB file at ``path``, by name."""
    return {variable.name: variable.shape for variable in variables(path)}


def read(path: str, name: str) -> np.ndarray:
    """Return the numeric array called ``name`` in the MATLAB file at ``path``."""
    return choose(path, variables(path), name).read()


def _version_4(path: str) -> list[Variable]:
    from scipy.io import loadmat

    with warnings.catch_warnings():
        warnings.simplefilter("error")  # SciPy only warns of a byte order that it cannot read
        with open(path, "rb") as file:
            arrays = loadmat(io.BytesIO(file.read()), chars_as_strings=True)
    return [
        Variable(name, a.shape, kind_of(a.dtype), a.view, trimmed=True)
        for name, a in arrays.items()
        if isinstance(a, np.ndarray)
    ]


def _load(path: str, wanted: Variable) -> np.ndarray:
    place = f"{path}, array {wanted.name!r},"
    check_loadable(place, math.prod(wanted.shape) * (16 if wanted.kind == "complex" else 8))
    try:
        walk = _walk(path)
        values = next(v for v in walk if v.name == wanted.name).read()
        for _ in walk:  # the checksum is at the end of a variable
            pass
    except Exception as error:  # damaged data fail in many ways
        raise unreadable(place, error) from None
    return values


class _Stream:
    """The bytes of one variable, unpacked only as far as they are asked for."""

    def __init__(self, file: BinaryIO, order: str, size: int, packed: bool) -> None:
        self.order = order
        self.position = 0
        self.was_read = False
        self._file = file
        self._left = size
        self._unpacker = zlib.decompressobj() if packed else None

    def some(self, count: int) -> bytes:
        """Return up to ``count`` bytes; none at the end."""
        if self._unpacker is None:
            return self._stored(count)
        while not self._unpacker.eof:
            packed = self._unpacker.unconsumed_tail or self._stored(2**14)
            if (data := self._unpacker.decompress(packed, count)) or not packed:
                return data
        return b""

    def blocks(self, count: int) -> Iterator[bytes]:
        """Yield the next ``count`` bytes, a block at a time."""
        end = self.position + count
        while self.position < end:
            if not (block := self.some(min(end - self.position, _BLOCK))):
                raise ValueError("it declares more data than it holds")
            self.position += len(block)
            yield block

    def take(self, count: int) -> bytearray:
        """Return the next ``count`` bytes."""
        data = bytearray()
        for block in self.blocks(count):
            data += block
        return data

    def skip_to(self, position: int) -> None:
        """Pass over the bytes before ``position``."""
        for _ in self.blocks(position - self.position):
            pass

    def tag(self) -> tuple[int, int]:
        """Return the type and the size of the next element. A small one packs both in a word."""
        self.skip_to(self.position + -self.position % 8)
        (word,) = struct.unpack(f"{self.order}I", self.take(4))
        if word >> 16:
            return word & 0xFFFF, word >> 16
        return word, struct.unpack(f"{self.order}I", self.take(4))[0]

    def numbers(self, most: int) -> np.ndarray:
        """Return the next element, which may have up to ``most`` numbers."""
        code, size = self.tag()
        if code not in _TYPES or size > most * int(_TYPES[code][1]):
            raise ValueError("an element has an impossible type or size")
        return np.frombuffer(self.take(size), self.order + _TYPES[code])

    def _stored(self, count: int) -> bytes:
        data = self._file.read(min(count, self._left))
        self._left -= len(data)
        return data


def _walk(path: str) -> Iterator[Variable]:
    """Yield the variables of a file of version 5 to 7. Each can be read until the next is due."""
    with open(path, "rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        if order is None:
            raise ValueError("it has no MATLAB header")
        count = 0
        allowance = MAX_LOADED_BYTES  # of structs, which are unpacked to be listed
        while tag := file.read(8):
            code, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            stream = _Stream(file, order, size, code == _COMPRESSED)
            if code == _COMPRESSED:
                code, size = stream.tag()
            if code != _MATRIX or end > os.path.getsize(path):
                raise ValueError("a variable is cut short or of no known type")
            last = stream.position + size
            for variable in _matrix(stream, None, _MAX_DEPTH if size <= allowance else 0):
                if (count := count + 1) > MAX_VARIABLES:
                    raise ValueError(f"it has more than {MAX_VARIABLES:,} variables")
                if variable.name:  # MATLAB keeps its objects' data under an empty name
                    yield variable
            if stream.was_read:
                stream.skip_to(last)
                stream.some(8)
            allowance -= stream.position
            file.seek(end)


def _matrix(stream: _Stream, field: str | None, depth: int) -> Iterator[Variable]:
    """Yield the array that starts here or, for a single struct, its fields."""
    flags = int(stream.numbers(2)[0])
    code = flags & 0xFF
    shape = () if code == _OPAQUE else tuple(map(int, stream.numbers(32)))
    stored_name = stream.numbers(4096).tobytes().decode("latin-1")
    name = field or stored_name
    kind = _CLASSES.get(code, "MATLAB object")
    if min(shape, default=0) < 0:
        raise ValueError("an array has a negative size")
    if kind == "real" and flags & _COMPLEX_FLAG:
        kind = "complex"
    width = 1
    names = b""
    if code == _STRUCT and math.prod(shape) == 1 and depth:
        width = int(stream.numbers(1)[0])
        names = stream.numbers(_BLOCK).tobytes()
    if not names:
        yield Variable(name, shape, kind, partial(_values, stream, shape, kind))
    for start in range(0, len(names), max(width, 1)):
        inner = name + "." + names[start : start + width].partition(b"\0")[0].decode("latin-1")
        size = stream.tag()[1]
        end = stream.position + size
        if size:
            yield from _matrix(stream, inner, depth - 1)
        stream.skip_to(end)


def _values(stream: _Stream, shape: tuple[int, ...], kind: str) -> np.ndarray:
    stream.was_read = True
    count = math.prod(shape)
    if kind == "text":
        return stream.numbers(4 * count)
    values = real = stream.numbers(count)
    if kind != "real":
        imaginary = stream.numbers(count)
        single = real.dtype.str[1:] == imaginary.dtype.str[1:] == "f4"
        values = real.astype(np.complex64 if single else complex)
        values.imag = imaginary.reshape(count)
    return values.reshape(shape, order="F")
