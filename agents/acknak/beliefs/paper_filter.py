"""Table IV of the paper: a particle filter with no resampling, and its step 2c.

Each particle follows one trajectory of the Markov model (step 1). Feedback on slot t − d weighs
the particles where they were then (steps 2a and 2b). Step 2c gives slot t's particles the weights
ν[i] = Σ_j ν[j]·p(h_t[i] | h_{t−d}[j]). All weights are kept as logarithms.
"""

import math

import numpy as np

from ofdma_gym import Feedback
from ofdma_gym.support.extensions import simd
from ofdma_gym.support.jit import kernel, spliced

from ..allocator import Sampled
from .particles import BaseFilter, drift, gains_of, normalise, normals

# Kernels run on whole vectors, so the particles are padded with ones of zero weight.
_VECTOR = 8
_NEVER = -1e300


class PaperFilter(BaseFilter):
    """The paper's filter, which never resamples, with the arguments of `BaseFilter`."""

    keeps_path = True

    def _allocate(self, batch: int) -> None:
        parts, users, particles = self._shape
        padded = math.ceil(particles / _VECTOR) * _VECTOR
        # The clouds of the slots t − d to t.
        self._path = [np.zeros((batch, parts, users, padded)) for _ in range(self._delay + 1)]
        self._log_weights = np.full((batch, users, padded), _NEVER)
        self._started = np.zeros(batch, bool)

    def restart(self, row: int) -> None:
        """Return the episode at index ``row`` of the batch to the prior."""
        rows = slice(row, row + 1)
        for t, cloud in enumerate(self._path):
            noise = normals(self._rngs[rows], self._shape)
            rho = self._model.rho * (t > 0)  # the first slot is drawn from the prior
            drift(self._path[t - 1][rows], noise, rho, self._model.mean_gains, cloud[rows])
        self._log_weights[row, :, : self._shape[2]] = 0.0
        self._started[row] = False

    def update(self, heard: Feedback) -> Sampled:
        """Take in the (B, N) feedback on slot t − d, and predict the gains of slot t.

        The belief has (B, N, K, S) gains and (B, 1, K, S) weights. S is padded to a multiple of 8
        with particles of no weight.
        """
        basis, mean_gains, rho, _ = self._model
        now = self._path.pop(0)
        drift(self._path[-1], normals(self._rngs, self._shape), rho, mean_gains, now)  # step 1
        self._path.append(now)
        then = self._path[0]
        weights = self._weigh(then, heard)  # steps 2a and 2b
        scratch = np.empty((3, now.shape[-1]))
        rho_delay = rho**self._delay
        _predict(now, then, rho_delay, mean_gains, heard.power, self._started, *weights, scratch)
        return Sampled(gains_of(now, basis), weights.normalised[:, None])

    def filtered(self) -> Sampled:
        """Return the belief about slot t − d after step 2b, shaped as ``update`` returns it."""
        weights = np.exp(self._log_weights)
        weights /= weights.sum(axis=-1, keepdims=True)
        return Sampled(gains_of(self._path[0], self._model.basis), weights[:, None])


@spliced
def _mark_lonely(now: np.ndarray, then: np.ndarray, k: int, rho: float, reach: np.ndarray) -> None:
    """Set to −1 each source's ``reach``, a squared distance, if no other particle is within it."""
    # The first and last taps alone give a lower bound on the distance.
    w = now[0, k]
    x = now[1, k]
    y = now[-2, k]
    z = now[-1, k]
    for j in range(len(reach)):
        if reach[j] >= 0:
            a = rho * then[0, k, j]
            b = rho * then[1, k, j]
            c = rho * then[-2, k, j]
            d = rho * then[-1, k, j]
            limit = reach[j] if len(now) > 2 else 2 * reach[j]
            near = 0
            for i in range(len(w)):
                p = w[i] - a
                q = x[i] - b
                r = y[i] - c
                s = z[i] - d
                near += (p * p + q * q + r * r + s * s < limit) & (i != j)
            reach[j] = reach[j] if near else -1.0


@spliced
def _step_2c(
    now: np.ndarray,
    then: np.ndarray,
    k: int,
    rho: float,
    variance: float,
    log_weights: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Fill ``scratch[0]`` with user k's ln ν at slot t, from one episode's (2L, K, S) clouds."""
    total = scratch[0]
    distance = scratch[1]
    reach = scratch[2]
    particles = range(len(total))
    precision = 1.0 / max(variance * (1 - rho) * (1 + rho), 1e-300)
    # The heaviest particle's own term is about e^(−L) and no term exceeds its weight, so terms
    # are summed relative to e^(−L), and sources too light to show in float64 are passed over.
    shift = len(now) / 2
    lightest = -45.0 - shift - 8.0 * math.sqrt(shift)
    for part in range(len(now)):  # each particle's own term
        for i in particles:
            step = now[part, k, i] - rho * then[part, k, i]
            distance[i] = step**2 + (distance[i] if part else 0.0)
    for i in particles:
        total[i] = simd.exp(min(log_weights[i] + shift - precision * distance[i], 600.0))
        reach[i] = (log_weights[i] - lightest) / precision
    if precision * variance > 50:  # most particles are then too far apart to matter to each other
        _mark_lonely(now, then, k, rho, reach)
    for j in particles:
        if reach[j] < 0:
            continue
        for part in range(len(now)):
            centre = rho * then[part, k, j]
            for i in particles:
                distance[i] = (now[part, k, i] - centre) ** 2 + (distance[i] if part else 0.0)
        level = log_weights[j] + shift
        own_term = total[j]
        for i in particles:
            total[i] += simd.exp(min(level - precision * distance[i], 600.0))
        total[j] = own_term
    for i in particles:
        total[i] = simd.log(total[i]) if log_weights[i] > _NEVER else _NEVER


@kernel
def _predict(
    now: np.ndarray,
    then: np.ndarray,
    rho: float,
    mean_gains: np.ndarray,
    power: np.ndarray,
    started: np.ndarray,
    log_weights: np.ndarray,
    weights: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Turn the ``weights`` of the clouds ``then`` into those of ``now``: steps 2c and 2d.

    They stay as they are until an episode has ``started``, with a report of a ``power`` above 0.
    ``rho`` is the correlation across the delay, and ``scratch`` is a (3, S) array to work in.
    """
    for e in range(len(now)):
        started[e] |= simd.largest(power[e]) > 0
        if started[e]:
            for k, variance in enumerate(mean_gains):
                _step_2c(now[e], then[e], k, rho, variance, log_weights[e, k], scratch)
                normalise(scratch[0], weights[e, k])
