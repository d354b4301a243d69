"""The bare view: each user sees its own feedback, with no estimator and no rule beneath it."""

import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ofdma_gym.core.actions import IDLE, checked_actions
from ofdma_gym.core.rows import BOUND, Rows
from ofdma_gym.nr.allocation import winner
from ofdma_gym.nr.feedback import TOP_CQI, Heard, read, row_size, rows_of
from ofdma_gym.nr.link.tdd import DATA_SYMBOLS
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.nr.state import NO_PACKETS, Cell, dtype_of, width_of
from ofdma_gym.support.extensions.packing import bind
from ofdma_gym.support.jit import kernel

from ..features import clip

_COLUMNS = (
    *("ACK", "NAK", "ACK × MCS", "NAK × MCS", "block's share", "block's power", "was a repeat"),
    *("is resent", "last MCS", "last share", "log average", "newness"),
)
_OF_PACKETS = ("queue", "oldest size", "oldest age", "users with data")
_FIRST_SLOTS, _MEMORY_SLOTS, _NEW_SLOTS = 20, 500, 50
_FIRST_RATE = 0.4  # of the largest block: the cell's throughput, before any is measured
_PRICE, _POWER_PRICE, _PACKET_PRICE = 0.8, 0.3, 0.05
_INTERFERENCE_PRICE = 2.0
_TEAM_SHARE = 0.25


class _User:
    """What the view keeps of a user."""

    average: float  # of its acknowledged bits a slot
    gain: float  # the bits that have just been acknowledged, over that average
    last_mcs: float  # that of its last new block, as an action gives it
    last_share: float
    slots: int


_USER = dtype_of(_User)


class _Batch(NamedTuple):
    cell: Cell
    heard: Heard
    users: np.ndarray  # (B, K) records of _USER
    eligible: np.ndarray  # room for (K,)


class BareUsers(Rows):
    """A row for each user. The guide gives its columns, its action and its reward."""

    scenario_type = NrScenario

    def __init__(self, scenario: NrScenario, batch: int) -> None:
        groups = range(scenario.n_groups)
        self.scenario = scenario
        self.per_cell = scenario.n_users
        self.action_space = spaces.Box(-1.0, 1.0, (len(groups) + 3,), np.float32)
        self.columns = [*_COLUMNS, *(f"{name} on {g}" for name in ("ACK", "NAK") for g in groups)]
        if scenario.has_packets:
            self.columns += _OF_PACKETS
        if scenario.cqi_period:
            self.columns += [*(f"CQI on {g}" for g in groups), "CQI age"]
        if scenario.tdd:
            self.columns += ["symbols"]

        self._cell = Cell.of(scenario)
        self._heard = Heard.blank(batch, scenario)
        self._users = np.zeros((batch, self.per_cell), _USER)
        self._mean_gain = np.zeros((batch, 1))
        fixed = _Batch(self._cell, self._heard, self._users, np.zeros(self.per_cell, bool))
        self._observe = bind(_observe, fixed)
        self._decide = bind(_decide, fixed)

    def restart(self, cell: int) -> None:
        self._users[cell] = 0
        self._users["average"][cell] = _FIRST_RATE * self._cell.largest_block / self.per_cell
        self._mean_gain[cell] = self.per_cell

    def observe(self, observations: np.ndarray) -> np.ndarray:
        rows = np.empty((*self._users.shape, len(self.columns)), np.float32)
        self._observe(rows_of(observations, self.scenario), rows)
        return rows.reshape(self._users.size, -1)

    def decide(self, actions: np.ndarray) -> np.ndarray:
        shape = self._users.shape
        size = self._cell.n_groups + 2
        actions = checked_actions(actions, (self._users.size, size + 1))
        whole = np.empty((*shape, size), np.float32)
        self._decide(actions.reshape(*shape, -1), whole)
        return whole.reshape(len(whole), -1)

    def rewards(self, info: dict[str, Any]) -> np.ndarray:
        heard = self._heard.users
        power = heard["power"]
        price = _PRICE * (1 + _POWER_PRICE * (power - 1)) * heard["n_prbs"] * (self.per_cell > 1)
        if (n_cells := self.scenario.n_cells) > 1:
            # The share of the other cells whose block on each group has just failed.
            groups = self._heard.groups
            failed = (groups & (heard["ack"] < 0)[..., None]).any(axis=1)
            failed = failed.reshape(-1, n_cells, failed.shape[1])
            others = (failed.sum(axis=1, keepdims=True) - failed) / (n_cells - 1)
            harm = (groups * others.reshape(len(heard), 1, -1)).sum(axis=2)
            price += _INTERFERENCE_PRICE * power * harm * self._cell.group_size
        price *= heard["symbols"] / DATA_SYMBOLS / self._cell.downlink_share / self._cell.n_prbs

        if self.scenario.has_packets:
            packets = heard["payload"] * (heard["ack"] > 0) / self._cell.packet_bits
            in_time = info["packets_in_time"].reshape(-1, 1)
            return (packets - _PACKET_PRICE * price + _TEAM_SHARE * in_time).ravel()
        gain = self._users["gain"]
        rewards = gain - self._mean_gain * price
        self._mean_gain += (gain.sum(axis=1, keepdims=True) - self._mean_gain) / _NEW_SLOTS
        return rewards.ravel()


class BareGenies(BareUsers):
    """The same, and each group's true SNR of d slots ago: a control, which is scored as a genie."""

    genie = "causal"

    def __init__(self, scenario: NrScenario, batch: int) -> None:
        super().__init__(scenario, batch)
        self.columns += [f"SNR on {g}" for g in range(scenario.n_groups)]

    def observe(self, observations: np.ndarray) -> np.ndarray:
        size = self.per_cell * row_size(self.scenario)
        rows = super().observe(observations[:, :size])
        snr = observations[:, size:].reshape(len(observations), -1, self.per_cell)
        snr_db = 10 * np.log10(snr + 1e-9).swapaxes(1, 2).reshape(len(rows), -1)
        firsts = np.arange(0, snr_db.shape[1], self._cell.group_size)
        by_group = np.add.reduceat(snr_db, firsts, axis=1) / np.diff(firsts, append=snr_db.shape[1])
        rows[:, -len(firsts) :] = (by_group / 10 - 1).clip(-BOUND, BOUND)
        return rows


@kernel
def _observe(batch: _Batch, observations: np.ndarray, rows: np.ndarray) -> None:
    cell, heard, users, _ = batch
    n_users = users.shape[1]
    read(cell, heard, observations)
    for b in range(len(users)):
        with_data = 0
        for k in range(n_users):
            with_data += heard.users[b, k].queued > 0
        for k in range(n_users):
            answer = heard.users[b, k]
            user = users[b, k]
            ack = 1.0 * (answer.ack > 0)
            nak = 1.0 * (answer.ack < 0)
            mcs = (2 * answer.mcs + 1) / cell.n_mcs - 1
            bits = ack * answer.payload
            user.gain = bits / user.average
            user.slots += 1
            user.average += (bits - user.average) / min(_FIRST_SLOTS + user.slots, _MEMORY_SLOTS)
            user.average = max(user.average, cell.largest_block / n_users / 100)

            row = rows[b, k]
            row[0] = ack
            row[1] = nak
            row[2] = ack * mcs
            row[3] = nak * mcs
            row[4] = answer.n_prbs / cell.n_prbs
            row[5] = clip(math.log(answer.power), BOUND) if answer.ack else 0.0
            row[6] = answer.transmission > 1
            row[7] = answer.resent
            row[8] = user.last_mcs
            row[9] = user.last_share
            row[10] = clip(math.log(user.average * n_users / cell.largest_block) + 1, BOUND)
            row[11] = _NEW_SLOTS / (_NEW_SLOTS + user.slots)
            row = row[len(_COLUMNS) :]
            for g in range(cell.n_groups):
                row[g] = ack * heard.groups[b, k, g]
                row[cell.n_groups + g] = nak * heard.groups[b, k, g]
            row = row[2 * cell.n_groups :]
            if cell.traffic != NO_PACKETS:
                row[0] = min(math.log1p(answer.queued / cell.largest_block), BOUND)
                row[1] = min(math.log1p(answer.oldest_bits / cell.largest_block), BOUND)
                row[2] = answer.oldest_age / cell.deadline
                row[3] = with_data / n_users
                row = row[len(_OF_PACKETS) :]
            if cell.cqi_period:
                for g in range(cell.n_groups):
                    row[g] = (2 * heard.cqi[b, k, g] / TOP_CQI - 1) * (answer.cqi_age > 0)
                row[cell.n_groups] = answer.cqi_age / (cell.cqi_period + cell.delay)
                row = row[cell.n_groups + 1 :]
            if cell.has_tdd:
                row[0] = answer.symbols / DATA_SYMBOLS


@kernel
def _decide(batch: _Batch, actions: np.ndarray, whole: np.ndarray) -> None:
    """Fill in the env's ``whole`` action, and note the new block that each user will get."""
    cell, heard, users, eligible = batch
    for b in range(len(users)):
        for k in range(len(eligible)):
            action = actions[b, k]
            for g in range(cell.n_groups):
                whole[b, k, g] = (clip(action[0], 1.0) + clip(action[1 + g], 1.0) + 1.9) / 4
            whole[b, k, -2] = action[-2]
            whole[b, k, -1] = action[-1]
            users[b, k].last_share = 0.0
            eligible[k] = heard.users[b, k].demand > 0 and not heard.users[b, k].resent
        for g in range(cell.n_groups):
            user = winner(whole[b], g, eligible)
            for k in range(len(eligible)):
                user = IDLE if heard.users[b, k].resent & heard.groups[b, k, g] else user
            if user != IDLE:
                users[b, user].last_share += width_of(cell, g) / cell.n_prbs
                users[b, user].last_mcs = clip(whole[b, user, -2], 1.0)
