"""What both particle filters share: moving the particles, weighing them, and their gains.

A cloud is a (2L, K, S) array: the real and imaginary parts of L taps, for K users, in S particles.
A user's taps have its mean gain as their variance. Particles come last so that loops vectorise.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ofdma_gym import Feedback, Scenario
from ofdma_gym.acknak.slot import nak_heard, packet_error
from ofdma_gym.support import checks
from ofdma_gym.support.extensions import simd
from ofdma_gym.support.jit import inlined, kernel
from ofdma_gym.support.released import add_released_names
from ofdma_gym.support.streams import Streams, fill_normal_rows

from .model import MAX_PARTICLES, ChannelModel

_NEGLIGIBLE = -60.0  # a weight below e^-60 of the largest is 0 to every sum that uses it


class AckModel(NamedTuple):
    """What turns a particle's taps into the probability of an ACK.

    Attributes:
        basis: The complex (N, L) matrix from taps to subchannel responses.
        table: The (M, 3) MCS table, with the columns r, a and b.
        flip: The probability that an ACK is heard as a NAK, or the reverse.
    """

    basis: np.ndarray
    table: np.ndarray
    flip: float


class Weights(NamedTuple):
    """The particles' weights, in the two forms that a filter's update fills.

    Attributes:
        log: The (B, K, S) logarithms, which are carried from slot to slot.
        normalised: The (B, K, S) weights to report, which sum to 1 for each user.
    """

    log: np.ndarray
    normalised: np.ndarray


class BaseFilter(ABC):
    """Tracks the channels of a batch of episodes by weighted particles.

    Each user has S ``particles``, and each of the B episodes has one of ``rngs``. Call ``restart``
    for each episode before the first ``update``.
    """

    #: Whether the particles of every slot since the feedback's are kept.
    keeps_path = False
    _log_weights: np.ndarray

    def __init__(
        self,
        scenario: Scenario,
        model: ChannelModel,
        particles: int,
        rngs: Sequence[np.random.Generator],
    ) -> None:
        particles = checks.integer("particles", particles, 1, MAX_PARTICLES)
        parts = 2 * model.basis.shape[1]
        clouds = scenario.delay + 2 if self.keeps_path else 3
        checks.size(
            f"a filter with particles={particles} for {len(rngs)} episodes of this scenario",
            len(rngs) * scenario.n_users * particles * (scenario.n_subchannels + clouds * parts),
            f"lower particles{', the delay' * self.keeps_path} or the scenario's size",
        )
        self._model = model
        self._rngs = Streams(rngs)
        self._delay = scenario.delay
        self._link = AckModel(model.basis, scenario.mcs_table, scenario.feedback_error)
        self._shape = (parts, scenario.n_users, particles)
        self._allocate(len(rngs))

    @abstractmethod
    def _allocate(self, batch: int) -> None:
        """Make the (B, 2L, K, S) clouds and the (B, K, S) ``_log_weights``."""

    def _weigh(self, clouds: np.ndarray, heard: Feedback) -> Weights:
        """Weigh the particles in ``clouds`` by the feedback on their slot."""
        weights = Weights(self._log_weights, np.empty(self._log_weights.shape))
        weigh(clouds, heard[:], self._link[:], *weights, np.empty((2, clouds.shape[-1])))
        return weights


def normals(rngs: Sequence[np.random.Generator], shape: tuple[int, ...]) -> np.ndarray:
    """Return (B, *shape) standard normals: one array of ``shape`` from each of the B ``rngs``."""
    noise = np.empty((len(rngs), *shape))
    fill_normal_rows(rngs, noise)
    return noise


@kernel
def drift(
    cloud: np.ndarray, noise: np.ndarray, rho: float, mean_gains: np.ndarray, moved: np.ndarray
) -> None:
    """Move particles forward in time by the Markov model, h ← ρ·h + √(1 − ρ²)·w.

    Args:
        cloud: The particles' (B, 2L, K, S) taps.
        noise: (B, 2L, K, S) standard normals, from which w is scaled.
        rho: The correlation ρ across the move. With 0, the taps are drawn from the prior.
        mean_gains: Each user's mean linear power gain, (K,).
        moved: The (B, 2L, K, S) array that receives the result. It may be ``noise`` itself.
    """
    for e, part, k in np.ndindex(noise.shape[:3]):
        std = math.sqrt(mean_gains[k] * (1 - rho) * (1 + rho) / 2)
        for i in range(noise.shape[3]):
            moved[e, part, k, i] = rho * cloud[e, part, k, i] + std * noise[e, part, k, i]


@inlined
def project(
    cloud: np.ndarray, k: int | np.integer, row: np.ndarray, gains: np.ndarray, scratch: np.ndarray
) -> None:
    """Compute one user's gain on one subchannel, in each particle.

    Args:
        cloud: The particles' (2L, K, S) taps.
        k: The user.
        row: The subchannel's complex (L,) row of the basis.
        gains: The (S,) array that receives the linear power gains.
        scratch: An (S,) array to work in.
    """
    real = gains
    imag = scratch
    for tap in range(0, len(row), 2):  # two taps at a time, so the paper's channel takes one pass
        other = min(tap + 1, len(row) - 1)
        last = tap + 2 >= len(row)
        c = row[tap].real
        s = row[tap].imag
        x = cloud[2 * tap, k]
        y = cloud[2 * tap + 1, k]
        d = row[other].real * (other - tap)
        t = row[other].imag * (other - tap)
        u = cloud[2 * other, k]
        v = cloud[2 * other + 1, k]
        for i in range(len(gains)):
            re = c * x[i] - s * y[i] + d * u[i] - t * v[i] + (real[i] if tap else 0.0)
            im = s * x[i] + c * y[i] + t * u[i] + d * v[i] + (imag[i] if tap else 0.0)
            real[i] = re * re + im * im if last else re
            if not last:
                imag[i] = im


@inlined
def likelihood(snr: float, ack: float, a: float, b: float, flip: float) -> float:
    """Say how well a gain explains a report that was heard.

    A lost report says nothing of the channel, so the filters pass over it.

    Args:
        snr: The linear SNR, P·γ.
        ack: 1 for an ACK, or −1 for a NAK.
        a: The MCS row's a, in the packet-error rate min(1, a·exp(−b·snr)).
        b: The MCS row's b.
        flip: The probability that a report is heard as its opposite.

    Returns:
        The probability of hearing ``ack``, given that anything is heard.
    """
    nak = nak_heard(packet_error(a, b, snr), flip)
    return nak if ack < 0 else 1.0 - nak


@kernel
def weigh(
    clouds: np.ndarray,
    heard: tuple,
    model: tuple,
    log_weights: np.ndarray,
    weights: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Weigh the particles by how well they explain a slot's feedback.

    Args:
        clouds: The particles' (B, 2L, K, S) taps.
        heard: The fields of the (B, N) ``Feedback``. numba takes plain tuples much faster.
        model: The fields of the `AckModel`.
        log_weights: The (B, K, S) array to which the log-likelihoods are added.
        weights: The (B, K, S) array that receives the probabilities.
        scratch: A (2, S) array to work in.
    """
    users, rows, powers, acks = heard
    basis, table, flip = model
    gains = scratch[0]
    for (e, n), ack in np.ndenumerate(acks):
        if ack != 0:
            k = users[e, n]
            power = powers[e, n]
            _, a, b = table[rows[e, n]]
            project(clouds[e], k, basis[n], gains, scratch[1])
            for i in range(len(gains)):
                log_weights[e, k, i] += simd.log(likelihood(power * gains[i], ack, a, b, flip))
    for user in np.ndindex(weights.shape[:2]):
        normalise(log_weights[user], weights[user])


@inlined
def normalise(log_weights: np.ndarray, weights: np.ndarray) -> None:
    """Turn one user's log-weights into probabilities.

    Args:
        log_weights: The (S,) logarithms, which are shifted in place so that the largest is 0.
        weights: The (S,) array that receives the probabilities.
    """
    top = simd.largest(log_weights)
    total = 0.0
    for i in range(len(weights)):
        log_weights[i] -= top
        weights[i] = simd.exp(log_weights[i]) if log_weights[i] > _NEGLIGIBLE else 0.0
        total += weights[i]
    for i in range(len(weights)):
        weights[i] /= total


def gains_of(clouds: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Turn (B, 2L, K, S) taps into (B, N, K, S) linear power gains by the complex (N, L) basis."""
    batch, parts, k, particles = clouds.shape
    gains = np.empty((batch, len(basis), k * particles))
    _project_all(clouds.reshape(batch, parts, 1, -1), basis, gains, np.empty(k * particles))
    return gains.reshape(batch, len(basis), k, particles)


@kernel
def _project_all(
    clouds: np.ndarray, basis: np.ndarray, gains: np.ndarray, scratch: np.ndarray
) -> None:
    for e, n in np.ndindex(gains.shape[:2]):
        project(clouds[e], np.int64(0), basis[n], gains[e, n], scratch)  # or it compiles twice


add_released_names(__name__)
