"""Table II, compiled: the search for the price μ*, the end game and the gap bound.

It ends in the same bracket as the paper's bisection, but gets there in about five prices: by
Newton's method from the last slot's price, then by a model of the two ends' schedules.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ofdma_gym import Allocation, Scenario
from ofdma_gym.support import simd
from ofdma_gym.support.jit import inlined, kernel, spliced

from . import best_power, own_utility, winners
from .best_power import LOG_RAB, LOG_SLOPE, B, Memo, Slot, evaluate
from .problem import Gains, Rician, Solution
from .utility_table import UtilityTable
from .winners import MCS, POWER, SCHEDULE, SLOPE, USER, VALUE, bid, open_market

_KAPPA = 1e-4  # the width of the final bracket, in ln μ
_DEPTH = 200.0  # this far below ln μ_max every packet arrives, and more power buys nothing

_Plain = tuple[Any, ...]  # a named tuple's fields, which numba takes from Python much faster


class _Search(NamedTuple):
    """What the searches of one batch share."""

    budget: float
    bounds: bool | None  # True to compute the paper's gap bound; None, so as not to compile it
    scratch: np.ndarray  # (6, SCHEDULE, N): the bracket's 3 schedules, 2 finalists, the answer


class _Answers(NamedTuple):
    """The arrays that receive a batch's results."""

    log_price: np.ndarray  # (B,): a guess of ln μ* on the way in
    user: np.ndarray  # (B, N)
    mcs: np.ndarray  # (B, N)
    power: np.ndarray  # (B, N)
    scores: np.ndarray  # (3, B): the utility, the paper's gap bound and the duality gap


class _Prices(NamedTuple):
    """Where a search in ln μ starts, and the lowest it may go."""

    start: float
    floor: float


class CompiledAllocator:
    """Runs Table II quickly on batches of slots. ``utility`` tabulates a user's own utility."""

    def __init__(self, scenario: Scenario, utility: UtilityTable | None = None) -> None:
        rate, a, b = scenario.mcs_table.T
        self._budget, self._capacity = scenario.power_budget, scenario.utility == "capacity"
        self._law = best_power.CAPACITY if self._capacity else best_power.SAMPLES
        self._utility, self._outlook = utility, np.empty((winners.OUTLOOK_STEPS, len(rate) + 2))
        if utility is None:
            self._table = np.column_stack([rate, a, b, 1 / b, np.log(rate * a * b)])
            self._steepest = 1.0 if self._capacity else float(rate.max() / math.e)
            winners.tabulate_outlook(self._table, self._law, self._outlook)
        else:
            self._table, self._steepest = own_utility.opening_rows(utility), utility.steepest
            winners.tabulate_own_outlook(self._table, utility, self._outlook)
        self._rooms: dict[tuple[int, ...], tuple[_Plain, np.ndarray]] = {}

    def solve(
        self, belief: Gains, worth: np.ndarray, log_price: np.ndarray, bounds: bool
    ) -> Solution:
        """Allocate one slot in each of B episodes, as a call of ``Allocator`` does."""
        gains, weights, diffuse, law = self._samples(belief, worth)
        batch, n, k = worth.shape
        if (n, k) not in self._rooms:
            self._rooms[n, k] = tuple(self._blank_memo(n, k)), np.empty((6, len(SCHEDULE), n))
        memo, scratch = self._rooms[n, k]
        user, mcs = np.empty((batch, n), np.int64), np.empty((batch, n), np.int64)
        power, scores = np.empty((batch, n)), np.empty((3, batch))
        arrays = map(np.ascontiguousarray, (gains, weights, diffuse, worth))
        _solve_batch(
            (*arrays, self._table, law, self._utility),
            memo,
            (self._budget, bounds or None, scratch),
            (log_price, user, mcs, power, scores),
        )
        return Solution(Allocation(user, mcs, power), scores[0], scores[1], scores[2])

    def _samples(
        self, belief: Gains, worth: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        """Return the gains, weights, diffuse and law of a `Slot`. An unread one is any array."""
        if isinstance(belief, Rician) and not self._capacity and self._utility is None:
            steady = belief.steady[..., None]
            return steady, steady, belief.diffuse, best_power.RICIAN
        return *belief.sampled(), worth, self._law

    def _blank_memo(self, n: int, k: int) -> Memo:
        rows = len(self._table) + 1
        return Memo(
            points=np.empty((n, k, rows, len(best_power.POINT))),
            source=np.empty((n, k, rows), np.int16),
            log_worth=np.empty((n, k)),
            ceiling=np.empty((n, k, 2)),
            strength=np.empty((n, k)),
            outlook=self._outlook,
            mean=np.empty((n, k)),
            steepest=self._steepest,
        )


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for row in range(source.shape[0]):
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
    mu_low, mu_high, left, right = math.exp(low), math.exp(high), low, high
    steady_low = steady_high = 0.0  # the power of the subchannels that keep their winner
    first, last = cheap.shape[1], -1
    for n in range(cheap.shape[1]):
        if _differ(cheap, dear, n):
            first, last = min(first, n), n
        else:
            steady_low, steady_high = steady_low + cheap[POWER, n], steady_high + dear[POWER, n]
    while right - left > _KAPPA / 4:
        x = (left + right) / 2
        mu, total = math.exp(x), steady_low + (x - low) / (high - low) * (steady_high - steady_low)
        for n in range(first, last + 1):
            if _differ(cheap, dear, n):
                more = cheap[POWER, n] - cheap[SLOPE, n] * (x - low)
                less = dear[POWER, n] + dear[SLOPE, n] * (high - x)
                gain = cheap[VALUE, n] - cheap[SLOPE, n] * (mu - mu_low)
                gain -= dear[VALUE, n] + dear[SLOPE, n] * (mu_high - mu)
                total += more if gain > mu * (more - less) else less
        left, right = (x, right) if total > budget else (left, x)
    return (left + right) / 2


@spliced
def _bracket(
    slot: Slot, memo: Memo, budget: float, prices: _Prices, contested: bool, ends: np.ndarray
) -> float:
    """Close in on ln μ* from ``prices.start`` and the schedule ``ends[0]``; return the top end.

    Leaves the schedule just over budget in ``ends[1]``, and the one within it in ``ends[2]``.
    """
    now, cheap, dear = ends[0], ends[1], ends[2]
    x, floor = prices.start, prices.floor
    low, high, leap = -np.inf, np.inf, 1.0
    for attempt in range(200):
        total = bid(slot, memo, x, contested, now)
        low, high = (x, high) if total > budget else (low, x)
        _copy(now, cheap if total > budget else dear)
        if high <= floor:
            _copy(now, cheap)
            break
        if high - low <= _KAPPA:
            break
        if high - low == np.inf:
            step = abs(total - budget) / max(simd.total(now[SLOPE]), 1e-300)
            step, leap = min(step + _KAPPA / 4 * leap, leap), 2 * leap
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
    mixed, cheap, dear = ends[0], ends[1], ends[2]
    over, under = simd.total(cheap[POWER]), simd.total(dear[POWER])
    share = (budget - under) / (over - under) if over > under else 0.0
    stretch = budget / under if over <= under and under > 0 else 1.0
    for n in range(mixed.shape[1]):
        mixed[POWER, n] = stretch * (dear[POWER, n] + share * (cheap[POWER, n] - dear[POWER, n]))
        mixed[VALUE, n] = dear[VALUE, n] + share * (cheap[VALUE, n] - dear[VALUE, n])
    return simd.total(mixed[VALUE])


@inlined
def _evaluate(
    utility: UtilityTable | None,
    slot: Slot,
    link: tuple[int, int, int],
    s: float,
    point: np.ndarray,
) -> None:
    n, k, m = link
    if utility is None:
        evaluate(slot, n, k, s, point)
    else:
        own_utility.evaluate(slot, n, k, m, s, point)


@kernel
def _mu_min(wanted: bool | None, slot: Slot, memo: Memo, budget: float, negligible: float) -> float:
    """Return the least marginal utility at the whole budget, or 0 once it is negligible."""
    if wanted is None:
        return np.nan
    least = np.inf
    for m in range(len(slot.table)):
        for n in range(slot.worth.shape[0]):
            for k in range(slot.worth.shape[1]):
                point = memo.points[n, k, m]
                _evaluate(slot.utility, slot, (n, k, m), slot.table[m, B] * budget, point)
                marginal = slot.worth[n, k] * math.exp(slot.table[m, LOG_RAB] + point[LOG_SLOPE])
                least = min(least, marginal)
                if least < negligible:
                    return 0.0
    return least


@spliced
def _solve(
    slot: Slot, memo: Memo, search: _Search, guess: float, chosen: np.ndarray
) -> tuple[float, float, float, float]:
    """Fill ``chosen``; return ln μ*, the utility, the paper's gap bound and the duality gap."""
    budget, bounds = search.budget, search.bounds
    ends, finalists = search.scratch[:3], search.scratch[3:5]
    top = open_market(slot, memo, ends[0])
    floor = max(top - _DEPTH, -290.0)
    if not guess > floor:  # no price yet: about one unit of utility per subchannel's share
        guess = math.log(max(simd.largest(slot.worth[0]), 1e-100) * len(slot.worth) / budget)
    price, tied = max(min(guess, top), floor), False
    utility, dual, unspent = -np.inf, -np.inf, 0.0
    # First the contest, and after a tie steps 8 and 9 on each of its two ends. They share one call
    # of the search, since each call would be compiled anew.
    for turn in range(3):
        if tied:
            _copy(finalists[turn - 1], ends[0])
        high = _bracket(slot, memo, budget, _Prices(start=price, floor=floor), not tied, ends)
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
    gap_bound = (mu - _mu_min(bounds, slot, memo, budget, 1e-9 * mu)) * unspent
    return price, utility, gap_bound, max(dual - utility, 0.0)


@kernel
def _solve_batch(problems: _Plain, memo: _Plain, search: _Plain, answers: _Plain) -> None:
    """Take a batch's `Slot`, a `Memo`, a `_Search` and `_Answers`, as plain tuples."""
    gains, weights, diffuse, worth, table, law, utility = problems
    known, shared, out = Memo(*memo), _Search(*search), _Answers(*answers)
    chosen = shared.scratch[5]
    for i in range(len(gains)):
        slot = Slot(gains[i], weights[i], diffuse[i], worth[i], table, law, utility)
        answer = _solve(slot, known, shared, out.log_price[i], chosen)
        out.log_price[i], out.scores[0, i], out.scores[1, i], out.scores[2, i] = answer
        for n in range(chosen.shape[1]):
            out.user[i, n], out.mcs[i, n] = chosen[USER, n], chosen[MCS, n]
            out.power[i, n] = chosen[POWER, n]
