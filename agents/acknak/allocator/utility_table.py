"""A utility as a table, so that kernels can use any that a user writes in Python.

With y = b·P·γ − ln a, an MCS row's goodput is r·(1 − e^−y), or 0 where y < 0. The table holds each
row's utility against y, as pieces of parabolas. The pieces have equal widths within each octave of
y, so the leading bits of the floating-point number y say which piece it is in.
"""

from typing import NamedTuple

import numpy as np

from ofdma_gym import Scenario, Utility
from ofdma_gym.support.jit import inlined

#: A piece: the y at which it starts, and there the utility, its slope and its second derivative
#: negated.
START, VALUE, SLOPE, BEND = PIECE = range(4)

# The table spans y from 0 to 2^8. It is indexed by y + 2^−32, so that it has a first octave.
_OFFSET = 2.0**-32
_END = 2.0**8
_FIRST_BITS = int(np.float64(_OFFSET).view(np.int64))
_LAST_BITS = int(np.float64(_END).view(np.int64))
# The error allowed with 2^6 pieces an octave, which smooth utilities meet, and with 2^9, which
# those with corners do. It is a share of the utility's range.
_TOLERANCES = {6: 1e-5, 9: 1e-3}
_MAX_PIECES = 2**20
_GOODPUT = Utility(lambda goodput: goodput, np.ones_like)


class UtilityTable(NamedTuple):
    """The utility of each of M MCS rows, in J pieces.

    Attributes:
        pieces: The (M, J, ``PIECE``) pieces.
        surplus: (J, M + 1). The most that each row's utility − P·γ/z can be, and then the most
            for any row, against z·``unit``.
        rows: (M, 2). Each row's b and ln a.
        unit: The factor that brings the values of z that matter into the table's span.
        shift: How many of a number's bits lie below those that choose its piece.
        steepest: The largest y·slope. No net utility rises faster as the price's logarithm falls.
    """

    pieces: np.ndarray
    surplus: np.ndarray
    rows: np.ndarray
    unit: float
    shift: int
    steepest: float


def tabulate(scenario: Scenario) -> tuple[UtilityTable, bool]:
    """Tabulate the utility of ``scenario``, which is goodput unless it is a ``Utility``.

    Returns:
        The table, and whether it agrees with the function in the middle of every piece. If not,
        as when the derivative is wrong somewhere, the table joins the function's values by lines.
    """
    utility = scenario.utility if isinstance(scenario.utility, Utility) else _GOODPUT
    rate = scenario.mcs_table[:, :1]

    def curve(y: np.ndarray) -> np.ndarray:
        goodput = rate * -np.expm1(-y)
        return np.broadcast_to(utility.function(goodput), goodput.shape).astype(float)

    for bits, tolerance in _TOLERANCES.items():
        shift = 52 - bits
        index = np.arange(1 + ((_LAST_BITS - _FIRST_BITS) >> shift), dtype=np.int64)
        y = (_FIRST_BITS + (index << shift)).view(float) - _OFFSET
        value = curve(y)
        width = np.diff(y, append=2 * _END)
        slope = rate * np.exp(-y)
        slope[:, 1:] *= utility.derivative(rate * -np.expm1(-y[1:]))
        slope[:, 0] = 2 * slope[:, 1] - slope[:, 2]  # U′(0) itself may be infinite
        bend = -np.diff(slope, append=0.0) / width
        error = value + width / 2 * (slope - width / 4 * bend) - curve(y + width / 2)
        agrees = bool(np.abs(error[:, y > _OFFSET]).max() <= tolerance * np.ptp(value))
        if agrees or 8 * value.size > _MAX_PIECES:
            break
    if not agrees:
        slope = np.diff(value, append=value[:, -1:]) / width
        bend = 0.0
    pieces = np.stack(np.broadcast_arrays(y, value, slope, bend), axis=-1)
    _, a, b = scenario.mcs_table.T
    rows = np.column_stack([b, np.log(a)])
    unit = 2.0**-24 * float(np.ptp(value) * b.max())
    surplus = [_surplus(own, unit / b[m], rows[m, 1]) for m, own in enumerate(pieces)]
    surplus.append(np.max(surplus, axis=0))
    steepest = float((slope * (y + width)).max())
    return UtilityTable(pieces, np.column_stack(surplus), rows, unit, shift, steepest), agrees


def _surplus(pieces: np.ndarray, unit: float, log_a: float) -> np.ndarray:
    """Return one row's ``UtilityTable.surplus``. Each entry holds up to the end of its piece."""
    y, value, slope, _ = pieces.T
    cost = unit / y[1:]
    unpowered = max(-log_a, 0.0)
    # The utility is concave, so it lies below its tangent at the last start where that is steeper
    # than the cost, and the best y is within that piece.
    j = np.searchsorted(-np.maximum.accumulate(slope[::-1])[::-1], -cost) - 1
    free = np.searchsorted(y, unpowered, "right") - 1
    j = j.clip(free, len(y) - 2)
    best = np.where(slope[j] > cost, y[j + 1], np.maximum(y[j], unpowered))
    most = value[j] + slope[j] * (best - y[j]) - cost * (best + log_a)
    return np.r_[np.maximum(most, value[0]), value[-1]]


@inlined
def piece_of(table: UtilityTable, y: float) -> np.uint64:
    """Return the index of the piece of ``table`` that holds ``y``, which is at least 0."""
    bits = int(np.float64(y + _OFFSET).view(np.int64))
    return np.uint64((min(max(bits, _FIRST_BITS), _LAST_BITS) - _FIRST_BITS) >> table.shift)


@inlined
def look_up(table: UtilityTable, m: int, y: float) -> tuple[float, float, float]:
    """Return row ``m`` of ``table`` at ``y``: the utility, its slope and its bend."""
    y = min(max(y, 0.0), _END)
    piece = table.pieces[m, piece_of(table, y)]
    beyond = y - piece[START]
    slope = piece[SLOPE] - beyond * piece[BEND]
    return piece[VALUE] + 0.5 * beyond * (piece[SLOPE] + slope), slope, piece[BEND]


@inlined
def surplus_at(table: UtilityTable, worth: float, mean_gain: float, mu: float) -> np.uint64:
    """Find the bounds that Jensen's inequality puts on a link's net utility.

    It returns the j for which E U − μ·P/w exceeds ``table.surplus[j, m]`` at no power, under MCS
    row m. Here w is ``worth``, the gain is linear, and μ is in utility per unit of power.
    """
    return piece_of(table, worth * mean_gain * table.unit / mu)
