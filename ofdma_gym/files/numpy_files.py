"""The arrays of NumPy's .npy and .npz files. Pickles are never loaded."""

import math
import zipfile
from functools import partial
from typing import IO

import numpy as np

from .reading import existing_file, unreadable
from .variables import MAX_LOADED_BYTES, MAX_VARIABLES, Variable, check_loadable, kind_of

MAX_MAPPED_BYTES = 2**36  # .npy, which stays on disk


def npy_variables(path: str) -> list[Variable]:
    """Return the one array of the .npy file at ``path``, mapped into memory."""
    existing_file(path, MAX_MAPPED_BYTES)
    try:
        values = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # a damaged header fails in many ways
        raise unreadable(path, error) from None
    return [Variable("", values.shape, kind_of(values.dtype), lambda: values)]


def npz_variables(path: str) -> list[Variable]:
    """Return the arrays of the .npz file at ``path``, of which only the headers are read."""
    existing_file(path, MAX_LOADED_BYTES)
    variables = []
    try:
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if name.endswith(".npy")]
            if len(members) > MAX_VARIABLES:
                raise ValueError(f"it has more than {MAX_VARIABLES:,} arrays")
            for member in members:
                with archive.open(member) as stream:
                    shape, dtype = _header(stream)
                read = partial(_read, path, member, math.prod(shape) * dtype.itemsize)
                variables.append(Variable(member[:-4], shape, kind_of(dtype), read))
    except Exception as error:  # a damaged archive fails in many ways
        raise unreadable(path, error) from None
    return variables


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    if np.lib.format.read_magic(stream) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        if int.from_bytes(stream.read(4), "little") > 2**20:
            raise ValueError("an array's header is too long")
        stream.seek(-4, 1)
        shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    return shape, dtype


def _read(path: str, member: str, n_bytes: int) -> np.ndarray:
    place = f"{path}, array {member[:-4]!r},"
    check_loadable(place, n_bytes)
    try:
        with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
            values = np.lib.format.read_array(stream, allow_pickle=False)
            stream.read(1)  # reaching the end checks the CRC
    except Exception as error:  # a damaged archive fails in many ways
        raise unreadable(place, error) from None
    return values
