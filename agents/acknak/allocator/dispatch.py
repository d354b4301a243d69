"""Choosing the allocator that fits a scenario, and the checked entry points for one slot."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ofdma_gym import Allocation, Scenario, Utility, make_scenario
from ofdma_gym.acknak.allocation import IDLE
from ofdma_gym.scenarios import ScenarioLike
from ofdma_gym.support import checks
from ofdma_gym.support.jit import kernel

from . import reference
from .knapsack import KnapsackAllocator
from .price_search import CompiledAllocator
from .problem import Gains, Sampled, Solution, of_users
from .utility_table import tabulate

# The least power, as a share of the budget, that an action can tell from none.
_LEAST_SHARE = 1e-7


class Allocator:
    """Chooses users, MCS and power for a batch of slots, to maximise their expected utility.

    It uses the fastest method that fits the scenario. Unlike `allocate`, it does not check the
    arrays it is given.

    Attributes:
        clipped: Whether some MCS row has a > 1, so that a knapsack search replaces Table II.
    """

    def __init__(self, scenario: Scenario) -> None:
        checks.size(
            f"the allocator for n_subchannels={scenario.n_subchannels}, n_users={scenario.n_users} "
            f"and {scenario.n_mcs} MCS rows",
            6 * scenario.n_subchannels * scenario.n_users * (scenario.n_mcs + 1),
            "lower one of them",
        )
        self._scenario = scenario
        self._budget = scenario.power_budget
        rate, a, _ = scenario.mcs_table.T
        self.clipped = bool((a > 1).any())
        self._knapsack = KnapsackAllocator(scenario) if self.clipped else None
        self._compiled = None if self.clipped else _compiled_table_ii(scenario)
        pays = scenario.utility_of(rate * np.maximum(1 - a, 0)) > 0
        self._least_power = _LEAST_SHARE * self._budget * pays

    def __call__(
        self,
        belief: Gains,
        worth: np.ndarray,
        log_price: np.ndarray | None = None,
        bounds: bool = False,
    ) -> Solution:
        """Allocate one slot in each of B episodes.

        Args:
            belief: The distribution of the (B, N, K) gains.
            worth: The (B, N, K) weights of the links' utilities. A weight of 0 rules a link out.
            log_price: A (B,) array that carries ln μ* from slot to slot as a warm start. It is
                updated in place, and NaN means that there is no guess yet.
            bounds: Whether the paper's gap bound is wanted, which takes extra time.

        Returns:
            The (B, N) allocation, with its (B,) expected utilities and bounds.
        """
        log_price = np.full(len(worth), np.nan) if log_price is None else log_price
        if self._knapsack is not None:
            solution = self._knapsack.solve(belief.sampled(), worth, log_price)
        elif self._compiled is None:
            solution = self._by_reference(belief.sampled(), worth)
        else:
            solution = self._compiled.solve(belief, worth, log_price, bounds)
        return self.sendable(solution)

    def to_users(
        self,
        user: np.ndarray,
        belief: Gains,
        worth: np.ndarray,
        log_price: np.ndarray | None = None,
    ) -> Allocation:
        """Choose only the MCS and power, when the (B, N) ``user`` of each subchannel is decided.

        The other arguments are those of a call. A subchannel that is worth no power is left idle.
        """
        plan = self(belief.of_users(user), of_users(worth, user), log_price).allocation
        plan.user = np.where(plan.user == IDLE, IDLE, user)
        return plan

    def sendable(self, solution: Solution) -> Solution:
        """Adapt the paper's answer, in place, to the env, where zero power means idle.

        With a < 1 or U(0) > 0 a packet is worth something even at no power, so it gets 1e-7 of the
        budget. The powers are then scaled to stay just within the budget. ``solution`` may be for
        one slot or a batch.
        """
        plan = solution.allocation
        if plan.user.ndim == 1:
            plan = plan[None]  # type: ignore[index]
        _fit(plan.user, plan.mcs, plan.power, self._least_power, self._budget)
        return solution

    def _by_reference(self, belief: Sampled, worth: np.ndarray) -> Solution:
        slots = zip(*belief, worth, strict=True)
        solved = [reference.table_ii(reference.Candidates(*s, self._scenario)) for s in slots]
        plans, *scores = zip(*solved, strict=True)
        parts = zip(*((plan.user, plan.mcs, plan.power) for plan in plans), strict=True)
        return Solution(Allocation(*map(np.stack, parts)), *map(np.array, scores))


def _compiled_table_ii(scenario: Scenario) -> CompiledAllocator | None:
    """Return the fast Table II, or None for a utility of the user's own that no table matches."""
    if not isinstance(scenario.utility, Utility):
        return CompiledAllocator(scenario)
    table, agrees = tabulate(scenario)
    return CompiledAllocator(scenario, table) if agrees else None


@kernel
def _fit(
    user: np.ndarray, mcs: np.ndarray, power: np.ndarray, least: np.ndarray, budget: float
) -> None:
    for e in range(user.shape[0]):
        total = 0.0
        for n in range(user.shape[1]):
            if user[e, n] != IDLE:
                power[e, n] = max(power[e, n], least[mcs[e, n]])
            total += power[e, n]
        scale = budget * (1 - 1e-12) / max(total, budget)
        for n in range(user.shape[1]):
            power[e, n] *= scale
            if not power[e, n] > 0:
                user[e, n] = IDLE
                mcs[e, n] = 0


@functools.lru_cache(maxsize=4)
def _kept_allocator(**settings: Any) -> Allocator:
    return Allocator(Scenario(**settings, n_taps=1))


def _allocator_for(scenario: Scenario) -> Allocator:
    """Reuse an allocator's tables from call to call, unless the user's code might have changed."""
    if isinstance(scenario.utility, Utility):
        return Allocator(scenario)
    fields = ("n_users", "n_subchannels", "snr_db", "mcs", "utility")
    return _kept_allocator(**{name: getattr(scenario, name) for name in fields})


def allocate(gains: ArrayLike, weights: ArrayLike, scenario: ScenarioLike = None) -> Allocation:
    """Choose the user, MCS and power on each subchannel that maximise one slot's expected utility.

    Use it to schedule from your own estimate of the channel, given as S weighted samples for each
    user. It runs Table II of the paper, which needs a concave problem, so an MCS table with a > 1
    gets a knapsack search instead.

    Args:
        gains: The (N, K, S) samples of the linear power gain γ, for N subchannels and K users. A
            packet sent with power P has the SNR P·γ. Use S = 1 for known gains.
        weights: The (K, S) probabilities of each user's samples, shared by all subchannels. Each
            row is scaled to sum to 1.
        scenario: A ``Scenario``, a preset's name, a TOML or JSON file, or a dict of settings. It
            gives N, K, the MCS table, the power budget and the utility. None means the paper's.

    Returns:
        The allocation, whose ``user`` (−1 for idle), ``mcs`` and ``power`` have the shape (N,). The
        powers are linear, and add up to at most ``scenario.power_budget``.

    Raises:
        ValueError: If a shape is wrong, a value is complex, negative or not finite, or a user's
            weights are all 0.

    Examples:
        Each of two users is known to be strong on one of two subchannels.

        >>> gains = [[[2.0], [0.1]], [[0.1], [2.0]]]
        >>> plan = allocate(gains, [[1.0], [1.0]], {"n_subchannels": 2, "n_users": 2})
        >>> plan.user.tolist()
        [0, 1]
    """
    return solve(gains, weights, scenario).allocation


def solve(
    gains: ArrayLike, weights: ArrayLike, scenario: ScenarioLike = None, method: str = "greedy"
) -> Solution:
    """Allocate one slot as `allocate` does, and also say how good the answer is.

    Args:
        gains: The (N, K, S) samples of the linear power gain γ, for N subchannels and K users. A
            packet sent with power P has the SNR P·γ. Use S = 1 for known gains.
        weights: The (K, S) probabilities of each user's samples, shared by all subchannels. Each
            row is scaled to sum to 1.
        scenario: A ``Scenario``, a preset's name, a TOML or JSON file, or a dict of settings. It
            gives N, K, the MCS table, the power budget and the utility. None means the paper's.
        method: ``"greedy"`` (Table II), ``"reference"`` (the same in plain NumPy) or
            ``"exhaustive"`` (Table I on every schedule, for small problems). The last two need an
            MCS table with every a ≤ 1.

    Returns:
        The (N,) allocation, its expected utility, and two bounds on how far that is below the
        optimum.

    Raises:
        ValueError: If `allocate` would refuse the arrays, or the method does not fit the problem.

    Examples:
        >>> gains, weights = [[[2.0], [0.1]], [[0.1], [2.0]]], [[1.0], [1.0]]
        >>> scenario = {"n_subchannels": 2, "n_users": 2}
        >>> greedy = solve(gains, weights, scenario)
        >>> best = solve(gains, weights, scenario, method="exhaustive")
        >>> bool(best.utility - greedy.utility <= greedy.gap_bound + 1e-4)
        True
    """
    scenario = make_scenario(scenario)
    method = checks.choice("method", method, ("greedy", "reference", "exhaustive"))
    gains, weights = _checked(gains, weights, scenario)
    allocator = _allocator_for(scenario)
    worth = np.tile(scenario.weights, (scenario.n_subchannels, 1))
    if method == "greedy":
        batch = allocator(Sampled(gains[None], weights[None, None]), worth[None], bounds=True)
        return Solution(batch.allocation[0], *(scores[0] for scores in batch[1:]))
    if allocator.clipped:
        raise ValueError(f"method {method!r} needs an MCS table with every a <= 1; use 'greedy'")
    if method == "exhaustive":
        reference.refuse_large(scenario.n_subchannels, scenario.n_users * scenario.n_mcs)
    search = reference.exhaustive if method == "exhaustive" else reference.table_ii
    return allocator.sendable(search(reference.Candidates(gains, weights, worth, scenario)))


def _checked(
    gains: ArrayLike, weights: ArrayLike, scenario: Scenario
) -> tuple[np.ndarray, np.ndarray]:
    if np.iscomplexobj(gains):
        raise ValueError("gains must be real; pass abs(response)**2")
    gains = np.array(gains, dtype=float)
    weights = np.array(weights, dtype=float)
    n = scenario.n_subchannels
    k = scenario.n_users
    if gains.ndim != 3 or gains.shape[:2] != (n, k) or gains.shape[2] == 0:
        raise ValueError(f"gains must have the shape (N, K, S) = ({n}, {k}, S), not {gains.shape}")
    if weights.shape != gains.shape[1:]:
        raise ValueError(f"weights must have the shape {gains.shape[1:]}, not {weights.shape}")
    for name, values in (("gains", gains), ("weights", weights)):
        bad = np.argwhere(~(np.isfinite(values) & (values >= 0)))
        if len(bad):
            place = tuple(bad[0].tolist())
            raise ValueError(
                f"{name} must be finite and at least 0, not {values[place]} at {place}"
            )
    totals = weights.sum(axis=1, keepdims=True)
    if not totals.all():
        raise ValueError(f"the weights of user {totals.argmin()} are all 0; make one positive")
    return gains, weights / totals
