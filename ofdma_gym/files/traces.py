"""Reading a trace of (slot, user, subchannel) gains from .npy, .npz, .mat or CSV."""

import contextlib
import functools
import hashlib
import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..support import checks
from . import matlab
from .reading import existing_file, read_arrays, unreadable
from .tables import read_table

MAX_MAPPED_BYTES = 2**36  # .npy, which stays on disk
MAX_LOADED_BYTES = 2**31  # .npz and .mat, unpacked
MAX_CSV_BYTES = 2**26
_AXES = ("slot", "user", "subchannel")
_NAMES = ("gain", "gains", "gain_db")


@dataclass(frozen=True, eq=False)
class Trace:
    """A checked recording of gains, shared by every env of a process.

    A copy or a pickle holds only its path.

    Attributes:
        path: The file that it came from.
        values: Linear gains or complex responses, of the shape (slots, K, N).
        user_means: Each user's mean linear gain, of the shape (K,).
        slots: The slots of the file that ``values`` holds, or None for all.
    """

    path: str
    values: np.ndarray
    user_means: np.ndarray
    slots: range | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, (self.path, self.slots)

    @property
    def digest(self) -> str:
        """Sixteen hex digits that identify the file's content."""
        return trace_digest(self.path)

    def part(self, slots: range) -> "Trace":
        """Return the trace that a file with only the consecutive ``slots`` of this one would be."""
        return self if len(slots) == len(self.values) else _part(self, slots)


@functools.lru_cache(maxsize=4)
def _part(trace: Trace, slots: range) -> Trace:
    values = trace.values[slots.start : slots.stop]
    means = _user_means(f"{trace.path}, slots {slots.start} to {slots.stop - 1}", values)
    return replace(trace, values=values, user_means=means, slots=slots)


def _reopen(path: str, slots: range | None) -> Trace:
    trace = load_trace(path)
    return trace if slots is None else trace.part(slots)


def trace_digest(path: str) -> str:
    """Return sixteen hex digits that identify the bytes at ``path``, however they are read."""
    status = existing_file(path).stat()
    return _digest(path, status.st_mtime_ns, status.st_size)


@functools.lru_cache(maxsize=64)
def _digest(path: str, *_version: int) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(2**22):
            digest.update(block)
    return digest.hexdigest()[:16]


def check_range(name: str, value: Any) -> tuple[float, ...]:
    """Check the setting that chooses a part of a trace.

    Args:
        name: The setting's name, for error messages.
        value: Two rising fractions of the trace's length, as a list or as text such as "0,0.8".

    Returns:
        The two fractions.
    """
    with contextlib.suppress(ValueError):
        ends = [float(end) for end in value.split(",")] if isinstance(value, str) else value
        first, last = checks.numbers(name, ends, 0, 1)
        if first < last:
            return first, last
    raise ValueError(
        f"{name} must be two rising fractions from 0 to 1, such as 0,0.8, not {checks.show(value)}"
    )


def check_trace(name: str, value: Any) -> str:
    """Check the setting that names a trace, without reading the trace.

    Args:
        name: The setting's name, for error messages.
        value: The path of a readable file.

    Returns:
        The absolute path, which stays right if the working folder changes.
    """
    if not isinstance(value, str | os.PathLike):
        raise ValueError(f"{name} must be the path of a file, not {checks.show(value)}")
    return os.path.abspath(existing_file(value))


def as_power(values: np.ndarray) -> np.ndarray:
    """Return ``values``, gains or complex responses, as float64 linear gains of the same shape."""
    if np.iscomplexobj(values):
        return np.square(values.real, dtype=float) + np.square(values.imag, dtype=float)
    return np.asarray(values, float)


def load_trace(path: str) -> Trace:
    """Read and check a trace, once for as long as the file stays the same.

    Args:
        path: A .npy, .npz or .mat file with an array of the shape (slots, K, N), or a .csv, .tsv or
            .txt table with the columns slot, user, subchannel, and gain or gain_db.

    Returns:
        The trace. The values of a .npy file stay on disk until they are used.
    """
    status = existing_file(path).stat()
    return _load(path, status.st_mtime_ns, status.st_size)


@functools.lru_cache(maxsize=4)
def _load(path: str, *_version: int) -> Trace:
    suffix = Path(path).suffix.lower()
    if suffix not in _READERS:
        raise ValueError(f"{path}: a trace must end in one of {', '.join(_READERS)}")
    with np.errstate(all="ignore"):  # an overflow is reported as an infinite gain
        values = _READERS[suffix](path)
        if values.ndim != 3 or values.size == 0 or values.dtype.kind not in "fiuc":
            raise ValueError(
                f"{path} holds {values.dtype} of the shape {values.shape}; "
                "it needs numbers of the shape (slots, users, subchannels)"
            )
        return Trace(path, values, _user_means(path, values))


def _user_means(path: str, values: np.ndarray) -> np.ndarray:
    """Check every gain, a few megabytes at a time."""
    step, totals = max(2**19 // values[0].size, 1), np.zeros(values.shape[1])
    for first in range(0, len(values), step):
        gains = as_power(values[first : first + step])
        if not (gains.min() >= 0 and gains.max() < 1e100):
            bad = np.argwhere(~((gains >= 0) & (gains < 1e100)))[0]
            raise _bad_gain(
                f"{path}, {_cell(np.add(bad, [first, 0, 0]))} (from 0)", gains[tuple(bad)]
            )
        totals += gains.sum(axis=(0, 2))
    if totals.sum() < 1e-100:
        raise ValueError(f"{path}: every gain is 0; check how the trace was saved")
    return totals / values[:, 0].size


def _bad_gain(place: str, gain: float) -> ValueError:
    fix = "is negative; if it is in dB, name it gain_db" if gain < 0 else "must be a finite number"
    return ValueError(f"{place}: the gain {gain:g}{' (NaN)' * math.isnan(gain)} {fix}")


def _cell(index: Any) -> str:
    return ", ".join(f"{axis} {int(i)}" for axis, i in zip(_AXES, index, strict=True))


def _read_npy(path: str) -> np.ndarray:
    existing_file(path, MAX_MAPPED_BYTES)
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # a damaged header fails in many ways
        raise unreadable(path, error) from None


def _read_npz(path: str) -> np.ndarray:
    arrays = read_arrays(path, MAX_LOADED_BYTES)
    name = _choose(path, {name: array.shape for name, array in arrays.items()})
    return _linear(name, arrays[name])


def _read_mat(path: str) -> np.ndarray:
    existing_file(path, MAX_LOADED_BYTES)
    shapes = matlab.shapes(path)
    name = _choose(path, shapes)
    checks.size(f"{path}, array {name!r},", math.prod(shapes[name]), "save it as .npy")
    return _linear(name, matlab.read(path, name))


def _choose(path: str, shapes: dict[str, tuple[int, ...]]) -> str:
    """Pick the array that is named like gains, or else the only one with three axes."""
    names = [name for name in shapes if name.lower() in _NAMES]
    names = names or [name for name, shape in shapes.items() if len(shape) == len(_AXES)]
    if len(names) != 1:
        raise ValueError(
            f"{path} holds {checks.show(shapes)}; name one array of the shape "
            "(slots, users, subchannels) gain or gain_db"
        )
    return names[0]


def _linear(name: str, values: Any) -> np.ndarray:
    values = np.asarray(values)
    in_db = name.lower() == "gain_db" and values.dtype.kind in "fiu"
    return 10 ** (values.astype(float) / 10) if in_db else values


def _read_csv(path: str) -> np.ndarray:
    table = read_table(path, [(*_AXES, "gain"), (*_AXES, "gain_db")], MAX_CSV_BYTES)
    name, lines = list(table.columns)[-1], table.lines
    gains = _linear(name, table.columns[name])
    for row in np.flatnonzero(~((gains >= 0) & (gains < 1e100)))[:1]:
        raise _bad_gain(f"{path}, line {lines[row]}", gains[row])
    index = np.column_stack([table.columns[axis] for axis in _AXES])
    for row, axis in np.argwhere((index < 0) | (index % 1 != 0) | (index > 2**53))[:1]:
        raise ValueError(
            f"{path}, line {lines[row]}: {_AXES[axis]} must be a whole number counted from 0 or 1, "
            f"not {index[row, axis]:g}"
        )
    order = np.lexsort(index.T[::-1])
    return gains[order].reshape(_full_shape(path, index[order].astype(np.int64), lines[order]))


def _full_shape(path: str, index: np.ndarray, lines: np.ndarray) -> tuple[int, ...]:
    """Check that the sorted ``index`` has every cell exactly once."""
    for row in np.flatnonzero((index[1:] == index[:-1]).all(axis=1))[:1]:
        raise ValueError(
            f"{path}, line {lines[row + 1]}: {_cell(index[row])} is repeated from line "
            f"{lines[row]}; keep one"
        )
    origin = np.minimum(index.min(axis=0), [2**53, 1, 1])  # slots may start anywhere
    shape = (index.max(axis=0) - origin + 1).tolist()
    if math.prod(shape) != len(index):
        rest, subchannel = np.divmod(np.arange(len(index) + 1), shape[2])
        expected = np.column_stack([*np.divmod(rest, shape[1]), subchannel]) + origin
        first = np.append((expected[:-1] != index).any(axis=1), True).argmax()
        raise ValueError(f"{path}: {_cell(expected[first])} is missing; give every cell a row")
    return tuple(shape)


_READERS = {".npy": _read_npy, ".npz": _read_npz, ".mat": _read_mat} | dict.fromkeys(
    (".csv", ".tsv", ".txt"), _read_csv
)
