"""Intervals over training runs cover the truth."""

import numpy as np
import pytest
from scipy import stats

from ofdma_agents.core import bootstrap


@pytest.fixture
def few_resamples(monkeypatch):
    monkeypatch.setattr(bootstrap, "_RESAMPLES", 200)


def simulated(rng, runs, level, episodes=20):
    """Runs whose true scores are ``level``'s draws, on episodes that are hard or easy for all."""
    return level(rng, (runs, 1)) + rng.normal(0, 1, episodes) + rng.normal(0, 1, (runs, episodes))


def normal(rng, shape):
    return rng.normal(10, 3, shape)


def with_failures(rng, shape):
    return np.where(rng.random(shape) < 0.1, 0, rng.normal(10, 1, shape))


def alike(rng, shape):
    return np.full(shape, 10.0)


@pytest.mark.usefixtures("few_resamples")
@pytest.mark.parametrize("runs", [3, 5, 10])
@pytest.mark.parametrize("level", [normal, with_failures, alike])
def test_the_interval_over_runs_covers_the_true_interquartile_mean(runs, level):
    rng = np.random.default_rng(0)
    truth = stats.trim_mean(level(rng, 10**5), 0.25)
    intervals = np.array(
        [bootstrap.iqm_interval(simulated(rng, runs, level))[1] for _ in range(400)]
    )
    covered = np.mean((intervals[:, 0] <= truth) & (truth <= intervals[:, 1]))
    assert 0.925 <= covered <= (0.98 if level is normal else 1)


@pytest.mark.usefixtures("few_resamples")
def test_the_probability_of_improvement_is_mann_whitneys_and_its_interval_covers():
    rng, covered = np.random.default_rng(0), []
    for _ in range(200):
        ours, theirs = np.split(simulated(rng, 9, normal), [5])
        chance, (low, high) = bootstrap.improvement(ours + 4, theirs)
        covered.append(low <= stats.norm.cdf(4 / 18**0.5) <= high)
    assert np.mean(covered) >= 0.95
    assert chance == pytest.approx(stats.mannwhitneyu(ours.mean(1) + 4, theirs.mean(1))[0] / 20)
    wins = bootstrap.improvement(ours[:3] + 100, theirs[:1])[1]
    assert wins == pytest.approx(stats.binomtest(3, 3).proportion_ci())
