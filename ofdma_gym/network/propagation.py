"""Path loss, walls and antennas, after 3GPP TR 38.901, sections 7.2, 7.3, 7.4 and 7.8.1.

Distances and heights are in metres, and the carrier is in GHz.
"""

from typing import NamedTuple

import numpy as np

OUTDOOR_HEIGHT = 1.5
_INDOOR_SHADOWING_DB = 7.0
_ELEMENTS = 10
_TILT = np.radians(102)
_BEAMWIDTH = np.radians(65)


class Deployment(NamedTuple):
    """The constants of one kind of deployment.

    Attributes:
        site_distance_m: Between neighbouring sites.
        tx_power_dbm: A cell's whole budget.
        mast_m: The height of a site's antennas.
        nearest_m: The least outdoor distance from a site to a user.
        clear: With line of sight: the loss at 1 m and 1 GHz, its dB for each decade of distance up
            to the breakpoint, and the factor that joins that slope to the one beyond.
        blocked: Without: the loss at 1 m and 1 GHz, its dB for each decade of distance and of
            frequency, and what each metre of the user's height takes off.
        sight_m: The distance over which the chance of line of sight decays.
        high_floors: How much a high floor adds to that chance.
        shadowing_db: The deviation outdoors, with and without line of sight.
    """

    site_distance_m: float
    tx_power_dbm: float
    mast_m: float
    nearest_m: float
    clear: tuple[float, float, float]
    blocked: tuple[float, float, float, float]
    sight_m: float
    high_floors: float
    shadowing_db: tuple[float, float]


DEPLOYMENTS = {
    "uma": Deployment(500.0, 49.0, 25, 35, (28, 22, 9), (13.54, 39.08, 20, 0.6), 63, 1.25, (4, 6)),
    "umi": Deployment(
        200.0, 44.0, 10, 10, (32.4, 21, 9.5), (22.4, 35.3, 21.3, 0.3), 36, 0, (4, 7.82)
    ),
}


def sight_chance(kind: Deployment, outdoors: np.ndarray, height: np.ndarray) -> np.ndarray:
    """Return the chance of line of sight over a distance ``outdoors`` to a user at ``height``."""
    near = 18 / np.maximum(outdoors, 18)
    floors = (np.maximum(height - 13, 0) / 10) ** 1.5
    lift = kind.high_floors * floors * (outdoors / 100) ** 3 * np.exp(-outdoors / 150)
    return np.minimum((near + (1 - near) * np.exp(-outdoors / kind.sight_m)) * (1 + lift), 1)


def path_loss_db(
    kind: Deployment, carrier: float, distance: np.ndarray, height: np.ndarray, sight: np.ndarray
) -> np.ndarray:
    """Return the loss over a ``distance`` on the map to a user at ``height``, if in ``sight``."""
    drop = kind.mast_m - height
    band = np.log10(carrier)
    decades = np.log10(np.hypot(distance, drop))
    corner = 4 * (kind.mast_m - 1) * (height - 1) * carrier / 0.3
    first, slope, joint = kind.clear
    beyond = 40 * decades - joint * np.log10(corner**2 + drop**2)
    clear = first + 20 * band + np.where(distance <= corner, slope * decades, beyond)
    first, slope, per_band, per_metre = kind.blocked
    blocked = first + slope * decades + per_band * band - per_metre * (height - OUTDOOR_HEIGHT)
    return np.where(sight, clear, np.maximum(clear, blocked))


def shadowing_db(kind: Deployment, indoors: np.ndarray, sight: np.ndarray) -> np.ndarray:
    """Return the deviation of the shadowing of users who are ``indoors`` or in ``sight`` or not."""
    return np.where(indoors, _INDOOR_SHADOWING_DB, np.where(sight, *kind.shadowing_db))


def wall_loss_db(carrier: float, high_loss: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Return the loss of walls that are ``high_loss`` or not, each with its ``normal`` draw."""
    glass_share = np.where(high_loss, 0.7, 0.3)
    glass = 10 ** (-np.where(high_loss, 23 + 0.3 * carrier, 2 + 0.2 * carrier) / 10)
    concrete = 10 ** (-(5 + 4 * carrier) / 10)
    through = glass_share * glass + (1 - glass_share) * concrete
    return 5 - 10 * np.log10(through) + np.where(high_loss, 6.5, 4.4) * normal


def antenna_gain_db(zenith: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    """Return a cell's gain at a ``zenith`` angle and an ``azimuth`` off its axis, in radians."""
    element = 8 - np.minimum(12 * ((zenith - np.pi / 2) ** 2 + azimuth**2) / _BEAMWIDTH**2, 30)
    turns = (np.cos(zenith) - np.cos(_TILT)) / 2
    column = _ELEMENTS * (np.sinc(_ELEMENTS * turns) / np.sinc(turns)) ** 2
    return element + 10 * np.log10(np.maximum(column, 1e-12))
