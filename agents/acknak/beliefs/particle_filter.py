"""A sound particle filter: Table III by sequential importance resampling.

The cloud stands at slot t − d + 1, whose feedback comes next. Each slot it is weighed, resampled
where a user's effective sample size is under S/2, and moved by the Markov model. The rest of the
delay is crossed by a second, throw-away move.
"""

from collections.abc import Sequence

import numpy as np

from ofdma_gym import Feedback, Scenario
from ofdma_gym.support import checks
from ofdma_gym.support.jit import kernel, spliced
from ofdma_gym.support.streams import Streams

from ..allocator import Rician, Sampled
from .model import MAX_PARTICLES, ChannelModel
from .particles import (
    AckModel,
    Arrays,
    PlainAckModel,
    Weights,
    drift,
    gains_of,
    normalise,
    normals,
    weigh,
)


class ParticleFilter:
    """Tracks the channels of a batch of episodes with a particle filter that resamples.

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
        batch, k = len(rngs), scenario.n_users
        self._model, self._rngs = model, Streams(rngs)
        self._link = AckModel(
            basis=model.basis, table=scenario.mcs_table, flip=scenario.feedback_error
        )
        self._shape = (2 * model.basis.shape[1], k, particles)
        checks.size(
            f"a filter with particles={particles} for {batch} episodes of this scenario",
            batch * k * particles * (scenario.n_subchannels + 3 * self._shape[0]),
            "lower particles or the scenario's size",
        )
        self._delay = scenario.delay
        self._clouds = np.zeros((batch, *self._shape))
        self._log_weights = np.zeros((batch, k, particles))

    def restart(self, row: int) -> None:
        """Return the episode at index ``row`` of the batch to the prior."""
        noise = normals(self._rngs[row : row + 1], self._shape)[0]
        drift(noise, noise, 0.0, self._model.mean_gains, self._clouds[row])
        self._log_weights[row] = 0.0

    def update(self, heard: Feedback) -> Sampled:
        """Take in the (B, N) feedback on slot t − d, and predict the gains of slot t.

        The belief has (B, N, K, S) gains and (B, 1, K, S) weights.
        """
        weights = self._weigh(heard)
        clouds = self._clouds = self._moved(self._clouds, self._model.rho)
        if self._delay > 1:
            clouds = self._moved(clouds, self._model.rho ** (self._delay - 1))
        return Sampled(gains_of(clouds, self._model.basis), weights)

    def update_in_closed_form(self, heard: Feedback) -> Rician:
        """Do as ``update`` does, but cross the delay by formula, which adds no sampling noise."""
        basis, mean_gains, rho, _ = self._model
        weights = self._weigh(heard)
        then = Rician.matching(*Sampled(gains_of(self._clouds, basis), weights).moments())
        self._clouds = self._moved(self._clouds, rho)
        return then.faded(rho**self._delay, mean_gains)

    def _weigh(self, heard: Feedback) -> np.ndarray:
        weights, scratch = np.empty(self._log_weights.shape), np.empty((2, self._shape[2]))
        offsets = np.array([rng.random(self._shape[1]) for rng in self._rngs])
        both = Weights(log=self._log_weights, normalised=weights)
        _correct(self._clouds, tuple(heard), self._link[:], offsets, tuple(both), scratch)
        return weights[:, None]

    def _moved(self, clouds: np.ndarray, rho: float) -> np.ndarray:
        moved = normals(self._rngs, self._shape)
        for cloud, noise in zip(clouds, moved, strict=True):
            drift(cloud, noise, rho, self._model.mean_gains, noise)
        return moved


@spliced
def _resample(
    cloud: np.ndarray, k: int, weights: np.ndarray, offset: float, scratch: np.ndarray
) -> None:
    """Resample user k's particles systematically, from one uniform ``offset``."""
    parents, copies, count = scratch[0], scratch[1], len(weights)
    parent, reached = 0, weights[0]
    for i in range(count):
        while reached * count < i + offset and parent < count - 1:
            parent += 1
            reached += weights[parent]
        parents[i] = parent
    for part in range(len(cloud)):
        for i in range(count):
            copies[i] = cloud[part, k, np.uint32(parents[i])]
        for i in range(count):
            cloud[part, k, i] = copies[i]


@kernel
def _correct(
    clouds: np.ndarray,
    heard: Arrays,
    link: PlainAckModel,
    offsets: np.ndarray,
    both: Arrays,
    scratch: np.ndarray,
) -> None:
    (user, mcs, power, ack), (log_weights, weights) = heard, both
    count = weights.shape[2]
    for e in range(len(clouds)):
        own = (user[e], mcs[e], power[e], ack[e])
        weigh(clouds[e], own, link, log_weights[e], scratch)
        for k in range(weights.shape[1]):
            normalise(log_weights[e, k], weights[e, k])
            squares = 0.0
            for i in range(count):
                squares += weights[e, k, i] * weights[e, k, i]
            if squares * count > 2:
                _resample(clouds[e], k, weights[e, k], offsets[e, k], scratch)
                for i in range(count):
                    log_weights[e, k, i], weights[e, k, i] = 0.0, 1.0 / count
