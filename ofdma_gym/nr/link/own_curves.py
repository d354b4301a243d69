"""The ``mcs`` setting of the NR task: a standard table's name, or BLER curves of the user's own."""

import itertools
import os
from typing import Any

from ...files.reading import is_name
from ...support import checks
from .curve_files import COLUMNS, Point, files_of, read_curves

#: The built-in tables, and their numbers in TS 38.214.
TABLES = {"nr-64qam": 1, "nr-256qam": 2}
MAX_MCS = 256
MAX_POINTS = 20_000

#: Points of the curves, sorted: (mcs, spectral_efficiency, snr_db, bler) and perhaps eesm_beta.
Points = tuple[tuple[float, ...], ...]

_LIMITS: dict[str, dict[str, Any]] = {
    "mcs": {"low": 0, "high": 10**6},
    "spectral_efficiency": {"low": 0, "high": 64, "above": True},
    "snr_db": {"low": -100, "high": 100},
    "bler": {"low": 0, "high": 1},
    "eesm_beta": {"low": 1e-3, "high": 1e6},
}
NOISE = 0.05  # a simulated curve may rise by this much from one SNR to a higher one
_NEVER = 1e-8  # an error rate too small to tell from none


def check_curves(name: str, value: object) -> str | Points:
    """Check the ``value`` of the setting ``name``: a table's name, files or a list of points.

    Returns:
        The table's name, or the sorted points.
    """
    value = checks.plain(value)
    if is_name(value, TABLES):
        return checks.choice(f"{name} table of the NR task", value, TABLES)
    if paths := files_of(value, MAX_MCS):
        source = str(value) if isinstance(value, str | os.PathLike) else name
        # One point past the limit is enough to refuse them.
        points = itertools.chain.from_iterable(map(read_curves, paths))
        return _checked(source, list(itertools.islice(points, MAX_POINTS + 1)))
    if isinstance(value, list | tuple):
        return _checked(name, [(f"{name} row {i}", checks.plain(v)) for i, v in enumerate(value)])
    raise ValueError(
        f"{name} must be {' or '.join(TABLES)}, a file of curves or rows of {list(COLUMNS[:4])}, "
        f"not {checks.show(value)}"
    )


def by_mcs(points: Points) -> list[Points]:
    """Split sorted ``points`` into one curve per MCS."""
    return [tuple(curve) for _, curve in itertools.groupby(points, key=lambda point: point[0])]


def _checked(source: str, rows: list[Point]) -> Points:
    if not 2 <= len(rows) <= MAX_POINTS:
        count = len(rows) if len(rows) < 2 else "more"
        raise ValueError(f"{source} must have 2 to {MAX_POINTS:,} points, not {count}")
    found: dict[tuple[float, float], tuple[float, ...]] = {}
    for place, row in rows:
        if (
            not isinstance(row, list | tuple)
            or len(row) not in (4, 5)
            or len(row) != len(rows[0][1])
        ):
            raise ValueError(
                f"{place} must be {list(COLUMNS[:4])}, with eesm_beta in all rows or none; "
                f"not {checks.show(row)}"
            )
        cells = zip(COLUMNS, row, strict=False)
        point = tuple(checks.number(f"{place}: {c}", v, **_LIMITS[c]) for c, v in cells)
        checks.integer(f"{place}: mcs", point[0], **_LIMITS["mcs"])
        if (point[0], point[2]) in found:
            raise ValueError(
                f"{place} repeats mcs {point[0]:g} at snr_db {point[2]:g}; keep the curves of one "
                "table and one block size"
            )
        found[point[0], point[2]] = point
    points = tuple(found[key] for key in sorted(found))
    curves = by_mcs(points)
    if len(curves) > MAX_MCS:
        raise ValueError(f"{source} has {len(curves):,} MCS; the limit is {MAX_MCS}")
    for curve in curves:
        _check_curve(f"{source}, mcs {curve[0][0]:g}", curve)
    return points


def _check_curve(place: str, curve: Points) -> None:
    _, efficiencies, snrs, blers, *betas = zip(*curve, strict=True)
    for column, values in zip(COLUMNS[1::3], (efficiencies, *betas), strict=False):
        if len(set(values)) > 1:
            raise ValueError(f"{place} has several values of {column}; give each MCS one")
    for snr, bler, least in zip(snrs, blers, itertools.accumulate(blers, min), strict=True):
        # A real receiver's curve may have a bump before it falls, where most blocks fail anyway.
        if bler > least + NOISE and not least > 0.5 > min(blers):
            raise ValueError(
                f"{place}: bler rises from {least:g} to {bler:g} at {snr:g} dB; it must be the "
                "error rate, which falls as the SNR grows"
            )
    if blers[0] - min(blers) < NOISE * blers[0] or blers[0] < _NEVER:
        raise ValueError(
            f"{place}: bler stays near {blers[0]:g}; add points at SNRs where the curve falls"
        )
