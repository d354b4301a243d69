"""The setting ``path_gains``: mean gains of the user's own, such as a ray tracer gives."""

import math
import os
from pathlib import Path

import numpy as np

from ..files.names import LEVEL, other_quantity
from ..files.tables import read_table
from ..files.traces import TEXT_SUFFIXES, arrays_in
from ..files.variables import listing
from ..support import checks

MAX_GAINS = 2**16
#: What stands for a link with no path at all.
NO_PATH_DB = -300.0

#: Gains in dB by the serving cell, its user, and the cell that sends.
Gains = tuple[tuple[tuple[float, ...], ...], ...]

_COLUMNS = ("cell", "user", "source", "gain_db")


def check_gains(name: str, value: object) -> Gains:
    """Return the ``value`` of the setting ``name``, an array or its file, as checked numbers."""
    if isinstance(value, str | os.PathLike):
        name = os.fspath(value)
        value = _read(name)
    try:
        gains = np.asarray(value)
    except ValueError:  # rows of different lengths
        gains = np.asarray(None)
    if gains.dtype.kind not in "fiu":
        raise ValueError(
            f"{name} must be a file or an array of real gains in dB, with as many users in each "
            f"cell, not {checks.show(value)}"
        )
    _check_shape(name, gains.shape)
    if len(wrong := np.argwhere(~(gains < 0))):
        raise ValueError(
            f"{name} has {gains[tuple(wrong[0])]:g} at {wrong[0].tolist()} (from 0); give gains "
            "in dB, such as -110, and not losses or linear gains. Write -inf or -300 for no path"
        )
    cells = np.maximum(gains.astype(float), NO_PATH_DB).tolist()
    return tuple(tuple(map(tuple, users)) for users in cells)


def _check_shape(name: str, shape: tuple[int, ...]) -> None:
    if len(shape) != 3 or shape[0] != shape[2] or not 0 < math.prod(shape) <= MAX_GAINS:
        raise ValueError(
            f"{name} must have the shape (cells, users of each, cells), with at most "
            f"{MAX_GAINS:,} gains, not {shape}"
        )


def _read(path: str) -> np.ndarray:
    if Path(path).suffix.lower() in TEXT_SUFFIXES:
        return _read_table(path)
    variables = arrays_in(path)
    cubes = [found for found in variables if len(found.shape) == 3 and found.kind == "real"]
    if len(cubes) != 1:
        raise ValueError(
            f"{path} holds {listing(variables)}; it needs just one real array of the shape "
            "(cells, users of each, cells)"
        )
    name = cubes[0].leaf or Path(path).stem
    if other_quantity(name) or LEVEL.search(cubes[0].leaf) or name.lower().endswith("dbm"):
        raise ValueError(
            f"{cubes[0].place(path)} is not named like gains; save gains in dB, which do not "
            "include the transmit power, and name them gain_db"
        )
    _check_shape(path, cubes[0].shape)
    return cubes[0].read()


def _read_table(path: str) -> np.ndarray:
    """Read a row for each gain. Cells and users are put in the order of their numbers."""
    table = read_table(path, [_COLUMNS], max_bytes=2**24)
    cell, user, source, values = table.columns.values()
    cells = np.unique(np.r_[cell, source])
    pairs = np.unique(np.c_[cell, user], axis=0)
    order = np.lexsort((source, user, cell))
    k = len(pairs) // len(cells)
    complete = np.array_equal(pairs[:, 0], cells.repeat(k)) and len(order) == len(cells) ** 2 * k
    if not complete or len(np.unique(np.c_[cell, user, source], axis=0)) < len(order):
        raise ValueError(
            f"{path} has {len(order):,} rows for {len(cells):,} cells and {len(pairs):,} users; "
            "give each cell as many users, and each user one row for every cell as its source"
        )
    return values[order].reshape(len(cells), k, len(cells))
