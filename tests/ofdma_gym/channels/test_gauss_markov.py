"""The paper's channel against theory."""

import numpy as np
import pytest
from scipy import stats

from tests.helpers import correlation, sample_gains


@pytest.mark.parametrize("alpha", [1e-6, 0.1, 1.0])
def test_gains_are_unit_exponential_from_the_first_slot_on(alpha):
    gains = sample_gains(500, 60, alpha=alpha)
    for slot in (0, 59):
        assert stats.kstest(gains[slot, :, 5].ravel(), "expon").pvalue > 1e-3


def test_time_correlation_holds_across_blocks_of_draws():
    gains = sample_gains(500, 70, alpha=0.05)
    for lag in (1, 5, 20):
        assert correlation(gains[49], gains[49 + lag]) == pytest.approx(0.95 ** (2 * lag), abs=0.04)


@pytest.mark.parametrize("n_taps", [1, 2, 5, 32])
def test_frequency_correlation_is_that_of_the_taps(n_taps):
    gains = sample_gains(200, 10, alpha=1.0, n_taps=n_taps)
    for shift in (1, 4, 16):
        expected = abs(np.exp(2j * np.pi * shift * np.arange(n_taps) / 32).mean()) ** 2
        assert correlation(gains[:, :, 0], gains[:, :, shift]) == pytest.approx(expected, abs=0.03)
