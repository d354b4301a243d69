"""Tables I and II of the paper in plain NumPy, for one slot and any concave utility.

This is the tests' reference, the benchmark's baseline, and the path of a utility that no table
matches. At a price μ on power, each (subchannel, user, MCS) takes the power P*(μ) at which its
marginal utility is μ, and scores V = μ·P* − E U. Bisection on μ then meets the budget.
"""

import itertools
from functools import cached_property

import numpy as np

from ofdma_gym import Allocation, Scenario, Utility
from ofdma_gym.acknak.allocation import IDLE

from .problem import Solution

#: The bisection's tolerance, relative to μ.
KAPPA = 1e-5
#: Table I refuses a problem with more schedules than this.
MAX_SCHEDULES = 200_000
_MAX_STEPS = 200
_TINY = 1e-300


class Candidates:
    """Every choice of (subchannel, user, MCS) in one slot, with its utility as a function of power.

    A candidate is named by its flat index, (n·K + k)·M + m.

    Args:
        gains: The (N, K, S) sampled linear power gains.
        weights: The samples' probabilities, which broadcast to (N, K, S).
        worth: The weights w of the links' utilities, which broadcast to (N, K).
        scenario: The scenario, which gives the MCS table, the power budget and the utility.
        mcs: Each link's only MCS row, (N, K), if that is already chosen. M is then 1.

    Attributes:
        shape: (N, K, M).
        all: The indices of all N·K·M candidates.
        budget: The total linear power of a slot.
    """

    def __init__(
        self,
        gains: np.ndarray,
        weights: np.ndarray,
        worth: np.ndarray,
        scenario: Scenario,
        mcs: np.ndarray | None = None,
    ) -> None:
        self.shape = (*gains.shape[:2], scenario.n_mcs if mcs is None else 1)
        n, k, m = np.indices(self.shape).reshape(3, -1)
        m = m if mcs is None else mcs.ravel()
        self.all = np.arange(len(n))
        self.budget = scenario.power_budget
        self._utility = scenario.utility
        self._utility_of = scenario.utility_of
        self._gains = gains[n, k]
        self._weights = np.broadcast_to(weights, gains.shape)[n, k]
        self._worth = np.broadcast_to(worth, self.shape[:2])[n, k]
        self._rate, self._a, self._b = scenario.mcs_table[m].T[..., None]

    @cached_property
    def mu_max(self) -> float:
        """The highest marginal utility at zero power."""
        return self._opening.max()

    @cached_property
    def mu_min(self) -> float:
        """The lowest marginal utility at the whole budget."""
        return self.marginal(self.all, np.full(len(self.all), self.budget))[0].min()

    @cached_property
    def _opening(self) -> np.ndarray:
        return self.marginal(self.all, np.zeros(len(self.all)))[0]

    def utility(self, which: np.ndarray, power: np.ndarray) -> np.ndarray:
        """Return w·E U for the candidates ``which`` at the linear ``power``. The two broadcast."""
        snr = power[..., None] * self._gains[which]
        if self._utility == "capacity":
            return self._expect(which, np.log1p(snr))
        error = np.minimum(1, self._a[which] * np.exp(-self._b[which] * snr))
        return self._expect(which, self._utility_of(self._rate[which] * (1 - error)))

    def marginal(self, which: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the first derivative of ``utility`` in power, and the second one negated."""
        gain = self._gains[which]
        rate = self._rate[which]
        if self._utility == "capacity":
            slope = gain / (1 + power[..., None] * gain)
            return self._expect(which, slope), self._expect(which, slope**2)
        decay = self._b[which] * gain
        lost = rate * self._a[which] * np.exp(-decay * power[..., None])
        slope = decay * lost
        bend = decay * slope
        if isinstance(self._utility, Utility):
            goodput = np.maximum(rate - lost, 1e-12 * rate)
            first = self._utility.derivative(goodput)
            second = (first - self._utility.derivative(goodput * (1 - 1e-6))) / (1e-6 * goodput)
            slope, bend = first * slope, first * bend - second * slope**2
        return self._expect(which, slope), self._expect(which, bend)

    def best_power(self, which: np.ndarray, mu: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """Find the linear power P*(μ) that each candidate would buy: 0 at too high a price.

        It uses Newton's method on the logarithm of the marginal utility. ``guess`` and the result
        are shaped like ``which``, and ``mu``, in utility per unit of power, broadcasts to it.
        """
        mu = np.broadcast_to(mu, which.shape)
        open_ = mu < self._opening[which]
        power = np.where(open_, guess, 0.0)
        low = np.zeros(which.shape)
        high = np.full(which.shape, np.inf)
        for _ in range(_MAX_STEPS):
            if not open_.any():
                break
            now = power[open_]
            slope, bend = np.maximum(self.marginal(which[open_], now), _TINY)
            excess = np.log(slope / mu[open_])
            low[open_] = below = np.where(excess > 0, now, low[open_])
            high[open_] = above = np.where(excess > 0, high[open_], now)
            newton = now + excess * slope / bend
            inside = (below <= newton) & (newton <= above)
            power[open_] = np.where(inside, newton, (below + above) / 2)
            open_[open_] = np.abs(excess) > 1e-5
        return power

    def allocation(self, schedule: np.ndarray, power: np.ndarray) -> Allocation:
        """Turn each subchannel's candidate (−1 for idle) and linear power into an allocation."""
        _, user, mcs = np.unravel_index(np.maximum(schedule, 0), self.shape)
        return Allocation(np.where(schedule == IDLE, IDLE, user), mcs, power)

    def _expect(self, which: np.ndarray, values: np.ndarray) -> np.ndarray:
        return self._worth[which] * np.einsum("...s,...s->...", self._weights[which], values)


def table_i(candidates: Candidates, schedules: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Share the power budget in the best way for each of I fixed schedules.

    ``schedules`` is the (I, N) candidate on each subchannel, or −1 for idle. The results are the
    (I, N) linear powers and the (I,) expected utilities.
    """
    used = schedules != IDLE
    which = np.maximum(schedules, 0)
    budget = candidates.budget

    def powers(mu: np.ndarray, guess: np.ndarray) -> np.ndarray:
        return candidates.best_power(which, np.where(used, mu[:, None], np.inf), guess)

    low = np.full(len(schedules), max(candidates.mu_min, _TINY))  # step 1
    high = np.full(len(schedules), max(candidates.mu_max, _TINY))
    at_low = budget * used
    at_high = np.zeros(used.shape)
    power = np.zeros(used.shape)
    for _ in range(_MAX_STEPS):
        mu = (low + high) / 2  # step 2
        power = powers(mu, power)  # step 3
        over = power.sum(axis=1) > budget  # steps 4 and 5
        low = np.where(over, mu, low)
        high = np.where(over, high, mu)
        at_low[over] = power[over]
        at_high[~over] = power[~over]
        if (high - low <= KAPPA * high)[used.any(axis=1)].all():  # step 6
            break
    span = at_low.sum(axis=1) - at_high.sum(axis=1)  # step 7
    mix = np.divide(at_low.sum(axis=1) - budget, span, out=np.zeros(len(span)), where=span > 0)
    power = mix[:, None] * at_high + (1 - mix[:, None]) * at_low  # step 8
    return power, (candidates.utility(which, power) * used).sum(axis=1)


def table_ii(candidates: Candidates) -> Solution:
    """Return the solution that the paper's greedy algorithm finds for a slot's ``candidates``."""
    n_subchannels = candidates.shape[0]
    budget = candidates.budget
    first = np.arange(n_subchannels) * (len(candidates.all) // n_subchannels)
    low = max(candidates.mu_min, _TINY)
    high = max(candidates.mu_max, _TINY)  # step 1
    power = np.zeros(len(candidates.all))

    def propose(mu: float) -> tuple[np.ndarray, float, float]:
        """Return the schedule at μ (steps 3 and 4), its power (step 5) and the dual function."""
        power[:] = candidates.best_power(candidates.all, np.array(mu), power)
        v = (mu * power - candidates.utility(candidates.all, power)).reshape(n_subchannels, -1)
        winner = first + np.lexsort((power.reshape(v.shape), v))[:, 0]  # least V, then least power
        used = v.flat[winner] < 0
        dual = mu * budget - v.flat[winner][used].sum()
        return np.where(used, winner, IDLE), power[winner][used].sum(), dual

    for _ in range(_MAX_STEPS):
        mu = (low + high) / 2  # step 2
        if propose(mu)[1] > budget:  # step 6
            low = mu
        else:
            high = mu
        if high - low <= KAPPA * high:  # step 7
            break
    above, spent, dual = propose(high)
    schedules = np.stack([above, propose(low)[0]])
    powers, utilities = table_i(candidates, schedules)  # step 8
    best = utilities.argmax()  # step 9: with the budget spent, least Lagrangian is most utility
    tied = (schedules[0] != schedules[1]).any()
    return Solution(
        candidates.allocation(schedules[best], powers[best]),
        utilities[best],
        np.asarray(tied * (high - candidates.mu_min) * (budget - spent)),
        np.asarray(tied * max(dual - utilities[best], 0.0)),
    )


def refuse_large(n_subchannels: int, n_choices: int) -> None:
    """Raise ValueError for an exhaustive search of more than ``MAX_SCHEDULES`` schedules.

    ``n_choices`` is K·M, the number of ways to use one subchannel.
    """
    if n_subchannels * np.log(n_choices + 1) > np.log(MAX_SCHEDULES):
        raise ValueError(
            f"exhaustive search would try (KM+1)^N = {n_choices + 1}^{n_subchannels} schedules; "
            f"the limit is {MAX_SCHEDULES:,}: use fewer subchannels, users or MCS rows, or Table II"
        )


def exhaustive(candidates: Candidates) -> Solution:
    """Return the optimum for a slot's ``candidates``, by Table I on all (KM + 1)^N schedules."""
    by_subchannel = candidates.all.reshape(candidates.shape[0], -1)
    schedules = np.array(list(itertools.product(*([IDLE, *row] for row in by_subchannel))))
    parts = [
        table_i(candidates, part) for part in np.array_split(schedules, len(schedules) // 4096 + 1)
    ]
    powers, utilities = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    best = utilities.argmax()
    exact = np.zeros(())
    allocation = candidates.allocation(schedules[best], powers[best])
    return Solution(allocation, utilities[best], exact, exact)
