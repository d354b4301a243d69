"""A batch of episodes that move in lockstep: what every task's simulator is built on.

One simulator serves the single env, the vector envs and every evaluation, so they cannot disagree.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from ..support import checks
from ..support.copying import OwnsArrays
from ..support.streams import Streams
from ..support.threads import split
from .actions import checked_actions
from .fading import FadingWindow, make_fading
from .scenario import BaseScenario

MAX_ENVS = 65_536
_WAKING = 1000  # about as many subchannels are sent while a thread wakes
#: A finite bound for a genie's observation space, far above any gain of a physical channel.
MAX_GAIN = 1e30
#: What an env reports beside its observation, as Gymnasium types it.
Info = dict[str, Any]


class Step(NamedTuple):
    """What one slot returns. No array is ever reused.

    Attributes:
        observation: The (B, size) observations.
        reward: The (B,) rewards.
        info: Arrays with a row per episode, by name.
    """

    observation: np.ndarray
    reward: np.ndarray
    info: dict[str, np.ndarray]

    def first_info(self) -> Info:
        """Return the first episode's ``info``, as a single env gives it."""
        return {key: rows.item(0) if rows.ndim == 1 else rows[0] for key, rows in self.info.items()}

    def masked_info(self) -> Info:
        """Return ``info`` as a vector env gives it, with a mask of the rows that have each key."""
        every = np.ones(len(self.reward), bool)
        return self.info | {f"_{key}": every.copy() for key in self.info}


class BaseSimulator(OwnsArrays, ABC):
    """Independent episodes of one scenario.

    Each episode has two random streams: one for its channel, and one for the rest of its luck,
    such as ACKs. Both are drawn in full whatever the actions are, so policies that share a seed
    meet the same luck.

    Args:
        scenario: The cell.
        n_envs: B, the number of episodes.
        episode_slots: The slots in an episode, which a trace needs to place its episodes.
        own_values: How many numbers the task keeps per cell, to refuse a size that is too big.

    Attributes:
        slot: The slots sent so far, or −1 before the first reset.
        channel: The hidden channels, with a row for each cell of each episode.
        observation: The (B, size) observations of the last step.
        threads: How many threads share the episodes, from the next reset on.
    """

    #: The key of ``info`` whose recent values a picture plots.
    plotted: ClassVar[str]
    #: The kinds of window on the channel that its kernel can read. The first that pays is used.
    windows: ClassVar[tuple[type[FadingWindow], ...]] = (FadingWindow,)
    #: The attributes that tell no more than a base station knows. In an evaluation, a wrapper
    #: that reads any other is marked as a genie.
    known_to_station: ClassVar[frozenset[str]] = frozenset(
        {"scenario", "n_envs", "slot", "observation", "side_streams", "require_reset"}
        | {"opens_episode", "action_space", "observation_space", "genie_space"}
    )

    def __init__(
        self, scenario: BaseScenario, n_envs: int, episode_slots: int, own_values: int
    ) -> None:
        self.scenario: Any = scenario
        self.n_envs = n_envs = checks.integer("num_envs", n_envs, 1, MAX_ENVS)
        n = scenario.n_subchannels
        k = scenario.n_users
        d = scenario.delay
        links = scenario.links
        cells = n_envs * scenario.n_cells
        fading = make_fading(links)
        fading.plan(episode_slots)
        window = next(kind for kind in self.windows if kind.values(fading, d))
        channel_values = window.values(fading, d) + fading.state_values
        batch = f"num_envs={n_envs}" if n_envs > 1 else "one episode"
        checks.size(
            f"{batch} with n_users={k}, n_subchannels={n} and delay={d}",
            cells * (channel_values + own_values),
            "lower one of them",
        )
        self.channel: Any = window(fading, links, cells)
        self.slot = -1
        self.observation = np.empty((n_envs, 0), np.float32)
        self.threads = 1
        self._parts = [(0, n_envs)]
        self._info: dict[str, np.ndarray] | None = {}
        self._channel_rngs = _streams(n_envs)
        self._luck_rngs = _streams(n_envs)
        self._cell_rngs = Streams(r for r in self._channel_rngs for _ in range(scenario.n_cells))
        self._side_seeds = np.zeros((n_envs, 4), np.uint64)

    @staticmethod
    @abstractmethod
    def action_space(scenario: Any) -> spaces.Box:
        """Return the box of one episode's actions in ``scenario``."""

    @staticmethod
    @abstractmethod
    def observation_space(scenario: Any) -> spaces.Box:
        """Return the box of one episode's observations in ``scenario``."""

    @staticmethod
    @abstractmethod
    def genie_space(scenario: Any) -> spaces.Box:
        """Return the box of what ``genie_view`` gives in ``scenario``."""

    @staticmethod
    @abstractmethod
    def opens_episode(observations: np.ndarray, scenario: Any) -> np.ndarray:
        """Tell which of the (B, size) ``observations`` in ``scenario`` are an episode's first."""

    @abstractmethod
    def genie_view(self, observations: np.ndarray, lag: int) -> np.ndarray:
        """Return a genie's (B, size) view in place of ``observations``, ``lag`` slots behind."""

    @property
    def info(self) -> dict[str, np.ndarray]:
        """The ``info`` of the last step, with a row per episode."""
        return self._last_info() if self._info is None else self._info

    @info.setter
    def info(self, info: dict[str, np.ndarray]) -> None:
        self._info = info

    def reset(self, rngs: Sequence[np.random.Generator]) -> Step:
        """Start an episode from each of the B generators ``rngs``, and return the first step."""
        streams = zip(rngs, self._channel_rngs, self._luck_rngs, strict=True)
        for i, (rng, channel_rng, luck_rng) in enumerate(streams):
            words = _words(rng)
            _restart(channel_rng, words[0])
            _restart(luck_rng, words[1])
            self._side_seeds[i] = words[2]
        self.slot = -1
        cells = self.scenario.n_cells
        lead = _WAKING // (cells * self.scenario.n_subchannels)
        self._parts = split(self.n_envs, self.threads, lead)
        self.channel.reset(self._cell_rngs, [(a * cells, b * cells) for a, b in self._parts])
        self.slot = 0
        step = self._begin()
        self.observation, _, self.info = step
        return step

    def step(self, actions: ArrayLike, shape: tuple[int, ...]) -> Step:
        """Send one slot. ``actions`` must have ``shape``; a refused one changes nothing."""
        self.require_reset()
        if self.slot >= self.channel.fading.last_slot:
            raise ResetNeeded(
                f"a trace's episode ends after {self.slot} slots; call reset(), or give a larger "
                "max_episode_steps to gym.make"
            )
        step = self._send(checked_actions(actions, shape))
        self.observation, _, self.info = step
        return step

    def step_single(
        self, action: ArrayLike, shape: tuple[int, ...]
    ) -> tuple[np.ndarray, float, Info]:
        """Do as ``step`` does for a batch of one; return its observation, reward and info."""
        step = self.step(action, shape)
        return step.observation[0], step.reward.item(), step.first_info()

    def measured(self, step: Step) -> Step:
        """Return the last ``step`` with only what a base station measures in reward and info."""
        return step

    def require_reset(self) -> None:
        """Refuse to go on before the first reset."""
        if self.slot < 0:
            raise ResetNeeded("call reset() first")

    def side_streams(self) -> list[np.random.Generator]:
        """Return a generator per episode for a wrapper's own draws, independent of the channel."""
        return [np.random.Generator(np.random.SFC64(words)) for words in self._side_seeds]

    @abstractmethod
    def _begin(self) -> Step:
        """Clear the task's own state, and return the episodes' first step."""

    @abstractmethod
    def _send(self, actions: np.ndarray) -> Step:
        """Send a slot of checked actions, and call ``_advance`` once."""

    def _last_info(self) -> dict[str, np.ndarray]:
        """Build the ``info`` of a ``step_single`` that saved the time, and left it as None."""
        raise NotImplementedError

    def _advance(self) -> None:
        self.slot += 1
        self.channel.advance()


def _streams(count: int) -> Streams:
    return Streams(np.random.Generator(np.random.SFC64(0)) for _ in range(count))


def _words(rng: np.random.Generator) -> np.ndarray:
    """Draw twelve 64-bit words. Raw draws are quicker, but those of MT19937 fill only 32 bits."""
    if isinstance(rng.bit_generator, np.random.PCG64):
        return rng.bit_generator.random_raw((3, 4))
    return rng.integers(2**64, size=(3, 4), dtype=np.uint64)


def _restart(stream: np.random.Generator, words: np.ndarray) -> None:
    """Give a stream a new state of four random words: ten times cheaper than a new generator."""
    state = {"bit_generator": "SFC64", "state": {"state": words}, "has_uint32": 0, "uinteger": 0}
    stream.bit_generator.state = state
