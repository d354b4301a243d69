"""A sound particle filter: Table III by sequential importance resampling.

The cloud stands at slot t − d + 1, whose feedback comes next. Each slot it is weighed, resampled
where a user's effective sample size is under S/2, and moved by the Markov model. The rest of the
delay is crossed by a second, throw-away move.
"""

import numpy as np

from ofdma_gym import Feedback
from ofdma_gym.support.jit import kernel

from ..allocator import Rician, Sampled
from .particles import BaseFilter, drift, gains_of, normals


class ParticleFilter(BaseFilter):
    """A particle filter that resamples, with the arguments of `BaseFilter`."""

    def _allocate(self, batch: int) -> None:
        self._clouds = np.zeros((batch, *self._shape))
        self._log_weights = np.zeros((batch, *self._shape[1:]))

    def restart(self, row: int) -> None:
        """Return the episode at index ``row`` of the batch to the prior."""
        noise = normals(self._rngs[row : row + 1], self._shape)
        drift(noise, noise, 0.0, self._model.mean_gains, self._clouds[row : row + 1])
        self._log_weights[row] = 0.0

    def update(self, heard: Feedback) -> Sampled:
        """Take in the (B, N) feedback on slot t − d, and predict the gains of slot t.

        The belief has (B, N, K, S) gains and (B, 1, K, S) weights.
        """
        weights = self._correct(heard)
        clouds = self._clouds = self._moved(self._clouds, self._model.rho)
        if self._delay > 1:
            clouds = self._moved(clouds, self._model.rho ** (self._delay - 1))
        return Sampled(gains_of(clouds, self._model.basis), weights)

    def update_in_closed_form(self, heard: Feedback) -> Rician:
        """Do as ``update`` does, but cross the delay by formula, which adds no sampling noise."""
        basis, mean_gains, rho, _ = self._model
        weights = self._correct(heard)
        then = Rician.matching(*Sampled(gains_of(self._clouds, basis), weights).moments())
        self._clouds = self._moved(self._clouds, rho)
        return then.faded(rho**self._delay, mean_gains)

    def _correct(self, heard: Feedback) -> np.ndarray:
        """Weigh and resample the particles, and return their (B, 1, K, S) weights."""
        _, users, particles = self._shape
        weights = self._weigh(self._clouds, heard)
        offsets = np.array([rng.random(users) for rng in self._rngs])
        _resample(
            self._clouds, *weights, offsets, np.empty(particles, np.uint32), np.empty(particles)
        )
        return weights.normalised[:, None]

    def _moved(self, clouds: np.ndarray, rho: float) -> np.ndarray:
        moved = normals(self._rngs, self._shape)
        drift(clouds, moved, rho, self._model.mean_gains, moved)
        return moved


@kernel
def _resample(
    clouds: np.ndarray,
    log_weights: np.ndarray,
    all_weights: np.ndarray,
    offsets: np.ndarray,
    parents: np.ndarray,
    copies: np.ndarray,
) -> None:
    """Resample systematically, from the (B, K) uniform ``offsets``, where too few particles count.

    ``parents`` and ``copies`` are (S,) arrays to work in.
    """
    count = len(parents)
    for (e, k), offset in np.ndenumerate(offsets):
        weights = all_weights[e, k]
        squares = 0.0
        for i in range(count):
            squares += weights[i] ** 2
        if squares * count <= 2:
            continue
        parent = 0
        reached = weights[0]
        for i in range(count):
            while reached * count < i + offset and parent < count - 1:
                parent += 1
                reached += weights[parent]
            parents[i] = parent
        for part in range(clouds.shape[1]):
            taps = clouds[e, part, k]
            for i in range(count):
                copies[i] = taps[parents[i]]
            for i in range(count):
                taps[i] = copies[i]
        log_weights[e, k].fill(0.0)
        weights.fill(1.0 / count)
