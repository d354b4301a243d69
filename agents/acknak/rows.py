"""The paper's task as rows: an agent for each user on each subchannel, with feedback alone."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ofdma_gym import Scenario
from ofdma_gym.core.actions import checked_actions
from ofdma_gym.core.rows import BOUND, Rows

_PRICE, _POWER_PRICE = 0.8, 0.3
_MEMORY_SLOTS = 10


class BareLinks(Rows):
    """Row ``n·K + k`` is user k on subchannel n. It chooses a bid, an MCS and a power.

    The highest bid gets the subchannel. Its power is 2 to that number, and all are scaled to spend
    the budget. A row that answers is paid its acknowledged bits, less a price: 0.8 × the running
    mean of a subchannel's × (0.7 + 0.3 × its power over an equal share).
    """

    scenario_type = Scenario

    def __init__(self, scenario: Scenario, batch: int) -> None:
        self.per_cell = scenario.n_subchannels * scenario.n_users
        self.action_space = spaces.Box(-1.0, 1.0, (3,), np.float32)
        self.columns = ["ACK", "NAK", "ACK × MCS", "NAK × MCS", "power", "last MCS"]
        self.columns += ["subchannel's bits", "cell's bits", "newness"]
        self._bits = np.r_[0, scenario.mcs_table[:, 0]]
        self._last_mcs = np.zeros((batch, scenario.n_subchannels, scenario.n_users))
        self._mean_bits = np.zeros((batch, scenario.n_subchannels, 1))
        self._slots = np.zeros((batch, 1, 1))

    def restart(self, cell: int) -> None:
        self._last_mcs[cell] = self._mean_bits[cell] = self._slots[cell] = 0.0

    def observe(self, observations: np.ndarray) -> np.ndarray:
        heard = observations.reshape(*self._last_mcs.shape[:2], -1)
        answer, mcs, power = np.split(heard, [-2, -1], axis=2)
        ack = answer > 0
        nak = answer < 0
        bits = ack * self._bits[np.rint(mcs * (len(self._bits) - 1)).astype(int)]
        self._slots += 1
        weight = 1 / np.minimum(self._slots, _MEMORY_SLOTS)
        self._mean_bits += weight * (bits.sum(axis=2, keepdims=True) - self._mean_bits)
        cell_bits = self._mean_bits.mean(axis=1, keepdims=True)
        price = _PRICE * cell_bits * (1 + _POWER_PRICE * (power - 1))
        self._rewards = (bits - price * abs(answer)).ravel()

        level = 2 * mcs - 1
        self._last_mcs = np.where(answer, level, self._last_mcs)
        columns = [ack, nak, ack * level, nak * level, abs(answer) * power, self._last_mcs]
        columns += [
            self._mean_bits / 4,
            cell_bits / 4,
            _MEMORY_SLOTS / (_MEMORY_SLOTS + self._slots),
        ]
        rows = np.stack(np.broadcast_arrays(*columns), axis=3, dtype=np.float32)
        return rows.reshape(answer.size, -1).clip(-BOUND, BOUND)

    def decide(self, actions: np.ndarray) -> np.ndarray:
        actions = checked_actions(actions, (self._last_mcs.size, 3)).clip(-1, 1)
        actions = actions.reshape(*self._last_mcs.shape, 3)
        bids = actions[..., 0]
        won = np.take_along_axis(actions, bids.argmax(axis=2)[..., None, None], axis=2)[:, :, 0]
        power = 2 ** won[..., 2:] - 1  # the env's share is (x + 1)/2
        return np.concatenate([bids, won[..., 1:2], power], axis=2).reshape(len(bids), -1)

    def rewards(self, info: dict[str, Any]) -> np.ndarray:
        return self._rewards
