"""The transport block size (TBS), by 3GPP TS 38.214 section 5.1.3.2, for one layer."""

import numpy as np

#: The resource elements of a PRB that carry data in this task.
RES_PER_PRB = 144
_MOST_RES_PER_PRB = 156
_SMALL = 3824

# Table 5.1.3.2-1, which holds the sizes up to _SMALL.
# fmt: off
_SMALL_SIZES = np.array([
    *range(24, 193, 8), *range(208, 385, 16), *range(408, 577, 24), *range(608, 769, 32),
    808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192, 1224, 1256, 1288, 1320, 1352, 1416,
    1480, 1544, 1608, 1672, 1736, 1800, 1864, 1928, 2024, 2088, 2152, 2216, 2280, 2408, 2472,
    2536, 2600, 2664, 2728, 2792, 2856, 2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824,
])
# fmt: on


def block_sizes(
    n_prbs: np.ndarray, efficiency: np.ndarray, code_rate: np.ndarray, res_per_prb: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the TBS of transport blocks, and their segmentation. The arrays broadcast together.

    Args:
        n_prbs: The PRBs of each, at least 1.
        efficiency: Its MCS's bits per resource element.
        code_rate: Its MCS's code rate, from 0 to 1.
        res_per_prb: The resource elements of a PRB that carry data.

    Returns:
        Each one's TBS in bits without CRC, its number of code blocks, and their bits with CRCs.
    """
    n_info = min(res_per_prb, _MOST_RES_PER_PRB) * n_prbs * efficiency

    step = 2.0 ** np.maximum(3, _floor_log2(n_info) - 6)
    rounded = np.clip(step * np.floor(n_info / step), 24, _SMALL)
    small = _SMALL_SIZES[np.searchsorted(_SMALL_SIZES, rounded)]

    step = 2.0 ** (_floor_log2(np.maximum(n_info, _SMALL) - 24) - 5)
    with_crc = np.maximum(3840, step * np.floor((n_info - 24) / step + 0.5)) + 24
    several = np.where(with_crc > 8448, np.ceil(with_crc / 8424), 1)
    count = np.where(code_rate <= 0.25, np.ceil(with_crc / 3816), several)
    large = 8 * count * np.ceil(with_crc / (8 * count)) - 24

    bits = np.where(n_info <= _SMALL, small, large)
    count = np.where(n_info <= _SMALL, 1, count)
    crcs = np.where(bits <= _SMALL, 16, 24) + 24 * count * (count > 1)
    return bits.astype(np.int64), count.astype(np.int64), (bits + crcs) / count


def _floor_log2(values: np.ndarray) -> np.ndarray:
    return np.frexp(values)[1] - 1
