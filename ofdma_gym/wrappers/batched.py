"""Wrappers that are written once, on batches, and fit both single and vector envs."""

import inspect
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ..core.base_env import checking
from ..core.simulator import BaseSimulator, Info
from ..support.copying import OwnsArrays
from ..support.settings import for_spec

#: What each wrapper here takes: a single env, or the native vector env.
SingleOrVectorEnv = gymnasium.Env | VectorEnv
_READS_FIRST = "reads the env's own observations, before any wrapper changes them"


class Transform(OwnsArrays):
    """A change to the observations or actions of a ``simulator``'s batch. This base has none.

    When a reset changes the scenario, the wrapper builds its transform anew.

    Attributes:
        observation_space: The space of what ``observe`` returns, if that is another.
        action_space: The space of what ``act`` takes, if that is another. The wrapped env must
            then take the task's own actions.
        reads_feedback: Whether ``observe`` must get the task's own observation of every slot.
    """

    observation_space: spaces.Box | None = None
    action_space: spaces.Space | None = None
    reads_feedback = False

    def __init__(self, simulator: BaseSimulator) -> None:
        self.simulator = simulator
        self.scenario = simulator.scenario

    def reset(self) -> None:
        """Forget the last episodes."""

    def observe(self, observations: np.ndarray) -> np.ndarray:
        """Map the wrapped env's (B, size) observations to the agent's."""
        return observations

    def act(self, actions: np.ndarray) -> np.ndarray:
        """Map the agent's (B, size) actions to the wrapped env's."""
        return actions


def simulator_of(env: object) -> Any:
    """Return the simulator under ``env``, through any stack of wrappers."""
    simulator = getattr(getattr(env, "unwrapped", None), "simulator", None)
    if not isinstance(simulator, BaseSimulator):
        raise ValueError(
            f"{type(env).__name__} is not an OFDMA-AckNak env or an OFDMA-NR env; wrap the env of "
            "gym.make or the native one of gym.make_vec, or use make_vec's `wrappers`"
        )
    return simulator


class _Transforming:
    """Keeps a transform in step with the env under it, whatever lies between the two."""

    env: Any
    options: dict[str, object]
    transform: Any

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, Info]:
        with checking(self.env, self._transform_for):
            observations, info = self.env.reset(seed=seed, options=options)
        return self._observe(observations, reset=True), info

    def _attach(
        self, single: "type[TransformWrapper]", observed: spaces.Space, taken: spaces.Space
    ) -> tuple[spaces.Space, spaces.Space]:
        """Build the transform of the wrapper class ``single``, over an env of these spaces.

        Returns:
            The spaces of one episode's observations and actions, as the agent sees them.
        """
        simulator = simulator_of(self.env)
        self._name = single.__name__
        self._base = self.env.unwrapped
        self._slot = -1
        self.transform = single.transform_type(simulator, **self.options)
        scenario = simulator.scenario
        feedback = simulator.observation_space(scenario)
        if self.transform.reads_feedback and not _fits(observed, feedback):
            raise self._misplaced(_READS_FIRST)
        if self.transform.action_space and not _takes(taken, simulator.action_space(scenario)):
            raise self._misplaced("writes the env's own actions, which no wrapper may then rescale")
        return self.transform.observation_space or observed, self.transform.action_space or taken

    def _observe(self, observations: np.ndarray, reset: bool = False) -> np.ndarray:
        if reset:
            self._base = self.env.unwrapped  # a wrapper may have swapped it
        simulator = self._base.simulator
        if simulator is not self.transform.simulator:
            try:
                self.transform = self._transform_for(simulator)
            except ValueError:  # the env below reset itself, so the next reset has to undo that
                self._base.scenario = self.transform.scenario
                raise
        if reset or simulator.slot == 0:  # an autoreset below this wrapper shows only in the slot
            self.transform.reset()
            self._slot = -1
        if self.transform.reads_feedback:
            self._check_feedback(observations, simulator)
        return self.transform.observe(observations)

    def _transform_for(self, simulator: BaseSimulator) -> Transform:
        old = self.transform
        new = type(old)(simulator, **self.options)
        if (new.observation_space, new.action_space) != (old.observation_space, old.action_space):
            raise ValueError(
                f"the new scenario would change the spaces of {self._name}; make a new env for it"
            )
        return new

    def _check_feedback(self, observations: np.ndarray, simulator: BaseSimulator) -> None:
        if simulator.slot != self._slot + 1:
            raise self._misplaced("must see every slot once, and a wrapper inside it skips some")
        self._slot = simulator.slot
        feedback = simulator.observation
        if np.may_share_memory(observations, feedback):
            return
        # A wrapper may lose or flip reports, as a real link does.
        if not ((observations == 0) | (np.abs(observations) == np.abs(feedback))).all():
            raise self._misplaced(_READS_FIRST)

    def _misplaced(self, reason: str) -> ValueError:
        return ValueError(
            f"{self._name} {reason}; apply it first, as in OtherWrapper({self._name}(env))"
        )


class TransformWrapper(_Transforming, gymnasium.Wrapper, RecordConstructorArgs):
    """Applies a subclass's ``transform_type``, which gets the ``options``.

    On the native vector env, rather than a single one, the result is a vector wrapper.
    """

    transform_type: type[Transform]

    def __new__(cls, env: object = None, *args: object, **options: object) -> Any:
        if isinstance(env, VectorEnv):
            return VectorTransformWrapper(env, cls, *args, **options)
        return super().__new__(cls)

    def __init__(self, env: Any, **options: Any) -> None:
        RecordConstructorArgs.__init__(self, **for_spec(options))
        simulator_of(env)
        gymnasium.Wrapper.__init__(self, env)
        self.options = options
        self.observation_space, self.action_space = self._attach(
            type(self), env.observation_space, env.action_space
        )

    def step(self, action: ArrayLike) -> tuple[Any, ...]:
        if type(self.transform).act is not Transform.act:
            action = self.transform.act(np.asarray(action)[None])[0]
        observation, *rest = self.env.step(action)
        return self._observe(observation), *rest

    def _observe(self, observation: Any, reset: bool = False) -> Any:
        batch: Any = observation[None] if isinstance(observation, np.ndarray) else [observation]
        return super()._observe(batch, reset)[0]


class VectorTransformWrapper(_Transforming, VectorWrapper):
    """The native vector env's form of the ``TransformWrapper`` ``single``, with its arguments."""

    def __init__(
        self, env: VectorEnv, single: type[TransformWrapper], *args: object, **options: object
    ) -> None:
        VectorWrapper.__init__(self, env)
        signature = inspect.signature(single.__init__)
        bound = signature.bind(self, env, *args, **options)  # a stray argument is a TypeError
        bound.apply_defaults()
        given = dict(list(bound.arguments.items())[2:])
        for parameter in signature.parameters.values():
            if parameter.kind is parameter.VAR_KEYWORD:
                given |= given.pop(parameter.name)
        self.single = single
        self.options = given
        self.single_observation_space, self.single_action_space = self._attach(
            single, env.single_observation_space, env.single_action_space
        )
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.action_space = batch_space(self.single_action_space, env.num_envs)
        if hasattr(self.transform, "action_masks"):
            self.action_masks = self._action_masks

    def step(self, actions: ArrayLike) -> tuple[Any, ...]:
        observations, *rest = self.env.step(self.transform.act(np.asarray(actions)))
        return self._observe(observations), *rest

    def _action_masks(self) -> np.ndarray:
        return self.transform.action_masks()


def each_layer(env: object) -> Iterator[object]:
    """Yield ``env``, and then each env that it wraps, through Stable-Baselines3's wrappers too."""
    while env is not None:
        yield env
        env = vars(env).get("venv") or vars(env).get("env")


def layer_attribute(env: object, name: str) -> Any:
    """Return the attribute ``name`` of the outermost layer of a wrapped ``env`` that has it."""
    while not hasattr(env, name) and hasattr(env, "env"):
        env = env.env
    return getattr(env, name)


def _fits(space: spaces.Space, box: spaces.Box) -> bool:
    return isinstance(space, spaces.Box) and np.array_equal(
        [space.low, space.high], [box.low, box.high]
    )


def _takes(space: spaces.Space, box: spaces.Box) -> bool:
    """Tell whether ``space`` means by an action what ``box`` does, as that of ClipAction does."""
    if not isinstance(space, spaces.Box) or space.shape != box.shape:
        return False
    return _fits(space, box) or not np.isfinite([space.low, space.high]).any()
