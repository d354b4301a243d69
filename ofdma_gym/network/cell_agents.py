"""The network as a PettingZoo parallel env."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from ..core.actions import checked_actions
from ..core.simulator import Info
from ..nr.simulator import NrSimulator
from ..support import checks
from .scenario import NetworkScenario
from .simulator import NetworkSimulator

Observations = dict[str, np.ndarray]


class CellAgents(ParallelEnv):
    """Gives each cell of the Gymnasium ``env`` an agent. ``parallel_env`` makes it."""

    def __init__(self, env: gymnasium.Env) -> None:
        self._env, self.render_mode = env, env.render_mode
        self.metadata = env.metadata | {"name": "ofdma_network_v0"}
        self.possible_agents = [f"cell_{i}" for i in range(self.scenario.n_cells)]
        self.agents: list[str] = []
        self.state_space = env.observation_space
        self.observation_spaces, self.action_spaces = (
            {agent: space(self.scenario) for agent in self.possible_agents}
            for space in (NrSimulator.observation_space, NrSimulator.action_space)
        )

    @property
    def scenario(self) -> NetworkScenario:
        """The scenario that is running."""
        return self._simulator.scenario

    def observation_space(self, agent: str) -> spaces.Box:
        """Return the box of the observations of one ``agent``."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Box:
        """Return the box of the actions of one ``agent``."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict | None = None
    ) -> tuple[Observations, dict[str, Info]]:
        """Start an episode from ``seed``. ``options`` are fields of the scenario to change."""
        # PettingZoo's own test passes this key, and expects it to be taken.
        options = {name: value for name, value in (options or {}).items() if name != "options"}
        observation, info = self._env.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._split(observation, info)

    def step(
        self, actions: Mapping[str, np.ndarray]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], dict[str, Info]]:
        """Send one slot, with one of ``actions`` for every cell. All are truncated together."""
        if not (agents := self.agents):
            raise ResetNeeded("call reset() first")
        if not isinstance(actions, Mapping) or actions.keys() != set(agents):
            raise ValueError(
                f"actions must be a dict with an action for each of {agents[0]} to {agents[-1]}, "
                f"not {checks.show(actions)}"
            )
        parts = [checked_actions(actions[a], self.action_spaces[a].shape) for a in agents]
        observation, _, terminated, truncated, info = self._env.step(np.concatenate(parts))
        observations, infos = self._split(observation, info)
        rewards = dict(zip(agents, self._simulator.cell_rewards[0].tolist(), strict=True))
        self.agents = [] if truncated else agents
        ends = dict.fromkeys(agents, terminated), dict.fromkeys(agents, truncated)
        return observations, rewards, *ends, infos

    def state(self) -> np.ndarray:
        """Return the cells' observations, joined. It shows no more of the channel than they do."""
        self._simulator.require_reset()
        return self._simulator.observation[0].copy()

    def render(self) -> Any:
        """Return the frame of the slot just sent, or show it."""
        return self._env.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._env.close()

    @property
    def _simulator(self) -> NetworkSimulator:
        return self._env.get_wrapper_attr("simulator")

    def _split(self, observation: np.ndarray, info: Info) -> tuple[Observations, dict[str, Info]]:
        agents = self.possible_agents
        infos = {a: {key: rows[i] for key, rows in info.items()} for i, a in enumerate(agents)}
        return dict(zip(agents, observation.reshape(len(agents), -1), strict=True)), infos
