"""Any Stable-Baselines3 model as a policy, with the wrappers that it was trained behind."""

import copy
import inspect
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from ofdma_gym import GenieObservation
from ofdma_gym.support import checks
from ofdma_gym.wrappers.batched import simulator_of

from ...core.policy import RefusedError
from ..torch_tools import one_thread
from .layers import HOW_TO_TELL, Layers
from .normalisation import UNKNOWN, trained_normalised

_FOR_TRAINING = ("env", "_vec_normalize_env", "replay_buffer", "rollout_buffer", "_logger")


class TrainedModel:
    """Lets ``evaluate`` run an SB3 or sb3-contrib model as it would run on its own env.

    Every episode gets fresh copies of that env's wrappers: Gymnasium's, those of a ``VecEnv``, ours
    and yours. Normalising wrappers keep their training statistics, frozen. Those that only keep
    time or records are left out, and so is ``RandomScenario``. Action masks are obeyed.

    Args:
        model: The trained model, or its ``policy`` alone.
        env: An env that is wrapped as in training. It defaults to the one the model holds. If it
            is a Gymnasium env, the ``VecEnv`` wrappers that the model holds still go around it.

    Attributes:
        scenario: The env's scenario, or None if its copies ran different ones.
        name: The algorithm's name, with "(genie)" added if it is behind ``GenieObservation``.
        notes: What a reader of its score should know.

    Raises:
        ValueError: If it cannot be told how the model was set up. The message shows the way.
    """

    def __init__(self, model: BaseAlgorithm | BasePolicy, env: object = None) -> None:
        held = env_of(model)
        self._layers = layers = Layers(held if env is None else env, held)
        normalised = any(issubclass(kind, VecNormalize) for kind in layers.kinds)
        check_normalisation(model, env is None and not normalised, layers.blank_statistics)
        self._network = _acting_part(model)
        self._maskable = "action_masks" in inspect.signature(self._network.predict).parameters
        self._spaces = model.observation_space, model.action_space
        self._rows = 1
        self._wrapped = False
        self.scenario = self.trained_on = layers.scenario
        self.needs_scenario = layers.scenario is None
        self.varied = layers.varied
        self.notes = () if normalised else normalisation_notes(model)
        sees_channel = any(issubclass(kind, GenieObservation) for kind in layers.kinds)
        self.name = type(model).__name__ + " (genie)" * sees_channel

    def wrap_env(self, env: gymnasium.Env) -> gymnasium.Env:
        """Return the single evaluation ``env``, wrapped as the training env was."""
        if self._layers.per_subchannel:
            self._rows = simulator_of(env).scenario.n_subchannels
        env = self._layers.around(env)
        self._wrapped = True
        found = env.observation_space, env.action_space
        for what, space, given in zip(("observes", "acts in"), self._spaces, found, strict=True):
            needed = _form(space, self._rows)
            if needed != _form(given, 1):
                raise RefusedError(
                    f"the model {what} {checks.show(needed)}, and this scenario "
                    f"with its wrappers has {checks.show(_form(given, 1))}; score it with the "
                    "sizes and the wrappers that it was trained with"
                )
        return env

    def predict(
        self,
        observation: Any,
        state: object = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, object]:
        """Act on a batch of episodes.

        Args:
            observation: The (B, ...) observations of envs that ``wrap_env`` wrapped.
            state: What the last call returned, or None at the episodes' start.
            episode_start: Whether each of the B episodes has just begun.
            deterministic: Whether to take the likeliest action rather than draw one.
            action_masks: The envs' masks, which a maskable model obeys.

        Returns:
            The (B, ...) actions, and the state to pass to the next call.
        """
        if self._layers.has_vec_wrappers and not self._wrapped:
            raise ValueError("this model needs its wrappers; run it on wrap_env(env)")
        if self._rows > 1:
            observation = observation.reshape(-1, *(self._spaces[0].shape or ()))
            episode_start = None if episode_start is None else np.repeat(episode_start, self._rows)
        masks = {"action_masks": action_masks} if self._maskable else {}
        with one_thread():
            actions, state = self._network.predict(
                observation, state, episode_start, deterministic, **masks
            )
        if self._rows > 1:
            actions = actions.reshape(len(actions) // self._rows, -1)
        return actions, state


def env_of(model: BaseAlgorithm | BasePolicy) -> VecEnv | None:
    """Return the env that ``model`` holds, if any."""
    return model.get_env() if isinstance(model, BaseAlgorithm) else None


def was_normalised(model: object) -> bool:
    """Tell whether ``model`` shows that it was trained behind ``VecNormalize``."""
    return isinstance(model, BaseAlgorithm) and trained_normalised(vars(model)) is True


def check_normalisation(model: BaseAlgorithm | BasePolicy, missing: bool, blank: bool) -> None:
    """Refuse a ``model`` that needs a normaliser, if its env's is ``missing`` or ``blank``."""
    if missing and was_normalised(model):
        raise RefusedError(
            "the model was trained behind VecNormalize, and the env that it holds has none; "
            f"restore it with VecNormalize.load. {HOW_TO_TELL}"
        )
    if blank and vars(model).get("num_timesteps"):
        raise RefusedError(
            "a normalising wrapper of the env has seen no observation, so it lacks the "
            "statistics of training; give the one that was trained with, or load its state"
        )


def normalisation_notes(model: BaseAlgorithm | BasePolicy) -> tuple[str, ...]:
    """Return the notes on a ``model`` that is about to run without ``VecNormalize``."""
    if not isinstance(model, BaseAlgorithm):
        return ()
    normalised = trained_normalised(vars(model))
    if normalised:
        return ("It was trained behind VecNormalize, and ran without one.",)
    # Steps on its present env leave a last observation and fill a replay buffer; loading does not.
    buffer = vars(model).get("replay_buffer")
    loaded = vars(model).get("_last_obs") is None or buffer is None or buffer.size() == 0
    return (UNKNOWN,) if normalised is None and loaded else ()


def _acting_part(model: BaseAlgorithm | BasePolicy) -> Any:
    """Return the network, or more of the model if the user gave it a ``predict`` of their own."""
    if not isinstance(model, BaseAlgorithm):
        return model
    if model.predict.__module__.partition(".")[0] in ("stable_baselines3", "sb3_contrib"):
        return model.policy
    bare = copy.copy(model)
    vars(bare).update(dict.fromkeys(_FOR_TRAINING))
    return bare


def _form(space: spaces.Space, rows: int) -> object:
    """Return what must agree of ``space``, repeated for ``rows``: all but a box's bounds."""
    if isinstance(space, spaces.Dict):
        return {key: _form(part, rows) for key, part in space.items()}
    if isinstance(space, spaces.Box):
        return space.shape if rows == 1 else (rows * space.low.size,)
    return space
