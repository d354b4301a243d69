"""Means over episodes, with 95% intervals. Policies share episodes, so comparisons are paired."""

import numpy as np
from scipy.special import stdtrit

#: The ends of a 95% interval, or None where there is none.
Interval = tuple[float, float] | None


def mean_interval(values: np.ndarray) -> tuple[float, Interval]:
    """Return the mean of ``values``, one per episode, and its Student-t interval."""
    mean, count = float(values.mean()), len(values)
    if count < 2:
        return mean, None
    half = float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / np.sqrt(count))
    return mean, (mean - half, mean + half)


def ratio_interval(top: np.ndarray, bottom: np.ndarray) -> tuple[float | None, Interval]:
    """Return the mean of ``top`` over that of ``bottom``, with the paired delta-method interval."""
    if not bottom.mean() > 1e-9:
        return None, None
    ratio = top.mean() / bottom.mean()
    return float(ratio), mean_interval(ratio + (top - ratio * bottom) / bottom.mean())[1]


def plus_minus(value: float | None, interval: Interval, percent: bool = False) -> str:
    """Write ``value`` and half the width of its ``interval``; with ``percent``, times 100."""
    if value is None:
        return ""
    scale, unit = (100, "%") if percent else (1, "")
    digits = 1 if percent else 2 if abs(value) >= 0.1 else 4
    text = f"{scale * value:.{digits}f}{unit}"
    half = scale * (interval[1] - interval[0]) / 2 if interval else 0.0
    return f"{text} ± {half:.{digits}f}" if half > 1e-9 else text
