"""An allocation, and its encoding as an action: N rows of K user scores, an MCS and a power."""

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ..core.actions import IDLE, BaseAllocation, checked_actions, unit_interval
from ..support.extensions import simd
from ..support.jit import kernel
from .scenario import Scenario


def action_space(scenario: Scenario) -> spaces.Box:
    """Return the actions of ``scenario``: a float32 box of N·(K + 2) numbers in [−1, 1]."""
    return spaces.Box(-1.0, 1.0, (scenario.n_subchannels * (scenario.n_users + 2),), np.float32)


class Allocation(BaseAllocation):
    """What the base station sends in one slot: a user, an MCS and a power for each subchannel.

    Use it to write or read an action without knowing how one is laid out. The arrays have the shape
    (N,), or (B, N) for a batch of episodes, which ``allocation[i]`` indexes.

    Attributes:
        user: The user that each subchannel serves, counted from 0, or −1 where it is idle.
        mcs: The row of the MCS table that each subchannel uses, counted from 0.
        power: Each subchannel's linear power, in the units of ``Scenario.power_budget``.

    Examples:
        >>> from ofdma_gym import Allocation, Scenario
        >>> cell = Scenario(n_users=2, n_subchannels=2)
        >>> plan = Allocation(user=[1, -1], mcs=[3, 0], power=[cell.power_budget, 0])
        >>> action = plan.to_action(cell)
        >>> action.shape
        (8,)
        >>> Allocation.from_action(action, cell).user.tolist()
        [1, -1]
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.user.shape == self.mcs.shape == self.power.shape:
            raise ValueError(
                "user, mcs and power must have one shape, not "
                f"{self.user.shape}, {self.mcs.shape} and {self.power.shape}"
            )

    @classmethod
    def idle(cls, shape: int | tuple[int, ...]) -> "Allocation":
        """Return the allocation that sends nothing, with arrays of the ``shape`` N or (B, N)."""
        return cls(np.full(shape, IDLE), np.zeros(shape, np.int64), np.zeros(shape))

    @classmethod
    def from_action(cls, action: ArrayLike, scenario: Scenario) -> "Allocation":
        """Find out what an action would send, by decoding it as the environment does.

        Args:
            action: N·(K + 2) finite numbers, or a (B, N·(K + 2)) batch of them.
            scenario: The scenario, which gives the sizes and the power budget.

        Returns:
            A feasible allocation, with arrays of the shape (N,) or (B, N).
        """
        batch = np.shape(action)[:-1]
        rows = checked_actions(action, (*batch, *action_space(scenario).shape))
        rows = rows.reshape(-1, scenario.n_subchannels, scenario.n_users + 2)
        decoded = np.empty((3, *rows.shape[:2]))
        _decode_batch(rows, scenario.n_mcs, scenario.power_budget, decoded)
        return cls(*decoded.reshape(3, *batch, scenario.n_subchannels))

    def to_action(self, scenario: Scenario) -> np.ndarray:
        """Encode a feasible allocation as an action for ``env.step``.

        Args:
            scenario: The scenario, which gives the sizes and the power budget.

        Returns:
            A float32 action of the shape (N·(K + 2),), or (B, N·(K + 2)) for a batch. It decodes to
            this allocation, to float32 precision.

        Raises:
            ValueError: A user or an MCS does not exist, a power is negative, or the powers add up
                to more than the budget.
        """
        n = scenario.n_subchannels
        k = scenario.n_users
        if self.user.shape[-1:] != (n,):
            raise ValueError(f"the allocation must have {n} subchannels, not {self.user.shape}")
        user = self.user.ravel()
        mcs = self.mcs.ravel()
        power = self.power.ravel()
        rows = np.empty((len(user) // n, n, k + 2), np.float32)
        fault = _encode(user, mcs, power, scenario.n_mcs, scenario.power_budget, rows)
        if fault >= 0:
            raise ValueError(
                f"the allocation is not feasible at subchannel {fault % n} (user "
                f"{user[fault]}, mcs {mcs[fault]}, power {power[fault]:g}): keep "
                f"user in -1..{k - 1}, mcs in 0..{scenario.n_mcs - 1}, each power at least 0 and "
                f"their sum within the budget of {scenario.power_budget:g}"
            )
        return rows.reshape(*self.user.shape[:-1], -1)


@kernel
def decode(
    rows: np.ndarray,
    n_mcs: int,
    budget: float,
    user: np.ndarray,
    mcs: np.ndarray,
    power: np.ndarray,
) -> float:
    """Decode one (N, K + 2) float32 action for a compiled slot, and return its total power.

    The (N,) float arrays ``user``, ``mcs`` and ``power`` receive each subchannel's user (−1 if
    idle), MCS row and linear power. Together the powers stay within ``budget``.
    """
    n_users = rows.shape[1] - 2
    shares = 0.0
    for n in range(len(rows)):
        row = rows[n]
        top = np.float32(-1.0)
        winner = 0
        for group in range(n_users // 8):
            k, score = simd.best_of_eight(row, 8 * group)
            winner += (k - winner) * int(score > top)
            top = max(top, score)
        for k in range(n_users // 8 * 8, n_users):
            winner += (k - winner) * int(row[k] > top)
            top = row[k] if row[k] > top else top
        if top > 1:  # all scores above the box tie at its edge
            winner = 0
            while row[winner] < 1:
                winner += 1
        user[n] = winner
        mcs[n] = row[-2]
        power[n] = row[-1]
    for n in range(len(rows)):  # in one loop, these steps would not vectorise
        power[n] = unit_interval(power[n])
        shares += power[n]
    for n in range(len(rows)):
        mcs[n] = min(np.floor(unit_interval(mcs[n]) * n_mcs), n_mcs - 1.0)
    for n in range(len(rows)):
        if power[n] == 0:
            user[n] = IDLE
            mcs[n] = 0.0
    for n in range(len(rows)):
        power[n] *= budget / max(1.0, shares)
    return budget * min(1.0, shares)


@kernel
def _decode_batch(rows: np.ndarray, n_mcs: int, budget: float, out: np.ndarray) -> None:
    for i in range(len(rows)):
        decode(rows[i], n_mcs, budget, out[0, i], out[1, i], out[2, i])


@kernel
def _encode(
    user: np.ndarray,
    mcs: np.ndarray,
    power: np.ndarray,
    n_mcs: int,
    budget: float,
    rows: np.ndarray,
) -> int:
    """Fill ``rows`` from flat arrays; return −1, or the first infeasible subchannel's index."""
    n_subchannels = rows.shape[1]
    n_users = rows.shape[2] - 2
    for i in range(len(rows)):
        total = top = 0.0
        first = i * n_subchannels
        for j in range(first, first + n_subchannels):
            if user[j] != IDLE:
                total += power[j]
                top = max(top, power[j])
                known = 0 <= user[j] < n_users and 0 <= mcs[j] < n_mcs
                if not (known and power[j] >= 0 and total <= budget * (1 + 1e-6)):
                    return j
        # When the whole budget is spent only the shares' ratios count, and float32 holds large
        # shares best.
        unit = top if total >= budget * (1 - 1e-9) else budget
        for n in range(n_subchannels):
            row = rows[i, n]
            j = first + n
            for k in range(len(row)):
                row[k] = -1.0
            if user[j] != IDLE and power[j] > 0:
                row[user[j]] = 1.0
                row[n_users] = (2 * mcs[j] + 1) / n_mcs - 1
                row[n_users + 1] = max(2 * power[j] / unit, 2.0**-24) - 1
    return -1
