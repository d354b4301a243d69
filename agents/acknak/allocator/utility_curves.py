"""Each subchannel's best expected utility at given powers, under the clipped error law.

`envelope` is the definition, and `survey` the fast way. It passes over each (user, MCS) that
Jensen's inequality shows to lose at the prices that matter. For the rest it uses a grid of powers
with equal steps in dB, on which a change of gain only shifts a curve. A curve of expected utility
is then a weighted sum of slices of one table, the *ladder*.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ofdma_gym import Scenario
from ofdma_gym.acknak.allocation import IDLE
from ofdma_gym.support.extensions import simd
from ofdma_gym.support.jit import inlined, kernel

from .problem import Sampled
from .reference import Candidates
from .utility_table import START, VALUE, UtilityTable, look_up, surplus_at

STEPS_PER_OCTAVE = 4
_PHASES = 32  # the ladder places a gain to within this share of a step
_LOWEST = -32
_HIGHEST = 8  # the octaves of b·P·γ beyond which the ladder is level
# Samples whose SNRs have the same leading bits, and so are within 0.5 dB, are merged at their mean.
_BIN_SHIFT = 49
_BINS = 1 << (63 - _BIN_SHIFT)
_NEGLIGIBLE = 1e-7


class Links(NamedTuple):
    """One slot's beliefs.

    Attributes:
        gains: The (N, K, S) sampled gains.
        weights: Their (N or 1, K, S) probabilities.
        worth: The (N, K) weights of the links' utilities.
        mean: The (N, K) mean gains.
    """

    gains: np.ndarray
    weights: np.ndarray
    worth: np.ndarray
    mean: np.ndarray


class Curves(NamedTuple):
    """The most that each subchannel is known to earn at each of Q powers, and how that is found.

    Attributes:
        powers: The (Q,) linear powers: 0, and then equal steps in dB up to the budget.
        values: The (N, Q) utilities.
        choices: The (N, Q) choices k·M + m that earn them, or −1 for idle.
        included: (N, K, M). Whether each choice has been taken into account.
        ladder: (M, phases, J). Each MCS row's utility at every step of SNR, from each phase.
        merged: (N, K, S, 3). The merged samples' gains, probabilities and log₂ gains.
        lengths: (N, K). How many merged samples there are, or −1 if they are yet to be made.
        bins: Zeros to merge samples in.
        one: A (Q,) array that holds one choice's curve.
    """

    powers: np.ndarray
    values: np.ndarray
    choices: np.ndarray
    included: np.ndarray
    ladder: np.ndarray
    merged: np.ndarray
    lengths: np.ndarray
    bins: np.ndarray
    one: np.ndarray


class Interest(NamedTuple):
    """Which points of a curve matter: those that come close to the best at some of these prices.

    Attributes:
        price: The middle price μ, in utility per unit of power.
        spread: The factor by which the price may be higher or lower.
        slack: How far below the best a point's net utility may be.
    """

    price: float
    spread: float
    slack: float


def envelope(
    scenario: Scenario, belief: Sampled, worth: np.ndarray, which: np.ndarray, powers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Tabulate the most that each of C subchannels can earn at each of Q powers, in plain NumPy.

    Args:
        scenario: The scenario, which gives the MCS table, the power budget and the utility.
        belief: The (B, N, K, S) sampled gains and their probabilities.
        worth: The (B, N, K) weights of the links' utilities. A weight of 0 rules a link out.
        which: The (B, C) indices of the subchannels.
        powers: The (B, Q) linear powers, rising along each row.

    Returns:
        The best expected utility, and the choice k·M + m that earns it (−1 for idle), both (B, C,
        Q).
    """
    shape = (*which.shape, powers.shape[1])
    values = np.zeros(shape)
    choices = np.full(shape, IDLE)
    for e, c in np.ndindex(which.shape):
        n = which[e, c]
        weights = belief.weights[e, n % belief.weights.shape[1]]
        links = Candidates(belief.gains[e, n, None], weights, worth[e, n], scenario)
        table = links.utility(links.all[:, None], powers[e])
        values[e, c] = np.maximum(table.max(axis=0), 0)
        choices[e, c] = np.where(values[e, c] > 0, table.argmax(axis=0), IDLE)
    return values, choices


def blank_curves(table: UtilityTable, shape: tuple[int, ...], budget: float) -> Curves:
    """Make room for the curves of the utility ``table``, for gains of the ``shape`` (N, K, S).

    The powers reach from below a 64th of an equal share of the ``budget`` to all of it.
    """
    n, k, _ = shape
    size = 16 * math.ceil((STEPS_PER_OCTAVE * math.log2(64 * n) + 2) / 16)  # whole vectors
    powers = budget * 2 ** (np.arange(1 - size, 1) / STEPS_PER_OCTAVE)
    powers[0] = 0.0
    steps = np.arange(STEPS_PER_OCTAVE * _LOWEST - size, STEPS_PER_OCTAVE * _HIGHEST + size + 1)
    x = 2 ** ((steps + np.arange(_PHASES)[:, None] / _PHASES) / STEPS_PER_OCTAVE)
    rows = zip(table.pieces, table.rows[:, 1], strict=True)
    ladder = [np.interp(x - log_a, own[:, START], own[:, VALUE]) for own, log_a in rows]
    return Curves(
        powers=powers,
        values=np.empty((n, size)),
        choices=np.empty((n, size), np.int64),
        included=np.empty((n, k, len(ladder)), bool),
        ladder=np.array(ladder, np.float32),
        merged=np.empty((*shape, 3)),
        lengths=np.empty((n, k), np.int64),
        bins=np.zeros((_BINS, 2)),
        one=np.empty(size, np.float32),
    )


@inlined
def forget(curves: Curves) -> None:
    """Clear the ``curves`` for a new slot."""
    curves.values.fill(0.0)
    curves.choices.fill(IDLE)
    curves.lengths.fill(-1)


@inlined
def demand(curves: Curves, n: int, price: float, least: int, most: int) -> int:
    """Return the step, from ``least`` to ``most``, that subchannel ``n`` buys at a ``price``."""
    values = curves.values[n]
    step = least
    best = -np.inf
    for q in range(np.uint64(least), np.uint64(most + 1)):
        net = values[q] - price * curves.powers[q]
        step = int(np.int64(q)) if net > best else step
        best = max(best, net)
    return step


@inlined
def expected(curves: Curves, table: UtilityTable, n: int, choice: int, power: float) -> float:
    """Return the unweighted utility of a ``choice`` that ``curves`` hold, at any ``power``."""
    k, m = divmod(choice, len(table.rows))
    merged = curves.merged[n, k]
    scale = power * table.rows[m, 0]
    total = 0.0
    for i in range(curves.lengths[n, k]):
        total += merged[i, 1] * look_up(table, m, scale * merged[i, 0] - table.rows[m, 1])[0]
    return total


@inlined
def _merge(links: Links, curves: Curves, n: int, k: int) -> None:
    gains = links.gains[n, k]
    weights = links.weights[min(n, len(links.weights) - 1), k]
    bins = curves.bins
    merged = curves.merged[n, k]
    least = 1e-9 * links.mean[n, k]
    first = _BINS
    last = count = 0
    budget = curves.powers[-1]
    for i in range(len(gains)):
        if weights[i] > _NEGLIGIBLE:
            snr = np.float64(budget * max(gains[i], least))
            j = int(snr.view(np.int64) >> _BIN_SHIFT) & (_BINS - 1)
            bins[j, 0] += weights[i] * gains[i]
            bins[j, 1] += weights[i]
            first = min(first, j)
            last = max(last, j)
    for j in range(first, last + 1):  # an empty bin is written over by the next
        merged[count, 0] = bins[j, 0]
        merged[count, 1] = bins[j, 1]
        count += int(bins[j, 1] > 0)
        bins[j, 0] = bins[j, 1] = 0.0
    for i in range(count):
        merged[i, 0] /= merged[i, 1]
        merged[i, 2] = simd.log(merged[i, 0]) / math.log(2.0)
    curves.lengths[n, k] = count
    curves.included[n, k].fill(False)


@inlined
def _trace(curves: Curves, table: UtilityTable, n: int, k: int, m: int) -> None:
    """Fill ``curves.one`` with one choice's unweighted utilities."""
    one = curves.one
    merged = curves.merged[n, k]
    ladder = curves.ladder[m]
    octave = simd.log(table.rows[m, 0] * curves.powers[-1]) / math.log(2.0) - _LOWEST
    one.fill(0.0)
    for i in range(curves.lengths[n, k]):
        step = min(
            max((octave + merged[i, 2]) * STEPS_PER_OCTAVE + 1, 0.0), ladder.shape[1] - len(one)
        )
        start, phase = divmod(np.uint64(step * _PHASES + 0.5), np.uint64(_PHASES))
        rung = ladder[phase]
        weight = np.float32(merged[i, 1])
        for q in range(np.uint64(len(one))):
            one[q] += weight * rung[start + q]
    one[0] = look_up(table, m, -table.rows[m, 1])[0]


@inlined
def _after(first: Any, turn: int) -> int:
    """Count from 0, except that ``first`` comes first."""
    return first if turn == 0 else turn - int(turn <= first)


@kernel
def survey(links: Links, table: UtilityTable, curves: Curves, n: int, interest: Interest) -> int:
    """Raise subchannel ``n``'s curve, in place, to its true height at every point of interest.

    It returns the step that the subchannel buys at the middle price.
    """
    price, spread, slack = interest
    powers = curves.powers
    values = curves.values[n]
    choices = curves.choices[n]
    worths = links.worth[n]
    means = links.mean[n]
    low = price / spread
    high = price * spread
    n_mcs = len(table.rows)
    # Trying the likeliest winner first rules out most of the others.
    user = 0
    highest = -np.inf
    for k, worth in enumerate(worths):
        bound = worth * table.surplus[surplus_at(table, worth, means[k], price), -1]
        if bound > highest:
            user = k
            highest = bound
    mcs = table.surplus[surplus_at(table, worths[user], means[user], price), :-1].argmax()
    step = demand(curves, n, price, 0, len(powers) - 1) if curves.lengths[n, user] >= 0 else 0
    for user_turn in range(len(worths)):
        k = _after(user, user_turn)
        worth = worths[k]
        cheap = table.surplus[surplus_at(table, worth, means[k], low)]
        dear = table.surplus[surplus_at(table, worth, means[k], high)]
        for turn in range(-1, n_mcs):  # the bound on all rows, and then each row's
            m = _after(mcs, turn) if turn >= 0 else n_mcs
            bar = values[step] - slack
            power = powers[step]
            hopeless = (worth * cheap[m] <= bar - low * power) & (
                worth * dear[m] <= bar - high * power
            )
            if turn < 0:
                if hopeless or worth == 0:
                    break
                if curves.lengths[n, k] < 0:
                    _merge(links, curves, n, k)
            elif not (hopeless or curves.included[n, k, m]):
                curves.included[n, k, m] = True
                _trace(curves, table, n, k, m)
                net = values[step] - price * power
                wins = False
                for q in range(len(powers)):
                    value = worth * curves.one[q]
                    choices[q] = k * n_mcs + m if value > values[q] else choices[q]
                    values[q] = max(values[q], value)
                    wins |= value - price * powers[q] > net
                if wins:
                    step = demand(curves, n, price, 0, len(powers) - 1)
    return step
