"""A batch of episodes as a Gymnasium vector env."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from .core.base_env import BaseEnv
from .core.scenario import BaseScenario
from .core.simulator import Info, Step
from .render import FPS, Viewer
from .scenarios import ScenarioLike, scenario_for
from .support import checks
from .support.settings import Settings
from .support.threads import MAX_THREADS
from .tasks import ACKNAK, NETWORK, NR


class TaskVectorEnv(BaseEnv, VectorEnv):
    """Copies of a subclass's ``task`` in one compiled call: what ``gym.make_vec`` builds.

    ``reset(seed=s)`` gives copy i the episodes of a single env seeded with ``s + i``. All copies
    truncate together, and the step after that resets them (Gymnasium's next-step mode).

    Args:
        num_envs: B, the number of copies.
        scenario: A scenario of the task, a preset's name, a file or a dict of fields.
        max_episode_steps: The slots in an episode. None is the task's own, and −1 no limit.
        render_mode: ``"rgb_array"`` or None.
        threads: How many threads share the copies. It changes no result.
        **settings: Fields that override the scenario's.
    """

    metadata = {  # noqa: RUF012
        "autoreset_mode": AutoresetMode.NEXT_STEP,
        "render_modes": ["rgb_array"],
        "render_fps": FPS,
    }
    _scenario_for = staticmethod(scenario_for)

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = None,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        threads: int = 1,
        **settings: object,
    ) -> None:
        self._threads = checks.integer("threads", threads, 1, MAX_THREADS)
        self.render_mode = render_mode and checks.choice(
            "render_mode", render_mode, self.metadata["render_modes"]
        )
        if max_episode_steps is None:
            max_episode_steps = self.task.episode_slots
        unlimited = max_episode_steps == -1
        self.max_episode_steps = (
            None if unlimited else checks.integer("max_episode_steps", max_episode_steps, 1, 10**12)
        )
        self.num_envs = num_envs
        self._run(self._scenario_for(self.task, scenario, settings))
        self.num_envs = self.simulator.n_envs
        self.single_action_space = self.simulator.action_space(self.scenario)
        self.single_observation_space = self.simulator.observation_space(self.scenario)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._action_shape = (self.num_envs, *self.single_action_space.shape)
        self._rngs: list[Any] = [None] * self.num_envs
        self._rng_seeds = [-1] * self.num_envs

    @property
    def np_random(self) -> np.random.Generator:
        """The first copy's generator. One that you assign also seeds the other copies."""
        return self.generators()[0][0]

    @np_random.setter
    def np_random(self, rng: np.random.Generator) -> None:
        others = map(np.random.default_rng, rng.integers(2**63, size=self.num_envs - 1))
        self._rngs = [rng, *others]
        self._rng_seeds = [-1] * self.num_envs

    @property
    def np_random_seed(self) -> int:
        """The seed of ``np_random``, or −1 if that was assigned."""
        return self.generators()[0][1]

    def generators(self) -> list[tuple[np.random.Generator, int]]:
        """Return each copy's generator and its seed."""
        self._seed([None] * self.num_envs)
        return list(zip(self._rngs, self._rng_seeds, strict=True))

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: Settings | None = None,
    ) -> tuple[np.ndarray, Info]:
        """Start every copy's next episode.

        Args:
            seed: The first copy's seed, or a list of one per copy. None goes on with their streams.
            options: Fields of the scenario to change in every copy, as a single env takes them. A
                ``reset_mask`` must be all true.

        Returns:
            The (B, size) observations, and ``info`` with a row per copy.
        """
        options = dict(options or {})
        if not np.asarray(options.pop("reset_mask", True)).all():
            raise ValueError("reset_mask must be all true here; use vectorization_mode='sync'")
        seeds = self._seeds(seed)
        self._switch(options)
        self._seed(seeds)
        step = self.simulator.reset(self._rngs)
        return step.observation, self._info(step)

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]:
        """Send the (B, size) ``actions``, or reset every copy if the last step truncated them.

        Returns:
            The observations, rewards, ``terminated``, ``truncated`` and ``info``, a row per copy.
        """
        if self._truncated():
            self._switch(None)
            step = self.simulator.reset(self._rngs)
        else:
            step = self.simulator.step(actions, self._action_shape)
        terminated = np.zeros(self.num_envs, bool)
        truncated = np.full(self.num_envs, self._truncated())
        return step.observation, step.reward, terminated, truncated, self._info(step)

    def render(self) -> Any:
        """Return each copy's frame of the slot just sent."""
        return tuple(map(self._viewer.frame, range(self.num_envs))) if self.render_mode else None

    def _run(self, scenario: BaseScenario) -> None:
        self.simulator = self._new_simulator(scenario, self.num_envs, self.max_episode_steps)
        self.simulator.threads = self._threads
        self._viewer = Viewer(self.simulator)

    def _truncated(self) -> bool:
        return self.max_episode_steps is not None and self.simulator.slot >= self.max_episode_steps

    def _seed(self, seeds: Sequence[int | None]) -> None:
        for i, seed in enumerate(seeds):
            if seed is not None or self._rngs[i] is None:
                self._rngs[i], self._rng_seeds[i] = seeding.np_random(seed)

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            return [checks.seed(seed) + i for i in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise ValueError(f"seed lists {len(seed)} seeds; give one per env, {self.num_envs}")
        return [None if each is None else checks.seed(each) for each in seed]

    def _info(self, step: Step) -> Info:
        if self.render_mode:
            self._viewer.note()
        return step.masked_info()


class OfdmaVectorEnv(TaskVectorEnv):
    """Copies of ``OfdmaEnv``, as ``TaskVectorEnv`` describes."""

    task = ACKNAK


class NrVectorEnv(TaskVectorEnv):
    """Copies of ``NrEnv``, as ``TaskVectorEnv`` describes."""

    task = NR


class NetworkVectorEnv(TaskVectorEnv):
    """Copies of ``NetworkEnv``, as ``TaskVectorEnv`` describes."""

    task = NETWORK
