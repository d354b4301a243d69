"""The observation: N rows of K ACK/NAK cells, the MCS sent and the power sent."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from ..support.jit import inlined, kernel
from .allocation import IDLE
from .scenario import Scenario


def observation_space(scenario: Scenario) -> spaces.Box:
    """Return the observations of ``scenario``: a float32 box of N·(K + 2) numbers."""
    n = scenario.n_subchannels
    k = scenario.n_users
    low = np.tile(np.array([-1] * k + [0, 0], np.float32), n)
    high = np.tile(np.array([1] * k + [1, n], np.float32), n)
    return spaces.Box(low, high, dtype=np.float32)


class Feedback(NamedTuple):
    """An observation in readable form: what each subchannel sent, and whether it arrived.

    The arrays have the shape (N,), or (B, N) for a batch of episodes.

    Attributes:
        user: The user that answered on each subchannel, or −1 where nothing was heard.
        mcs: The row of the MCS table that was sent, counted from 0.
        power: The linear power that was sent, in the units of ``Scenario.power_budget``.
        ack: +1 for an ACK, −1 for a NAK, and 0 where nothing was heard.

    Examples:
        >>> from ofdma_gym import Feedback, Scenario
        >>> cell = Scenario(n_users=2, n_subchannels=2)
        >>> heard = Feedback.from_observation([0, -1, 0.2, 1, 0, 0, 0, 0], cell)
        >>> heard.user.tolist(), heard.ack.tolist()
        ([1, -1], [-1.0, 0.0])
    """

    user: np.ndarray
    mcs: np.ndarray
    power: np.ndarray
    ack: np.ndarray

    @classmethod
    def from_observation(cls, observation: np.ndarray, scenario: Scenario) -> "Feedback":
        """Decode an observation of the environment, or a batch of them.

        Args:
            observation: N·(K + 2) numbers, or (B, N·(K + 2)), before any wrapper changes them.
            scenario: The scenario, which gives the sizes and the power budget.

        Returns:
            The feedback, with arrays of the shape (N,) or (B, N).
        """
        observation = np.ascontiguousarray(observation, np.float32)
        size = scenario.n_subchannels * (scenario.n_users + 2)
        if observation.shape[-1:] != (size,):
            raise ValueError(
                f"feedback is the env's own observation of {size} numbers, not one of the shape "
                f"{observation.shape}; read it before any wrapper changes it"
            )
        n = scenario.n_subchannels
        shape = (*observation.shape[:-1], n)
        rows = observation.reshape(-1, scenario.n_users + 2)
        user = np.empty(shape, np.int64)
        mcs = np.empty(shape, np.int64)
        power = np.empty(shape)
        ack = np.empty(shape)
        flat = (user.ravel(), mcs.ravel(), power.ravel(), ack.ravel())
        _read(rows, scenario.n_mcs, scenario.power_budget / n, flat)
        return cls(user, mcs, power, ack)


@inlined
def write_row(
    row: np.ndarray, user: int | np.integer, ack: float, mcs: float, power: float
) -> None:
    """Write one subchannel's part of an observation, from compiled code.

    Args:
        row: The K + 2 numbers to fill, which must be zero beforehand.
        user: The index of the user that was served.
        ack: +1 for an ACK, −1 for a NAK, or 0 if nothing was heard.
        mcs: The MCS that was sent, as (index + 1)/M.
        power: The power that was sent, in units of X/N, an equal share of the budget X.
    """
    row[user] = ack
    row[-2] = mcs
    row[-1] = power


@kernel
def _read(rows: np.ndarray, n_mcs: int, power_unit: float, heard: tuple[np.ndarray, ...]) -> None:
    user, mcs, power, ack = heard
    for i in range(len(rows)):
        user[i] = IDLE
        ack[i] = 0.0
        for k in range(rows.shape[1] - 2):
            if rows[i, k] != 0:
                user[i] = k
                ack[i] = np.sign(rows[i, k])
        mcs[i] = min(max(round(rows[i, -2] * n_mcs) - 1, 0), n_mcs - 1)
        power[i] = rows[i, -1] * power_unit
