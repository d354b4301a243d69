"""An MCS table as the arrays that kernels read: the TBS and the BLER curve by MCS and PRB count.

A code block of c bits at an effective SNR of x dB fails with probability Q(z), where Q is the
Gaussian tail and z = (x − μ − slope·(u − 1))/(σ·u), with u = √(1000/c). ``data/NOTICE.txt`` says
where the figures come from. For curves of the user's own, z is interpolated between their points.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .block_size import RES_PER_PRB, block_sizes
from .curve_files import standard_rows
from .own_curves import NOISE, TABLES, Points, by_mcs

_SURE = 6.0  # the z of a point at which no block, or every block, was seen to fail
_TEN_PERCENT = float(-ndtri(0.1))


class Link(NamedTuple):
    """M rows of MCS, for transport blocks of 0 to N PRBs. The arrays are shared: don't write.

    Attributes:
        efficiency: Bits per resource element, (M,).
        beta: EESM's linear parameter, (M,).
        bits: The transport block size (TBS), (N + 1, M).
        code_blocks: How many code blocks it has, (N + 1, M).
        centre_db: The SNR at which half of those fail, (N + 1, M).
        width_db: The dB that add 1 to z, (N + 1, M).
        knots: A user's own curves as rising (dB, z) points, (M, P, 2), the last one repeated to
            fill the row. P is 0 for the standard's tables.
    """

    efficiency: np.ndarray
    beta: np.ndarray
    bits: np.ndarray
    code_blocks: np.ndarray
    centre_db: np.ndarray
    width_db: np.ndarray
    knots: np.ndarray


class CqiScale(NamedTuple):
    """What the CQIs 1 to 15 mean: a transport block of one RBG then has a BLER of at most 10%.

    Attributes:
        needs_db: The least effective SNR for each report, (15,).
        beta: EESM's linear parameter for each, (15,).
    """

    needs_db: np.ndarray
    beta: np.ndarray


@functools.lru_cache(maxsize=16)
def make_link(table: str | Points, n_prbs: int, res_per_prb: int = RES_PER_PRB) -> Link:
    """Tabulate a checked ``table`` for up to ``n_prbs`` PRBs of ``res_per_prb`` elements."""
    if isinstance(table, str):
        return _fitted(_rows("mcs", TABLES[table]), n_prbs, res_per_prb)
    return _interpolated(by_mcs(table), n_prbs, res_per_prb)


def cqi_scale(table: str | Points, group_size: int) -> CqiScale:
    """Return the scale of CQI reports that goes with ``table``, for RBGs of ``group_size``.

    A user's own curves get the standard's second scale if they go beyond 64-QAM, else its first.
    """
    beyond_64qam = make_link(table, group_size).efficiency.max() > 6
    link = _fitted(_rows("cqi", 2 if beyond_64qam else 1), group_size, RES_PER_PRB)
    z = ndtri(0.9 ** (1 / link.code_blocks[-1]))  # a block fails if any of its code blocks does
    return CqiScale(link.centre_db[-1] + z * link.width_db[-1], link.beta)


def cqi_edges_db(table: str | Points, group_size: int) -> np.ndarray:
    """Return the 17 edges in dB of the reports 0 to 15 on that scale, the outer two nominal."""
    needs = cqi_scale(table, group_size).needs_db
    return np.r_[needs[0] - 4, needs, needs[-1] + 4]


def _rows(name: str, table: int) -> np.ndarray:
    rows = standard_rows(name)
    return rows[rows["table"] == table]


def _fitted(rows: np.ndarray, n_prbs: int, res_per_prb: int) -> Link:
    """Tabulate rows of the standard's MCS or CQI tables."""
    code_rate = rows["code_rate_x1024"] / 1024
    efficiency = rows["modulation_order"] * code_rate
    mu, slope, sigma, beta = np.array([_fit(*row) for row in _formats(rows)]).T
    bits, count, size = _sizes(efficiency, code_rate, n_prbs, res_per_prb)
    u = np.sqrt(1000 / size)
    knots = np.empty((len(rows), 0, 2))
    return Link(efficiency, beta.copy(), bits, count, mu + slope * (u - 1), sigma * u, knots)


def _formats(rows: np.ndarray) -> list[tuple[float, float]]:
    return rows[["modulation_order", "code_rate_x1024"]].tolist()


@functools.cache
def _fit(order: float, rate: float) -> tuple[float, float, float, float]:
    """Return μ, the slope, σ and β of a modulation order and a code rate in 1024ths."""
    betas: dict[tuple[float, float], float] = {}
    fits: dict[tuple[float, float], tuple[float, float, float]] = {}
    for table in TABLES.values():
        rows = _rows("mcs", table)
        formats = _formats(rows)
        betas |= dict(zip(formats, rows["eesm_beta"], strict=True))
        fits |= {formats[int(row["mcs"])]: tuple(row)[2:] for row in _rows("bler_fit", table)}
    beta = betas.get((order, rate), min(betas.values()))
    if (order, rate) in fits:
        return (*fits[order, rate], beta)
    # The lowest rows have no published curve. They keep the lowest fitted row's shape, and its
    # distance from the Shannon limit.
    lowest = min(fits)
    mu, slope, sigma = fits[lowest]
    return mu + _shannon_db(order, rate) - _shannon_db(*lowest), slope, sigma, beta


def _shannon_db(order: float, rate: float) -> float:
    return float(10 * np.log10(2 ** (order * rate / 1024) - 1))


def _sizes(
    efficiency: np.ndarray, code_rate: np.ndarray, n_prbs: int, res_per_prb: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return what ``block_sizes`` does, for 0 to ``n_prbs`` PRBs."""
    widths = np.arange(n_prbs + 1).clip(1)[:, None]
    bits, count, size = block_sizes(widths, efficiency, code_rate, res_per_prb)
    bits[0] = 0
    return bits, count, size


def _interpolated(curves: list[Points], n_prbs: int, res_per_prb: int) -> Link:
    """Tabulate a user's curves. They hold for code blocks of any size."""
    efficiency = np.array([curve[0][1] for curve in curves])
    beta = np.array([c[0][4] if len(c[0]) > 4 else _usual_beta(c[0][1]) for c in curves])
    # Only a code rate of at most 1/4 changes a block's size, and only QPSK is used at such rates.
    bits, count, _ = _sizes(efficiency, efficiency / 2, n_prbs, res_per_prb)
    lines = [_knots(curve) for curve in curves]
    longest = max(map(len, lines))
    knots = np.array([np.pad(line, ((0, longest - len(line)), (0, 0)), "edge") for line in lines])
    falls = [line[:-1] if line[-1, 1] == line[-2, 1] else line for line in lines]
    centre, safe = np.array([[_reaches(line, z) for z in (0, _TEN_PERCENT)] for line in falls]).T
    shape = (n_prbs + 1, 1)
    width = np.tile((safe - centre) / _TEN_PERCENT, shape)
    return Link(efficiency, beta, bits, count, np.tile(centre, shape), width, knots)


def _usual_beta(efficiency: float) -> float:
    """Interpolate the standard tables' β: the first's, and the second's where it goes further."""
    first, second = (np.sort(_rows("mcs", n), order="spectral_efficiency") for n in (1, 2))
    beyond = second["spectral_efficiency"] > first["spectral_efficiency"][-1]
    rows = np.concatenate([first, second[beyond]])
    return float(np.interp(efficiency, rows["spectral_efficiency"], rows["eesm_beta"]))


def _knots(curve: Points) -> np.ndarray:
    """Return the (dB, z) points of a curve, from where it starts to fall to where it stops.

    If it stops above 0, one more point keeps that error floor at every higher SNR.
    """
    snr_db, bler = np.array(curve)[:, 2:4].T
    least = np.minimum.accumulate(bler)
    z = np.clip(-ndtri(np.where(bler > least + NOISE, bler, least)), -_SURE, _SURE)
    rising = np.flatnonzero(np.diff(z) > 0)
    return np.column_stack([snr_db, z])[rising[0] : rising[-1] + 2 + (z[-1] < _SURE)]


def _reaches(knots: np.ndarray, z: float) -> float:
    """Return the dB at which a curve reaches ``z``."""
    right = int(np.clip(np.searchsorted(knots[:, 1], z), 1, len(knots) - 1))
    db0, z0 = knots[right - 1]
    db1, z1 = knots[right]
    return float(db0 + (z - z0) * (db1 - db0) / (z1 - z0))
