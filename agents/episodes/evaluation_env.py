"""The env that a policy's wrappers get in an evaluation: the cell as its base station sees it.

It plays the protocol's episodes and no others, and reports each slot that it sends, so that
the score does not depend on what the wrappers do with them. Its reward and ``info`` hold only what
can be measured, and its seed is not the channel's. It guards against mistakes; it is no sandbox.
"""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NoReturn

import gymnasium
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.core.simulator import Step
from ofdma_gym.support.released import add_released_names
from ofdma_gym.tasks import task_of

from ..core.policy import RefusedError
from ..support.aliases import Json, Options

TRAINING_ONLY = "leave that wrapper out of the env that is scored"


class EpisodesOver(BaseException):
    """A wrapper went on after the last slot. It is no Exception, so that none catches it."""


class Episodes:
    """A batch of the protocol's episodes, just reset.

    Args:
        scenario: The cell.
        slots: The slots in an episode.
        seeds: Each episode's seed, as ``env.reset`` takes it.
        on_slot: Called after every slot.
        wrapped: Whether any code of the user's will see the rewards and ``info``.

    Attributes:
        simulator: The simulator, with the true channel.
        begun: Whether the evaluation env has been reset.
        genie: Whether anything has read from the simulator what a base station cannot know.
        withheld: Whether a reward was replaced by one that can be measured.
    """

    def __init__(
        self,
        scenario: BaseScenario,
        slots: int,
        seeds: Sequence[int],
        on_slot: Callable[[], None],
        wrapped: bool,
    ) -> None:
        self.simulator = task_of(scenario).simulator_type(scenario, len(seeds), slots)
        self.slots = slots
        self._on_slot = on_slot
        self._wrapped = wrapped
        self.begun = self.genie = self.withheld = False
        self._first = self._shown(self.simulator.reset([seeding.np_random(s)[0] for s in seeds]))

    @property
    def over(self) -> bool:
        """Whether the last slot has been sent."""
        return self.simulator.slot >= self.slots

    def begin(self) -> Step:
        """Return the first step, unless a slot has been sent already."""
        if self.over:
            raise EpisodesOver
        if self.simulator.slot:
            raise RefusedError(
                f"a wrapper reset the env after {self.simulator.slot} of the episode's "
                f"{self.slots} slots; {TRAINING_ONLY}, or score episodes of fewer slots"
            )
        self.begun = True
        return self._first

    def send(self, actions: np.ndarray, shape: tuple[int, ...]) -> Step:
        """Send a slot of ``actions``, which must have ``shape``."""
        if self.over:
            raise EpisodesOver
        step = self.simulator.step(actions, shape)
        self._on_slot()
        return self._shown(step)

    def _shown(self, step: Step) -> Step:
        if not self._wrapped:
            return step
        measured = self.simulator.measured(step)
        self.withheld = self.withheld or not np.array_equal(measured.reward, step.reward)
        return measured


class _Sealed:
    """Refuses to be copied, since a copy could be stepped to see the coming ACKs."""

    __slots__ = ()

    def __reduce_ex__(self, protocol: object) -> NoReturn:
        raise RefusedError(
            "a wrapper copied the env, which would show it the future; " + TRAINING_ONLY
        )


class _WatchedSimulator(_Sealed):
    """Stands in for the simulator, and notes any look at what a base station cannot know."""

    __slots__ = ("_episodes",)

    def __init__(self, episodes: Callable[[], Any]) -> None:
        object.__setattr__(self, "_episodes", episodes)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._episodes().simulator)

    def __getattr__(self, name: str) -> Any:
        episodes = self._episodes()
        if name in ("reset", "step", "step_single"):
            raise RefusedError(f"a wrapper called the simulator's {name}(); call the env's")
        value = getattr(episodes.simulator, name)
        if name not in episodes.simulator.known_to_station:
            episodes.genie = True
        return value

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise RefusedError(f"a wrapper set the simulator's {name}; {TRAINING_ONLY}")


class _EvaluationEnv(_Sealed):
    """What the single and the vector form share. Neither holds a reference to the channel."""

    def _join(self, episodes: Episodes) -> tuple[gymnasium.Space, gymnasium.Space]:
        self._episodes: Callable[[], Any] = weakref.ref(episodes)
        self.simulator = _WatchedSimulator(self._episodes)
        self.task = task_of(self.scenario)
        simulator = episodes.simulator
        self.spec: Any = replace(gymnasium.spec(self.task.env_id), max_episode_steps=episodes.slots)
        return simulator.observation_space(self.scenario), simulator.action_space(self.scenario)

    @property
    def scenario(self) -> BaseScenario:
        """The scenario that was asked for."""
        return self._episodes().simulator.scenario

    @scenario.setter
    def scenario(self, scenario: object) -> None:
        self.change_scenario({"scenario": scenario})

    def change_scenario(self, settings: Options) -> NoReturn:
        """Refuse these ``settings``, as any others."""
        raise RefusedError(
            f"a wrapper changes the scenario ({', '.join(sorted(settings))}), so its score would "
            f"not be of the one that was asked for; {TRAINING_ONLY}"
        )

    def withhold_rewards(self) -> None:
        """Note that a wrapper pays a reward that can be measured, in place of its own."""
        self._episodes().withheld = True

    def render(self) -> None:
        """Draw nothing, since a frame shows the channel."""

    def _begin(self, options: Json | None) -> Step:
        if options:
            self.change_scenario(options)
        return self._episodes().begin()


class EvaluationEnv(_EvaluationEnv, gymnasium.Env):
    """The one episode of ``episodes`` as a single env. ``seed`` starts a wrapper's own draws."""

    def __init__(self, episodes: Episodes, seed: int) -> None:
        self.observation_space, self.action_space = self._join(episodes)
        self._shape = self.action_space.shape
        gymnasium.Env.reset(self, seed=seed)

    def reset(
        self, *, seed: int | None = None, options: Json | None = None
    ) -> tuple[np.ndarray, Json]:
        super().reset(seed=seed)
        step = self._begin(options)
        return step.observation[0], step.first_info()

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, Json]:
        episodes = self._episodes()
        step = episodes.send(action, self._shape)
        return step.observation[0], step.reward.item(), False, episodes.over, step.first_info()


class VectorEvaluationEnv(_EvaluationEnv, VectorEnv):
    """All of ``episodes`` as a vector env. ``seed`` starts a wrapper's own draws."""

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(self, episodes: Episodes, seed: int) -> None:
        self.single_observation_space, self.single_action_space = self._join(episodes)
        self.num_envs = episodes.simulator.n_envs
        self.max_episode_steps = episodes.slots
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._shape = self.action_space.shape
        VectorEnv.reset(self, seed=seed)

    def reset(self, *, seed: object = None, options: Json | None = None) -> tuple[np.ndarray, Json]:
        step = self._begin(options)
        return step.observation, step.masked_info()

    def step(self, actions: np.ndarray) -> Any:
        episodes = self._episodes()
        step = episodes.send(actions, self._shape)
        terminated = np.zeros(self.num_envs, bool)
        truncated = np.full(self.num_envs, episodes.over)
        return step.observation, step.reward, terminated, truncated, step.masked_info()


add_released_names(__name__)
