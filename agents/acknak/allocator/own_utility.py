"""One (subchannel, user, MCS) at a price μ, as in `best_power`, for a utility of the user's own.

The rows share no function F here, so each has its own point, in which F is the expected utility.
The utility may have corners, so Newton's method keeps to a bracket.
"""

import math

import numpy as np

from ofdma_gym.support.jit import kernel

from .best_power import (
    CLOSE,
    INVERSE_B,
    LOG_RAB,
    LOG_SLOPE,
    RATE,
    REACH,
    STRIDE,
    TINY,
    F,
    Memo,
    S,
    Slot,
)
from .utility_table import SLOPE, START, UtilityTable, look_up, surplus_at


def opening_rows(utility: UtilityTable) -> np.ndarray:
    """Return ``Slot.table`` for ``utility``. Each row's slope at no power stands for r·a."""
    b, log_a = utility.rows.T
    rows = zip(utility.pieces, log_a, strict=True)
    slope = np.array([np.interp(-own_a, own[:, START], own[:, SLOPE]) for own, own_a in rows])
    slope = np.maximum(slope, 1e-100)
    return np.column_stack([slope, np.ones(len(b)), b, 1 / b, np.log(slope * b)])


@kernel
def evaluate(slot: Slot, n: int, k: int, m: int, s: float, point: np.ndarray) -> None:
    """Compute one link's expected utility and its derivatives, for one MCS row.

    Args:
        slot: The slot's problem.
        n: The subchannel.
        k: The user.
        m: The MCS row.
        s: The power times the MCS row's b.
        point: The (5,) array that receives s, E U, the logarithm of its slope as a share of
            ``Slot.table``'s, the slope itself, and the stride.
    """
    gains = slot.gains[n, k]
    weights = slot.weights[min(n, len(slot.weights) - 1), k]
    utility: UtilityTable = slot.utility  # type: ignore[assignment]
    log_a = utility.rows[m, 1]
    total = first = second = 0.0
    for i in range(len(gains)):
        if weights[i] > 0:
            value, slope, bend = look_up(utility, m, s * gains[i] - log_a)
            total += weights[i] * value
            first += weights[i] * gains[i] * slope
            second += weights[i] * gains[i] * gains[i] * bend
    first = max(first, TINY)
    point[S] = s
    point[F] = total
    point[LOG_SLOPE] = math.log(first / slot.table[m, RATE])
    point[REACH] = first
    point[STRIDE] = first / max(second, TINY)


@kernel
def contest(
    slot: Slot, memo: Memo, n: int, k: int, m: int, log_mu: float, mu: float, to_beat: float
) -> tuple[float, float, float]:
    """Do as `best_power.contest` does, with the same arguments and results."""
    utility: UtilityTable = slot.utility  # type: ignore[assignment]
    worth = slot.worth[n, k]
    mean = memo.mean[n, k]
    last = len(slot.table)
    bound = worth * utility.surplus[surplus_at(utility, worth, mean, mu), m]
    if bound <= to_beat:
        return bound, 0.0, 0.0
    points = memo.points[n, k]
    source = memo.source[n, k]
    per_s = slot.table[m, INVERSE_B]
    offset = memo.log_worth[n, k] + slot.table[m, LOG_RAB] - log_mu
    if offset + points[last, LOG_SLOPE] <= 0:
        return worth * look_up(utility, m, -utility.rows[m, 1])[0], 0.0, 0.0
    point = points[m]
    cost = mu * per_s
    low = 0.0
    high = np.inf
    if source[m] < 0:  # the best s differs little from row to row
        evaluate(slot, n, k, m, points[source[last], S] if source[last] < last else 2 / mean, point)
        source[m] = source[last] = m
    furthest = (worth * utility.surplus[-1, m] - to_beat) / cost
    for _ in range(200):
        excess = offset + point[LOG_SLOPE]
        net = worth * point[F] - cost * point[S]
        s = point[S] + excess * point[STRIDE]
        if excess > 0:
            low = point[S]
        else:
            high = point[S]
        if abs(excess) < CLOSE / 3 and s > 0:
            net += 0.5 * cost * excess * excess * point[STRIDE]
            return net, s * per_s, point[STRIDE] * per_s
        if low >= high * (1 - 1e-9):
            break
        # The net utility is concave, so it lies below its tangent.
        run = max(furthest - point[S], 0.0) if excess > 0 else -point[S]
        tangent = net + run * (worth * point[REACH] - cost)
        if tangent <= to_beat:
            return min(bound, tangent), 0.0, 0.0
        if not low < s < high:
            s = high / 4 if low == 0 else min(math.sqrt(low * high), 4 * low)
        evaluate(slot, n, k, m, min(s, 4 * point[S] + 4 / mean), point)
    return net, point[S] * per_s, 0.0
