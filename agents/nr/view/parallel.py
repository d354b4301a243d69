"""The way to the view's PettingZoo env. Importing this module needs no PettingZoo."""

from copy import deepcopy
from typing import TYPE_CHECKING, Any

from ofdma_gym.core.base_env import refuse_wrappers
from ofdma_gym.scenarios import ScenarioLike

from ...core.envs import native_envs
from ...support.errors import require_extra
from ..parts.choice import LinkLike
from .vector import UserView, nr_by_default

if TYPE_CHECKING:
    from ofdma_gym.core.multi_agent import RowAgents


def user_parallel_env(
    scenario: ScenarioLike = None, link: LinkLike | None = "belief", **settings: Any
) -> "RowAgents":
    """Return ``UserView`` of one cell for PettingZoo, with the agents ``user_0``, ``user_1``, ….

    ``state()`` joins their observations, for a central critic.

    Args:
        scenario: An NR scenario, a preset's name, a file or a dict. None is ``nr-full-buffer``.
        link: The link estimator, as ``UserView`` takes it.
        **settings: Other keywords of ``gym.make``, such as ``n_users``.

    Examples:
        >>> user_parallel_env("nr-xr", n_users=2).possible_agents
        ['user_0', 'user_1']
    """
    require_extra("multi-agent", "user_parallel_env", "pettingzoo")
    from ofdma_gym.core.multi_agent import RowAgents

    refuse_wrappers(scenario)
    view = UserView(native_envs(1, nr_by_default(scenario), **settings), link)
    boxes = [
        (view.single_observation_space, deepcopy(view.single_action_space))
        for _ in range(view.num_envs)
    ]
    return RowAgents(view, "user", boxes)
