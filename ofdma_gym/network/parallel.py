"""The way to the PettingZoo env, which can be imported without PettingZoo."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

import gymnasium

from ..core.base_env import ScenarioLike, refuse_wrappers
from .task import NETWORK_ENV_ID

if TYPE_CHECKING:
    from .cell_agents import CellAgents


def parallel_env(scenario: ScenarioLike = None, **settings: object) -> "CellAgents":
    """Return the network as a PettingZoo parallel env, with an agent for each cell.

    The agents are ``cell_0``, ``cell_1`` and so on. Each has the spaces of ``OFDMA-NR-v0``, and
    its own cell's reward and ``info``. ``state()`` joins their observations. ``evaluate`` takes a
    Stable-Baselines3 model that they shared in training as it is.

    Args:
        scenario: A ``NetworkScenario``, a preset's name, a file or a dict of fields.
        **settings: Fields that override the scenario's, ``max_episode_steps`` and ``render_mode``.

    Raises:
        ImportError: If PettingZoo, which the extra ``multi-agent`` installs, is missing.
    """
    if find_spec("pettingzoo") is None:
        raise ImportError("parallel_env needs PettingZoo: pip install 'ofdma-gym[multi-agent]'")
    from .cell_agents import CellAgents

    refuse_wrappers(scenario)
    keywords: dict = {"scenario": scenario, "disable_env_checker": True} | settings
    return CellAgents(gymnasium.make(NETWORK_ENV_ID, **keywords))
