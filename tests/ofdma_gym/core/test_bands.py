"""The windows of the 5G tasks against the plain one, which draws every tap of every slot."""

import numpy as np
import pytest

from ofdma_gym import NrScenario
from ofdma_gym.core.bands import SlowWindow, TapWindow, band_gains
from ofdma_gym.core.fading import FadingWindow, make_fading
from ofdma_gym.nr.simulator import NrSimulator

SMALL = {"n_users": 3, "n_subchannels": 11, "user_gains_db": (0, 3, -5)}


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (SlowWindow, {}),
        (SlowWindow, {"doppler_hz": 0, "delay": 1}),
        (SlowWindow, {"doppler_hz": 40, "delay": 30, "channel": "eva"}),
        (SlowWindow, {"n_users": 1, "n_subchannels": 1, "user_gains_db": None}),
        (TapWindow, {"doppler_hz": 150}),
        (TapWindow, {"delay": 100}),
        (TapWindow, {"channel": "epa", "n_subchannels": 200}),
        (TapWindow, {"channel": "gauss-markov", "n_taps": 3}),
        (TapWindow, {"channel": "awgn"}),
    ],
)
def test_gains_are_those_of_the_plain_window(kind, settings):
    cell = NrScenario(**SMALL | settings)
    window = NrSimulator(cell, 18, None).channel
    assert type(window) is kind
    plain, rng = FadingWindow(make_fading(cell), cell, 18), np.random.default_rng(0)
    for each in (window, plain):
        each.reset([np.random.default_rng(seed) for seed in range(18)])
    n, found = cell.n_subchannels, np.empty(cell.n_subchannels + 4)
    for _ in range(300):
        lag, e, k, first = rng.integers([cell.delay + 1, 18, cell.n_users, n])
        wanted, last = plain.gains(lag), rng.integers(first, n) + 1
        np.testing.assert_allclose(window.gains(lag), wanted, atol=1e-8)
        band_gains(window.bands, e, window.now - lag, k, first, last - first, found)
        assert found[first:last] * window.scale[k] == pytest.approx(
            wanted[e, first:last, k], abs=1e-8
        )
        window.advance()
        plain.advance()


def test_a_slow_windows_view_holds_its_gains():
    simulator = NrSimulator(NrScenario(**SMALL), 2, None)
    simulator.reset([np.random.default_rng(seed) for seed in range(2)])
    slots, now, basis, scale = simulator.channel.view()
    assert basis.size == 0
    assert slots[:, now - 1].swapaxes(1, 2) * scale == pytest.approx(simulator.channel.gains(1))
