"""A batch of episodes of the network task: the NR task's simulator, with a row for each cell."""

import numpy as np
from gymnasium import spaces

from ..core.simulator import Step
from ..nr.simulator import NrSimulator
from ..nr.slot import Part
from ..support import checks
from ..support.threads import own_room
from . import slot
from .drop import Drop, drop_users
from .scenario import NetworkScenario


class NetworkSimulator(NrSimulator):
    """The simulator of ``OFDMA-Network-v0``. It takes the arguments of ``NrSimulator``.

    Its ``state`` and ``returns`` have a row for each cell of each episode. Its steps join them.

    Attributes:
        drops: Each episode's users.
        coupling: How the cells reach each other's users, and what they have sent.
        cell_rewards: The (B, C) rewards of the last step.
    """

    scenario: NetworkScenario
    _kernel = staticmethod(slot.run_slot)

    def __init__(
        self, scenario: NetworkScenario, n_envs: int, episode_slots: int | None, copies: int = 1
    ) -> None:
        super().__init__(scenario, n_envs, episode_slots, copies)
        users, cells = self.state.users.shape, scenario.n_cells
        checks.size(f"{users[0]:,} cells", 3 * self.state.users.size * cells, "lower num_envs")
        self._kernel_alone = False
        self.drops: list[Drop] = []
        self.coupling = slot.Coupling(
            strongest=np.zeros((*users, scenario.n_faded), np.uint32),
            levels=np.zeros((*users, scenario.n_faded)),
            others=np.zeros((*users, cells)),
            sent=np.zeros((users[0] // cells, scenario.delay, scenario.n_groups, cells)),
            gains=np.zeros((scenario.n_users + 1, len(self.state.scratch))),
            no_tables=np.empty((1, 1, 0, 0, 0)),
        )

    @staticmethod
    def action_space(scenario: NetworkScenario) -> spaces.Box:  # type: ignore[override]
        return _joined(NrSimulator.action_space(scenario), scenario)

    @staticmethod
    def observation_space(scenario: NetworkScenario) -> spaces.Box:  # type: ignore[override]
        return _joined(NrSimulator.observation_space(scenario), scenario)

    @staticmethod
    def genie_space(scenario: NetworkScenario) -> spaces.Box:  # type: ignore[override]
        return _joined(NrSimulator.genie_space(scenario), scenario)

    def genie_view(self, observations: np.ndarray, lag: int) -> np.ndarray:
        cells = observations.reshape(len(self.returns), -1)
        return super().genie_view(cells, lag).reshape(len(observations), -1)

    def snr(self, lag: int) -> np.ndarray:
        """Return the (B·C, N, K) linear SINRs at nominal power, ``lag`` slots before the next.

        The next slot's interference is not yet chosen, so at a lag of 0 it is that of d slots ago.
        """
        users, lags = self.state.users, (lag, lag or self.cell.delay)
        sinrs = np.empty((len(users), self.cell.n_prbs, users.shape[1]))
        window = self.channel.bands, self.channel.now, self._copies
        slot.all_sinrs(self.cell, self.slot, lags, window, users, self.coupling, sinrs)
        return sinrs

    def _mean_snrs(self) -> np.ndarray:
        scenario, coupling, cells = self.scenario, self.coupling, np.arange(self.scenario.n_cells)
        self.drops = [drop_users(scenario, rng) for rng in self._luck_rngs]
        gains_db = np.array([drop.gains_db for drop in self.drops])
        levels = 10 ** ((gains_db + scenario.snr_over_gain_db) / 10)
        own = levels[:, cells, :, cells].swapaxes(0, 1)
        levels[:, cells, :, cells] = 0.0
        others = coupling.others
        others[:] = levels.repeat(self._copies, axis=0).reshape(others.shape)
        coupling.strongest[:] = np.argsort(-others, kind="stable")[..., : scenario.n_faded]
        coupling.levels[:] = np.take_along_axis(others, coupling.strongest, axis=2)
        np.put_along_axis(others, coupling.strongest, 0.0, axis=2)
        coupling.sent[:] = 0.0
        return own.reshape(self.n_envs, -1)

    def _begin(self) -> Step:
        return self._join(super()._begin())

    def _send(self, actions: np.ndarray) -> Step:
        return self._join(super()._send(actions))

    def _call(self, first: int, last: int) -> Part:
        coupling = self.coupling._replace(gains=own_room(self.coupling.gains))
        return super()._call(first, last)._replace(coupling=coupling)

    def _join(self, step: Step) -> Step:
        """Turn a step with a row for each cell into one with a row for each network."""
        shape = (len(self.coupling.sent), self.scenario.n_cells)
        self.cell_rewards = step.reward.reshape(shape)
        info = {key: rows.reshape(*shape, *rows.shape[1:]) for key, rows in step.info.items()}
        return Step(step.observation.reshape(shape[0], -1), self.cell_rewards.mean(axis=1), info)


def _joined(box: spaces.Box, scenario: NetworkScenario) -> spaces.Box:
    return spaces.Box(*np.tile([box.low, box.high], scenario.n_cells), dtype=np.float32)
