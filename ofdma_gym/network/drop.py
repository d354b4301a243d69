"""A drop: where the sites and the users stand, and the mean gain from every cell to every user.

A place on the map is a complex number, in metres. Cell c is sector c mod 3 of site c div 3.
"""

from typing import NamedTuple

import numpy as np

from ..support import checks
from . import propagation
from .own_gains import Gains
from .propagation import DEPLOYMENTS, OUTDOOR_HEIGHT

SECTORS = 3
#: The direction of each sector. Each points at a neighbouring site.
AXES = np.exp(2j * np.pi * np.arange(SECTORS) / SECTORS)

_AROUND = np.exp(1j * np.pi * np.arange(6) / 3)
_SITES = np.r_[0, _AROUND, 2 * _AROUND, _AROUND + np.roll(_AROUND, 1)]
# The step, in site distances, by which copies of the whole layout tile the plane.
_PERIODS = {7: 2 + _AROUND[1], 19: 3 + 2 * _AROUND[1]}
_FLOOR_M = 3.0
_DEEPEST_M = 25.0
_INSIDE_DB_PER_M = 0.5


class Geometry:
    """The fields of ``NetworkScenario`` that a drop reads, which are described there."""

    n_users: int
    deployment: str
    n_sites: int
    carrier_ghz: float
    site_distance_m: float
    indoor_share: float
    high_loss_share: float
    path_gains: Gains | None

    @property
    def n_cells(self) -> int:
        """C, the number of cells."""
        return SECTORS * self.n_sites if self.path_gains is None else len(self.path_gains)


class Drop(NamedTuple):
    """The users of one episode.

    Attributes:
        places: Where each of the K users of each of the C cells stands, (C, K).
        gains_db: Its mean gain from each cell, (C, K, C).
    """

    places: np.ndarray
    gains_db: np.ndarray


def coupling_gains_db(scenario: Geometry, n_users: int, seed: int) -> np.ndarray:
    """Return the mean gains in dB from every cell to users who are dropped uniformly.

    They include the antenna, the path loss, any wall and the shadowing. The users have not yet
    joined a cell.

    Args:
        scenario: A ``NetworkScenario`` with a deployment.
        n_users: How many users to drop in the whole network.
        seed: The seed of the drop.

    Returns:
        An array of the shape (n_users, cells).

    Examples:
        >>> from ofdma_gym import NetworkScenario
        >>> coupling_gains_db(NetworkScenario(n_sites=19), 100, seed=0).shape
        (100, 57)
    """
    if getattr(scenario, "deployment", None) is None:
        raise ValueError(
            "coupling_gains_db needs a NetworkScenario with a deployment and no path_gains, not "
            + checks.show(scenario)
        )
    count = checks.integer("n_users", n_users, 1, 10**6)
    checks.size(f"n_users={count}", 8 * count * scenario.n_cells, "lower it")
    return _scatter(scenario, count, np.random.default_rng(checks.seed(seed)))[1]


def drop_users(scenario: Geometry, rng: np.random.Generator) -> Drop:
    """Drop users with ``rng``, each into its strongest cell, until ``scenario`` has all it needs.

    Gains of the user's own come with no map, so their cells are put on a circle.
    """
    cells = scenario.n_cells
    k = scenario.n_users
    if scenario.path_gains is not None:
        around = 0.8 / max(cells, 3) ** 0.7 * np.exp(2j * np.pi * (np.arange(k) + 0.5) / k)
        return Drop(cell_places(scenario)[:, None] + around, np.array(scenario.path_gains))
    places = np.empty(0, complex)
    gains = np.empty((0, cells))
    while np.bincount(serving := gains.argmax(axis=1), minlength=cells).min() < k:
        more = _scatter(scenario, cells * (k + 8), rng)
        places = np.r_[places, more[0]]
        gains = np.r_[gains, more[1]]
    first = np.array([np.flatnonzero(serving == cell)[:k] for cell in range(cells)])
    return Drop(places[first], gains[first])


def cell_places(scenario: Geometry) -> np.ndarray:
    """Return where the antenna of each cell of ``scenario`` stands."""
    if scenario.path_gains is not None:
        return np.exp(2j * np.pi * np.arange(scenario.n_cells) / scenario.n_cells)
    return scenario.site_distance_m * np.repeat(_SITES[: scenario.n_sites], SECTORS)


def copies_of_layout(scenario: Geometry) -> np.ndarray:
    """Return 0, and where the middle of each copy stands if ``scenario`` wraps around."""
    if scenario.n_sites not in _PERIODS:
        return np.zeros(1)
    return scenario.site_distance_m * _PERIODS[scenario.n_sites] * np.r_[0, _AROUND]


def wrapped(scenario: Geometry, offsets: np.ndarray) -> np.ndarray:
    """Return ``offsets`` from the sites of ``scenario`` as from the nearest copy of each site."""
    shifts = copies_of_layout(scenario)
    return offsets - shifts[abs(offsets[..., None] - shifts).argmin(axis=-1)]


def _scatter(
    scenario: Geometry, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of so many users, and their gains in dB from each cell."""
    kind = DEPLOYMENTS[scenario.deployment]
    carrier = scenario.carrier_ghz
    indoors = rng.random((count, 1)) < scenario.indoor_share
    height = OUTDOOR_HEIGHT + indoors * _FLOOR_M * rng.integers(rng.integers(4, 9, (count, 1)))
    inside = indoors * rng.uniform(0, _DEEPEST_M, (2, count, 1)).min(axis=0)
    high_loss = rng.random((count, 1)) < scenario.high_loss_share
    wall_db = indoors * propagation.wall_loss_db(carrier, high_loss, rng.normal(size=(count, 1)))

    sites = cell_places(scenario)[::SECTORS]
    places = rng.choice(sites, count)
    places += _in_hexagon(scenario.site_distance_m, kind.nearest_m + inside[:, 0], rng)
    offsets = wrapped(scenario, places[:, None] - sites)
    distance = abs(offsets)
    sight = rng.random(distance.shape) < propagation.sight_chance(kind, distance - inside, height)
    loss_db = propagation.path_loss_db(kind, carrier, distance, height, sight)
    loss_db += propagation.shadowing_db(kind, indoors, sight) * rng.normal(size=distance.shape)
    loss_db += wall_db + _INSIDE_DB_PER_M * inside

    zenith = np.arctan2(distance, height - kind.mast_m)[..., None]
    antenna_db = propagation.antenna_gain_db(zenith, np.angle(offsets[..., None] / AXES))
    return places, (antenna_db - loss_db[..., None]).reshape(count, -1)


def _in_hexagon(width: float, nearest: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw points uniformly in a site's hexagon, each at least its ``nearest`` from the site."""
    points = np.zeros(len(nearest), complex)
    while count := np.count_nonzero(close := abs(points) < nearest):
        # The hexagon is three rhombi, each spanned by the lines from its middle to two corners.
        corner = width / np.sqrt(3) * 1j * rng.choice(AXES, count)
        points[close] = corner * (rng.random((count, 2)) @ AXES[:2])
    return points
