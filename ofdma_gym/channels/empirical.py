"""A fading process known only through its gains, with statistics estimated from a sample.

Correlations are those of the Rayleigh channel whose gains change by as much: for unit-mean gains,
E(γ − γ′)²/2 = 1 − |correlation|². Unlike a sample correlation, this stays near 1 for a link that
is steady apart from measurement noise.
"""

import functools
from abc import abstractmethod

import numpy as np
from scipy.linalg import toeplitz

from .base import Fading, principal_basis

SAMPLE_SLOTS = 33
_SAMPLE_VALUES = 2**20


class Empirical(Fading):
    """A fading process with no formula for its statistics, which it estimates from a sample.

    Subclasses give the sample. The arguments are those of ``Fading``.
    """

    @abstractmethod
    def sample(self, runs: int) -> np.ndarray:
        """Return ``runs`` stretches of linear gains, the same at every call.

        The shape is (runs, T, K, N), where T is at most ``SAMPLE_SLOTS``.
        """

    @functools.cached_property
    def _gains(self) -> np.ndarray:
        links = self.n_users * self.n_subchannels
        return self.sample(int(np.clip(_SAMPLE_VALUES // (SAMPLE_SLOTS * links), 1, 128)))

    @functools.cached_property
    def _unit_gains(self) -> np.ndarray:
        return self._gains / self.mean_gains()[:, None]

    def mean_gains(self) -> np.ndarray:
        return np.maximum(self._gains.mean(axis=(0, 1, 3)), 1e-30)

    def correlation(self, lag: int) -> float:
        gains = self._unit_gains
        seen = min(lag, gains.shape[1] - 1)
        return _likeness(gains[:, seen:], gains[:, :-seen]) ** (lag / seen) if seen else 1.0

    def model_basis(self) -> np.ndarray:
        gains = self._unit_gains[:, ::16]
        return _basis(gains.tobytes(), gains.shape).copy()


@functools.lru_cache(maxsize=8)
def _basis(sample: bytes, shape: tuple[int, ...]) -> np.ndarray:
    """Decompose a sample's frequency correlation once in a process, since that costs N³."""
    gains = np.frombuffer(sample).reshape(shape)
    n = shape[-1]
    by_shift = [_likeness(gains[..., shift:], gains[..., : n - shift]) for shift in range(n)]
    powers, vectors = np.linalg.eigh(toeplitz(by_shift))
    return principal_basis(vectors[:, ::-1], np.maximum(powers[::-1], 0))


def _likeness(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.sqrt(max(1 - np.mean((one - other) ** 2) / 2, 0)))
