"""A model that was trained on a view, whose observation space knows how to play the plain env."""

import contextlib
from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.vec_env import VecCheckNan, VecEnvWrapper, VecMonitor, VecNormalize

from ofdma_gym import make_scenario
from ofdma_gym.core.scenario import BaseScenario

from ...core.policy import Policy, RefusedError
from ..torch_tools import one_thread
from .trained import check_normalisation, doubts


def is_of_view(model: BaseAlgorithm | BasePolicy) -> bool:
    """Tell whether ``model`` was trained on a view."""
    return hasattr(model.observation_space, "policy")


class ViewModel:
    """Calling it with a scenario builds the policy.

    Args:
        network: The model's ``policy``.
        normalizer: The ``VecNormalize`` that it was trained behind, if any.
        name: Its name in results.
        note: What a reader of its score should know, if anything.

    Attributes:
        scenario: The one that it was trained on, or None if that cannot be built again.
    """

    def __init__(
        self, network: BasePolicy, normalizer: VecNormalize | None, name: str, note: str = ""
    ) -> None:
        self._network, self.name, self._note = network, name, note
        self._scale = None
        if normalizer and (seen := _statistics(normalizer)):
            spread = np.sqrt(seen.var + normalizer.epsilon)
            self._scale = seen.mean.copy(), spread, normalizer.clip_obs
        space: Any = network.observation_space
        self._space = space
        self.scenario: BaseScenario | None = None
        with contextlib.suppress(ValueError, OSError):  # its trace or its own channel is not here
            self.scenario = make_scenario(space.trained_on)
        self.needs_scenario = self.scenario is None

    @classmethod
    def of(cls, model: BaseAlgorithm | BasePolicy) -> "ViewModel":
        """Take a ``model`` in memory, with the normalisation of the env that it holds."""
        if isinstance(model, BasePolicy):
            return cls(model, None, type(model).__name__)
        env, normalizer = model.get_env(), model.get_vec_normalize_env()
        while isinstance(env, VecEnvWrapper):
            if type(env) not in (VecCheckNan, VecMonitor, VecNormalize):
                raise RefusedError(
                    f"the model was trained behind {type(env).__name__}, which cannot be applied "
                    "to the users of another cell; leave it out, or use UserView.policy"
                )
            env = env.venv
        seen = _statistics(normalizer)
        check_normalisation(model, normalizer is None, seen is not None and seen.count < 1)
        note = "" if normalizer else " ".join(doubts(model))
        return cls(model.policy, normalizer, type(model).__name__, note)

    def __call__(self, scenario: BaseScenario) -> Policy:
        policy = self._space.policy(self.name, self._predict, scenario)
        policy.notes = (self._note,) if self._note else ()
        return policy

    def _predict(self, rows: Any, state: Any, starts: np.ndarray) -> tuple[np.ndarray, Any]:
        if self._scale:
            mean, spread, bound = self._scale
            rows = np.clip((rows - mean) / spread, -bound, bound).astype(np.float32)
        with one_thread():
            return self._network.predict(rows, state, starts, deterministic=True)


def _statistics(normalizer: VecNormalize | None) -> RunningMeanStd | None:
    """Return what a ``normalizer`` knows of the observations, if it scales them."""
    seen = normalizer.obs_rms if normalizer and normalizer.norm_obs else None
    return seen if isinstance(seen, RunningMeanStd) else None
