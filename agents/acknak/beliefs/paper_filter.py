"""Table IV of the paper: a particle filter with no resampling, and its step 2c.

Each particle follows one trajectory of the Markov model (step 1). Feedback on slot t − d weighs
the particles where they were then (steps 2a and 2b). Step 2c gives slot t's particles the weights
ν[i] = Σ_j ν[j]·p(h_t[i] | h_{t−d}[j]). All weights are kept as logarithms.
"""

import math
from collections.abc import Sequence

import numpy as np

from ofdma_gym import Feedback, Scenario
from ofdma_gym.support import checks, simd
from ofdma_gym.support.jit import inlined, kernel

from ..allocator import Sampled
from .model import MAX_PARTICLES, ChannelModel
from .particles import drift, gains_of, normalise, normals, weigh

# Kernels run on whole vectors, so the particles are padded with ones of zero weight.
_LANES = 8
_NEVER = -1e300


class PaperFilter:
    """The paper's filter, for a batch of episodes."""

    def __init__(
        self,
        scenario: Scenario,
        model: ChannelModel,
        particles: int,
        rngs: Sequence[np.random.Generator],
    ) -> None:
        particles = checks.integer("particles", particles, 1, MAX_PARTICLES)
        batch, k, d = len(rngs), scenario.n_users, scenario.delay
        self._model, self._rngs = model, rngs
        self._link = (model.basis, scenario.mcs_table, scenario.feedback_error)
        self._noise_shape = (2 * model.basis.shape[1], k, particles)
        padded = -(-particles // _LANES) * _LANES
        checks.size(
            f"a filter with particles={particles} for {batch} episodes of this scenario",
            batch * k * padded * (scenario.n_subchannels + (d + 2) * self._noise_shape[0]),
            "lower particles, the delay or the scenario's size",
        )
        self._path = np.zeros((d + 1, batch, *self._noise_shape[:2], padded))  # a ring of slots
        self._now = 0
        self._log_weights = np.full((batch, k, padded), _NEVER)
        self._started = np.zeros(batch, bool)

    def restart(self, row: int) -> None:
        """Return one episode to the prior."""
        slots, particles = len(self._path), self._noise_shape[2]
        noise = normals(self._rngs[row : row + 1], (slots, *self._noise_shape))[0]
        path = np.zeros(self._path[:, row].shape)
        for t in range(slots):  # the first slot is drawn from the stationary distribution
            drift(path[t - 1], noise[t], self._model.rho * (t > 0), self._model.mean_gains, path[t])
        self._path[:, row] = np.roll(path, self._now + 1, axis=0)
        self._log_weights[row, :, :particles] = 0.0
        self._started[row] = False

    def update(self, heard: Feedback) -> Sampled:
        """Take the feedback on slot t − d, and return the gains' distribution in slot t."""
        last, self._now = self._path[self._now], (self._now + 1) % len(self._path)
        now, then = self._path[self._now], self._path[(self._now + 1) % len(self._path)]
        weights, scratch = np.empty(self._log_weights.shape), np.empty((3, now.shape[-1]))
        basis, mean_gains, rho, _ = self._model
        self._started |= heard.power.any(axis=1)
        _update(
            (last, now, then),
            normals(self._rngs, self._noise_shape),
            heard,
            self._link,
            (rho, rho ** (len(self._path) - 1), mean_gains),
            self._started,
            self._log_weights,
            weights,
            scratch,
        )
        return Sampled(gains_of(now, basis), weights[:, None])

    def filtered(self) -> Sampled:
        """Return the gains' distribution in slot t − d, after step 2b."""
        weights = np.exp(self._log_weights)
        weights /= weights.sum(axis=-1, keepdims=True)
        then = self._path[(self._now + 1) % len(self._path)]
        return Sampled(gains_of(then, self._model.basis), weights[:, None])


@inlined
def _step_2c(
    now: np.ndarray,
    then: np.ndarray,
    k: int,
    log_weights: np.ndarray,
    law: tuple[float, float, int],
    predicted: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Fill ``predicted`` with user k's ln ν at slot t."""
    rho, variance, count = law
    precision = 1.0 / max(variance * (1 - rho) * (1 + rho), 1e-300)
    distance, total = scratch[0], scratch[1]
    # The heaviest particle's own term is about e^(−L) and no term exceeds its weight, so terms
    # are summed relative to e^(−L), and sources too light to show in float64 are passed over.
    shift = len(now) / 2
    lightest = -45.0 - shift - 8.0 * math.sqrt(shift)
    total[:] = 0.0
    for j in range(count):
        if log_weights[j] < lightest:
            continue
        for part in range(len(now)):
            centre, own = rho * then[part, k, j], now[part, k]
            for i in range(len(distance)):
                distance[i] = (own[i] - centre) ** 2 + (distance[i] if part else 0.0)
        level = log_weights[j] + shift
        for i in range(len(distance)):
            total[i] += simd.exp(min(level - precision * distance[i], 600.0))
    for i in range(len(predicted)):
        predicted[i] = simd.log(total[i]) if i < count else _NEVER


@kernel
def _update(
    clouds: tuple[np.ndarray, np.ndarray, np.ndarray],
    noise: np.ndarray,
    heard: Feedback,
    model: tuple[np.ndarray, np.ndarray, float],
    dynamics: tuple[float, float, np.ndarray],
    started: np.ndarray,
    log_weights: np.ndarray,
    weights: np.ndarray,
    scratch: np.ndarray,
) -> None:
    (last, now, then), (rho, rho_delay, mean_gains) = clouds, dynamics
    for e in range(len(now)):
        own = (heard.user[e], heard.mcs[e], heard.power[e], heard.ack[e])
        drift(last[e], noise[e], rho, mean_gains, now[e])  # step 1
        weigh(then[e], own, model, log_weights[e], scratch)  # step 2a
        for k in range(len(mean_gains)):
            normalise(log_weights[e, k], weights[e, k])  # step 2b
            if started[e]:
                count, predicted = noise.shape[-1], scratch[2]
                law = (rho_delay, mean_gains[k], count)
                _step_2c(now[e], then[e], k, log_weights[e, k], law, predicted, scratch)
                normalise(predicted, weights[e, k])  # step 2d
