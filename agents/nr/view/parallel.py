"""The way to the view's PettingZoo env. Importing this module needs no PettingZoo."""

from typing import TYPE_CHECKING, Any

from ofdma_gym.core.base_env import refuse_wrappers
from ofdma_gym.scenarios import ScenarioLike

from ...core.envs import native_envs
from ...support.errors import require_extra
from ..scheduler import LinkLike
from .vector import UserView, nr_by_default

if TYPE_CHECKING:
    from .user_agents import UserAgents


def user_parallel_env(
    scenario: ScenarioLike = None, link: LinkLike = "belief", **settings: Any
) -> "UserAgents":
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
    from .user_agents import UserAgents

    refuse_wrappers(scenario)
    return UserAgents(UserView(native_envs(1, nr_by_default(scenario), **settings), link))
