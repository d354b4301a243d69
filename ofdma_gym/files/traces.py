"""Reading a trace of (slot, user, subchannel) gains, from any format that we know."""

import contextlib
import functools
import hashlib
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..support import checks
from . import matlab
from .conventions import UNITS, arranged, check_axes, find_unit, name_axes, refuse_unclear_unit
from .hdf5 import datasets
from .reading import existing_file, unreadable, version
from .text_traces import MAX_CSV_BYTES as MAX_CSV_BYTES
from .text_traces import bad_gain, cell_name, fad_variable, text_variable
from .variables import LINK, Reading, Variable, check_loadable, choose, npy_variables, npz_variables
from .variables import MAX_LOADED_BYTES as MAX_LOADED_BYTES
from .variables import MAX_MAPPED_BYTES as MAX_MAPPED_BYTES

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_ARRAYS: dict[str, Callable[[str], list[Variable]]] = {
    ".npy": npy_variables,
    ".npz": npz_variables,
    ".mat": matlab.variables,
    **dict.fromkeys((".h5", ".hdf5", ".hdf"), datasets.variables),
    ".fad": lambda path: [fad_variable(path)],
}


class Source(NamedTuple):
    """How a file was understood.

    Attributes:
        name: The array or column that was read. It is empty if the format has no names.
        shape: Its shape in the file.
        axes: What each of its axes is, or None for one of length one.
        unit: ``"linear"``, ``"db"``, ``"amplitude"`` or ``"complex"``.
        reason: Why that is the unit.
    """

    name: str = ""
    shape: tuple[int, ...] = ()
    axes: tuple[str | None, ...] = ()
    unit: str = "linear"
    reason: str = ""


@dataclass(frozen=True, eq=False)
class Trace:
    """A checked recording of gains, shared by every env of a process.

    A copy or a pickle holds only its path and settings.

    Attributes:
        path: The file that it came from.
        values: Linear gains or complex responses, of the shape (slots, K, N).
        user_means: Each user's mean linear gain, of the shape (K,).
        slots: The slots of the file that ``values`` holds, or None for all.
        reading: The settings that it was read with.
        source: How the file was understood.
    """

    path: str
    values: np.ndarray
    user_means: np.ndarray
    slots: range | None = None
    reading: Reading = field(default_factory=Reading)
    source: Source = field(default_factory=Source)

    def __reduce__(self) -> tuple[object, ...]:
        return _reopen, (self.path, self.slots, *self.reading)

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


def _reopen(path: str, slots: range | None, *reading: str | None) -> Trace:
    trace = load_trace(path, *reading)
    return trace if slots is None else trace.part(slots)


def paths_of(files: object) -> list[str]:
    """Return the paths in a setting that names no file, one, or several."""
    return list(map(str, files if isinstance(files, list | tuple) else [files] if files else []))


def trace_digest(path: str) -> str:
    """Return sixteen hex digits that identify the bytes at ``path``, however they are read."""
    return _digest(path, *version(path))


@functools.lru_cache(maxsize=64)
def _digest(path: str, *_version: int) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(2**22):
            digest.update(block)
    return digest.hexdigest()[:16]


def check_range(name: str, value: object) -> tuple[float, ...]:
    """Check a part of a trace: two rising fractions of its length, as a list or as "0,0.8"."""
    with contextlib.suppress(ValueError):
        ends = [float(end) for end in value.split(",")] if isinstance(value, str) else value
        first, last = checks.numbers(name, ends, 0, 1)
        if first < last:
            return first, last
    raise ValueError(
        f"{name} must be two rising fractions from 0 to 1, such as 0,0.8, not {checks.show(value)}"
    )


def check_trace(name: str, value: object) -> str:
    """Check that a trace's file is readable, without reading it.

    It returns the absolute path, which stays right if the working folder changes.
    """
    if not isinstance(value, str | os.PathLike):
        raise ValueError(f"{name} must be the path of a file, not {checks.show(value)}")
    return os.path.abspath(existing_file(value))


def check_variable(name: str, value: object) -> str:
    """Return ``value``, the setting ``name``, if it can name an array or a column."""
    if isinstance(value, bool) or not isinstance(value, str | int) or value == "":
        raise ValueError(f"{name} must be the name of an array or column, not {checks.show(value)}")
    return str(value)


def as_power(values: np.ndarray) -> np.ndarray:
    """Return ``values``, gains or complex responses, as float64 linear gains of the same shape."""
    if np.iscomplexobj(values):
        return np.square(values.real, dtype=float) + np.square(values.imag, dtype=float)
    return np.asarray(values, float)


def load_trace(
    path: str, variable: str | None = None, axes: str | None = None, unit: str | None = None
) -> Trace:
    """Read and check a trace, once for as long as the file stays the same.

    Args:
        path: A NumPy, MATLAB or HDF5 file, ns-3's .fad, or a .csv, .tsv or .txt table.
        variable: The array or column to read. None takes the one that is evidently the trace.
        axes: The order of the array's axes, such as ``"subchannel,slot,user"``.
        unit: ``"linear"`` (power), ``"db"`` or ``"amplitude"``. None takes what the file says.

    Returns:
        The trace. Linear or complex values of a .npy file stay on disk until they are used.
    """
    reading = Reading(
        variable,
        None if axes is None else check_axes("trace_axes", axes),
        None if unit is None else checks.choice("trace_unit", unit, UNITS),
    )
    return _load(os.fspath(path), reading, *version(path))


@functools.lru_cache(maxsize=4)
def _load(path: str, reading: Reading, *_version: int) -> Trace:
    with np.errstate(all="ignore"):  # an overflow is reported as an infinite gain
        variable = _variable(path, reading)
        place = variable.place(path)
        if variable.kind == "pickled":
            raise unreadable(f"{place},", ValueError("pickle"))
        if variable.kind == LINK:
            variable.read()  # which refuses, and says why
        if variable.kind not in ("real", "complex"):
            raise ValueError(f"{place} holds {variable.kind}; it needs a plain array of numbers")
        axes = name_axes(path, variable, reading.axes)
        unit, reason = find_unit(path, variable, reading.unit)
        if unit in ("db", "amplitude"):
            check_loadable(place, 8 * math.prod(variable.shape))
        values = _as_gains(place, arranged(variable.read(), axes), unit)
        refuse_unclear_unit(path, variable, reason, values)
        source = Source(variable.name, variable.shape, axes, unit, reason)
        return Trace(path, values, _user_means(path, values), None, reading, source)


def arrays_in(path: str) -> list[Variable]:
    """List the arrays of the file at ``path``, in the format that its ending names."""
    if reader := _ARRAYS.get(Path(path).suffix.lower()):
        return reader(path)
    raise ValueError(f"{path} must end in one of {', '.join([*_ARRAYS, *TEXT_SUFFIXES])}")


def _variable(path: str, reading: Reading) -> Variable:
    """Return the array of the file that is the trace, without its values if the format allows."""
    if Path(path).suffix.lower() in TEXT_SUFFIXES:
        found = text_variable(path, reading)
        return found if found.name else choose(path, [found], reading.variable)
    variables = arrays_in(path)
    found = choose(path, variables, reading.variable)
    for other in variables:
        if other.kind == "text" and other.leaf.lower() in ("unit", "units") and not found.note:
            found = replace(found, note=_text(other))
    return found


def _text(variable: Variable) -> str:
    if math.prod(variable.shape) > 100:
        return ""
    items = variable.read().ravel()[:100].tolist()  # MATLAB stores the codes of characters
    return "".join(
        chr(item % 128) if isinstance(item, int) else os.fsdecode(item)[:100] for item in items
    )


def _as_gains(place: str, values: np.ndarray, unit: str) -> np.ndarray:
    if unit == "db":
        return 10 ** (np.asarray(values, float) / 10)
    if unit == "amplitude":
        if values.min() < 0:
            raise ValueError(f"{place}: an amplitude cannot be negative; check trace_unit")
        return np.square(np.asarray(values, float))
    return values


def _user_means(path: str, values: np.ndarray) -> np.ndarray:
    """Check every gain, a few megabytes at a time."""
    step = max(2**19 // values[0].size, 1)
    totals = np.zeros(values.shape[1])
    for first in range(0, len(values), step):
        gains = as_power(values[first : first + step])
        if not (gains.min() >= 0 and gains.max() < 1e100):
            bad = np.argwhere(~((gains >= 0) & (gains < 1e100)))[0]
            raise bad_gain(
                f"{path}, {cell_name(np.add(bad, [first, 0, 0]))} (from 0)", gains[tuple(bad)]
            )
        totals += gains.sum(axis=(0, 2))
    if totals.sum() < 1e-100:
        raise ValueError(f"{path}: every gain is 0; check how the trace was saved")
    return totals / values[:, 0].size
