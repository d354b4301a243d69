"""A batch of episodes of the network task: the NR task's simulator, with a row for each cell."""

import numpy as np
from gymnasium import spaces

from ..core.simulator import Step
from ..nr.mac.sinr import Coupling, all_sinrs
from ..nr.simulator import NrSimulator
from ..support import checks
from ..support.extensions.packing import bind
from ..support.threads import private_scratch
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

    def __init__(
        self, scenario: NetworkScenario, n_envs: int, episode_slots: int | None, copies: int = 1
    ) -> None:
        super().__init__(scenario, n_envs, episode_slots, copies)
        users = self.state.users.shape
        cells = scenario.n_cells
        checks.size(f"{users[0]:,} cells", 3 * self.state.users.size * cells, "lower num_envs")
        self._kernel_alone = False
        self.drops: list[Drop] = []
        self.coupling = Coupling(
            strongest=np.zeros((*users, scenario.n_faded), np.uint32),
            levels=np.zeros((*users, scenario.n_faded)),
            others=np.zeros((*users, cells)),
            sent=np.zeros((users[0] // cells, scenario.delay, scenario.n_groups, cells)),
            scratch=np.zeros((2, len(self.state.scratch))),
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
        interference_lag = lag or self.cell.delay
        users = self.state.users
        gains = np.empty((*users.shape, self.cell.n_prbs))
        all_sinrs(
            self.cell,
            self.coupling,
            self.channel.bands,
            self._copies,
            self.channel.now - lag,
            self.slot - interference_lag,
            interference_lag - lag,
            self.state.scratch,
            gains,
        )
        return (users["snr"][..., None] * gains).swapaxes(1, 2)

    def _mean_snrs(self) -> np.ndarray:
        """Drop the users, couple them to the other cells, and return their own cells' levels."""
        scenario = self.scenario
        self.drops = [drop_users(scenario, rng) for rng in self._luck_rngs]
        gains_db = np.array([drop.gains_db for drop in self.drops])
        levels = 10 ** ((gains_db + scenario.snr_over_gain_db) / 10)
        cells = np.arange(scenario.n_cells)
        serving = levels[:, cells, :, cells].swapaxes(0, 1)
        levels[:, cells, :, cells] = 0.0

        strongest, faded_levels, others, sent, _ = self.coupling
        others[:] = levels.repeat(self._copies, axis=0).reshape(others.shape)
        strongest[:] = np.argsort(-others, kind="stable")[..., : scenario.n_faded]
        faded_levels[:] = np.take_along_axis(others, strongest, axis=2)
        np.put_along_axis(others, strongest, 0.0, axis=2)
        sent[:] = 0.0
        return serving.reshape(self.n_envs, -1)

    def _begin(self) -> Step:
        return self._join(super()._begin())

    def _send(self, actions: np.ndarray) -> Step:
        return self._join(super()._send(actions))

    def _bind(self, first: int, end: int, coupling: Coupling | None = None) -> bind:
        scratch = private_scratch(self.coupling.scratch)
        return super()._bind(first, end, self.coupling._replace(scratch=scratch))

    def _join(self, step: Step) -> Step:
        """Turn a step with a row for each cell into one with a row for each network."""
        shape = (len(self.coupling.sent), self.scenario.n_cells)
        self.cell_rewards = step.reward.reshape(shape)
        info = {key: rows.reshape(*shape, *rows.shape[1:]) for key, rows in step.info.items()}
        return Step(step.observation.reshape(shape[0], -1), self.cell_rewards.mean(axis=1), info)


def _joined(box: spaces.Box, scenario: NetworkScenario) -> spaces.Box:
    return spaces.Box(*np.tile([box.low, box.high], scenario.n_cells), dtype=np.float32)
