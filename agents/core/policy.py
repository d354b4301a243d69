"""Stable-Baselines3's ``predict`` protocol, for policies that remember."""

import inspect
import math
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from types import MappingProxyType
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ofdma_gym import make_scenario
from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.support import checks
from ofdma_gym.support.copying import OwnsArrays
from ofdma_gym.tasks import task_of

from ..support.aliases import Json, Options
from ..support.errors import PolicyError

Generators = Sequence[np.random.Generator]


def defaults_of(function: Callable[..., object]) -> dict[str, Any]:
    """Return the default of each parameter of ``function`` that has one."""
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty}


class RefusedError(PolicyError, ValueError):
    """A policy cannot be scored rightly as it was given. The message says what to change."""


class Predictor(Protocol):
    """Any object that can be scored: one with Stable-Baselines3's ``predict``."""

    @property
    def predict(self) -> Callable[..., tuple[object, object]]: ...


class PolicyState(OwnsArrays, ABC):
    """A policy at work on a batch of episodes: ``predict``'s ``state``.

    Args:
        scenario: The cell.
        rngs: A generator for each of the B episodes. In a network, each cell counts as an episode.

    Attributes:
        options: The options in force, where it chooses some itself.
        built_in: The hand-built parts that it rests on, in words that follow "Built in: ".
    """

    options: Options = MappingProxyType({})
    built_in = ""

    def __init__(self, scenario: Any, rngs: Generators) -> None:
        self.scenario = scenario
        self.rngs = rngs

    @abstractmethod
    def restart(self, row: int) -> None:
        """Begin a new episode in one ``row`` of the batch."""

    @abstractmethod
    def act(self, observations: np.ndarray) -> Any:
        """Take (B, size) ``observations``; return the next slot's plan, which has ``to_action``."""

    def actions(self, observations: np.ndarray) -> np.ndarray:
        """Do as ``act`` does, and return the plan as the env's actions."""
        return self.act(observations).to_action(self.scenario)

    def expect(self, slots: int) -> None:
        """Take note, before the first slot, that each episode will last ``slots``."""

    def shown_belief(self) -> np.ndarray | None:
        """Return what it believes of each episode's channel, for a picture; or None."""
        return None


class Following:
    """A policy's weak link to an env whose scenario may change. A pickle drops it.

    Args:
        env: A single or a vector env, Gymnasium's or Stable-Baselines3's, in any wrappers.
        build: Makes the policy anew for another scenario.
    """

    def __init__(self, env: Any, build: Callable[[BaseScenario], "Policy"]) -> None:
        self._env = weakref.ref(env.unwrapped)
        self.build = build

    def scenario(self, may_have_changed: bool) -> BaseScenario | None:
        """Return the scenario that the env runs, or None if the env is gone or was not asked.

        An env of separate copies, which may be other processes, is asked only if its scenario
        ``may_have_changed``. It raises ValueError if its copies disagree.
        """
        env = self._env()
        if isinstance(scenario := getattr(env, "scenario", None), BaseScenario):
            return scenario
        if env is None or getattr(env, "closed", False) or not may_have_changed:
            return None
        return make_scenario(env)

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()

    def __deepcopy__(self, memo: dict[int, object]) -> "Following | None":
        """Follow the env's copy if it has just been copied too, and otherwise the env."""
        env = self._env()
        return None if env is None else Following(memo.get(id(env), env), self.build)


class Policy:
    """A built-in policy. ``predict`` takes one observation or a batch, as an SB3 model's does.

    The policy's memory is the ``state`` that ``predict`` returns. Pass it back, or leave it out
    and the policy goes on from its last call. ``episode_start`` marks new episodes; without it,
    the policy recognises an episode's first observation.

    Args:
        name: Its name in results.
        scenario: The cell that it is made for.
        start: Makes the state of a batch of episodes, from a generator for each.
        seed: The seed of its own random draws; None takes one from the system.
        genie: None for a policy of the plain env. Otherwise ``"causal"`` or ``"non-causal"``, and
            the policy needs ``GenieObservation(env, causal=policy.genie == "causal")``.

    Attributes:
        trained_on: For an agent, the recorded scenario that it learned on.
        varied: The fields of that scenario that were drawn anew for each episode. A saved agent
            maps each to its recorded range or choices.
        tuned_on: For a hand-built policy, the preset on which its defaults were tuned, if any.
        built_in: For an agent, the hand-built parts that it rests on.
        notes: What a reader of its score should know.
        options: The options in force: given, tuned or by default. An agent has only those given.
        following: The env that it was made for, if it was given one. When that env's scenario
            changes, the policy is built again for the new one.
    """

    batched = True
    trained_on: Json | None = None
    varied: Collection[str] = ()
    tuned_on: str | None = None
    notes: tuple[str, ...] = ()
    following: Following | None = None

    def __init__(
        self,
        name: str,
        scenario: BaseScenario,
        start: Callable[[Generators], PolicyState],
        seed: int | None = None,
        genie: str | None = None,
    ) -> None:
        self.name = name
        self.scenario = scenario
        self.genie = genie
        self._start = start
        self.state: PolicyState | None = None
        self.set_random_seed(seed)
        self._simulator_type = simulator = task_of(scenario).simulator_type
        space = simulator.genie_space if genie else simulator.observation_space
        self._size = space(scenario).shape[0]
        trial = self.start([0])  # a bad option or a damaged agent is refused now, not in a slot
        self.options = dict(trial.options)
        self.built_in = trial.built_in

    def set_random_seed(self, seed: int | None = None) -> None:
        """Restart the policy's random draws from ``seed``, and forget its episodes."""
        self.seed = None if seed is None else checks.seed(seed)
        self._seeds = np.random.SeedSequence(self.seed)
        self.state = None

    def start(self, seeds: Sequence[int | np.random.SeedSequence]) -> PolicyState:
        """Return the state of a batch of episodes about to begin, one for each of ``seeds``."""
        rngs = (np.random.Generator(np.random.SFC64(seed)) for seed in seeds)
        return self._start([rng for rng in rngs for _ in range(self.scenario.n_cells)])

    def predict(
        self,
        observation: ArrayLike,
        state: PolicyState | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, PolicyState]:
        """Choose the next slot's action.

        Args:
            observation: The env's observation, or a (B, size) batch of them.
            state: What the last call returned; None goes on from that call too.
            episode_start: Whether each of the B episodes has just begun.
            deterministic: Has no effect: random draws are part of these policies' definitions.

        Returns:
            The action, or a batch of them, and the policy's state.
        """
        observation = np.asarray(observation, np.float32)
        rows = self._checked(observation)
        if episode_start is None:
            episode_start = self._simulator_type.opens_episode(rows, self.scenario)
        starts = np.asarray(episode_start).ravel().tolist()  # a list is quicker to test
        if len(starts) not in (1, len(rows)):
            raise ValueError(f"episode_start must have {len(rows)} values, not {len(starts)}")
        # A genie's observation may not show where an episode starts.
        if self.following and self._follow(self.following, any(starts) or bool(self.genie)):
            state = self.state = None
        cells = rows.reshape(len(rows) * self.scenario.n_cells, -1)  # each hears only itself
        if state is None and not all(starts):
            state = self.state if self.state and len(self.state.rngs) == len(cells) else None
        if state is None:
            state = self.start(self._seeds.spawn(len(rows)))
            starts = [True]
        elif not isinstance(state, PolicyState) or len(state.rngs) != len(cells):
            raise ValueError(f"state must be what predict returned for a batch of {len(rows)}")
        for row in range(len(cells)) if any(starts) else ():
            if starts[row * len(starts) // len(cells)]:
                state.restart(row)
        self.state = state
        actions = state.actions(cells).reshape(len(rows), -1)
        return (actions[0] if observation.ndim == 1 else actions), state

    def _follow(self, following: Following, may_have_changed: bool) -> bool:
        """Become the policy of the env's scenario, and tell whether that is another."""
        scenario = following.scenario(may_have_changed)
        if scenario is None or scenario is self.scenario:
            return False
        if changed := scenario != self.scenario:
            draws = {"seed": self.seed, "_seeds": self._seeds, "name": self.name}
            vars(self).update(vars(following.build(scenario)) | draws)
        self.scenario = scenario
        return changed

    def _checked(self, observation: np.ndarray) -> np.ndarray:
        if observation.ndim not in (1, 2) or observation.shape[-1] != self._size:
            env = f"GenieObservation(env, causal={self.genie == 'causal'})" if self.genie else "env"
            raise ValueError(
                f"{self.name} needs observations of {self._size} numbers, not of the shape "
                f"{observation.shape}: run it on {env}, with the scenario it was made for"
            )
        square = np.vdot(observation, observation)  # the quickest test, but it may overflow
        if not math.isfinite(square) and not np.isfinite(observation).all():
            raise ValueError(f"{self.name} needs finite observations, not NaN or infinity")
        return observation.reshape(-1, self._size)
