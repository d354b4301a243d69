"""A policy at play on its env, slot by slot."""

import contextlib
import inspect
import time
import weakref
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from ofdma_gym import GenieObservation
from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.wrappers.batched import each_layer, layer_attribute

from ..core.envs import indexed
from ..core.policy import Policy, RefusedError
from ..core.result import Scores
from ..suites import suite_of
from ..support.aliases import Nested
from .caveats import WITHHELD
from .evaluation_env import (
    TRAINING_ONLY,
    Episodes,
    EpisodesOver,
    EvaluationEnv,
    VectorEvaluationEnv,
)
from .protocol import Protocol

_LIBRARIES = ("gymnasium", "stable_baselines3", "sb3_contrib", "ofdma_gym", "ofdma_agents")


class Rollout:
    """Episodes under way, on the env that the policy asks for.

    A policy may have these attributes: ``batched``, to get all the episodes in each call, not a
    batch of one; ``genie``, as ``Policy`` has; and ``wrap_env(env)``, to add its wrappers. If
    its ``predict`` has a parameter ``action_masks``, that gets the wrapped env's. The policy and
    each wrapper may have ``built_in``, which names its hand-built parts for the notes.

    Args:
        policy: An object with ``predict``.
        scenario: The cell.
        protocol: The episodes' length and seeds.
        episodes: The indices of the episodes; just one unless the policy is ``batched``.
        bounds: Short for ``extra="bounds"``.
        extra: The name of a costlier measure, for the task's meter.
        observer: Called with this rollout after every slot.

    Attributes:
        options: Those in force in the policy, if it is one of ours.
    """

    def __init__(
        self,
        policy: Any,
        scenario: BaseScenario,
        protocol: Protocol,
        episodes: Sequence[int],
        bounds: bool = False,
        extra: str = "",
        observer: Callable[["Rollout"], None] | None = None,
    ) -> None:
        self._policy = policy
        self._batched = getattr(policy, "batched", False)
        self._burn_in = protocol.burn_in
        self._observer = observer
        seeds = [protocol.env_seed(episode) for episode in episodes]
        wrapped = hasattr(policy, "wrap_env")
        # In a cycle, the episodes' arrays would outlive the rollout until the collector runs.
        note: Any = weakref.WeakMethod(self._note_slot)
        self._episodes = Episodes(scenario, protocol.slots, seeds, lambda: note()(), wrapped)
        self.simulator = self._episodes.simulator
        self.state: Any = None
        self.options = {}
        if isinstance(policy, Policy):
            self.options = policy.options
            self.state = policy.start([protocol.policy_seed(i, policy.seed) for i in episodes])
            self.state.expect(protocol.slots)
        extra = "bounds" if bounds else extra
        self.meter = suite_of(scenario).meter(self.simulator, self.state, extra)
        self.seconds: deque[float] = deque(maxlen=200)
        self._env: Any = None
        self._waited = 0  # decisions since the last slot
        with contextlib.suppress(EpisodesOver):
            self._begin([protocol.wrapper_seed(episode) for episode in episodes])

    @property
    def over(self) -> bool:
        """Whether the episodes have ended."""
        return self._episodes.over

    @property
    def genie(self) -> bool:
        """Whether the policy or a wrapper has seen more than a base station can."""
        return self._episodes.genie

    @property
    def notes(self) -> list[str]:
        """What is built into the policy and its wrappers, and whether a reward was withheld."""
        layers = list(each_layer(self._env))
        transforms = [vars(layer).get("transform") for layer in layers]  # of our own wrappers
        built_in = (getattr(part, "built_in", "") for part in (self._policy, *layers, *transforms))
        notes = [f"Built in: {words}." for words in built_in if words]
        if self._episodes.withheld and any(map(_sees_rewards, layers)):
            notes.append(WITHHELD)
        return notes

    def _begin(self, seeds: list[int]) -> None:
        kind = VectorEvaluationEnv if self._batched else EvaluationEnv
        env: Any = kind(self._episodes, seeds[0])
        self._bare_env = env
        self._patience = max(10_000, 4 * env.action_space.shape[-1])
        if genie := getattr(self._policy, "genie", None):
            env = GenieObservation(env, causal=genie == "causal")
        self._env = self._policy.wrap_env(env) if hasattr(self._policy, "wrap_env") else env
        self._require_bare_env()
        self._observation, _ = self._env.reset(seed=seeds if self._batched else seeds[0])
        self._require_bare_env(self._episodes.begun)
        self._masks = None
        with contextlib.suppress(AttributeError):
            masks = layer_attribute(self._env, "action_masks")
            if "action_masks" in inspect.signature(self._policy.predict).parameters:
                self._masks = masks

    def step(self) -> None:
        """Ask the policy, and act. That sends one slot, unless a wrapper sends more or none."""
        starts = np.full(self._env.num_envs if self._batched else 1, not self.seconds)
        observation = self._observation if self._batched else indexed(self._observation, None)
        masks = {}
        if self._masks:
            masks["action_masks"] = self._masks() if self._batched else indexed(self._masks(), None)
        began = time.perf_counter()
        answer = self._policy.predict(
            observation, state=self.state, episode_start=starts, deterministic=True, **masks
        )
        self.seconds.append(time.perf_counter() - began)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise TypeError("predict() must return the pair (action, state)")
        action, self.state = answer
        action = np.asarray(action) if self._batched else _single(action, self._env.action_space)
        self._waited += 1
        try:
            if self._env is self._bare_env and self._batched:  # nobody would read the env's info
                step = self._episodes.send(np.asarray(action), self._env.action_space.shape)
                self._observation = step.observation
                return
            self._observation, _, terminated, truncated, _ = self._env.step(action)
        except EpisodesOver:
            return
        if self._env is self._bare_env:
            return
        self._require_bare_env(self._waited < self._patience)
        if (np.any(terminated) or np.any(truncated)) and not self.over:
            raise RefusedError(
                f"a wrapper ended the episode after {self.simulator.slot} of its "
                f"{self._episodes.slots} slots; {TRAINING_ONLY}, or score episodes of fewer slots"
            )

    def measure(self) -> Scores:
        """Return the scores of the slot just sent."""
        return self.meter.measure()

    def _note_slot(self) -> None:
        self._waited = 0
        self.meter.add(scored=self.simulator.slot > self._burn_in)
        if self._observer is not None:
            self._observer(self)

    def _require_bare_env(self, in_use: bool = True) -> None:
        if not in_use or getattr(self._env, "unwrapped", None) is not self._bare_env:
            raise RefusedError(
                "its wrappers do not run the env that they were given, so the score would not be "
                f"of the scenario that was asked for. If one swaps the env, {TRAINING_ONLY}"
            )


def _single(action: Any, space: spaces.Space) -> Nested:
    """Return an action of ``space`` from itself, or from a batch of one."""
    if isinstance(space, spaces.Dict):
        return {key: _single(action[key], part) for key, part in space.items()}
    if isinstance(space, spaces.Tuple):
        return tuple(_single(*pair) for pair in zip(action, space, strict=True))
    action = np.asarray(action)
    return action[0] if action.shape[:1] == (1,) and action.shape != space.shape else action


def _sees_rewards(layer: object) -> bool:
    """Tell whether the user's own code handles the steps of this ``layer`` of an env."""
    steps = (getattr(type(layer), name, None) for name in ("step", "step_wait"))
    return any(step and step.__module__.partition(".")[0] not in _LIBRARIES for step in steps)
