"""A model that users or cells shared in training, as its observation space records."""

import contextlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium import RewardWrapper
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecCheckNan,
    VecEnv,
    VecFrameStack,
    VecNormalize,
)

from ofdma_gym import make_scenario
from ofdma_gym.core.rows import RowSpace
from ofdma_gym.core.scenario import BaseScenario

from ...core.policy import Policy, RefusedError
from ..rows import RowView, rows_policy
from ..shared_policy import cells_policy
from ..torch_tools import one_thread
from .layers import LEFT_OUT, is_blank, layers_of
from .trained import check_normalisation, env_of, normalisation_notes
from .vec_env import OfdmaVecEnv

#: What a wrapper makes of rows, given its own last result (None at first) and which rows begin.
Stage = Callable[[np.ndarray, Any, np.ndarray], np.ndarray]


def is_of_view(model: BaseAlgorithm | BasePolicy, env: VecEnv | None = None) -> bool:
    """Tell whether users or cells shared ``model``, on ``env`` or else on the env that it holds."""
    return _shared_space(model, env or env_of(model)) is not None


class ViewModel:
    """Calling it with a scenario builds the policy.

    Args:
        network: The model's ``policy``.
        env: The env that it was trained on, or just its ``VecNormalize``, or None.
        name: Its name in results.
        notes: What a reader of its score should know.

    Attributes:
        scenario: The one that it was trained on, or None if that cannot be built again.
    """

    def __init__(
        self, network: BasePolicy, env: VecEnv | None, name: str, notes: Sequence[str] = ()
    ) -> None:
        self._network = network
        self.name = name
        self._notes = tuple(filter(None, notes))
        self._space = _shared_space(network, env)
        self._stages = [stage for layer in _wrappers(env) if (stage := _stage(layer))]
        self.scenario: BaseScenario | None = None
        with contextlib.suppress(ValueError, OSError):  # its trace or its own channel is not here
            self.scenario = make_scenario(self._space.trained_on)
        self.needs_scenario = self.scenario is None

    @classmethod
    def of(cls, model: BaseAlgorithm | BasePolicy) -> "ViewModel":
        """Take a ``model`` in memory, with the wrappers of the env that it holds."""
        env = env_of(model)
        normalizers = [layer for layer in _wrappers(env) if isinstance(layer, VecNormalize)]
        blank = any(is_blank(vars(layer)) for layer in normalizers)
        check_normalisation(model, not normalizers, blank)
        network = model.policy if isinstance(model, BaseAlgorithm) else model
        notes = () if normalizers else normalisation_notes(model)
        return cls(network, env, type(model).__name__, notes)

    def __call__(self, scenario: BaseScenario) -> Policy:
        build = rows_policy if isinstance(self._space, RowSpace) else cells_policy
        policy = build(self._space, self.name, self._predict, scenario)
        policy.notes += self._notes
        return policy

    def _predict(self, rows: np.ndarray, state: Any, starts: np.ndarray) -> tuple[np.ndarray, Any]:
        last_results, memory = state or ([None] * len(self._stages), None)
        results = []
        for stage, last in zip(self._stages, last_results, strict=True):
            rows = stage(rows, last, starts)
            results.append(rows)
        with one_thread():
            actions, memory = self._network.predict(rows, memory, starts, deterministic=True)
        return actions, (results, memory)


def _shared_space(model: BaseAlgorithm | BasePolicy, env: VecEnv | None) -> Any:
    """Return the space of the users or the cells, if any. ``VecFrameStack`` hides it."""
    holders = model, *layers_of(env, "venv")
    spaces = (getattr(holder, "observation_space", None) for holder in holders)
    return next((space for space in spaces if hasattr(space, "trained_on")), None)


def _wrappers(env: VecEnv | None) -> list[Any]:
    """List the wrappers of ``env``, innermost first."""
    *outer, batch = layers_of(env, "venv")
    inner = layers_of(batch.env, "env")[:-1] if isinstance(batch, OfdmaVecEnv) else []
    if isinstance(batch, DummyVecEnv):
        inner = layers_of(batch.envs[0], "env")[:-1]
    if not isinstance(batch, VecEnv | None):  # the innermost is an adapter, such as SuperSuit's
        outer = outer[:-1]
    return (outer + inner)[::-1]


def _stage(wrapper: Any) -> Stage | None:
    """Return what a ``wrapper`` does to the observations, or None if it does nothing."""
    if type(wrapper) is VecFrameStack:
        return partial(_stacked, wrapper.stacked_obs.n_stack)
    if type(wrapper) is VecNormalize and wrapper.norm_obs:
        seen: Any = wrapper.obs_rms
        spread = np.sqrt(seen.var + wrapper.epsilon)
        return partial(_normalised, seen.mean.copy(), spread, wrapper.clip_obs)
    if isinstance(wrapper, RowView | RewardWrapper) or type(wrapper) in (
        *LEFT_OUT,
        VecCheckNan,
        VecNormalize,
    ):
        return None
    raise RefusedError(
        f"the model was trained behind {type(wrapper).__name__}, which an evaluation cannot "
        "repeat; leave it out, or write what it does in the act that you give to policy_for"
    )


def _normalised(
    mean: np.ndarray, spread: np.ndarray, bound: float, rows: np.ndarray, *_: object
) -> np.ndarray:
    return np.clip((rows - mean) / spread, -bound, bound).astype(np.float32)


def _stacked(count: int, rows: np.ndarray, last: Any, starts: np.ndarray) -> np.ndarray:
    size = rows.shape[1]
    older = np.zeros((len(rows), (count - 1) * size), np.float32)
    if last is not None:
        older[~starts] = last[~starts, size:]
    return np.hstack([older, rows])
