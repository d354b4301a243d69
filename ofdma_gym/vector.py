"""The Gymnasium face of a batch of episodes."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from .core.simulator import Step
from .core.task import Task
from .render import FPS, Viewer
from .scenarios import ScenarioLike, scenario_for
from .support import checks
from .tasks import ACKNAK


class TaskVectorEnv(VectorEnv):
    """Copies of a subclass's ``task`` in one compiled call: what ``gym.make_vec`` builds.

    ``reset(seed=s)`` gives copy i the episodes of a single env seeded with ``s + i``. All copies
    truncate together, and the step after that resets them (Gymnasium's next-step mode).

    Args:
        num_envs: B, the number of copies.
        scenario: A scenario of the task, a preset's name, a file or a dict of fields.
        max_episode_steps: The slots in an episode. None is the task's own, and −1 no limit.
        render_mode: ``"rgb_array"`` or None.
        **settings: Fields that override the scenario's.
    """

    task: ClassVar[Task]
    metadata = {  # noqa: RUF012
        "autoreset_mode": AutoresetMode.NEXT_STEP,
        "render_modes": ["rgb_array"],
        "render_fps": FPS,
    }

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = None,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.render_mode = render_mode and checks.choice(
            "render_mode", render_mode, self.metadata["render_modes"]
        )
        self.scenario = scenario_for(self.task, scenario, settings)
        if max_episode_steps is None:
            max_episode_steps = self.task.episode_slots
        unlimited = max_episode_steps == -1
        self.max_episode_steps = (
            None if unlimited else checks.integer("max_episode_steps", max_episode_steps, 1, 10**12)
        )
        self.simulator = self.task.simulator_type(self.scenario, num_envs, self.max_episode_steps)
        self.num_envs = self.simulator.n_envs
        self.single_action_space = self.simulator.action_space(self.scenario)
        self.single_observation_space = self.simulator.observation_space(self.scenario)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._action_shape = (self.num_envs, *self.single_action_space.shape)
        self._viewer = Viewer(self.simulator)
        self._rngs: list[Any] = [None] * self.num_envs

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start every copy's next episode.

        Args:
            seed: The first copy's seed, or a list of one per copy. None goes on with their streams.
            options: Only ``reset_mask``, which must be all true.

        Returns:
            The (B, size) observations, and ``info`` with a row per copy.
        """
        options = dict(options or {})
        if not np.all(options.pop("reset_mask", True)):
            raise ValueError("reset_mask must be all true here; use vectorization_mode='sync'")
        checks.known("reset option", options, ())
        for i, own in enumerate(self._seeds(seed)):
            if own is not None or self._rngs[i] is None:
                self._rngs[i], _ = seeding.np_random(own)
        step = self.simulator.reset(self._rngs)
        return step.observation, self._info(step)

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Send the (B, size) ``actions``, or reset every copy if the last step truncated them.

        Returns:
            The observations, rewards, ``terminated``, ``truncated`` and ``info``, a row per copy.
        """
        if self._truncated():
            step = self.simulator.reset(self._rngs)
        else:
            step = self.simulator.step(actions, self._action_shape)
        flags = np.zeros(self.num_envs, bool), np.full(self.num_envs, self._truncated())
        return step.observation, step.reward, *flags, self._info(step)

    def render(self) -> Any:
        """Return each copy's frame of the slot just sent."""
        return tuple(map(self._viewer.frame, range(self.num_envs))) if self.render_mode else None

    def _truncated(self) -> bool:
        return self.simulator.slot == self.max_episode_steps

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            return [checks.seed(seed) + i for i in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise ValueError(f"seed lists {len(seed)} seeds; give one per env, {self.num_envs}")
        return [None if own is None else checks.seed(own) for own in seed]

    def _info(self, step: Step) -> dict[str, Any]:
        if self.render_mode:
            self._viewer.note()
        return step.info | {f"_{key}": np.ones(self.num_envs, bool) for key in step.info}


class OfdmaVectorEnv(TaskVectorEnv):
    """Copies of :class:`OfdmaEnv`, as :class:`TaskVectorEnv` describes."""

    task = ACKNAK
