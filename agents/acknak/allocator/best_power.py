"""One (subchannel, user, MCS) at a price μ, compiled: its best power, or proof that it loses.

With s = b·P, expected goodput is r·(1 − a·F(s)), where F(s) = E exp(−sγ) is the same for all of
a user's MCS rows. Each evaluation of F is kept as a *point*, and serves twice:

- Newton's method on ln(−F′), which is convex, moves from it towards the best power.
- ln F is convex too, so its tangent there gives F(s) ≥ F₀·exp(−(s − s₀)/``reach``). That bounds
  the net utility, E U − μ·P, of every row in closed form. At s₀ = 0 it is Jensen's bound; later
  points are tight however wide the belief is.

For capacity the table is r = a = b = 1 and F stands for 1 − E ln(1 + sγ).
"""

import math
from typing import NamedTuple

import numpy as np

from ofdma_gym.support import simd
from ofdma_gym.support.jit import inlined

SAMPLES, RICIAN, CAPACITY = range(3)
#: A point: s, F, ln(−F′), ``reach`` = −F/F′, and ``stride`` = −F′/F″, Newton's step per unit.
S, F, LOG_SLOPE, REACH, STRIDE = POINT = range(5)
#: Columns of the MCS table here: r, a, b, 1/b, ln(r·a·b).
RATE, A, B, INVERSE_B, LOG_RAB = range(5)

# A point this close to the price gives the power to 1e-5 and the net utility to 1e-8.
_CLOSE = 3e-3
_TINY = 1e-300


class Slot(NamedTuple):
    """One slot's problem. ``diffuse`` (N, K) matters only to the Rician law."""

    gains: np.ndarray
    weights: np.ndarray
    diffuse: np.ndarray
    worth: np.ndarray
    table: np.ndarray
    law: int


class Memo(NamedTuple):
    """What is known so far of each (n, k), at no particular price."""

    points: np.ndarray  # (N, K, M + 1, POINT): each row's own point, then the one at s = 0
    source: np.ndarray  # (N, K, M + 1): which point each row last used (or −1), then the newest
    log_worth: np.ndarray  # (N, K)
    ceiling: np.ndarray  # (N, K, 2): a bound on the net of any row that lost, and its ln μ
    strength: np.ndarray  # (N, K): ln μ at which the link's most eager row starts to want power
    outlook: np.ndarray  # (steps, 2): see market.tabulate_outlook


@inlined
def evaluate(slot: Slot, n: int, k: int, s: float, point: np.ndarray) -> None:
    """Fill ``point`` at s."""
    gains, weights = slot.gains[n, k], slot.weights[min(n, len(slot.weights) - 1), k]
    f = first = second = 0.0
    if slot.law == RICIAN:
        shrink = 1.0 / (1.0 + s * slot.diffuse[n, k])
        steady, diffuse = gains[0] * shrink * shrink, slot.diffuse[n, k] * shrink
        f = shrink * simd.exp(-s * gains[0] * shrink)
        first = f * (steady + diffuse)
        second = f * (steady * steady + 4 * steady * diffuse + 2 * diffuse * diffuse)
    elif s == 0:
        f = 1.0
        for i in range(len(gains)):
            first += weights[i] * gains[i]
            second += weights[i] * gains[i] * gains[i]
    elif slot.law == SAMPLES:
        for i in range(len(gains)):
            term = weights[i] * simd.exp(-s * gains[i])
            f += term
            first += term * gains[i]
            second += term * gains[i] * gains[i]
    else:
        f = 1.0
        for i in range(len(gains)):
            slope = gains[i] / (1.0 + s * gains[i])
            f -= weights[i] * simd.log(1.0 + s * gains[i])
            first += weights[i] * slope
            second += weights[i] * slope * slope
    first = max(first, _TINY)
    point[S], point[F], point[LOG_SLOPE] = s, f, math.log(first)
    point[REACH], point[STRIDE] = f / first, first / max(second, _TINY)


@inlined
def jensen(table: np.ndarray, law: int, m: int, worth: float, excess: float, cost: float) -> float:
    """Bound row m's net utility, given ``cost`` = μ/Eγ and ``excess`` = ln(w·r·a·b/cost)."""
    top = worth * table[m, RATE]
    if excess <= 0:
        return top * (1.0 - table[m, A])
    if law == CAPACITY:
        return worth * (excess - 1.0) + cost
    return top - cost * table[m, INVERSE_B] * (1.0 + excess)


@inlined
def contest(
    slot: Slot, memo: Memo, n: int, k: int, m: int, log_mu: float, mu: float, to_beat: float
) -> tuple[float, float, float]:
    """Return the candidate's net utility, its power and −dP/d ln μ.

    If it cannot exceed ``to_beat``, return a bound on its net that does not either.
    """
    points, source, last = memo.points[n, k], memo.source[n, k], len(slot.table)
    offset = memo.log_worth[n, k] + slot.table[m, LOG_RAB] - log_mu
    excess = offset + points[last, LOG_SLOPE]
    bound = jensen(slot.table, slot.law, m, slot.worth[n, k], excess, mu * points[last, REACH])
    if bound <= to_beat or excess <= 0:
        return bound, 0.0, 0.0
    top, per_s = slot.worth[n, k] * slot.table[m, RATE], slot.table[m, INVERSE_B]
    if source[m] < 0:
        source[m] = source[last]
    for attempt in range(200):
        point = points[source[m]]
        excess = offset + point[LOG_SLOPE]
        s = max(point[S] + excess * point[STRIDE], 0.0)
        if abs(excess) < _CLOSE or attempt == 199:
            break
        if slot.law != CAPACITY:
            # The tangent's best power may be negative; that only loosens the bound.
            tangent = top - mu * per_s * (point[S] + point[REACH] * (1.0 + excess))
            if tangent <= to_beat:
                return min(bound, tangent), 0.0, 0.0
        evaluate(slot, n, k, s, points[m])
        source[m] = source[last] = m
    cost = point[S] - 0.5 * excess * excess * point[STRIDE]
    net = top * (1.0 - slot.table[m, A] * point[F]) - mu * per_s * cost
    return net, s * per_s, point[STRIDE] * per_s
