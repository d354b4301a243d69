"""The view of each user as a PettingZoo parallel env."""

from typing import ClassVar

import numpy as np

from ofdma_gym.core.multi_agent import RowAgents
from ofdma_gym.core.simulator import Info

from .space import action_space
from .vector import UserView


class UserAgents(RowAgents):
    """The rows of a ``view`` of one episode, as agents.

    Attributes:
        view: The ``UserView``, whose ``policy`` makes trained users ready for ``evaluate``.
    """

    metadata: ClassVar = {"name": "ofdma_users_v0", "render_modes": ["rgb_array"]}

    def __init__(self, view: UserView) -> None:
        boxes = [(view.single_observation_space, action_space()) for _ in range(view.num_envs)]
        super().__init__(view, "user", boxes)
        self.view = view

    def render(self) -> np.ndarray | None:
        frames = super().render()
        return frames[0] if frames else None

    def _send(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool, Info]:
        rows, rewards, _, truncated, info = self.view.step(actions)
        return rows, rewards, bool(truncated[0]), info
