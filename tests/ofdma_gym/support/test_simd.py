"""The vectorised functions against NumPy's."""

import numpy as np
import pytest

from ofdma_gym.support.extensions import simd


def test_polynomial_exp_and_log_match_numpy():
    for x in np.linspace(-299, 299, 1001):
        assert simd.exp(x) == pytest.approx(np.exp(x), rel=1e-12, abs=0)
        assert simd.log(np.exp(x)) == pytest.approx(x, abs=1e-12)


@pytest.mark.parametrize("size", [8, 16, 40])
def test_best_of_is_the_first_largest_and_stays_in_bounds(size):
    for values in np.random.default_rng(size).integers(6, size=(50, size)).astype(float):
        assert simd.best_of(values) == values.argmax()
        values[values > 3] = np.nan
        assert 0 <= simd.best_of(values) < size
