"""A one-tap channel as a Markov chain on a grid of amplitudes.

The amplitude r = |h| has the prior density 2r·exp(−r²), and given the last slot's it is Rician.
The grid is a Gauss-Legendre rule on panels. They narrow towards zero, where packets fail at a high
SNR, and they end at the corners of the error law, so every integrand is smooth within a panel.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.special import i0e

_NODES = 4  # per panel
_WIDTH = 0.25
_TOP = 4.0  # a gain of 16 times the mean, which is passed with the probability 1e-7
_BOTTOM = 1e-3  # likewise 1e-6 from below


class Levels(NamedTuple):
    """The chain.

    Attributes:
        gains: The G power gains, in units of the user's mean gain.
        prior: Their (G,) stationary probabilities.
        moves: The (G, G) probabilities of going from a level (row) to another in one slot.
    """

    gains: np.ndarray
    prior: np.ndarray
    moves: np.ndarray


def panel_edges(a: np.ndarray, slopes: np.ndarray, refine: int) -> np.ndarray:
    """Return the rising amplitudes r that bound the panels for the laws min(1, a·exp(−slope·r²)).

    ``a`` is the (M,) column of the MCS table, and ``slopes`` is every product of b, a power and a
    user's mean gain, (..., M). Each panel is cut into ``refine`` equal parts.
    """
    corners = np.sqrt(np.log(np.maximum(a, 1)) / slopes).ravel()
    # A coded packet's error rate falls steeply after its corner, and takes narrower panels.
    width, ratio = (_WIDTH / 2, 1.25) if corners.any() else (_WIDTH, 2.0)
    lowest = min(max(0.5 / math.sqrt(slopes.max()), _BOTTOM), width)
    fixed = [0.0]
    for corner in np.unique(corners[(corners > _BOTTOM) & (corners < 0.95 * _TOP)]):
        if corner > 1.02 * fixed[-1]:
            fixed.append(corner)
    edges = [0.0]
    for end in (*fixed[1:], _TOP):
        while edges[-1] < end:
            step = min(width, max(lowest, (ratio - 1) * edges[-1]))
            edges.append(end if edges[-1] + 1.1 * step > end else edges[-1] + step)
    parts = (np.linspace(*ends, refine, endpoint=False) for ends in itertools.pairwise(edges))
    return np.concatenate([*parts, [_TOP]])


def count_levels(edges: np.ndarray) -> int:
    """Return G, the number of levels on the panels between ``edges``."""
    return _NODES * (len(edges) - 1)


def make_levels(edges: np.ndarray, alpha: float) -> Levels:
    """Return the chain on the panels between ``edges``, for the fading rate ``alpha``."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    half = np.diff(edges)[:, None] / 2
    r = (edges[:-1, None] + half * (1 + nodes)).ravel()
    widths = (half * weights).ravel()
    prior = widths * r * np.exp(-(r**2))
    prior /= prior.sum()
    resolved = math.sqrt(alpha * (2 - alpha) / 2) >= 2 * half.max() / _NODES
    moves = _rician(r, prior, alpha) if resolved else _diffusion(r, prior, widths, alpha)
    return Levels(r**2, prior, moves / moves.sum(axis=1, keepdims=True))


def _rician(r: np.ndarray, prior: np.ndarray, alpha: float) -> np.ndarray:
    """Return the joint probabilities of two slots' levels, scaled to keep the prior exactly."""
    rho = 1 - alpha
    spread = alpha * (2 - alpha)
    old = r[:, None]
    ratio = i0e(2 * rho * old * r / spread) * np.exp(r**2 - (r - rho * old) ** 2 / spread) / spread
    joint = np.outer(prior, prior) * ratio
    for _ in range(40):
        scale = np.sqrt(prior / joint.sum(axis=1))
        joint *= np.outer(scale, scale)
    return np.where(joint > 1e-40, joint, 0.0)


def _diffusion(r: np.ndarray, prior: np.ndarray, widths: np.ndarray, alpha: float) -> np.ndarray:
    """Return the moves when a slot's step is too short for the grid to sample its density.

    The amplitude then diffuses between neighbouring levels, for the time −ln (1 − α)².
    """
    borders = np.cumsum(widths)[:-1]
    flow = 2 * borders * np.exp(-(borders**2)) / (4 * np.diff(r))
    rates = (np.diag(flow, 1) + np.diag(flow, -1)) / prior[:, None]
    moves = expm(-2 * math.log1p(-alpha) * (rates - np.diag(rates.sum(axis=1))))
    return np.where(moves > 1e-40, moves, 0.0)
