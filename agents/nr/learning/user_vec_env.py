"""The view of each user as a Stable-Baselines3 vector env."""

import math
from functools import partial
from typing import Any

from ofdma_gym.core.base_env import refuse_wrappers
from ofdma_gym.scenarios import ScenarioLike

from ...learning.sb3.vec_env import OfdmaVecEnv
from ..parts.choice import LinkLike
from ..view.vector import UserView, nr_by_default


class UserVecEnv(OfdmaVecEnv):
    """``UserView`` for Stable-Baselines3, which sees an env for each user of each cell.

    It needs no ``VecNormalize``. Give the trained model, or its zip, to ``evaluate`` as it is.

    Args:
        n_cells: The number of episodes that run side by side.
        scenario: An NR scenario, a preset's name, a file or a dict. None is ``nr-full-buffer``.
        link: The link estimator, as ``UserView`` takes it.
        **settings: Other keywords of ``gym.make_vec``, such as ``n_users`` or ``threads``.

    Examples:
        >>> from stable_baselines3 import PPO
        >>> env = UserVecEnv(2, "nr-xr")
        >>> PPO("MlpPolicy", env, **env.ppo_kwargs).n_envs
        16
    """

    def __init__(
        self,
        n_cells: int,
        scenario: ScenarioLike = None,
        link: LinkLike | None = "belief",
        **settings: Any,
    ) -> None:
        refuse_wrappers(scenario)
        wrappers = [partial(UserView, link=link)]
        super().__init__(n_cells, nr_by_default(scenario), wrappers, **settings)

    @property
    def ppo_kwargs(self) -> dict[str, Any]:
        """Settings with which PPO learns here: ``PPO("MlpPolicy", env, **env.ppo_kwargs)``.

        With packets λ is 1. A user's critic sees little of the others, so leaning on it would make
        users selfish.
        """
        if not self.env.built_in:  # the bare view
            slots, epochs, gamma, trace, rate, noise = 125, 3, 0.9, 0.95, 3e-3, -1.0
        elif self.scenario.has_packets:
            slots, epochs, gamma, trace, rate, noise = 125, 2, 0.95, 1.0, 6e-4, -0.9
        else:
            slots, epochs, gamma, trace, rate, noise = 250, 3, 0.99, 0.97, 1e-3, -1.0
        return {
            "n_steps": slots,
            "batch_size": self.num_envs * 125 // math.gcd(self.num_envs, 8),
            "n_epochs": epochs,
            "gamma": gamma,
            "gae_lambda": trace,
            "learning_rate": partial(_falling, rate),
            "policy_kwargs": {"net_arch": [32, 32], "log_std_init": noise},
        }

    def _infos(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        return [{} for _ in range(self.num_envs)]


def _falling(first: float, progress_left: float) -> float:
    return first * max(progress_left, 0.0)
