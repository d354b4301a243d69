"""The belief's Gaussian against a Kalman filter of dense matrices that moves on in every slot."""

import numpy as np
import pytest

from ofdma_agents.nr.links import posterior as gaussian
from ofdma_agents.nr.links.model import channel_model
from ofdma_gym import NrScenario


def dense(blocks):
    """Turn the flat 2 × 2 moves of Q positions and velocities into one matrix."""
    a, b, c, d = map(np.diag, blocks)
    return np.block([[a, b], [c, d]])


def drifting_log(folder):
    levels = 15 + np.random.default_rng(0).normal(size=400).cumsum()
    np.savetxt(path := folder / "snr.csv", levels, header="snr_db", comments="")
    return {"snr_log": str(path), "snr_log_step_s": 0.005}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"doppler_hz": 80, "n_subchannels": 100, "delay": 2},
        {"doppler_hz": 900},
        {"channel": "gauss-markov", "alpha": 0.05},
        {"channel": "gauss-markov", "alpha": 1},
        {"channel": "awgn", "n_subchannels": 3},
        drifting_log,
    ],
)
def test_it_is_the_kalman_filter(settings, tmp_path):
    model = channel_model(NrScenario(**settings(tmp_path) if callable(settings) else settings))
    motion, rng = gaussian.Motion.of(model), np.random.default_rng(0)
    posterior = gaussian.Posterior.blank(1, 1, motion)
    posterior.restart(0, 12.0)
    (n_groups, q), step = model.basis.shape, dense(model.step)
    ahead, prior = np.hstack([np.diag(row) for row in model.ahead]), np.diag(model.prior)
    mean, change = 12.0 * np.eye(2 * q)[0], np.zeros((2 * q, 2 * q))
    snr_db, std_db = np.empty((2, n_groups))
    for slot in range(100):
        mean, change = step @ mean, step @ change @ step.T
        posterior.age[0] = (slot + 1) % len(motion.now)
        if posterior.age[0] == 0:
            gaussian.end_period(motion, posterior, 0, 0)
        posterior.direction[:] = direction = rng.dirichlet(np.ones(n_groups) / 4) @ model.basis
        if rng.random() < 0.7:
            gain = change[:, :q] @ direction + np.pad(prior @ direction, (0, q))
            variance = gaussian.project(motion, posterior, 0, 0)
            assert variance == pytest.approx(direction @ gain[:q], abs=1e-8)
            pull, narrowing = rng.normal() / (variance + 1), 1 / (variance + 1)
            mean, change = mean + pull * gain, change - narrowing * np.outer(gain, gain)
            gaussian.correct(posterior, 0, 0, pull, narrowing)
            gaussian.narrow_moments(motion, posterior, 0, 0, narrowing)
        coming = prior + ahead @ change @ ahead.T
        gaussian.look_ahead(motion, posterior, 0, 0, snr_db, std_db)
        assert snr_db == pytest.approx(model.basis @ ahead @ mean, abs=1e-8)
        variances = np.diag(model.basis @ coming @ model.basis.T) + model.rest
        assert std_db**2 == pytest.approx(variances, abs=1e-8)
        variance = gaussian.variance_ahead(model, motion, posterior, 0, 0)
        assert variance == pytest.approx(direction @ coming @ direction, abs=1e-8)
