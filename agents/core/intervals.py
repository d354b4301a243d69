"""Means over episodes, with 95% intervals. Policies share episodes, so comparisons are paired."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

#: The ends of a 95% interval, or None where there is none.
Interval = tuple[float, float] | None


# Two policies do alike in most episodes and far apart in a few, which a small sample may lack. So
# this much is added to a sample's own squared skewness; it is about what the shipped policies show.
_UNSEEN_SKEW = 12.0
# z·(z⁴ + 2z² − 3)/18 at z = 1.96: each unit of squared skewness adds this over n to the critical
# value, by the Edgeworth expansion of t (Hall, "The Bootstrap and Edgeworth Expansion").
_PER_SKEW = 2.117


def mean_interval(values: np.ndarray, widening: float = 0.0) -> tuple[float, Interval]:
    """Return the mean of ``values``, one per episode, and its Student-t interval; NaN of none.

    The critical value is raised by ``widening`` over the number of values.
    """
    count = len(values)
    mean = float(values.mean()) if count else np.nan
    if count < 2:
        return mean, None
    critical = stdtrit(count - 1, 0.975) + widening / count
    half = float(critical * values.std(ddof=1) / np.sqrt(count))
    return mean, (mean - half, mean + half)


def paired_interval(differences: np.ndarray) -> tuple[float, Interval]:
    """Return the mean of two policies' ``differences``, with an interval widened for their skew."""
    skew = 0.0
    if len(differences) > 2 and (spread := differences.std()) > 1e-12:
        skew = np.mean(((differences - differences.mean()) / spread) ** 3)
    return mean_interval(differences, _PER_SKEW * (skew**2 + _UNSEEN_SKEW))


def ratio_interval(top: np.ndarray, bottom: np.ndarray) -> tuple[float | None, Interval]:
    """Return the mean of ``top`` over that of ``bottom``, with the paired delta-method interval."""
    if not bottom.mean() > 1e-9:
        return None, None
    ratio = top.mean() / bottom.mean()
    return float(ratio), paired_interval(ratio + (top - ratio * bottom) / bottom.mean())[1]


def quantile_interval(values: np.ndarray, share: float) -> Interval:
    """Return the interval of the quantile at ``share`` of (episodes, users) ``values``.

    Users of one episode are not independent. So, by Woodruff's method, the interval is found for
    each episode's share of values under the quantile, and then read off the sorted values.
    """
    counts = np.isfinite(values).sum(axis=1)  # NaN stands for a user who has no value
    under = (values <= np.nanquantile(values, share)).sum(axis=1)
    below, ends = mean_interval(under[counts > 0] / counts[counts > 0])
    if ends is None:
        return None
    low, high = np.nanquantile(values, np.clip(np.array(ends) - below + share, 0, 1))
    return float(low), float(high)


def clearly_positive(values: np.ndarray) -> bool:
    """Tell whether the mean of ``values`` is so far above 0 that a share of it has meaning."""
    count = len(values)
    if count < 2:
        return False
    errors = max(3.0, stdtrit(count - 1, 0.975))
    return bool(values.mean() > errors * values.std(ddof=1) / np.sqrt(count))


class Figure(NamedTuple):
    """A ``value`` in a table, with its ``interval``. With ``percent`` it is shown times 100."""

    value: float | None
    interval: Interval
    percent: bool = False

    def __str__(self) -> str:
        return plus_minus(*self)


def plus_minus(value: float | None, interval: Interval, percent: bool = False) -> str:
    """Write ``value`` and half the width of its ``interval``; with ``percent``, times 100."""
    if value is None or np.isnan(value):
        return ""
    scale = 100 if percent else 1
    digits = 1 if percent else 2 if abs(value) >= 0.1 else 4
    text = f"{scale * value:.{digits}f}{'%' if percent else ''}"
    half = scale * (interval[1] - interval[0]) / 2 if interval else 0.0
    return f"{text} ± {half:.{digits}f}" if half > 1e-9 else text
