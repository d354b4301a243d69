"""A batch of episodes of the NR task."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ..core.actions import IDLE, checked_actions, shaped_actions
from ..core.bands import SlowWindow, TapWindow
from ..core.simulator import MAX_GAIN, BaseSimulator, Info, Step
from ..support.extensions.lanes import LANES
from ..support.extensions.packing import bind
from ..support.threads import private_scratch, run_together
from . import allocation, feedback, slot, task
from .link.tables import cqi_scale, make_link
from .logs.replay import BLOCK_SLOTS, LOGGED, Arrivals, Levels
from .mac.sinr import Coupling
from .scenario import EPISODE_SLOTS, SCORE, NrScenario
from .state import Cell, State, layout

_FLOAT32 = np.dtype(np.float32)
_ZERO = np.zeros((), _FLOAT32)  # NumPy compares with it twice as quickly as with 0
_SCRATCH = ("scratch", "eligible", "snrs", "ends")  # the arrays that threads cannot share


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
    action_space = staticmethod(allocation.action_space)
    observation_space = staticmethod(feedback.observation_space)

    def __init__(
        self, scenario: NrScenario, n_envs: int, episode_slots: int | None, copies: int = 1
    ) -> None:
        self.cell = cell = Cell.of(scenario)
        self._arrivals = arrivals = Arrivals(scenario) if scenario.traffic_log else None
        self._copies = copies
        n_users = scenario.n_users
        slots = episode_slots or EPISODE_SLOTS
        arrays = layout(cell, n_users, arrivals.most_kept if arrivals else 1)
        values = sum(math.prod(shape) * kind.itemsize for shape, kind in arrays) // 8
        values = copies * (values + n_users * (feedback.row_size(scenario) + cell.n_prbs))
        if scenario.snr_log:
            values += 2 * n_users * (cell.delay + BLOCK_SLOTS)
        super().__init__(scenario, n_envs, slots, values)
        self._levels = Levels(scenario, self.n_envs, slots) if scenario.snr_log else None

        batch = self.n_envs * copies * scenario.n_cells
        self.returns = np.zeros(batch)
        batched = (np.zeros((batch, *shape), kind) for shape, kind in arrays)
        self.state = State(
            **dict(zip(State._fields, batched, strict=False)),
            scratch=np.empty(cell.n_prbs + LANES),
            eligible=np.empty(n_users, bool),
            logged=arrivals.table if arrivals else np.empty(0, LOGGED),
            returns=self.returns,
            snrs=np.empty(cell.n_prbs),
            ends=np.empty(n_users, np.int64),
        )
        self._link = make_link(scenario.mcs, cell.n_prbs)
        self._shape = batch, n_users * feedback.row_size(scenario)
        self._outputs = np.zeros((len(slot.TOTALS), batch)), np.zeros((batch, n_users))
        self._kernel_alone = scenario.reward != SCORE and not self._levels and copies == 1
        self._calls: list[bind] = []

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
        actions = shaped_actions(action, shape)
        observations = np.empty(self._shape, _FLOAT32)
        if not self._calls[0](actions, self.slot, self.channel.now, observations):
            checked_actions(actions, shape)  # which refuses
        self._advance()
        self.observation = observations
        self._info = None
        totals, user_acked = self._outputs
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
            self._calls = [self._bind(*part) for part in self._parts]
        for array in (*self.state, *self._outputs):
            if array is not self.state.logged:
                array[...] = 0
        self.state.owner[:] = self.state.shown["user"] = IDLE
        users = self.state.users.reshape(self.n_envs, self._copies, -1)
        users["snr"] = self._mean_snrs()[:, None]
        for copies, rng in zip(users, self._luck_rngs, strict=True):
            n_users = copies.shape[1]
            copies["phase"] = rng.random(n_users)
            copies["ack_key"], copies["traffic_key"] = rng.bit_generator.random_raw((2, n_users))
            if self._arrivals:
                copies["logged"], copies["phase"] = self._arrivals.start(copies["phase"][0])
        if self._levels:  # drawn last, so that a log changes no other luck
            self._levels.reset(self._luck_rngs)
            self.state.users["snr"] = self._logged_snrs(0)
        # A user's average starts at its share of the slowest block on the whole band.
        users["average"] = average = self._link.bits[-1].min() / self.scenario.n_users
        users["log_average"] = math.log(average / (1e6 * self.cell.slot_s))
        users["cqi_slot"] = -1
        return self._run(np.zeros(users.size * (self.cell.n_groups + 2), np.float32), -1)

    def _bind(self, first: int, end: int, coupling: Coupling | None = None) -> bind:
        """Return ``run_slot`` for one thread, which plays the episodes ``first`` up to ``end``."""
        cell = self.cell
        scenario = self.scenario
        copies = self._copies
        scratch = {name: private_scratch(getattr(self.state, name)) for name in _SCRATCH}
        cqi_scales = None
        if cell.cqi_period:
            widths = cell.group_size, cell.n_prbs - (cell.n_groups - 1) * cell.group_size
            cqi_scales = np.array([cqi_scale(scenario.mcs, width) for width in widths])
        batch = slot.Batch(
            first * copies,
            end * copies,
            scenario.n_cells,
            copies,
            cell,
            self._link,
            make_link(scenario.mcs, cell.n_prbs, 12 * min(filter(None, scenario.data_symbols))),
            np.array(scenario.data_symbols),
            self.state._replace(**scratch),
            self.channel.bands,
            *self._outputs,
        )
        packets = self.state.packets if scenario.has_packets else None
        return bind(slot.run_slot, batch, packets, cqi_scales, coupling)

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
        """Return the score of each episode by what its station has heard in ``slots``."""
        users = self.state.users.reshape(self.n_envs * self._copies, -1)
        if self.scenario.has_packets:
            return task.percent_in_time(users["completed"], users["settled"])
        return task.fair_throughput(users["acked"], slots * self.scenario.slot_s)

    def _run(self, actions: np.ndarray, number: int) -> Step:
        observations = np.empty(self._shape, _FLOAT32)
        run_together(self._calls, actions, number, self.channel.now, observations)
        return Step(observations, self._outputs[0][slot.REWARD].copy(), self._last_info())


def _info(user_acked: np.ndarray, acked_bits: Any, packets: Any, power: Any) -> Info:
    return {
        "acked_bits": acked_bits,
        "user_acked_bits": user_acked,
        "packets_in_time": packets,
        "power": power,
    }
