"""Means over episodes, with 95% intervals. Policies share episodes, so comparisons are paired."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..episodes.rollout import Scores

Interval = tuple[float, float] | None


@dataclass(frozen=True)
class Result:
    """One policy's scores. A value is None where it is undefined, as an interval of one episode is.

    ``share_of_gain`` is (policy − FP-RUS)/(CGG − FP-RUS). Shares are of goodput, and need those
    yardsticks in the same evaluation. ``episodes`` holds the scores episode by episode.
    """

    goodput: float
    ci95: Interval
    utility: float
    utility_ci95: Interval
    share_of_cgg: float | None
    share_of_cgg_ci95: Interval
    share_of_gain: float | None
    share_of_gain_ci95: Interval
    packet_error_rate: float | None
    user_goodput: tuple[float, ...]
    jain_index: float | None
    seconds_per_slot: float
    episodes: Scores = field(repr=False, compare=False)

    @property
    def utility_differs(self) -> bool:
        """Whether the utility is something other than the goodput."""
        return not math.isclose(self.utility, self.goodput, rel_tol=1e-9)

    def to_dict(self) -> dict[str, Any]:
        """Return all but the per-episode scores, as JSON values."""
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "episodes"}
        return {k: list(v) if isinstance(v, tuple) else v for k, v in values.items()}


def mean_interval(values: np.ndarray) -> tuple[float, Interval]:
    """Return the mean and its Student-t interval."""
    mean, count = float(values.mean()), len(values)
    if count < 2:
        return mean, None
    half = float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / np.sqrt(count))
    return mean, (mean - half, mean + half)


def ratio_interval(top: np.ndarray, bottom: np.ndarray) -> tuple[float | None, Interval]:
    """Return the ratio of two paired means, and its interval by the delta method."""
    if not bottom.mean() > 1e-9:
        return None, None
    ratio = top.mean() / bottom.mean()
    return float(ratio), mean_interval(ratio + (top - ratio * bottom) / bottom.mean())[1]


def summarise(scores: Mapping[str, Scores]) -> dict[str, Result]:
    """Summarise each policy, with its shares of ``cgg`` and ``fp-rus`` where those took part."""
    ceiling, floor = (scores.get(name, {}).get("goodput") for name in ("cgg", "fp-rus"))
    return {name: _result(own, ceiling, floor) for name, own in scores.items()}


def _result(own: Scores, ceiling: np.ndarray | None, floor: np.ndarray | None) -> Result:
    goodput, users, packets = own["goodput"], own["user_goodput"], own["packets"].sum()
    share: tuple[float | None, Interval] = (None, None)
    gain = share
    if ceiling is not None:
        share = ratio_interval(goodput, ceiling)
        if floor is not None:
            gain = ratio_interval(goodput - floor, ceiling - floor)
    served = users[(users**2).any(axis=1)]
    jain = served.sum(axis=1) ** 2 / (users.shape[1] * (served**2).sum(axis=1))
    return Result(
        *mean_interval(goodput),
        *mean_interval(own["utility"]),
        *share,
        *gain,
        packet_error_rate=float(own["errors"].sum() / packets) if packets else None,
        user_goodput=tuple(users.mean(axis=0).tolist()),
        jain_index=float(jain.mean()) if len(jain) else None,
        seconds_per_slot=float(own["seconds"].mean()),
        episodes=own,
    )
