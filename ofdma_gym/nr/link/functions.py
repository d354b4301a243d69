"""The TBS, the effective SNR and the BLER as plain functions, for use outside the env."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.scenario import MAX_SUBCHANNELS
from ...files.reading import PathLike
from ...support import checks
from .block_size import RES_PER_PRB
from .errors import decibels, failure, pooled
from .own_curves import Points, check_curves
from .tables import Link, make_link


def transport_block_size(
    n_prbs: ArrayLike,
    mcs: ArrayLike,
    table: PathLike | Points = "nr-64qam",
    res_per_prb: int = RES_PER_PRB,
) -> Any:
    """Return the transport block size (TBS) in bits, without CRC, by TS 38.214 section 5.1.3.2.

    Args:
        n_prbs: The block's PRBs, from 1 to 4,096; or an array of such numbers.
        mcs: The MCS index, from 0; or an array that broadcasts with ``n_prbs``.
        table: ``"nr-64qam"``, ``"nr-256qam"``, or a file or folder of your own curves.
        res_per_prb: The resource elements of a PRB that carry data. The standard counts up to 156.

    Examples:
        >>> transport_block_size(51, 28)
        40976
    """
    n_prbs = _whole("n_prbs", n_prbs, 1, MAX_SUBCHANNELS)
    link = _link(table, int(n_prbs.max(initial=1)), res_per_prb)
    return _scalar_or_array(link.bits[n_prbs, _whole("mcs", mcs, 0, len(link.beta) - 1)])


def effective_snr(snr: ArrayLike, mcs: ArrayLike, table: PathLike | Points = "nr-64qam") -> Any:
    """Pool the SNRs of a block's PRBs by EESM, into the flat SNR that would serve as well.

    Args:
        snr: The linear SNR of each PRB, (P,); or (..., P) for several blocks.
        mcs: The MCS index, from 0; or one for each block.
        table: ``"nr-64qam"``, ``"nr-256qam"``, or a file or folder of your own curves.

    Returns:
        The linear effective SNR of each block.

    Examples:
        >>> round(effective_snr([2.0, 30.0], mcs=10), 2)
        4.75
    """
    return _scalar_or_array(_pool(_checked_snr(snr), mcs, _link(table, 1, RES_PER_PRB))[0])


def block_error_rate(
    snr: ArrayLike,
    mcs: ArrayLike,
    table: PathLike | Points = "nr-64qam",
    res_per_prb: int = RES_PER_PRB,
) -> Any:
    """Return the BLER: the probability that any code block of a transport block fails.

    Args:
        snr: The linear SNR of each of the block's PRBs, (P,); or (..., P) for several blocks.
        mcs: The MCS index, from 0; or one for each block.
        table: ``"nr-64qam"``, ``"nr-256qam"``, or a file or folder of your own curves.
        res_per_prb: The resource elements of a PRB that carry data.

    Examples:
        >>> round(block_error_rate([5.0] * 8, mcs=14), 2)
        0.15
    """
    snr = _checked_snr(snr)
    link = _link(table, snr.shape[-1], res_per_prb)
    effective, mcs = _pool(snr, mcs, link)
    blocks = zip(mcs.flat, effective.flat, strict=True)
    rates = [failure(link, m, snr.shape[-1], decibels(flat)) for m, flat in blocks]
    return _scalar_or_array(np.reshape(rates, mcs.shape))


def threshold_db(n_prbs: int, table: PathLike | Points = "nr-64qam") -> np.ndarray:
    """Return, for each MCS of ``table``, the SNR at which half the code blocks of ``n_prbs`` fail.

    Examples:
        >>> threshold_db(4)[[0, 28]].round().tolist()
        [-7.0, 19.0]
    """
    n_prbs = checks.integer("n_prbs", n_prbs, 1, MAX_SUBCHANNELS)
    return _link(table, n_prbs, RES_PER_PRB).centre_db[-1].copy()


def _link(table: PathLike | Points, n_prbs: int, res_per_prb: int) -> Link:
    res_per_prb = checks.integer("res_per_prb", res_per_prb, 1, 168)
    return make_link(check_curves("table", table), n_prbs, res_per_prb)


def _pool(snr: np.ndarray, mcs: ArrayLike, link: Link) -> tuple[np.ndarray, np.ndarray]:
    """Return each block's effective SNR and its MCS, in one shape."""
    snr, mcs = np.broadcast_arrays(snr, _whole("mcs", mcs, 0, len(link.beta) - 1)[..., None])
    mcs = mcs[..., 0]
    values = [pooled(np.array(snr[i]), link.beta[mcs[i]]) for i in np.ndindex(mcs.shape)]
    return np.reshape(values, mcs.shape), mcs


def _checked_snr(snr: ArrayLike) -> np.ndarray:
    snr = np.atleast_1d(snr)
    if snr.dtype.kind not in "fiu" or not (np.isfinite(snr) & (snr >= 0)).all():
        raise ValueError(
            f"snr must hold finite linear SNRs of at least 0, not {checks.show(snr)}; "
            "convert dB with 10 ** (snr_db / 10)"
        )
    checks.integer("the number of PRBs in snr", snr.shape[-1], 1, MAX_SUBCHANNELS)
    return snr.astype(float)


def _whole(name: str, values: ArrayLike, low: int, high: int) -> np.ndarray:
    checked = [checks.integer(name, value, low, high) for value in np.ravel(values)]
    return np.array(checked, np.int64).reshape(np.shape(values))


def _scalar_or_array(values: np.ndarray) -> Any:
    return values.item() if values.ndim == 0 else values
