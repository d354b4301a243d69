"""Table II, compiled: the search for the price μ*, the end game and the gap bound.

It ends in the same bracket as the paper's bisection, but gets there in about five prices: by
Newton's method from the last slot's price, then by a model of the two ends' schedules.
"""

import math

import numpy as np

from ofdma_gym import Allocation, Scenario
from ofdma_gym.support.extensions import simd
from ofdma_gym.support.jit import inlined, kernel, spliced

from . import own_utility
from .best_power import (
    CAPACITY,
    LOG_RAB,
    LOG_SLOPE,
    POINT,
    RICIAN,
    SAMPLES,
    B,
    Memo,
    Slot,
    evaluate,
)
from .problem import Gains, Rician, Solution
from .utility_table import UtilityTable
from .winners import (
    MCS,
    OUTLOOK_STEPS,
    POWER,
    SCHEDULE,
    SLOPE,
    USER,
    VALUE,
    bid,
    open_market,
    tabulate_outlook,
)

_KAPPA = 1e-4  # the width of the final bracket, in ln μ
_DEPTH = 200.0  # this far below ln μ_max every packet arrives, and more power buys nothing


class CompiledAllocator:
    """Runs Table II quickly on batches of slots. ``utility`` tabulates a user's own utility."""

    def __init__(self, scenario: Scenario, utility: UtilityTable | None = None) -> None:
        rate, a, b = scenario.mcs_table.T
        self._budget = scenario.power_budget
        self._law = CAPACITY if scenario.utility == "capacity" else SAMPLES
        self._utility = utility
        if utility is None:
            self._table = np.column_stack([rate, a, b, 1 / b, np.log(rate * a * b)])
            self._steepest = 1.0 if self._law == CAPACITY else rate.max() / math.e
        else:
            self._steepest = utility.steepest
            self._table = own_utility.opening_rows(utility)
        self._outlook = np.empty((OUTLOOK_STEPS, len(rate) + 2))
        tabulate_outlook(self._table, self._law, self._outlook, utility)
        self._rooms: dict[tuple[int, int], tuple] = {}

    def solve(
        self, belief: Gains, worth: np.ndarray, log_price: np.ndarray, bounds: bool
    ) -> Solution:
        """Allocate one slot in each of B episodes, as a call of ``Allocator`` does."""
        law = self._law
        # An array of the `Slot` that its law does not read may be any array.
        if isinstance(belief, Rician) and law == SAMPLES and self._utility is None:
            law = RICIAN
            gains = weights = belief.steady[..., None]
            diffuse = belief.diffuse
        else:
            gains, weights = belief.sampled()
            diffuse = worth
        arrays = map(np.ascontiguousarray, (gains, weights, diffuse, worth))
        batch, n, k = worth.shape
        if (n, k) not in self._rooms:
            self._rooms[n, k] = self._blank_memo(n, k)[:], np.empty((5, len(SCHEDULE), n))
        memo, scratch = self._rooms[n, k]
        chosen = np.empty((batch, len(SCHEDULE), n))
        scores = np.empty((3, batch))
        slots = (*arrays, self._table, law, self._utility)
        wanted = bounds or None  # numba compiles no code for a None
        _solve_batch(slots, memo, self._budget, wanted, log_price, scratch, chosen, scores)
        user = chosen[:, USER].astype(np.int64)
        mcs = chosen[:, MCS].astype(np.int64)
        return Solution(Allocation(user, mcs, chosen[:, POWER].copy()), *scores)

    def _blank_memo(self, n: int, k: int) -> Memo:
        rows = (n, k, len(self._table) + 1)
        return Memo(
            points=np.empty((*rows, len(POINT))),
            source=np.empty(rows, np.int16),
            log_worth=np.empty((n, k)),
            ceiling=np.empty((n, k, 2)),
            strength=np.empty((n, k)),
            outlook=self._outlook,
            mean=np.empty((n, k)),
            steepest=self._steepest,
        )


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for row in range(len(source)):
        for n in range(source.shape[1]):
            target[row, n] = source[row, n]


@inlined
def _differ(one: np.ndarray, other: np.ndarray, n: int) -> bool:
    return one[USER, n] != other[USER, n] or one[MCS, n] != other[MCS, n]


@spliced
def _predict_crossing(
    cheap: np.ndarray, dear: np.ndarray, low: float, high: float, budget: float
) -> float:
    """Predict the ln μ that spends the budget, if only the two ends' winners take part."""
    mu_low = math.exp(low)
    mu_high = math.exp(high)
    left = low
    right = high
    steady_low = steady_high = 0.0  # the power of the subchannels that keep their winner
    first = cheap.shape[1]
    last = -1
    for n in range(cheap.shape[1]):
        if _differ(cheap, dear, n):
            first = min(first, n)
            last = n
        else:
            steady_low += cheap[POWER, n]
            steady_high += dear[POWER, n]
    while right - left > _KAPPA / 4:
        x = (left + right) / 2
        mu = math.exp(x)
        total = steady_low + (x - low) / (high - low) * (steady_high - steady_low)
        for n in range(first, last + 1):
            if _differ(cheap, dear, n):
                more = cheap[POWER, n] - cheap[SLOPE, n] * (x - low)
                less = dear[POWER, n] + dear[SLOPE, n] * (high - x)
                gain = cheap[VALUE, n] - cheap[SLOPE, n] * (mu - mu_low)
                gain -= dear[VALUE, n] + dear[SLOPE, n] * (mu_high - mu)
                total += more if gain > mu * (more - less) else less
        if total > budget:
            left = x
        else:
            right = x
    return (left + right) / 2


@spliced
def _bracket(
    slot: Slot, memo: Memo, budget: float, x: float, floor: float, contested: bool, ends: np.ndarray
) -> float:
    """Close in on ln μ* from ``x`` and the schedule ``ends[0]``, and return the bracket's top end.

    It goes no lower than ``floor``. It leaves the schedule just over budget in ``ends[1]``, and
    the one within it in ``ends[2]``.
    """
    now = ends[0]
    cheap = ends[1]
    dear = ends[2]
    low = -np.inf
    high = np.inf
    leap = 1.0
    for attempt in range(200):
        total = bid(slot, memo, x, contested, now)
        if total > budget:
            low = x
            _copy(now, cheap)
        else:
            high = x
            _copy(now, dear)
        if high <= floor:
            _copy(now, cheap)
            break
        if high - low <= _KAPPA:
            break
        if high - low == np.inf:
            step = abs(total - budget) / max(simd.total(now[SLOPE]), 1e-300)
            step = min(step + _KAPPA / 4 * leap, leap)
            leap = 2 * leap
            x = max(x + step if total > budget else x - step, floor)
        elif attempt > 8 and attempt % 2:
            x = (low + high) / 2
        else:
            x = _predict_crossing(cheap, dear, low, high, budget)
            margin = min(0.95 * _KAPPA, (high - low) / 2)
            x = min(max(x, low + margin), high - margin)
    return high


@spliced
def _spend_budget(ends: np.ndarray, budget: float) -> float:
    """Mix one schedule's two ends into ``ends[0]`` (Table I, steps 7 and 8); return the utility."""
    mixed = ends[0]
    cheap = ends[1]
    dear = ends[2]
    over = simd.total(cheap[POWER])
    under = simd.total(dear[POWER])
    share = (budget - under) / (over - under) if over > under else 0.0
    stretch = budget / under if over <= under and under > 0 else 1.0
    for n in range(mixed.shape[1]):
        mixed[POWER, n] = stretch * (dear[POWER, n] + share * (cheap[POWER, n] - dear[POWER, n]))
        mixed[VALUE, n] = dear[VALUE, n] + share * (cheap[VALUE, n] - dear[VALUE, n])
    return simd.total(mixed[VALUE])


@kernel
def _mu_min(
    wanted: bool | None,
    utility: UtilityTable | None,
    slot: Slot,
    point: np.ndarray,
    budget: float,
    negligible: float,
) -> float:
    """Return the least marginal utility at the whole budget, or 0 once it is negligible."""
    if wanted is None:
        return np.nan
    least = np.inf
    for m in range(len(slot.table)):
        s = slot.table[m, B] * budget
        for n, k in np.ndindex(slot.worth.shape):
            if utility is None:
                evaluate(slot, n, k, s, point)
            else:
                own_utility.evaluate(slot, n, k, m, s, point)
            marginal = slot.worth[n, k] * math.exp(slot.table[m, LOG_RAB] + point[LOG_SLOPE])
            least = min(least, marginal)
            if least < negligible:
                return 0.0
    return least


@spliced
def _solve(
    slot: Slot,
    memo: Memo,
    budget: float,
    bounds: bool | None,
    guess: float,
    scratch: np.ndarray,
    chosen: np.ndarray,
) -> tuple[float, float, float, float]:
    """Fill ``chosen``; return ln μ*, the utility, the paper's gap bound and the duality gap."""
    ends = scratch[:3]
    finalists = scratch[3:]
    top = open_market(slot, memo, ends[0])
    floor = max(top - _DEPTH, -290.0)
    if not guess > floor:  # no price yet: about one unit of utility per subchannel's share
        guess = math.log(max(simd.largest(slot.worth[0]), 1e-100) * len(slot.worth) / budget)
    price = max(min(guess, top), floor)
    tied = False
    utility = dual = -np.inf
    unspent = 0.0
    # First the contest, and after a tie steps 8 and 9 on each of its two ends. They share one call
    # of the search, since each call would be compiled anew.
    for turn in range(3):
        if tied:
            _copy(finalists[turn - 1], ends[0])
        high = _bracket(slot, memo, budget, price, floor, not tied, ends)
        if not tied:
            price = high
            for n in range(chosen.shape[1]):
                tied |= _differ(ends[1], ends[2], n)
            if tied:
                unspent = budget - simd.total(ends[2, POWER])
                dual = simd.total(ends[2, VALUE]) + math.exp(price) * unspent
                _copy(ends[2], finalists[0])
                _copy(ends[1], finalists[1])
                continue
        reached = _spend_budget(ends, budget)
        if reached > utility or not tied:
            utility = reached
            _copy(ends[0], chosen)
        if not tied:
            return price, utility, 0.0, 0.0
    mu = math.exp(price)
    mu_min = _mu_min(bounds, slot.utility, slot, memo.points[0, 0, 0], budget, 1e-9 * mu)
    return price, utility, (mu - mu_min) * unspent, max(dual - utility, 0.0)


@kernel
def _solve_batch(
    slots: tuple,
    memo: tuple,
    budget: float,
    bounds: bool | None,
    log_price: np.ndarray,
    scratch: np.ndarray,
    chosen: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Fill the (B, 5, N) schedules ``chosen``, and the (3, B) utilities and bounds ``scores``.

    ``slots`` and ``memo`` are the fields of a batch's `Slot` and of a `Memo`: numba takes plain
    tuples from Python much faster.
    """
    gains, weights, diffuse, worth, table, law, utility = slots
    for i in range(len(gains)):
        slot = Slot(gains[i], weights[i], diffuse[i], worth[i], table, law, utility)
        answer = _solve(slot, Memo(*memo), budget, bounds, log_price[i], scratch, chosen[i])
        log_price[i], scores[0, i], scores[1, i], scores[2, i] = answer
