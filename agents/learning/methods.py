"""The list of learning methods: the only way from training and saved agents to one."""

from collections.abc import Mapping
from typing import Any

from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.support import checks
from ofdma_gym.tasks import TASKS, task_of

from .es.method import METHOD as ES
from .method import Method
from .ppo.method import METHOD as PPO
from .tracker.method import METHOD as TRACKER

#: The methods by name. A task's first is its default.
METHODS: dict[str, Method] = {method.name: method for method in (PPO, TRACKER, ES)}


def method_for(scenario: BaseScenario | Mapping[str, Any] | None, name: Any = None) -> Method:
    """Return the method of this ``name``, or else the default one, for the task of ``scenario``."""
    task = task_of(scenario)
    own = [method.name for method in METHODS.values() if method.task == task.name]
    if not own:
        raise ValueError(f"there is no method to train on {task.scenario_type.title}")
    method = METHODS[own[0] if name is None else checks.choice("method", name, METHODS)]
    if method.name not in own:
        raise ValueError(
            f"method {method.name!r} learns {TASKS[method.task].scenario_type.title}, and this is "
            f"a scenario of {task.scenario_type.title}; use {' or '.join(own)}"
        )
    return method
