"""Scores of several training runs, after Agarwal and others, "Deep RL at the Edge of the
Statistical Precipice": the interquartile mean, and the probability of improvement.

Each function takes (runs, episodes) arrays. All runs play the same episodes, so a resample of
episodes applies to them all. A policy that was not trained is one run.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import betaincinv, stdtrit

from .intervals import Figure, Interval

_RESAMPLES = 1000


def middle(means: np.ndarray) -> np.ndarray:
    """Return the indices of ``means`` without the lowest and the highest quarter, rounded down."""
    cut = len(means) // 4
    return np.argsort(means, kind="stable")[cut : len(means) - cut]


def iqm_interval(scores: np.ndarray, other: np.ndarray | None = None) -> tuple[float, Interval]:
    """Return the interquartile mean of the runs' mean ``scores``, less that of any ``other``.

    The bootstrap gives a standard error for each set of runs, and one for the episodes. With few
    runs its percentiles are far too narrow, so each error gets its own Student-t factor, and the
    parts are added in squares.
    """
    sets = [scores] if other is None else [scores, other]
    episodes = scores.shape[1]
    if episodes == 0:
        return np.nan, None
    means = [runs.mean(axis=1) for runs in sets]
    centre = float(_iqm_difference(*means))
    if episodes == 1:
        return centre, None
    rng = np.random.default_rng(0)
    halves = [_half_width(_over_episodes(_iqm_difference, sets, rng), episodes)]
    halves += [_over_runs(run_means, rng) for run_means in means]
    half = math.hypot(*halves)
    return centre, (centre - half, centre + half)


def stratified_half_width(scores: np.ndarray) -> float:
    """Return the half-width of the interquartile mean of (runs, tasks) ``scores``.

    The runs are resampled within each task.
    """
    runs, tasks = scores.shape
    drawn = np.random.default_rng(0).integers(runs, size=(_RESAMPLES, runs, tasks))
    return _half_width(_iqm(scores[drawn, np.arange(tasks)].reshape(_RESAMPLES, -1)), runs)


def figure_of_runs(pooled: Figure, runs: Sequence[Figure]) -> Figure:
    """Give the ``pooled`` figure an interval over runs and episodes, from those of the ``runs``.

    The runs share their episodes, so the error over episodes is taken as that of a single run.
    """
    known = [(run.value, *run.interval) for run in runs if run.interval]
    if pooled.value is None or not known:
        return pooled._replace(interval=None)
    values, low, high = np.array(known).T
    half = math.hypot(np.mean(high - low) / 2, _over_runs(values, np.random.default_rng(0)))
    return pooled._replace(interval=(pooled.value - half, pooled.value + half))


def improvement(scores: np.ndarray, other: np.ndarray) -> tuple[float, Interval]:
    """Return how likely a run of ``scores`` has a higher mean than a run of ``other``.

    A tie counts half. The interval is the bootstrap's over episodes, with each end moved out to the
    Clopper-Pearson bound for the smaller number of runs: three wins in three prove little.
    """
    if scores.shape[1] == 0:
        return np.nan, None
    chance = float(_wins(scores.mean(axis=1), other.mean(axis=1)))
    if scores.shape[1] == 1:
        return chance, None
    resampled = _over_episodes(_wins, [scores, other], np.random.default_rng(0))
    low = min(np.quantile(resampled, 0.025), chance)
    high = max(np.quantile(resampled, 0.975), chance)
    if runs := min({len(scores), len(other)} - {1}, default=0):
        low = betaincinv(low * runs, runs - low * runs + 1, 0.025) if low > 0 else 0.0
        high = betaincinv(high * runs + 1, runs - high * runs, 0.975) if high < 1 else 1.0
    return chance, (float(low), float(high))


def _iqm(means: np.ndarray) -> np.ndarray:
    runs = means.shape[-1]
    return np.sort(means)[..., runs // 4 : runs - runs // 4].mean(axis=-1)


def _iqm_difference(means: np.ndarray, others: np.ndarray | None = None) -> np.ndarray:
    return _iqm(means) - (0.0 if others is None else _iqm(others))


def _wins(means: np.ndarray, others: np.ndarray) -> np.ndarray:
    return (1 + np.sign(means[..., :, None] - others[..., None, :])).mean(axis=(-2, -1)) / 2


def _over_runs(means: np.ndarray, rng: np.random.Generator) -> float:
    """Return the half-width that the spread of the runs' ``means`` adds; 0 for a single run."""
    runs = len(means)
    return _half_width(_iqm(rng.choice(means, (_RESAMPLES, runs))), runs) if runs > 1 else 0.0


def _half_width(resampled: np.ndarray, count: int) -> float:
    """Resampling ``count`` values understates their variance by the factor (count − 1)/count."""
    return stdtrit(count - 1, 0.975) * resampled.std() * np.sqrt(count / (count - 1))


def _over_episodes(
    statistic: Callable[..., np.ndarray], sets: list[np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """Resample the episodes, and return the ``statistic`` of the sets' run means for each draw."""
    episodes = sets[0].shape[1]
    most_runs = max(map(len, sets))
    batch = max(1, 2**21 // (most_runs * max(most_runs, episodes)))  # to bound the memory
    values = []
    for done in range(0, _RESAMPLES, batch):
        drawn = rng.integers(episodes, size=(min(batch, _RESAMPLES - done), episodes))
        values.append(statistic(*(runs[:, drawn].mean(axis=2).T for runs in sets)))
    return np.concatenate(values)
