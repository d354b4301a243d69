"""Table IV of the paper: a particle filter with no resampling, and its step 2c.

Each particle follows one trajectory of the Markov model (step 1). Feedback on slot t − d weighs
the particles where they were then (steps 2a and 2b). Step 2c gives slot t's particles the weights
ν[i] = Σ_j ν[j]·p(h_t[i] | h_{t−d}[j]). All weights are kept as logarithms.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ofdma_gym import Feedback, Scenario
from ofdma_gym.support import checks, simd
from ofdma_gym.support.jit import kernel, spliced
from ofdma_gym.support.streams import Streams

from ..allocator import Sampled
from .model import MAX_PARTICLES, ChannelModel
from .particles import AckModel, Arrays, PlainAckModel, drift, gains_of, normalise, normals, weigh

# Kernels run on whole vectors, so the particles are padded with ones of zero weight.
_LANES = 8
_NEVER = -1e300
# A lighter particle changes no expected utility by as much as the allocator resolves.
_SLIGHT = 1e-10


class _Transition(NamedTuple):
    """One episode's move from slot t − d to slot t, for one user."""

    now: np.ndarray  # (2L, K, S)
    then: np.ndarray  # (2L, K, S)
    user: int
    rho: float
    variance: float
    particles: int  # without the padding


class PaperFilter:
    """Tracks the channels of a batch of episodes with the paper's filter, which never resamples.

    Each user has S ``particles``, and each of the B episodes has one of ``rngs``. Call ``restart``
    for each episode before the first ``update``.
    """

    def __init__(
        self,
        scenario: Scenario,
        model: ChannelModel,
        particles: int,
        rngs: Sequence[np.random.Generator],
    ) -> None:
        particles = checks.integer("particles", particles, 1, MAX_PARTICLES)
        batch, k, d = len(rngs), scenario.n_users, scenario.delay
        self._model, self._rngs = model, Streams(rngs)
        self._link = AckModel(
            basis=model.basis, table=scenario.mcs_table, flip=scenario.feedback_error
        )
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
        """Return the episode at index ``row`` of the batch to the prior."""
        slots, particles = len(self._path), self._noise_shape[2]
        noise = normals(self._rngs[row : row + 1], (slots, *self._noise_shape))[0]
        path = np.zeros(self._path[:, row].shape)
        for t in range(slots):  # the first slot is drawn from the stationary distribution
            drift(path[t - 1], noise[t], self._model.rho * (t > 0), self._model.mean_gains, path[t])
        self._path[(np.arange(slots) + self._now + 1) % slots, row] = path
        self._log_weights[row, :, :particles] = 0.0
        self._started[row] = False

    def update(self, heard: Feedback) -> Sampled:
        """Take in the (B, N) feedback on slot t − d, and predict the gains of slot t.

        Returns:
            The belief about slot t, with (B, N, K, S) gains and (B, 1, K, S) weights. S is padded
            to a multiple of 8 with particles of no weight. Those come last, with any that have
            next to none, so that the allocator can pass over them.
        """
        last, self._now = self._path[self._now], (self._now + 1) % len(self._path)
        now, then = self._path[self._now], self._path[(self._now + 1) % len(self._path)]
        weights, scratch = np.empty(self._log_weights.shape), np.empty((3, now.shape[-1]))
        basis, mean_gains, rho, _ = self._model
        noise, rho_delay = normals(self._rngs, self._noise_shape), rho ** (len(self._path) - 1)
        _update(
            (last, now, then, scratch),
            (noise, rho, rho_delay, mean_gains),
            tuple(heard),
            self._link[:],
            self._started,
            (self._log_weights, weights),
        )
        living = np.zeros(now.shape)
        _pack(now, weights, living)
        return Sampled(gains_of(living, basis), weights[:, None])

    def filtered(self) -> Sampled:
        """Return the belief about slot t − d after step 2b, shaped as ``update`` returns it."""
        weights = np.exp(self._log_weights)
        weights /= weights.sum(axis=-1, keepdims=True)
        then = self._path[(self._now + 1) % len(self._path)]
        return Sampled(gains_of(then, self._model.basis), weights[:, None])


@spliced
def _mark_lonely(move: _Transition, reach: np.ndarray) -> None:
    """Set to −1 each source's ``reach``, a squared distance, if no other particle is within it."""
    now, then, k, rho = move.now, move.then, move.user, move.rho
    # The first and last taps alone give a lower bound on the distance.
    w, x, y, z = now[0, k], now[1, k], now[-2, k], now[-1, k]
    for j in range(move.particles):
        if reach[j] >= 0:
            a, b = rho * then[0, k, j], rho * then[1, k, j]
            c, d = rho * then[-2, k, j], rho * then[-1, k, j]
            limit, near = reach[j] if len(now) > 2 else 2 * reach[j], 0
            for i in range(len(w)):
                p, q, r, s = w[i] - a, x[i] - b, y[i] - c, z[i] - d
                near += (p * p + q * q + r * r + s * s < limit) & (i != j)
            reach[j] = reach[j] if near else -1.0


@spliced
def _step_2c(move: _Transition, log_weights: np.ndarray, scratch: np.ndarray) -> None:
    """Fill ``scratch[2]`` with the user's ln ν at slot t."""
    now, then, k, predicted = move.now, move.then, move.user, scratch[2]
    rho, variance, count = move.rho, move.variance, move.particles
    precision = 1.0 / max(variance * (1 - rho) * (1 + rho), 1e-300)
    distance, total = scratch[0], scratch[1]
    # The heaviest particle's own term is about e^(−L) and no term exceeds its weight, so terms
    # are summed relative to e^(−L), and sources too light to show in float64 are passed over.
    shift = len(now) / 2
    lightest = -45.0 - shift - 8.0 * math.sqrt(shift)
    for part in range(len(now)):  # each particle's own term
        source, own = then[part, k], now[part, k]
        for i in range(len(distance)):
            distance[i] = (own[i] - rho * source[i]) ** 2 + (distance[i] if part else 0.0)
    for i in range(len(distance)):
        total[i] = simd.exp(min(log_weights[i] + shift - precision * distance[i], 600.0))
    reach = predicted
    for j in range(len(reach)):
        reach[j] = (log_weights[j] - lightest) / precision
    if precision * variance > 50:  # most particles are then too far apart to matter to each other
        _mark_lonely(move, reach)
    for j in range(count):
        if reach[j] < 0:
            continue
        for part in range(len(now)):
            centre, own = rho * then[part, k, j], now[part, k]
            for i in range(len(distance)):
                distance[i] = (own[i] - centre) ** 2 + (distance[i] if part else 0.0)
        level, own_total = log_weights[j] + shift, total[j]
        for i in range(len(distance)):
            total[i] += simd.exp(min(level - precision * distance[i], 600.0))
        total[j] = own_total
    for i in range(len(predicted)):
        predicted[i] = simd.log(total[i]) if i < count else _NEVER


@kernel
def _update(
    path: Arrays,
    motion: tuple[np.ndarray, float, float, np.ndarray],
    heard: Arrays,
    link: PlainAckModel,
    started: np.ndarray,
    both: Arrays,
) -> None:
    """Move each episode's particles on by a slot, and weigh them.

    Args:
        path: The (B, 2L, K, S) taps in slots t − 1, t and t − d, and a (3, S) array to work in.
        motion: (B, 2L, K, S) standard normals without the padding, the correlations across one slot
            and across d, and the (K,) mean gains.
        heard: The fields of the (B, N) ``Feedback``.
        link: The fields of the ``AckModel``.
        started: (B,). Whether any packet has been reported on, which is updated in place.
        both: The fields of the ``Weights`` to fill.
    """
    (last, now, then, scratch), (noise, rho, rho_delay, mean_gains) = path, motion
    (user, mcs, power, ack), (log_weights, weights) = heard, both
    for e in range(len(now)):
        own = (user[e], mcs[e], power[e], ack[e])
        started[e] |= simd.largest(power[e]) > 0
        drift(last[e], noise[e], rho, mean_gains, now[e])  # step 1
        weigh(then[e], own, link, log_weights[e], scratch)  # step 2a
        for k in range(len(mean_gains)):
            normalise(log_weights[e, k], weights[e, k])  # step 2b
            if started[e]:
                move = _Transition(
                    now=now[e],
                    then=then[e],
                    user=k,
                    rho=rho_delay,
                    variance=mean_gains[k],
                    particles=noise.shape[-1],
                )
                _step_2c(move, log_weights[e, k], scratch)
                normalise(scratch[2], weights[e, k])  # step 2d


@kernel
def _pack(clouds: np.ndarray, weights: np.ndarray, living: np.ndarray) -> None:
    """Copy the particles that count to the front of ``living``, and move their ``weights`` too."""
    for e in range(len(weights)):
        for k in range(weights.shape[1]):
            own, count = weights[e, k], np.uint64(0)
            for i in range(len(own)):
                weight, own[i] = own[i], 0.0
                if weight > _SLIGHT:
                    own[count] = weight
                    for part in range(clouds.shape[1]):
                        living[e, part, k, count] = clouds[e, part, k, i]
                    count += np.uint64(1)
