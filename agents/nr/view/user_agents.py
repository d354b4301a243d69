"""The view of each user as a PettingZoo parallel env."""

from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from .space import action_space
from .vector import UserView

Infos = dict[str, dict[str, float]]


class UserAgents(ParallelEnv):
    """The rows of a ``view`` of one episode, as agents.

    Attributes:
        view: The ``UserView``, whose ``policy`` makes trained users ready for ``evaluate``.
    """

    metadata: ClassVar = {"name": "ofdma_users_v0", "render_modes": ["rgb_array"]}

    def __init__(self, view: UserView) -> None:
        self.view, self.render_mode = view, view.render_mode
        self.possible_agents = [f"user_{k}" for k in range(view.num_envs)]
        self.agents: list[str] = []
        self._action_spaces = {agent: action_space() for agent in self.possible_agents}

    def observation_space(self, agent: str) -> spaces.Box:
        return self.view.single_observation_space

    def action_space(self, agent: str) -> spaces.Box:
        return self._action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, np.ndarray], Infos]:
        # PettingZoo's own test passes the key "options", which names no field.
        fields = {name: v for name, v in (options or {}).items() if name != "options"}
        rows, info = self.view.reset(seed=seed, options=fields)
        self.agents = list(self.possible_agents)
        return self._by_agent(rows), self._infos(info)

    def step(
        self, actions: Mapping[str, np.ndarray]
    ) -> tuple[dict[str, np.ndarray], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        if not self.agents:
            raise gymnasium.error.ResetNeeded("call reset() first")
        if odd := set(actions) ^ set(self.agents):
            raise ValueError(f"give an action for each agent and no other; see to {min(odd)!r}")
        rows, rewards, ended, cut, info = self.view.step(
            np.array([actions[a] for a in self.agents])
        )
        self.agents = [] if cut[0] or ended[0] else self.agents
        paid, terminated, truncated = (self._by_agent(x.tolist()) for x in (rewards, ended, cut))
        return self._by_agent(rows), paid, terminated, truncated, self._infos(info)

    def render(self) -> np.ndarray | None:
        frames: Any = self.view.render()
        return frames[0] if frames else None

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def _infos(self, info: dict[str, Any]) -> Infos:
        return self._by_agent({"acked_bits": bits} for bits in info["acked_bits"].tolist())
