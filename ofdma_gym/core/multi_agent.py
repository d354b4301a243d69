"""A PettingZoo parallel env in which each agent has one row of a Gymnasium env's arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from ..support import checks
from .actions import checked_actions
from .simulator import Info

Observations = dict[str, np.ndarray]
Flags = dict[str, bool]


class RowAgents(ParallelEnv):
    """A parallel env whose agents are alike, and are all truncated together.

    Args:
        view: A vector env with a row for each agent. A subclass may step another kind of env.
        kind: What the agents' names begin with.
        boxes: Each agent's observation space and action space.

    Attributes:
        view: That env. A ``UserView``'s ``policy`` makes trained users ready for ``evaluate``.
        state_space: The box of ``state()``.
    """

    def __init__(self, view: Any, kind: str, boxes: Sequence[tuple[spaces.Box, Any]]) -> None:
        self.view = view
        self.metadata = {"name": f"ofdma_{kind}s_v0", "render_modes": ["rgb_array"]}
        self.render_mode = view.render_mode
        self.possible_agents = [f"{kind}_{i}" for i in range(len(boxes))]
        self.agents: list[str] = []
        self.observation_spaces, self.action_spaces = map(self._by_agent, zip(*boxes, strict=True))
        self.state_space = spaces.flatten_space(view.observation_space)
        self._state: np.ndarray | None = None

    @property
    def scenario(self) -> Any:
        """The scenario that is running."""
        return self.view.unwrapped.scenario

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
        observation, info = self.view.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._observed(observation), self._infos(info)

    def step(
        self, actions: Mapping[str, np.ndarray]
    ) -> tuple[Observations, dict[str, float], Flags, Flags, dict[str, Info]]:
        """Send one slot, with one of ``actions`` for every agent."""
        if not (agents := self.agents):
            raise ResetNeeded("call reset() first")
        if not isinstance(actions, Mapping) or actions.keys() != set(agents):
            raise ValueError(
                f"actions must be a dict with an action for each of {agents[0]} to {agents[-1]}, "
                f"not {checks.show(actions)}"
            )
        rows = [checked_actions(actions[name], self.action_spaces[name].shape) for name in agents]
        observation, rewards, truncated, info = self._send(np.array(rows))
        self.agents = [] if truncated else agents
        return (
            self._observed(observation),
            self._by_agent(rewards.tolist()),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, truncated),
            self._infos(info),
        )

    def state(self) -> np.ndarray:
        """Return the agents' observations, joined. It shows no more of the channel than they do."""
        if self._state is None:
            raise ResetNeeded("call reset() first")
        return self._state.copy()

    def render(self) -> Any:
        """Return the frame of the slot just sent, or show it."""
        frames = self.view.render()
        return frames[0] if isinstance(frames, tuple | list) else frames

    def close(self) -> None:
        """Close the window, if there is one."""
        self.view.close()

    def _send(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool, Info]:
        """Step the env; return its observation, the agents' rewards, ``truncated`` and ``info``."""
        rows, rewards, _, truncated, info = self.view.step(actions)
        return rows, rewards, bool(truncated[0]), info

    def _by_agent(self, rows: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, rows, strict=True))

    def _observed(self, observation: np.ndarray) -> Observations:
        self._state = observation.flatten()
        return self._by_agent(observation.reshape(self.max_num_agents, -1))

    def _infos(self, info: Info) -> dict[str, Info]:
        keys = [key for key in info if not key.startswith("_")]  # those are a vector env's masks
        return self._by_agent(
            {key: info[key][i] for key in keys} for i in range(self.max_num_agents)
        )
