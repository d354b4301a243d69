"""An NR allocation, and its encoding as an action: K rows of G scores, an MCS and a power."""

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ..core.actions import IDLE, BaseAllocation, checked_actions, unit_interval
from ..support.checks import show
from ..support.extensions import simd
from ..support.jit import inlined, kernel
from .link.errors import DB
from .scenario import NrScenario

#: A block's power per PRB is within this many dB of nominal.
POWER_RANGE_DB = 6.0
MAX_POWER = 10 ** (POWER_RANGE_DB / 10)


def action_space(scenario: NrScenario) -> spaces.Box:
    """Return the box of actions in ``scenario``."""
    return spaces.Box(-1.0, 1.0, (scenario.n_users * (scenario.n_groups + 2),), np.float32)


class NrAllocation(BaseAllocation):
    """What a policy asks for in one slot, or in one slot of each of B episodes.

    The env passes over what it cannot grant: groups that a retransmission holds, and users with a
    retransmission or no data. It scales the powers down if they would pass the budget.

    Attributes:
        user: The user of each group, or −1 to leave it idle: (G,) or (B, G).
        mcs: Each user's MCS index: (K,) or (B, K).
        power: Each user's power per PRB over nominal, linear, within ±6 dB: (K,) or (B, K).

    Examples:
        >>> cell = NrScenario(n_users=2, n_subchannels=12)
        >>> action = NrAllocation(user=[1, 1, -1], mcs=[0, 9], power=[1, 1]).to_action(cell)
        >>> NrAllocation.from_action(action, cell).user.tolist()
        [1, 1, -1]
    """

    @classmethod
    def from_action(cls, action: ArrayLike, scenario: NrScenario) -> "NrAllocation":
        """Decode an ``action`` of ``scenario``, or a batch, as if every user could be served."""
        batch = np.shape(action)[:-1]
        k = scenario.n_users
        g = scenario.n_groups
        rows = checked_actions(action, (*batch, k * (g + 2))).reshape(-1, k, g + 2)
        plan = cls(
            np.empty((*batch, g), int), np.empty((*batch, k), int), np.empty((*batch, k), float)
        )
        _decode(rows, scenario.n_mcs, np.ones(k, bool), *plan._batched())
        return plan

    def to_action(self, scenario: NrScenario) -> np.ndarray:
        """Encode it for ``scenario``. The result decodes to it, to float32 precision."""
        batch = self.user.shape[:-1]
        k = scenario.n_users
        g = scenario.n_groups
        shapes = (self.user.shape, self.mcs.shape, self.power.shape)
        if shapes != ((*batch, g), (*batch, k), (*batch, k)):
            raise ValueError(
                f"user must have one value for each of {g} groups, and mcs and power one for each "
                f"of {k} users; their shapes are {shapes}"
            )
        rows = np.empty((self.user.size // g, k, g + 2), np.float32)
        if not encode(*self._batched(), scenario.n_mcs, rows):
            raise ValueError(
                f"keep user in -1..{k - 1}, mcs in 0..{scenario.n_mcs - 1} and power from "
                f"{1 / MAX_POWER:.4f} to {MAX_POWER:.3f}; not user={show(self.user)}, "
                f"mcs={show(self.mcs)}, power={show(self.power)}"
            )
        return rows.reshape(*batch, -1)

    def _batched(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        parts = (self.user, self.mcs, self.power)
        if self.user.ndim == 2:
            return parts
        user, mcs, power = (np.ascontiguousarray(p).reshape(-1, p.shape[-1]) for p in parts)
        return user, mcs, power


@inlined
def winner(rows: np.ndarray, group: int, eligible: np.ndarray) -> int:
    """Return the ``eligible`` user whose row of ``rows`` bids most for ``group``; −1 if none."""
    user = IDLE
    top = np.float32(0.0)
    for k in range(len(rows)):
        score = min(rows[k, group], np.float32(1.0)) * np.float32(eligible[k])
        user += (k - user) * int(score > top)  # a branch here would often be mispredicted
        top = max(top, score)
    return user


@inlined
def mcs_of(row: np.ndarray, n_mcs: int) -> int:
    """Return the index among ``n_mcs`` that a user's ``row`` of an action asks for."""
    return min(int(unit_interval(row[-2]) * n_mcs), n_mcs - 1)


@inlined
def power_of(row: np.ndarray) -> float:
    """Return the linear power over nominal that a user's ``row`` of an action asks for."""
    return simd.exp((2.0 * unit_interval(row[-1]) - 1.0) * POWER_RANGE_DB / DB)


@kernel
def _decode(
    rows: np.ndarray,
    n_mcs: int,
    eligible: np.ndarray,
    user: np.ndarray,
    mcs: np.ndarray,
    power: np.ndarray,
) -> None:
    for e in range(len(rows)):
        for g in range(user.shape[1]):
            user[e, g] = winner(rows[e], g, eligible)
        for k in range(mcs.shape[1]):
            mcs[e, k] = mcs_of(rows[e, k], n_mcs)
            power[e, k] = power_of(rows[e, k])


@kernel
def encode(
    user: np.ndarray, mcs: np.ndarray, power: np.ndarray, n_mcs: int, rows: np.ndarray
) -> bool:
    """Fill the (B, K, G + 2) ``rows`` of actions, and tell whether every value was in range."""
    flat = rows.reshape(rows.size)
    for i in range(len(flat)):
        flat[i] = -1.0
    for e in range(len(rows)):
        for g in range(user.shape[1]):
            if not IDLE <= user[e, g] < mcs.shape[1]:
                return False
            if user[e, g] != IDLE:
                rows[e, user[e, g], g] = 1.0
        for k in range(mcs.shape[1]):
            if not (
                0 <= mcs[e, k] < n_mcs and 0.999 / MAX_POWER <= power[e, k] <= 1.001 * MAX_POWER
            ):
                return False
            rows[e, k, -2] = (2 * mcs[e, k] + 1) / n_mcs - 1
            power_db = 0.0 if power[e, k] == 1 else DB * simd.log(power[e, k])
            rows[e, k, -1] = min(max(power_db / POWER_RANGE_DB, -1.0), 1.0)
    return True
