"""The network as a PettingZoo parallel env."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ..core.multi_agent import RowAgents
from ..core.simulator import Info
from ..nr.allocation import action_space
from ..nr.feedback import observation_space
from ..nr.scenario import NrScenario


class CellSpace(spaces.Box):
    """The box of one cell's observations in ``scenario``, which it also records.

    Stable-Baselines3 keeps a model's spaces, in memory and in its zip. So a model that the cells
    shared in training says so by itself, and can be scored with no further words.

    Attributes:
        trained_on: The recorded scenario.
    """

    def __init__(self, scenario: NrScenario) -> None:
        plain = observation_space(scenario)
        super().__init__(plain.low, plain.high, dtype=np.float32)
        self.trained_on = scenario.to_dict()

    def fits(self, scenario: object) -> bool:
        """Tell whether each cell of ``scenario`` has these observations."""
        return (
            isinstance(scenario, NrScenario)
            and scenario.n_users == self.trained_on["n_users"]
            and observation_space(scenario) == self
        )


class CellAgents(RowAgents):
    """Gives each cell of the Gymnasium ``env`` an agent. ``parallel_env`` makes it."""

    def __init__(self, env: Any) -> None:
        network = env.unwrapped.scenario
        boxes = [(CellSpace(network), action_space(network)) for _ in range(network.n_cells)]
        super().__init__(env, "cell", boxes)
        self.metadata = env.metadata | {"name": "ofdma_network_v0"}
        self._slots = env.spec.max_episode_steps

    def _send(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool, Info]:
        observation, *_, info = self.view.step(actions.ravel())
        simulator = self.view.unwrapped.simulator
        # TimeLimit would count afresh from a reset that was refused.
        return observation, simulator.cell_rewards[0], simulator.slot == self._slots, info
