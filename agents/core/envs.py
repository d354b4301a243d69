"""Making a task's native vector env from a user's settings, and indexing its batches."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv

from ofdma_gym import make_scenario
from ofdma_gym.scenarios import ScenarioLike
from ofdma_gym.tasks import task_of

_NOT_FIELDS = ("max_episode_steps", "render_mode", "threads")


def native_envs(count: int, scenario: ScenarioLike, **settings: Any) -> VectorEnv:
    """Return ``count`` envs of the task of ``scenario``, with ``settings`` of ``make_vec``."""
    others = {name: settings.pop(name) for name in _NOT_FIELDS if name in settings}
    cell = make_scenario(scenario, **settings)
    return gymnasium.make_vec(task_of(cell).env_id, count, scenario=cell, **others)


def indexed(observation: Any, index: int | None) -> Any:
    """Apply ``index`` to each array of a nested ``observation``. None makes a batch of one."""
    if isinstance(observation, Mapping):
        return {key: indexed(part, index) for key, part in observation.items()}
    if isinstance(observation, tuple):
        return tuple(indexed(part, index) for part in observation)
    return np.asarray(observation)[index]
