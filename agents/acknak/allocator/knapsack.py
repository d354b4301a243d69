"""The allocator for MCS tables with a > 1, where goodput is not concave in power.

Below a threshold every packet is lost, so Table II's first-order condition can have many roots
and its duality gap can be large. Instead, each subchannel's best utility is tabulated against
power, which leaves a multiple-choice knapsack:

1. On a grid of 0.75 dB steps, a price on power settles all but a core of eight subchannels:
   those whose power is most sensitive to the price.
2. Dynamic programming shares the rest of the budget among the core exactly, in equal units.
"""

import math
from typing import NamedTuple

import numpy as np

from ofdma_gym import Allocation, Scenario
from ofdma_gym.acknak.allocation import IDLE
from ofdma_gym.support.extensions import simd
from ofdma_gym.support.jit import inlined, kernel

from .problem import Sampled, Solution
from .utility_curves import Curves, Interest, Links, blank_curves, demand, expected, forget, survey
from .utility_table import VALUE, UtilityTable, look_up, surplus_at, tabulate

_CORE = 8
_SPREAD = 1.25  # one survey serves the prices within this factor of its own


class _Work(NamedTuple):
    """Room for the search, in which C subchannels of the core share U units of power."""

    span: np.ndarray  # (N, 2): the least and the most steps bought at the surveyed prices
    sensitivity: np.ndarray  # (N,)
    core: np.ndarray  # (C,) subchannels
    values: np.ndarray  # (C, U + 1): what each of them earns with u units
    choices: np.ndarray  # (C, U + 1)
    best: np.ndarray  # (C + 1, U + 1): the most that u units earn on the first c of them


class _Plan(NamedTuple):
    """Each subchannel's choice k·M + m, power and utility: (N,), or (B, N) for a batch."""

    choice: np.ndarray
    power: np.ndarray
    value: np.ndarray


class KnapsackAllocator:
    """Allocates batches of slots whose MCS table has a row with a > 1."""

    def __init__(self, scenario: Scenario) -> None:
        self._table, _ = tabulate(scenario)
        self._budget = scenario.power_budget
        self._rooms: dict[tuple[int, ...], tuple[Curves, _Work]] = {}

    def solve(self, belief: Sampled, worth: np.ndarray, log_price: np.ndarray) -> Solution:
        """Allocate as ``Allocator`` does, but compute no gap bound, so that both bounds are NaN."""
        gains, weights, worth = map(np.ascontiguousarray, (*belief, worth))
        links = Links(gains, weights, worth, Sampled(gains, weights).moments()[0])
        shape = gains.shape[:2]
        sizes = gains.shape[1:]
        if sizes not in self._rooms:
            self._rooms[sizes] = blank_curves(self._table, sizes, self._budget), _room(shape[1])
        plan = _Plan(np.empty(shape, np.int64), np.empty(shape), np.empty(shape))
        _solve_batch(links, self._table, *self._rooms[sizes], log_price, plan)
        user, mcs = np.divmod(plan.choice, len(self._table.rows))
        allocation = Allocation(user, mcs, plan.power)
        unknown = np.full(len(worth), np.nan)
        return Solution(allocation, plan.value.sum(axis=1), unknown, unknown)


def solve_clipped(scenario: Scenario, belief: Sampled, worth: np.ndarray) -> Solution:
    """Call `KnapsackAllocator.solve` once, for ``scenario`` with ``belief`` and ``worth``."""
    return KnapsackAllocator(scenario).solve(belief, worth, np.full(len(worth), np.nan))


def _room(n: int) -> _Work:
    count = min(n, _CORE)
    units = 1 if n == 1 else min(max(2048 // n, 64), 512)
    return _Work(
        span=np.empty((n, 2), np.int64),
        sensitivity=np.empty(n),
        core=np.empty(count, np.int64),
        values=np.empty((count, units + 1)),
        choices=np.empty((count, units + 1), np.int64),
        best=np.zeros((count + 1, units + 1)),
    )


@inlined
def _find_price(
    links: Links, table: UtilityTable, curves: Curves, span: np.ndarray, guess: float
) -> float:
    """Return the lowest price at which the subchannels keep within the budget."""
    budget = curves.powers[-1]
    heaviest = 1e-100
    for worth in links.worth.flat:
        heaviest = max(heaviest, worth)
    gain = table.pieces[-1, -1, VALUE] - table.pieces[-1, 0, VALUE]
    usual = heaviest * gain * len(span) / budget / 8
    floor = 1e-15 * usual
    price = max(math.exp(guess), floor) if guess > -np.inf else usual
    low = 0.0
    high = np.inf
    leap = _SPREAD
    for _ in range(50):  # move the surveyed prices until they include the answer
        cheap = price / _SPREAD
        dear = price * _SPREAD
        least = most = 0.0
        for n in range(len(span)):
            step = survey(links, table, curves, n, Interest(price, _SPREAD, 0.0))
            span[n, 0] = demand(curves, n, dear, 0, step)
            span[n, 1] = demand(curves, n, cheap, step, len(curves.powers) - 1)
            least += curves.powers[span[n, 0]]
            most += curves.powers[span[n, 1]]
        if least > budget:
            low = dear
        elif most <= budget and price > floor:
            high = cheap
        else:
            break
        if low > 0 and high < np.inf:
            price = math.sqrt(low * high)
        else:
            price = low * leap if low > 0 else max(high / leap, floor)
            leap *= leap
    for _ in range(10):
        price = math.sqrt(cheap * dear)
        spent = 0.0
        for n in range(len(span)):
            spent += curves.powers[demand(curves, n, price, span[n, 0], span[n, 1])]
        if spent > budget:
            cheap = price
        else:
            dear = price
    return dear


@inlined
def _settle(
    links: Links, table: UtilityTable, curves: Curves, work: _Work, price: float, plan: _Plan
) -> None:
    """Give each subchannel what it buys at the price, and choose the core."""
    powers = curves.powers
    sensitivity = work.sensitivity
    core = work.core
    for n in range(len(sensitivity)):
        least, most = work.span[n]
        q = demand(curves, n, price, least, most)
        plan.choice[n] = curves.choices[n, q]
        plan.power[n] = powers[q]
        plan.value[n] = curves.values[n, q]
        sensitivity[n] = 0.0
        for factor in (1.001, 1.1, 1.5):
            more = demand(curves, n, price / factor, q, most)
            less = demand(curves, n, price * factor, least, q)
            sensitivity[n] += (powers[more] - powers[less]) / math.log(factor)
        # Where power is scarce, the core needs the few subchannels that share it, and the idle ones
        # that are nearest to wanting it.
        stake = powers[q] * (1000 if powers[q] * _CORE > powers[-1] else 1)
        for k in range(links.worth.shape[1] if q == 0 else 0):
            j = surplus_at(table, links.worth[n, k], links.mean[n, k], price / 4)
            stake = max(stake, links.worth[n, k] * table.surplus[j, -1] / price)
        sensitivity[n] += 0.1 * stake
    for c in range(len(core)):
        core[c] = sensitivity.argmax()
        sensitivity[core[c]] = -1.0


@inlined
def _refine(
    links: Links, table: UtilityTable, curves: Curves, work: _Work, price: float, plan: _Plan
) -> float:
    """Tabulate the core in equal units of the power that is left to it, and return the unit."""
    powers = curves.powers
    units = work.values.shape[1] - 1
    shared = unspent = max(powers[-1] - simd.total(plan.power), 0.0)
    for n in work.core:
        shared += plan.power[n]
    unit = shared / units
    for c, n in enumerate(work.core):
        values = work.values[c]
        q = 0
        # No better plan gives up more net utility on a subchannel than the unspent power is worth.
        # The rest of the slack allows for the two grids' rounding.
        slack = price * (unspent + unit) + 0.01 * plan.value[n]
        survey(links, table, curves, n, Interest(price, 1.0, slack))
        for u in range(units + 1):
            while q < len(powers) - 1 and powers[q] < u * unit:
                q += 1
            values[u] = 0.0
            work.choices[c, u] = tried = IDLE
            if curves.values[n, q] < plan.value[n] - slack + price * (u * unit - plan.power[n]):
                continue
            for choice in (curves.choices[n, max(q - 1, 0)], curves.choices[n, q]):
                if choice != tried and choice != IDLE:
                    worth = links.worth[n, choice // len(table.rows)]
                    tried = choice
                    value = worth * expected(curves, table, n, choice, u * unit)
                    if value > values[u]:
                        values[u] = value
                        work.choices[c, u] = choice
    return unit


@inlined
def _share_exactly(work: _Work, unit: float, plan: _Plan) -> None:
    values = work.values
    best = work.best
    size = values.shape[1]
    for c in range(len(values)):
        record = -np.inf
        best[c + 1].fill(-np.inf)
        for q in range(size):
            if values[c, q] > record:
                before = best[c]
                after = best[c + 1, q:]
                record = values[c, q]
                for u in range(len(after)):
                    after[u] = max(after[u], before[u] + record)
    left = size - 1
    for c in range(len(values) - 1, -1, -1):
        n = work.core[c]
        pick = 0
        most = -np.inf
        for q in range(left + 1):
            total = best[c, left - q] + values[c, q]
            if total >= most:
                pick = q
                most = total
        plan.choice[n] = work.choices[c, pick]
        plan.power[n] = pick * unit
        left -= pick


@inlined
def _appraise(links: Links, table: UtilityTable, plan: _Plan) -> None:
    """Replace the plan's values with those of the samples themselves, unmerged."""
    for n, choice in enumerate(plan.choice):
        if choice == IDLE:
            plan.power[n] = plan.value[n] = 0.0
            continue
        k, m = divmod(choice, len(table.rows))
        gains = links.gains[n, k]
        weights = links.weights[min(n, len(links.weights) - 1), k]
        scale = plan.power[n] * table.rows[m, 0]
        total = 0.0
        for i in range(len(gains)):
            total += weights[i] * look_up(table, m, scale * gains[i] - table.rows[m, 1])[0]
        plan.value[n] = links.worth[n, k] * total


@kernel
def _solve_batch(
    batch: Links,
    table: UtilityTable,
    curves: Curves,
    work: _Work,
    log_price: np.ndarray,
    plans: _Plan,
) -> None:
    for e in range(len(log_price)):
        links = Links(batch.gains[e], batch.weights[e], batch.worth[e], batch.mean[e])
        plan = _Plan(plans.choice[e], plans.power[e], plans.value[e])
        forget(curves)
        price = _find_price(links, table, curves, work.span, log_price[e])
        log_price[e] = math.log(price)
        _settle(links, table, curves, work, price, plan)
        _share_exactly(work, _refine(links, table, curves, work, price, plan), plan)
        _appraise(links, table, plan)
