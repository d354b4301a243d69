"""What an allocator is given, a distribution of every gain, and what it returns."""

from typing import NamedTuple

import numpy as np

from ofdma_gym import Allocation


class Sampled(NamedTuple):
    """Weighted samples: ``gains`` (B, N, K, S), and ``weights`` (B, N or 1, K, S) that sum to 1."""

    gains: np.ndarray
    weights: np.ndarray

    @classmethod
    def exactly(cls, gains: np.ndarray) -> "Sampled":
        """Return (B, N, K) gains that are known for certain."""
        return cls(gains[..., None].astype(float), np.ones((len(gains), 1, gains.shape[2], 1)))

    def sampled(self) -> "Sampled":
        """Return the distribution as samples."""
        return self

    def mean(self) -> np.ndarray:
        """Return the (B, N, K) mean gains."""
        return np.einsum("bnks,bnks->bnk", self.gains, self.weights)


def _gaussian_nodes(count: int, widening: float = 1.5) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes and weights for CN(0, 1): a half-plane spiral, widened to reach the tails."""
    index = np.arange(count // 2) + 0.5
    power = -widening * np.log1p(-index / len(index))
    nodes = np.sqrt(power) * np.exp(0.5j * np.pi * (index * (np.sqrt(5) - 1) / 2 % 1))
    weights = np.exp(power / widening - power)
    weights /= weights.sum()
    nodes /= np.sqrt(weights @ power)
    return np.r_[nodes, -nodes.conj()], np.r_[weights, weights] / 2


_NODES, _NODE_WEIGHTS = _gaussian_nodes(64)


class Rician(NamedTuple):
    """Gains |√steady + √diffuse·z|² with z ~ CN(0, 1). Both arrays are (B, N, K).

    Their Laplace transform is E exp(−sγ) = exp(−s·steady/(1 + s·diffuse))/(1 + s·diffuse).
    """

    steady: np.ndarray
    diffuse: np.ndarray

    def sampled(self) -> Sampled:
        """Return a fixed quadrature, for the utilities that have no closed form."""
        cross = 2 * np.sqrt(self.steady * self.diffuse)
        terms = np.stack([self.steady, cross, self.diffuse], axis=-1)
        gains = terms @ np.stack([np.ones(len(_NODES)), _NODES.real, np.abs(_NODES) ** 2])
        return Sampled(gains, np.tile(_NODE_WEIGHTS, (len(gains), 1, gains.shape[2], 1)))

    def mean(self) -> np.ndarray:
        """Return the (B, N, K) mean gains."""
        return self.steady + self.diffuse


Gains = Sampled | Rician


class Solution(NamedTuple):
    """An allocation, its expected utility, and two bounds on how far that is below the optimum.

    ``gap_bound`` is the paper's (μ* − μ_min)·(X − X_tot(μ*)). ``duality_gap``, the dual function
    at μ* less the utility, is never larger. A bound is NaN where it was not computed.
    """

    allocation: Allocation
    utility: np.ndarray
    gap_bound: np.ndarray
    duality_gap: np.ndarray
