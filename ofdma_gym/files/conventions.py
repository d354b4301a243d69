"""The order of a trace's axes and its unit: from the settings, or from what the file says."""

import itertools
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..support import checks
from .names import LEVEL, UNCLEAR, other_quantity, unit_in
from .variables import Variable

AXES = ("slot", "user", "subchannel")
#: Each axis's other names, in settings, table headers and HDF5 labels.
AXIS_NAMES = {
    "slot": ("slot", "slots", "time", "packet", "tti"),
    "user": ("user", "users", "ue"),
    "subchannel": ("subchannel", "subchannels", "subcarrier", "subcarriers", "rb", "prb"),
}
UNITS = ("linear", "db", "amplitude")

_AMPLITUDE = re.compile(r"(?<![a-z])(amp(litude)?|mag(nitude)?|abs)s?(?![a-z])", re.IGNORECASE)
_SQUARED = re.compile(r"sq|pow|2$", re.IGNORECASE)
_LOSS = re.compile(r"(?<![a-z])(path.?)?loss|attenuation", re.IGNORECASE)
_UNSTATED = "nothing says otherwise"
#: For errors about a file that may be a log and no trace.
LOG_ADVICE = "a log of wideband SNR or CQI goes in snr_log, on the NR task"


def axis_called(word: str) -> str | None:
    """Return the axis that ``word`` names, or None."""
    return next((axis for axis in AXES if word.strip().lower() in AXIS_NAMES[axis]), None)


def axis_order(words: Iterable[object]) -> str | None:
    """Return the axes that ``words`` name, joined by commas, or None if that is no valid order."""
    axes = [axis_called(str(word)) or "" for word in words]
    is_valid = "slot" in axes and "" not in axes and len(set(axes)) == len(axes)
    return ",".join(axes) if is_valid else None


def check_axes(name: str, value: object) -> str:
    """Check an order of axes, as a list or as text such as ``"subchannel,slot,user"``.

    It returns the axes' own names, joined by commas.
    """
    words = re.findall(r"[^\s,;()]+", value) if isinstance(value, str) else checks.plain(value)
    axes = axis_order(words) if isinstance(words, list | tuple) else None
    if axes is None:
        raise ValueError(
            f"{name} must list slot, and user and subchannel if the array has them, once each and "
            f"in the array's order, such as subchannel,slot,user; not {checks.show(value)}"
        )
    return axes


def name_axes(path: str, variable: Variable, given: str | None) -> tuple[str | None, ...]:
    """Say what each axis of an array is, or refuse if that would be a guess.

    ``given`` is the setting ``trace_axes``. An axis of length one that is dropped is named None.
    """
    shape = variable.shape
    holds = f"{variable.place(path)} has the shape {shape}"
    if variable.long_axes > len(AXES) or 0 in shape or not shape:
        raise ValueError(
            f"{holds}, and a trace has at most the axes slot, user and subchannel, none of them "
            "empty; pick one antenna or batch, or merge axes, and save it again"
        )
    stated = given or variable.axes
    if stated is None and len(shape) == len(AXES) and (shape[0] > 1 or not variable.long_axes):
        return AXES
    names = stated.split(",") if stated else _usual_axes([n for n in shape if n > 1], holds)
    length = max(len(shape), len(names)) if variable.trimmed else len(shape)
    readings = {
        tuple(
            names[places.index(i)] if i in places and n > 1 else None for i, n in enumerate(shape)
        )
        for places in itertools.combinations(range(length), len(names))
        if all(i in places for i, n in enumerate(shape) if n > 1)
    }
    if len(readings) != 1:
        raise ValueError(
            f"{holds}, which does not fit trace_axes={stated!r}; "
            f"name exactly its {variable.long_axes} axes that are longer than one"
        )
    return readings.pop()


def _usual_axes(lengths: list[int], holds: str) -> list[str]:
    """Assume that slots come first only if the first axis is the longest."""
    names = list(AXES) if len(lengths) == len(AXES) else ["slot", "subchannel"][: len(lengths)]
    if lengths and lengths[0] < max(lengths):
        example = names[1:]
        example.insert(lengths.index(max(lengths)), "slot")
        raise ValueError(
            f"{holds}, so it is unclear which axis is time; give the order of the axes that are "
            f"longer than one, as in trace_axes={','.join(example)!r} or {','.join(names)!r}"
        )
    return names


def arranged(values: np.ndarray, axes: tuple[str | None, ...]) -> np.ndarray:
    """Return a (slots, K, N) view of ``values``, whose ``axes`` are from ``name_axes``."""
    kept = [axis for axis in axes if axis]
    missing = [axis for axis in AXES if axis not in kept]
    index: tuple[slice | int | None, ...] = (
        *(slice(None) if axis else 0 for axis in axes),
        *[None] * len(missing),
    )
    return values[index].transpose([(kept + missing).index(axis) for axis in AXES])


def find_unit(path: str, variable: Variable, given: str | None) -> tuple[str, str]:
    """Say what an array's numbers are, or refuse if that would be a guess.

    It returns ``"complex"`` or one of ``UNITS``, and the reason in a few words. ``given`` is the
    setting ``trace_unit``. The file's name may give the unit, but the array's own counts for more.
    """
    place = variable.place(path)
    name = variable.leaf
    if variable.kind == "complex":
        if given not in (None, "amplitude"):
            raise ValueError(f"{place} holds complex responses, not {given}; leave trace_unit out")
        return "complex", "the values are complex"
    if given is not None:
        return given, "trace_unit says so"
    unclear = "say which with trace_unit='db', 'linear' (power) or 'amplitude'"
    if other := "loss" if _LOSS.search(name) else other_quantity(name or Path(path).stem):
        raise ValueError(
            f"{place} has {other!r} in its name, which is no gain; save gains, or if they are, "
            f"{unclear}"
        )
    inside = {unit_in(name, is_name=True), unit_in(variable.note)} - {None}
    groups = variable.name.removesuffix(name)
    around = {unit_in(groups), unit_in(Path(path).stem)} - {None}
    said, source = (
        (inside, "its name or header") if inside else (around, "the file's or group's name")
    )
    if len(said) > 1 or UNCLEAR in said:
        raise ValueError(f"{place}: {source} leaves the unit in doubt; {unclear}")
    if said <= {"linear"} and _AMPLITUDE.search(name) and not _SQUARED.search(name):
        raise ValueError(f"{place} could hold amplitudes or powers; {unclear}")
    return (str(said.pop()), f"{source} says so") if said else ("linear", _UNSTATED)


def refuse_unclear_unit(path: str, variable: Variable, reason: str, values: np.ndarray) -> None:
    """Refuse ``values`` that are linear for no better ``reason`` than that no unit is stated.

    That is where both the name and the values suggest something else. Linear gains that fade have
    a deviation near their mean, and levels in dB a far smaller one.
    """
    if reason != _UNSTATED:
        return
    some = np.asarray(values[:: max(values.size // 2**16, 1)], float)
    name = variable.leaf or f"{variable.note} {Path(path).stem}"
    low = some.min()
    high = some.max()
    holds = f"{variable.place(path)} has values from {low:g} to {high:g}"
    if "cqi" in name.lower() and 0 <= low <= high <= 15 and not (some % 1).any():
        raise ValueError(f"{holds}, named like CQIs; {LOG_ADVICE}, or set trace_unit='linear'")
    like_db = 0 <= low <= high <= 100 and some.mean() > 4 and some.std() < 0.75 * some.mean()
    if like_db and LEVEL.search(variable.leaf):
        raise ValueError(
            f"{holds}, which could be dB or linear power; add trace_unit='db' or "
            "trace_unit='linear'"
        )
