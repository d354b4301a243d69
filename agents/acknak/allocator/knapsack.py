"""The allocator for MCS tables with a > 1, where goodput is not concave in power.

Below a threshold every packet is lost, so Table II's first-order condition can have many roots
and its duality gap can be large. Instead, each subchannel's best utility is tabulated against
power, which leaves a multiple-choice knapsack:

1. On a grid of 0.75 dB steps, a price on power settles all but a core of eight subchannels:
   those whose power is most sensitive to the price.
2. Dynamic programming shares the rest of the budget among the core exactly, in equal units.

With eight subchannels or fewer, step 2 is the whole search.
"""

import math

import numpy as np

from ofdma_gym import Allocation, Scenario
from ofdma_gym.acknak.allocation import IDLE
from ofdma_gym.support import simd
from ofdma_gym.support.jit import inlined, kernel

from .problem import Sampled, Solution
from .utility_curves import envelope

_CORE = 8
_STEPS_PER_OCTAVE = 4
_OCTAVES_BELOW_EQUAL = 6


def solve_clipped(scenario: Scenario, belief: Sampled, worth: np.ndarray) -> Solution:
    """Allocate a batch of slots whose MCS table has a row with a > 1.

    Args:
        scenario: The scenario, which gives the MCS table, the power budget and the utility.
        belief: The (B, N, K, S) sampled gains and their probabilities.
        worth: The (B, N, K) weights of the links' utilities. A weight of 0 rules a link out.

    Returns:
        The (B, N) allocation and its (B,) expected utilities. No gap bound is computed, so both
        bounds are NaN.
    """
    belief = Sampled(*map(np.ascontiguousarray, belief))
    (batch, n, _), budget = worth.shape, scenario.power_budget
    row, core = np.arange(batch)[:, None], np.tile(np.arange(n), (batch, 1))
    power, value, choice = np.zeros((batch, n)), np.zeros((batch, n)), np.full((batch, n), IDLE)
    if n > _CORE:
        steps = math.ceil(_STEPS_PER_OCTAVE * (math.log2(n) + _OCTAVES_BELOW_EQUAL))
        grid = np.r_[0, budget * 2 ** (np.arange(-steps, 1) / _STEPS_PER_OCTAVE)]
        values, choices = envelope(scenario, belief, worth, core, np.tile(grid, (batch, 1)))
        picks, sensitivity = np.empty((batch, n), np.int64), np.zeros((batch, n))
        _settle_by_price(values, grid, budget, picks, sensitivity)
        power, value, choice = grid[picks], values[row, core, picks], choices[row, core, picks]
        core = np.ascontiguousarray(np.argsort(-sensitivity, axis=1, kind="stable")[:, :_CORE])
        power[row, core] = 0.0
    units = 1 if n == 1 else int(np.clip(2048 // n, 64, 512))
    shares = np.outer(np.maximum(budget - power.sum(axis=1), 0), np.linspace(0, 1, units + 1))
    values, choices = envelope(scenario, belief, worth, core, shares)
    taken, within = np.empty(core.shape, np.int64), np.arange(core.shape[1])
    _share_exactly(values, np.zeros((core.shape[1] + 1, units + 1)), taken)
    power[row, core] = shares[row, taken]
    value[row, core], choice[row, core] = values[row, within, taken], choices[row, within, taken]
    user, mcs = np.divmod(choice, scenario.n_mcs)
    plan, unknown = Allocation(user, mcs, power * (user != IDLE)), np.full(batch, np.nan)
    return Solution(plan, value.sum(axis=1), unknown, unknown)


@inlined
def _demand(values: np.ndarray, grid: np.ndarray, price: float) -> int:
    """Return the step of the grid that one subchannel buys at a price."""
    step, most = 0, values[0]
    for q in range(len(grid)):
        if values[q] - price * grid[q] > most:
            step, most = q, values[q] - price * grid[q]
    return step


@kernel
def _settle_by_price(
    values: np.ndarray, grid: np.ndarray, budget: float, picks: np.ndarray, sensitivity: np.ndarray
) -> None:
    for e in range(len(values)):
        high = 2 * simd.largest(values[e, :, -1]) / grid[1]  # nothing is bought at this price
        low = high * 1e-15
        for _ in range(16):
            price, total = math.sqrt(low * high), 0.0
            for n in range(values.shape[1]):
                total += grid[_demand(values[e, n], grid, price)]
            low, high = (price, high) if total > budget else (low, price)
        for n in range(values.shape[1]):
            own = values[e, n]
            picks[e, n] = _demand(own, grid, high)
            for factor in (1.001, 1.1, 1.5, 4.0):
                swing = (
                    grid[_demand(own, grid, high / factor)]
                    - grid[_demand(own, grid, high * factor)]
                )
                sensitivity[e, n] += swing / math.log(factor)


@kernel
def _share_exactly(values: np.ndarray, best: np.ndarray, picks: np.ndarray) -> None:
    """``best[c, u]`` becomes the most that u units can earn on the first c subchannels."""
    count, size = values.shape[1], values.shape[2]
    for e in range(len(values)):
        for c in range(count):
            best[c + 1] = -np.inf
            for q in range(size):
                before, after, gain = best[c], best[c + 1, q:], values[e, c, q]
                if q == 0 or gain > values[e, c, q - 1]:
                    for u in range(len(after)):
                        after[u] = max(after[u], before[u] + gain)
        left = size - 1
        for c in range(count - 1, -1, -1):
            pick = 0
            for q in range(left + 1):
                if best[c, left - q] + values[e, c, q] >= best[c, left - pick] + values[e, c, pick]:
                    pick = q
            picks[e, c], left = pick, left - pick
