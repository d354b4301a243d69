"""From the SNRs of a transport block's PRBs to its block error rate (BLER), compiled.

The exponential effective SNR mapping (EESM) pools SNRs s into −β·ln(mean(exp(−s/β))): the flat SNR
at which the block would fail as often.
"""

import math

import numpy as np

from ...support.extensions import simd
from ...support.jit import inlined, kernel
from .tables import Link

#: 10·log10(x) = DB·ln(x).
DB = 10 / math.log(10)


@inlined
def decibels(ratio: float) -> float:
    """Return a linear ``ratio`` in dB."""
    return DB * simd.log(ratio)


@inlined
def gaussian_tail(z: float) -> float:
    """Return Q(``z``), the probability that a standard normal number is above it."""
    return 0.5 * math.erfc(z / math.sqrt(2.0))


@inlined
def pooled(snr: np.ndarray, beta: float) -> float:
    """Return the linear effective SNR of the linear ``snr`` of each PRB, for EESM's ``beta``."""
    least = snr[0]
    total = 0.0
    for i in range(len(snr)):
        least = min(least, snr[i])
    for i in range(len(snr)):  # relative to the weakest, so that no term underflows
        total += simd.exp((least - snr[i]) / beta)
    return least - beta * simd.log(total / len(snr))


@inlined
def margin(link: Link, mcs: int, n_prbs: int, snr_db: float) -> float:
    """Return the z for which Q(z) is a code block's BLER, at the effective ``snr_db``.

    Its transport block has ``mcs`` and ``n_prbs``, and ``link`` holds the curves.
    """
    z = (snr_db - link.centre_db[n_prbs, mcs]) / link.width_db[n_prbs, mcs]
    knots = link.knots[mcs]
    for i in range(1, len(knots)):  # the first and the last segment go on beyond the points
        low = knots[i - 1]
        high = knots[i]
        if high[0] > low[0] and (i == 1 or snr_db > low[0]):
            z = low[1] + (snr_db - low[0]) * (high[1] - low[1]) / (high[0] - low[0])
    return z


@inlined
def failure_at(z: float, code_blocks: int) -> float:
    """Return the BLER of a transport block of ``code_blocks`` that each have the BLER Q(``z``)."""
    one = gaussian_tail(z)
    return one if code_blocks == 1 else -math.expm1(code_blocks * np.log1p(-one))


@kernel
def failure(link: Link, mcs: int, n_prbs: int, snr_db: float) -> float:
    """Return the BLER of a transport block of ``mcs`` on ``n_prbs`` of ``link``, at ``snr_db``."""
    return failure_at(margin(link, mcs, n_prbs, snr_db), link.code_blocks[n_prbs, mcs])
