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
from typing import Any, NamedTuple

import numpy as np

from ofdma_gym.support.extensions import simd
from ofdma_gym.support.jit import inlined, kernel, spliced

from .utility_table import UtilityTable

SAMPLES, RICIAN, CAPACITY = range(3)
#: A point: s, F, ln(−F′), ``reach`` = −F/F′, and ``stride`` = −F′/F″, Newton's step per unit.
S, F, LOG_SLOPE, REACH, STRIDE = POINT = range(5)
#: Columns of the MCS table here: r, a, b, 1/b, ln(r·a·b).
RATE, A, B, INVERSE_B, LOG_RAB = range(5)

#: A point this close to the price gives the power to 1e-5 and the net utility to 1e-8.
CLOSE = 3e-3
TINY = 1e-300


class Slot(NamedTuple):
    """One slot's allocation problem, in the form that the kernels read.

    Attributes:
        gains: The (N, K, S) sampled gains. Under the Rician law, S is 1 and they are the steady
            part.
        weights: The samples' (N or 1, K, S) probabilities.
        diffuse: The (N, K) diffuse part of the gains, which matters only to the Rician law.
        worth: The (N, K) weights of the links' utilities.
        table: The (M, 5) MCS table, with the columns r, a, b, 1/b and ln(r·a·b).
        law: ``SAMPLES``, ``RICIAN`` or ``CAPACITY``, which says how F is computed.
        utility: The ``UtilityTable`` of a user's own utility, or None.
    """

    gains: np.ndarray
    weights: np.ndarray
    diffuse: np.ndarray
    worth: np.ndarray
    table: np.ndarray
    law: int
    utility: UtilityTable | None = None


class Memo(NamedTuple):
    """What is known so far of each link (n, k), kept so that the next price costs less.

    Attributes:
        points: (N, K, M + 1, 5). Each MCS row's own point, then the one at s = 0.
        source: (N, K, M + 1). Which point each row last used (or −1), then the newest point.
            That is −1 too until the link is first contested.
        log_worth: (N, K). The logarithm of ``Slot.worth``.
        ceiling: (N, K, 2). A bound on the net utility of any row that lost, and its ln μ.
        strength: (N, K). The ln μ at which the link's most eager row starts to want power.
        outlook: (steps, M + 2). The table that ``winners.tabulate_outlook`` fills.
        mean: (N, K). The mean gains.
        steepest: No net utility rises faster than this, per unit of worth, as ln μ falls.
    """

    points: np.ndarray
    source: np.ndarray
    log_worth: np.ndarray
    ceiling: np.ndarray
    strength: np.ndarray
    outlook: np.ndarray
    mean: Any = None
    steepest: float = math.inf


@spliced
def evaluate(slot: Slot, n: int, k: int, s: float, point: np.ndarray) -> None:
    """Compute F and its derivatives for one link at one value of s.

    Args:
        slot: The slot's problem.
        n: The subchannel.
        k: The user.
        s: The power times the MCS row's b.
        point: The (5,) array that receives s, F, ln(−F′), the reach and the stride.
    """
    weights = slot.weights[min(n, len(slot.weights) - 1), k]
    _evaluate(slot.gains[n, k], weights, slot.diffuse[n, k], slot.law, s, point)


@kernel
def _evaluate(
    gains: np.ndarray, weights: np.ndarray, diffuse: float, law: int, s: float, point: np.ndarray
) -> None:
    """Do as `evaluate` does. Handing over a whole ``Slot`` would take a third of the time."""
    f = first = second = 0.0
    if law == RICIAN:
        shrink = 1.0 / (1.0 + s * diffuse)
        steady = gains[0] * shrink * shrink
        diffuse *= shrink
        f = shrink * simd.exp(-s * gains[0] * shrink)
        first = f * (steady + diffuse)
        second = f * (steady * steady + 4 * steady * diffuse + 2 * diffuse * diffuse)
    elif s == 0:
        f = 1.0
        for i in range(len(gains)):
            first += weights[i] * gains[i]
            second += weights[i] * gains[i] * gains[i]
    elif law == SAMPLES:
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
    first = max(first, TINY)
    point[S] = s
    point[F] = f
    point[LOG_SLOPE] = math.log(first)
    point[REACH] = f / first
    point[STRIDE] = first / max(second, TINY)


@inlined
def jensen(table: np.ndarray, law: int, m: int, worth: float, excess: float, cost: float) -> float:
    """Bound an MCS row's net utility from above, knowing only the link's mean gain.

    ``table`` and ``law`` are those of ``Slot``, ``m`` is the row, and ``worth`` is the link's
    weight w. ``cost`` is μ/Eγ, the price of power over the mean gain. The row wants power only if
    ``excess``, ln(w·r·a·b/cost), is positive. E U − μ·P exceeds the result at no power.
    """
    top = worth * table[m, RATE]
    if excess <= 0:
        return top * (1.0 - table[m, A])
    if law == CAPACITY:
        return worth * (excess - 1.0) + cost
    return top - cost * table[m, INVERSE_B] * (1.0 + excess)


@kernel
def contest(
    slot: Slot, memo: Memo, n: int, k: int, m: int, log_mu: float, mu: float, to_beat: float
) -> tuple[float, float, float]:
    """Find the best power for subchannel ``n``, user ``k`` and MCS ``m``, unless it must lose.

    The price ``mu`` is in utility per unit of power, and ``memo`` is updated in place.

    Returns:
        The net utility, the power and −dP/d ln μ. If the net utility cannot exceed ``to_beat``, the
        first may be a bound that does not exceed it either, with 0 for the others.
    """
    points = memo.points[n, k]
    source = memo.source[n, k]
    last = len(slot.table)
    offset = memo.log_worth[n, k] + slot.table[m, LOG_RAB] - log_mu
    excess = offset + points[last, LOG_SLOPE]
    bound = jensen(slot.table, slot.law, m, slot.worth[n, k], excess, mu * points[last, REACH])
    if bound <= to_beat or excess <= 0:
        return bound, 0.0, 0.0
    top = slot.worth[n, k] * slot.table[m, RATE]
    per_s = slot.table[m, INVERSE_B]
    if source[m] < 0:
        source[m] = source[last]
    for attempt in range(200):
        point = points[source[m]]
        excess = offset + point[LOG_SLOPE]
        s = max(point[S] + excess * point[STRIDE], 0.0)
        if abs(excess) < CLOSE or attempt == 199:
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
