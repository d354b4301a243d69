"""The batched simulator as Stable-Baselines3 vector envs."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from ofdma_gym.core.base_env import refuse_wrappers
from ofdma_gym.scenarios import ScenarioLike
from ofdma_gym.support.released import add_released_names
from ofdma_gym.support.settings import recorded
from ofdma_gym.wrappers.batched import layer_attribute, simulator_of

from ...core.envs import indexed, native_envs
from ...support.aliases import Json

_SHARED = "the envs of one batch share a scenario and move together, so use DummyVecEnv for that"


class OfdmaVecEnv(VecEnv):
    """A fast vector env for training with Stable-Baselines3.

    It steps all episodes in one compiled call, with the numbers that ``DummyVecEnv`` would give.

    Args:
        n_envs: B, the number of episodes that run side by side.
        scenario: A scenario of either task, a preset's name, a TOML or JSON file, or a dict of
            settings. None means the paper's.
        wrappers: The wrappers to apply, innermost first, as in ``[UserScores, BeliefStatistics]``.
        **settings: Other keywords of ``gym.make_vec``, such as ``n_users`` or ``threads``.

    Attributes:
        env: The wrapped Gymnasium vector env.

    Examples:
        >>> env = OfdmaVecEnv(2, n_subchannels=4, n_users=3)
        >>> env.reset().shape
        (2, 20)
        >>> observations, rewards, dones, infos = env.step(np.zeros((2, 20), np.float32))
        >>> dones.tolist()
        [False, False]
    """

    #: Whether SB3 sees each subchannel as an env of its own.
    per_subchannel = False

    def __init__(
        self,
        n_envs: int,
        scenario: ScenarioLike = None,
        wrappers: Sequence[Callable[[Any], Any]] = (),
        **settings: Any,
    ) -> None:
        if not wrappers:  # which would say what takes the place of an env's own
            refuse_wrappers(scenario)
        self.env: Any = native_envs(n_envs, scenario, **settings)
        self.wrappers = list(wrappers)
        for wrap in wrappers:
            self.env = wrap(self.env)
        super().__init__(*self._layout())
        self._returns = np.zeros(self.num_envs)
        self._began = time.time()

    @property
    def simulator(self) -> Any:
        """The batched simulator. A reset that changes the scenario replaces it."""
        return simulator_of(self.env)

    @property
    def scenario(self) -> Any:
        """The scenario of all the episodes. One that you assign takes effect at the next reset."""
        return self.env.unwrapped.scenario

    @scenario.setter
    def scenario(self, scenario: ScenarioLike) -> None:
        self.env.unwrapped.scenario = scenario

    def _layout(self) -> tuple[int, spaces.Space, spaces.Space]:
        return self.env.num_envs, self.env.single_observation_space, self.env.single_action_space

    def _split(self, observations: np.ndarray) -> np.ndarray:
        """Return the Gymnasium env's ``observations`` with a row for each env that SB3 sees."""
        return observations

    def reset(self) -> np.ndarray:
        seeds = self._seeds[: self.env.num_envs]
        options, *others = self._options
        self._reset_seeds()
        self._reset_options()
        if any(recorded(other) != recorded(options) for other in others if other or options):
            raise ValueError(f"the envs were given different options; {_SHARED}")
        return self._begin(seed=seeds, options=options)

    def _begin(self, **arguments: object) -> np.ndarray:
        observations, info = self.env.reset(**arguments)
        self._returns = np.zeros(self.num_envs)
        self.reset_infos = self._infos(info)
        return self._split(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = np.reshape(actions, self.env.action_space.shape)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[Json]]:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        observations = self._split(observations)
        done = terminated | truncated
        rewards = self._rewards(rewards)
        infos = self._infos(info | {"TimeLimit.truncated": truncated & ~terminated})
        self._returns = self._returns + rewards  # an unpickled array may be read-only
        if done.any():
            if not done.all():
                raise ValueError(f"a wrapper ended only some of the episodes; {_SHARED}")
            record = {"l": self.simulator.slot, "t": round(time.time() - self._began, 6)}
            for i, env_info in enumerate(infos):
                # SB3 bootstraps from these two.
                env_info["terminal_observation"] = indexed(observations, i)
                env_info["TimeLimit.truncated"] = not terminated[0]
                env_info["episode"] = {"r": float(self._returns[i])} | record
            observations = self._begin()
        return observations, rewards.astype(np.float32), np.full(self.num_envs, done[0]), infos

    def _rewards(self, rewards: np.ndarray) -> np.ndarray:
        return rewards

    def _infos(self, info: Json) -> list[Json]:
        # A dict is a Gymnasium wrapper's record of episodes, which this class keeps itself.
        keys = [k for k, v in info.items() if not (k.startswith("_") or isinstance(v, dict))]
        rows = zip(*(info[key] for key in keys), strict=True)
        return [dict(zip(keys, row, strict=True)) for row in rows]

    def get_images(self) -> Sequence[np.ndarray | None]:
        return list(self.env.render() or [None])

    def close(self) -> None:
        self.env.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return the attribute ``attr_name`` of the envs of ``indices``, as single envs have it."""
        if attr_name in ("np_random", "np_random_seed"):
            pairs = self.env.unwrapped.generators()
            rows = (i * len(pairs) // self.num_envs for i in self._get_indices(indices))
            return [pairs[row][attr_name == "np_random_seed"] for row in rows]
        if attr_name in ("observation_space", "action_space"):
            value = getattr(self, attr_name)
        elif attr_name == "spec":
            value = self._single_spec()
        else:
            value = layer_attribute(self.env, attr_name)
        return [value for _ in self._get_indices(indices)]

    def _single_spec(self) -> EnvSpec:
        env = self.env.unwrapped
        spec = gymnasium.spec(env.task.env_id)
        kwargs = {"scenario": env.spec.kwargs["scenario"]}
        return replace(spec, max_episode_steps=env.max_episode_steps, kwargs=kwargs)

    def set_attr(self, attr_name: str, value: ScenarioLike, indices: VecEnvIndices = None) -> None:
        """Give the envs, whose ``indices`` must name them all, the scenario ``value``.

        ``attr_name`` must be ``"scenario"``, since they share everything.
        """
        if attr_name != "scenario" or len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError(
                f"cannot set {attr_name} env by env; {_SHARED}. To change a setting of all, call "
                "set_options({'snr_db': 30}) and then reset()"
            )
        self.scenario = value

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method that only reads, for each of the envs of ``indices``.

        Args:
            method_name: ``"action_masks"``, ``"render"`` or ``"get_wrapper_attr"``.
            *args: The method's arguments.
            indices: The envs to ask, or None for all.
            **kwargs: The method's keywords.

        Returns:
            Each env's answer.
        """
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0] if args else kwargs["name"], indices)
        method = layer_attribute(self.env, method_name)
        if method_name not in ("action_masks", "render"):
            raise ValueError(f"cannot call {method_name} env by env; {_SHARED}")
        rows = method(*args, **kwargs)
        return [
            None if rows is None else rows[i * self.env.num_envs // self.num_envs]
            for i in self._get_indices(indices)
        ]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Say whether a wrapper is applied.

        Args:
            wrapper_class: The wrapper. SB3's ``Monitor`` always counts, because episodes are
                reported as it would report them.
            indices: The envs to ask about, or None for all.

        Returns:
            The same answer once for each of those envs.
        """
        wrapped = wrapper_class in self.wrappers or wrapper_class.__name__ == "Monitor"
        return [wrapped for _ in self._get_indices(indices)]


def subchannel_space(space: Any, n: int) -> spaces.Box:
    """Return one subchannel's part of the box ``space``, which has ``n`` equal ones."""
    return spaces.Box(space.low.reshape(n, -1)[0], space.high.reshape(n, -1)[0])


add_released_names(__name__)
