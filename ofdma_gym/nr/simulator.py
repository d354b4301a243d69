"""A batch of episodes of the NR task."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ..core.actions import IDLE, checked_actions, shaped_actions
from ..core.bands import SlowWindow, TapWindow
from ..core.simulator import MAX_GAIN, BaseSimulator, Info, Step
from ..support.extensions.lanes import LANES
from ..support.extensions.packing import Packed
from ..support.threads import own_room, run_parts
from . import allocation, feedback, slot, task
from .link.tables import cqi_scale, make_link
from .logs.replay import BLOCK_SLOTS, LOGGED, Arrivals, Levels
from .scenario import EPISODE_SLOTS, SCORE, NrScenario
from .state import Cell, State, layout

_FLOAT32 = np.dtype(np.float32)
_ZERO = np.zeros((), _FLOAT32)  # NumPy compares with it twice as quickly as with 0
_ROOMS = ("scratch", "eligible", "snrs", "ends")  # the arrays of a state that threads cannot share


class NrSimulator(BaseSimulator):
    """The simulator of ``OFDMA-NR-v0``.

    Args:
        scenario: The cell.
        n_envs: The number of episodes.
        episode_slots: The slots in an episode, or None for the usual 1,000.
        copies: How often each episode is played side by side, on one channel and with the same
            luck. Actions and steps then have ``n_envs · copies`` rows, with copies together.

    Attributes:
        cell: The scenario's constants.
        state: The users, blocks and packets.
        returns: Each episode's sum of rewards so far.
    """

    scenario: NrScenario
    plotted = "acked_bits"
    windows = (SlowWindow, TapWindow)
    _kernel: Callable[..., object] = staticmethod(slot.run_slot)
    action_space = staticmethod(allocation.action_space)
    observation_space = staticmethod(feedback.observation_space)

    def __init__(
        self, scenario: NrScenario, n_envs: int, episode_slots: int | None, copies: int = 1
    ) -> None:
        self.cell = cell = Cell.of(scenario)
        self._arrivals = arrivals = Arrivals(scenario) if scenario.traffic_log else None
        k, slots = scenario.n_users, episode_slots or EPISODE_SLOTS
        arrays = layout(cell, k, arrivals.most_kept if arrivals else 1)
        own_bytes = sum(math.prod(shape) * kind.itemsize for shape, kind in arrays)
        own_values = copies * (own_bytes // 8 + k * (feedback.row_size(scenario) + cell.n_prbs))
        own_values += 2 * k * (cell.delay + BLOCK_SLOTS) if scenario.snr_log else 0
        super().__init__(scenario, n_envs, slots, own_values)
        self._levels = Levels(scenario, self.n_envs, slots) if scenario.snr_log else None
        self._copies, rows = copies, self.n_envs * copies * scenario.n_cells
        batched = (np.zeros((rows, *shape), kind) for shape, kind in arrays)
        logged = arrivals.table if arrivals else np.empty(0, LOGGED)
        scratch = np.empty(cell.n_prbs + LANES)
        self.returns = np.zeros(rows)
        rooms = self.returns, np.empty(cell.n_prbs), np.empty(k, np.int64)
        self.state = State._make((*batched, scratch, np.empty(k, bool), logged, *rooms))
        link = make_link(scenario.mcs, cell.n_prbs)
        widths = cell.group_size, cell.n_prbs - (cell.n_groups - 1) * cell.group_size
        self._radio = (cell, link, np.array([cqi_scale(scenario.mcs, width) for width in widths]))
        self._first_average = link.bits[cell.n_prbs].min() / k  # a share of the slowest block
        self._shape = rows, k * feedback.row_size(scenario)
        self._outputs = np.zeros((len(slot.TOTALS), rows)), np.zeros((rows, k))
        self._kernel_alone = scenario.reward != SCORE and not self._levels and copies == 1
        self._calls: list[Packed[slot.Part]] = []

    @staticmethod
    def genie_space(scenario: NrScenario) -> spaces.Box:
        plain = feedback.observation_space(scenario)
        links = scenario.n_subchannels * scenario.n_users
        low = np.append(plain.low, np.zeros(links, np.float32))
        high = np.append(plain.high, np.full(links, MAX_GAIN, np.float32))
        return spaces.Box(low, high, dtype=np.float32)

    @staticmethod
    def opens_episode(observations: np.ndarray, scenario: NrScenario) -> np.ndarray:
        return observations[:, scenario.n_groups + feedback.FIRST] > _ZERO

    def genie_view(self, observations: np.ndarray, lag: int) -> np.ndarray:
        snr = np.minimum(self.snr(lag), MAX_GAIN).reshape(len(observations), -1)
        plain = feedback.rows_of(observations, self.scenario).reshape(len(snr), -1)
        return np.concatenate([plain, snr], axis=1, dtype=np.float32)

    def snr(self, lag: int) -> np.ndarray:
        """Return the (B, N, K) linear SNRs at nominal power, ``lag`` slots before the next."""
        fading = np.repeat(self.channel.gains(lag), self._copies, axis=0)
        means = self._logged_snrs(lag) if self._levels else self.state.users["snr"]
        return fading * (means / self.channel.scale)[:, None]

    def _logged_snrs(self, lag: int) -> np.ndarray:
        assert self._levels is not None
        return self._levels.at(self.slot - lag).repeat(self._copies, axis=0)

    def step_single(
        self, action: ArrayLike, shape: tuple[int, ...]
    ) -> tuple[np.ndarray, float, Info]:
        # Building a batch's step only to take it apart would cost a third of the time.
        if not (self._kernel_alone and 0 <= self.slot < self.channel.fading.last_slot):
            return super().step_single(action, shape)
        actions, channel = shaped_actions(action, shape), self.channel
        observations, (totals, user_acked) = np.empty(self._shape, _FLOAT32), self._outputs
        if not slot.run_slot(actions, self.slot, channel.now, observations, self._calls[0].words):
            checked_actions(actions, shape)  # which refuses
        self._advance()
        self.observation, self._info = observations, None
        reward, acked_bits, packets, power = totals.ravel().tolist()
        return observations[0], reward, _info(user_acked[0].copy(), acked_bits, packets, power)

    def _last_info(self) -> dict[str, np.ndarray]:
        totals, user_acked = self._outputs
        totals = totals.copy()
        return _info(
            user_acked.copy(), totals[slot.ACKED_BITS], totals[slot.PACKETS], totals[slot.POWER]
        )

    def _begin(self) -> Step:
        if len(self._calls) != len(self._parts):
            self._calls = [Packed(self._call(*part)) for part in self._parts]
        for array in (*self.state, *self._outputs):
            if array is not self.state.logged:
                array[...] = 0
        self.state.owner[:] = self.state.shown["user"] = IDLE
        users = self.state.users.reshape(self.n_envs, self._copies, -1)
        users["snr"] = self._mean_snrs()[:, None]
        for own, rng in zip(users, self._luck_rngs, strict=True):
            own["phase"] = rng.random(own.shape[1])
            own["ack_key"], own["traffic_key"] = rng.bit_generator.random_raw((2, own.shape[1]))
            if self._arrivals:
                own["logged"], own["phase"] = self._arrivals.start(own["phase"][0])
        if self._levels:  # drawn last, so that a log changes no other luck
            self._levels.reset(self._luck_rngs)
            self.state.users["snr"] = self._logged_snrs(0)
        users["average"], users["cqi_slot"] = self._first_average, -1
        users["log_average"] = math.log(self._first_average / (1e6 * self.cell.slot_s))
        return self._run(np.zeros(users.size * (self.cell.n_groups + 2), np.float32), -1)

    def _call(self, first: int, last: int) -> slot.Part:
        """Return what the kernel needs for the episodes from ``first`` up to ``last``."""
        rooms = {name: own_room(getattr(self.state, name)) for name in _ROOMS}
        state, channel = self.state._replace(**rooms), self.channel
        first, last = first * self._copies, last * self._copies
        return slot.Part(
            first, last, self._copies, channel.bands, *self._radio, state, *self._outputs
        )

    def _mean_snrs(self) -> np.ndarray:
        """Draw the linear mean SNRs of the new episodes' users, with a row for each episode."""
        scenario = self.scenario
        draws = np.array([rng.uniform(-1, 1, scenario.n_users) for rng in self._luck_rngs])
        return self.channel.scale * 10 ** ((scenario.snr_db + scenario.snr_spread_db * draws) / 10)

    def _send(self, actions: np.ndarray) -> Step:
        before = self.returns.copy() if self.scenario.reward == SCORE else None
        step = self._run(actions.ravel(), self.slot)
        if before is not None:
            slots = self.slot + 1
            scores = self._score(slots).repeat(self.scenario.n_cells)
            step = step._replace(reward=slots * scores - before)
            self.returns[:] = before + step.reward
        self._advance()
        if self._levels:
            self.state.users["snr"] = self._logged_snrs(0)
        return step

    def _score(self, slots: int) -> np.ndarray:
        """Return the score of each episode if it ended now, after ``slots``."""
        users = self.state.users.reshape(self.n_envs * self._copies, -1)
        if self.scenario.has_packets:
            return task.percent_in_time(users["in_time"], users["settled"])
        return task.fair_throughput(users["delivered"], slots * self.scenario.slot_s)

    def _run(self, actions: np.ndarray, number: int) -> Step:
        observations, parts = np.empty(self._shape, _FLOAT32), [call.words for call in self._calls]
        run_parts(self._kernel, parts, actions, number, self.channel.now, observations)
        return Step(observations, self._outputs[0][slot.REWARD].copy(), self._last_info())


def _info(user_acked: np.ndarray, acked_bits: Any, packets: Any, power: Any) -> Info:
    return {
        "acked_bits": acked_bits,
        "user_acked_bits": user_acked,
        "packets_in_time": packets,
        "power": power,
    }
