"""What an allocator is given, a distribution of every gain, and what it returns."""

from typing import NamedTuple

import numpy as np

from ofdma_gym import Allocation
from ofdma_gym.support.jit import kernel


def of_users(values: np.ndarray, user: np.ndarray) -> np.ndarray:
    """Return the (B, N, 1, ...) part of (B, N or 1, K, ...) ``values`` for each (B, N) ``user``."""
    row = np.arange(len(user))[:, None]
    n = np.arange(values.shape[1])
    return values[row, n, user][:, :, None]


class Sampled(NamedTuple):
    """A belief about the gains, as weighted samples.

    Attributes:
        gains: The (B, N, K, S) linear power gains.
        weights: Their (B, N or 1, K, S) probabilities, which sum to 1 over S.
    """

    gains: np.ndarray
    weights: np.ndarray

    @classmethod
    def exactly(cls, gains: np.ndarray) -> "Sampled":
        """Return the belief, with S = 1, that the (B, N, K) ``gains`` are known for certain."""
        return cls(gains[..., None].astype(float), np.ones((len(gains), 1, gains.shape[2], 1)))

    def sampled(self) -> "Sampled":
        """Return this belief itself, since it already consists of samples."""
        return self

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the (B, N, K) means and variances."""
        mean, variance = np.empty((2, *self.gains.shape[:3]))
        _moments(self.gains, self.weights, mean, variance)
        return mean, variance

    def of_users(self, user: np.ndarray) -> "Sampled":
        """Return the belief, with K = 1, about only the (B, N) ``user`` of each subchannel."""
        return Sampled(of_users(self.gains, user), of_users(self.weights, user))


@kernel
def _moments(
    gains: np.ndarray, weights: np.ndarray, mean: np.ndarray, variance: np.ndarray
) -> None:
    for e, n, k in np.ndindex(mean.shape):
        samples = gains[e, n, k]
        mass = weights[e, min(n, weights.shape[1] - 1), k]
        first = second = 0.0
        for i in range(len(samples)):
            first += mass[i] * samples[i]
            second += mass[i] * samples[i] ** 2
        mean[e, n, k] = first
        variance[e, n, k] = max(second - first**2, 0.0)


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
    """A belief about the gains in closed form: |√steady + √diffuse·z|² with z ~ CN(0, 1).

    Their Laplace transform is E exp(−sγ) = exp(−s·steady/(1 + s·diffuse))/(1 + s·diffuse).

    Attributes:
        steady: The (B, N, K) linear power of the known part of the response.
        diffuse: The (B, N, K) variance of its unknown part.
    """

    steady: np.ndarray
    diffuse: np.ndarray

    def sampled(self) -> Sampled:
        """Return a fixed quadrature with S = 64, for the utilities that have no closed form."""
        cross = 2 * np.sqrt(self.steady * self.diffuse)
        terms = np.stack([self.steady, cross, self.diffuse], axis=-1)
        gains = terms @ np.stack([np.ones(len(_NODES)), _NODES.real, np.abs(_NODES) ** 2])
        return Sampled(gains, np.tile(_NODE_WEIGHTS, (len(gains), 1, gains.shape[2], 1)))

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the (B, N, K) means and variances."""
        return self.steady + self.diffuse, self.diffuse * (2 * self.steady + self.diffuse)

    def of_users(self, user: np.ndarray) -> "Rician":
        """Return the belief, with K = 1, about only the (B, N) ``user`` of each subchannel."""
        return Rician(of_users(self.steady, user), of_users(self.diffuse, user))

    def faded(self, rho: float, mean_gains: np.ndarray) -> "Rician":
        """Predict the gains after Gauss-Markov fading that leaves the responses correlated by ρ.

        ``mean_gains`` is each user's mean linear power gain, (K,).
        """
        return Rician(rho**2 * self.steady, rho**2 * self.diffuse + (1 - rho**2) * mean_gains)

    @classmethod
    def matching(cls, mean: np.ndarray, variance: np.ndarray) -> "Rician":
        """Fit a belief to the gains' (B, N, K) moments. It is Rayleigh where variance > mean²."""
        steady = np.sqrt(np.maximum(mean**2 - variance, 0))
        return cls(steady, np.maximum(mean - steady, 0))


Gains = Sampled | Rician


class Solution(NamedTuple):
    """An allocation, its expected utility, and two bounds on how far that is below the optimum.

    The numbers are scalars for one slot and (B,) arrays for a batch. A bound is NaN where it was
    not computed.

    Attributes:
        allocation: Each subchannel's user, MCS and power.
        utility: The expected weighted utility of the slot, which is in bits for goodput.
        gap_bound: The paper's bound, (μ* − μ_min)·(X − X_tot(μ*)).
        duality_gap: The dual function at μ* less the utility. It is never above ``gap_bound``.
    """

    allocation: Allocation
    utility: np.ndarray
    gap_bound: np.ndarray
    duality_gap: np.ndarray
