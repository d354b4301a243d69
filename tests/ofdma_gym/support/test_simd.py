"""The vectorised functions against NumPy's."""

import numpy as np
import pytest

from ofdma_gym.support import simd


def test_polynomial_exp_and_log_match_numpy():
    for x in np.linspace(-299, 299, 1001):
        assert simd.exp(x) == pytest.approx(np.exp(x), rel=1e-12, abs=0)
        assert simd.log(np.exp(x)) == pytest.approx(x, abs=1e-12)
