"""Compiled vectors against NumPy, and the gains that are summed with them."""

import numpy as np
import pytest

from ofdma_gym.core.fading import link_gain, two_tap_gain
from ofdma_gym.support.extensions import lanes
from ofdma_gym.support.jit import kernel


@kernel
def _mixed(table, out):
    one, other = lanes.load(table, 1), lanes.load(table, 6)
    one -= 2.0 * lanes.swapped(other) + lanes.zeros()
    lanes.store(out, 1, one * other - 0.5)
    lanes.prefetch(table)
    return lanes.dot(table[0], table[1])


def test_arithmetic_is_numpys():
    table, out = np.random.default_rng(0).normal(size=(2, 8)), np.zeros(6)
    one, other = table.ravel()[1:5], table.ravel()[6:10]
    assert _mixed(table, out) == pytest.approx(table[0] @ table[1])
    assert out == pytest.approx([0, *(one - 2 * other[[1, 0, 3, 2]]) * other - 0.5, 0])


@kernel
def _squashed(values):
    unit = lanes.load(values, 0)
    lanes.store(values, 0, unit / lanes.root(unit + 2.0) + lanes.root(unit))


def test_roots_and_quotients():
    _squashed(values := np.array([-1.0, 0.0, 2.0, 7.0]))
    assert values == pytest.approx([-1, 0, 1 + 2**0.5, 7 / 3 + 7**0.5])


@pytest.mark.parametrize("width", [1, 8, 13, 24, 41])
def test_products_with_a_matrix(width):
    rng = np.random.default_rng(width)
    weights, matrix = rng.normal(size=5), rng.normal(size=(7, width))
    out = lanes.widened(np.ones(width))
    lanes.multiply(weights, lanes.widened(matrix), out)
    assert out == pytest.approx(np.pad(weights @ matrix[:5], (0, -width % 8)))
    assert out.ctypes.data % 64 == 0


@pytest.mark.parametrize("n_taps", [1, 2, 5, 6])
def test_gains_are_the_squared_responses(n_taps):
    rng = np.random.default_rng(n_taps)
    basis, slot = rng.normal(size=(9, 2 * n_taps)).view(complex), rng.normal(size=(3, 2 * n_taps))
    wanted = np.abs(basis @ slot[2].view(complex)) ** 2
    for gain in (link_gain, two_tap_gain)[: 1 + (n_taps == 2)]:
        assert [gain(slot, basis, n, 2) for n in range(9)] == pytest.approx(wanted)


def test_an_aligned_copy_is_equal_and_starts_a_cache_line():
    table = np.arange(12.0).reshape(3, 4).T
    copy = lanes.aligned(table)
    assert np.array_equal(copy, table)
    assert (copy.ctypes.data % 64, copy.flags.c_contiguous) == (0, True)
