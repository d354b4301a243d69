"""The wrappers of a training env, detached from it so that they can go around another env."""

import functools
import inspect
import io
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import cloudpickle
import gymnasium
import numpy as np
from gymnasium import wrappers as gym_wrappers
from gymnasium.vector import VectorWrapper
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor

from ofdma_gym.core.base_env import BaseEnv
from ofdma_gym.wrappers.batched import TransformWrapper, VectorTransformWrapper, simulator_of
from ofdma_gym.wrappers.random_scenario import RandomScenario, VectorRandomScenario

from ...core.policy import RefusedError
from .vec_env import OfdmaVecEnv
from .vec_stack import Copies, VecStack

#: The lines that tell us how a model was set up.
HOW_TO_TELL = (
    "Build one env, wrap it as in training, and pass both:\n"
    '    env = MyWrapper(gym.make("OFDMA-AckNak-v0", scenario=...))  # or a DummyVecEnv of it\n'
    "    evaluate(ofdma_agents.learning.TrainedModel(model, env))"
)
# These keep time or records, or choose the scenario, all of which an evaluation does itself.
_LEFT_OUT = (
    Monitor,
    vec_env.VecMonitor,
    vec_env.VecVideoRecorder,
    gym_wrappers.Autoreset,
    gym_wrappers.HumanRendering,
    gym_wrappers.OrderEnforcing,
    gym_wrappers.PassiveEnvChecker,
    gym_wrappers.RecordEpisodeStatistics,
    gym_wrappers.RecordVideo,
    gym_wrappers.RenderCollection,
    gym_wrappers.TimeLimit,
    gym_wrappers.vector.RecordEpisodeStatistics,
    RandomScenario,
    VectorRandomScenario,
)
# These hold nothing that is tied to the number of envs, or are easily resized.
_RESIZABLE = (vec_env.VecNormalize, vec_env.VecFrameStack)
_BASE, _SIMULATOR, _BATCH = -1, -2, -3


@dataclass(frozen=True)
class _Part:
    """Stands where a wrapper referred to a part of the training env.

    Attributes:
        index: A layer's index, or one of the negative numbers above.
        path: The attributes that lead from there to the part.
    """

    index: int
    path: tuple[str, ...] = ()


class _Layer(NamedTuple):
    """A wrapper's class, with its options if it is ours and otherwise its attributes."""

    kind: Any
    state: dict[str, Any]


class Layers:
    """What lay between a model and its env.

    Args:
        env: The training env: a single env, the native vector env or an SB3 ``VecEnv``.
        held: The ``VecEnv`` that the model holds, whose own wrappers count if ``env`` is none.

    Attributes:
        scenario: The env's scenario, or None if its copies ran different ones.
        varied: The fields that ``RandomScenario`` drew.
        per_subchannel: Whether the model saw each subchannel as an env.
        kinds: The classes of the wrappers, innermost first.

    Raises:
        RefusedError: If the env cannot be looked into, or not be wrapped alike again.
    """

    def __init__(self, env: Any, held: Any = None) -> None:
        *outer, batch = _chain(env if isinstance(env, vec_env.VecEnv) else held, "venv")
        chains = [
            _chain(one, "env") for one in _envs_of(batch if env is batch or env in outer else env)
        ]
        *inner, base = chains[0]
        _check(chains)
        self.per_subchannel = isinstance(batch, OfdmaVecEnv) and batch.per_subchannel
        homes = [_home(chain) for chain in chains]
        self.scenario = homes[0] if all(home == homes[0] for home in homes) else None
        self.varied = tuple(name for one in inner for name in _drawn(one))
        self._sizes = _sizes(base.simulator)
        parts = {id(base): _Part(_BASE), id(batch): _Part(_BATCH)} | _inside(base.simulator)
        kept: list[Any] = []
        for layers, below in ((inner, _BASE), (outer, _BATCH)):
            for layer in reversed(layers):
                if type(layer) not in _LEFT_OUT:
                    below = len(kept)
                    kept.append(layer)
                parts[id(layer)] = _Part(below)
        parts.pop(id(None), None)
        self._layers = _copy(
            [_detached(layer) for layer in kept],
            lambda thing: parts.get(id(thing)),
        )
        self.kinds = [layer.kind for layer in self._layers]
        self._rigid = [k for k in self.kinds if not (_is_ours(k) or k in _RESIZABLE)]
        rows = self.scenario.n_subchannels if self.per_subchannel and self.scenario else 1
        # A VecEnv wrapper of the user's own may keep arrays with a row for each training env.
        self._copies = batch.num_envs // rows if any(map(_is_vec, self._rigid)) else 1

    @property
    def has_vec_wrappers(self) -> bool:
        """Whether any of the wrappers is one of a ``VecEnv``."""
        return any(map(_is_vec, self.kinds))

    @property
    def blank_statistics(self) -> bool:
        """Whether a wrapper normalises observations with statistics that are of none."""
        kept = (s.get("obs_rms") for _, s in self._layers if s.get("norm_obs", True))
        parts = (
            part for own in kept for part in (own.values() if isinstance(own, dict) else [own])
        )
        return any(getattr(part, "count", 1) < 1 for part in parts)

    def around(self, env: gymnasium.Env) -> gymnasium.Env:
        """Return the single ``env`` inside fresh copies of the wrappers."""
        simulator = simulator_of(env)
        if self._rigid and _sizes(simulator) != self._sizes:
            raise RefusedError(
                f"its wrapper {self._rigid[0].__name__} was made for a cell of another size; "
                "score the model on a scenario with the spaces that it was trained on"
            )
        rows = simulator.scenario.n_subchannels if self.per_subchannel else 0
        # Every wrapper exists before any is filled in, since one may refer to any other.
        parts: dict[int, Any] = {i: object.__new__(kind) for i, kind in enumerate(self.kinds)}
        parts |= {_BASE: env, _SIMULATOR: simulator, _BATCH: object.__new__(Copies)}
        rngs: dict[int, Any] = {}

        def stand_in(thing: Any) -> Any:
            if type(thing) is _Part:
                return functools.reduce(getattr, thing.path, parts[thing.index])
            if type(thing) is np.random.Generator:  # a copy would draw alike in every episode
                fresh = np.random.default_rng(parts[_BASE].np_random.integers(2**63))
                return rngs.setdefault(id(thing), fresh)
            return None

        layers = _copy(self._layers, stand_in)
        for index, (kind, state) in enumerate(layers):
            if _is_ours(kind):
                kind.__init__(parts[index], env, **state)
            elif not _is_vec(kind):
                vars(parts[index]).update(state)
                if hasattr(kind, "update_running_mean"):
                    parts[index].update_running_mean = False
            env = env if _is_vec(kind) else parts[index]
        if not self.has_vec_wrappers:
            return env
        venv = parts[_BATCH]
        Copies.__init__(venv, env, self._copies, rows)
        for index, layer in enumerate(layers):
            if _is_vec(layer.kind):
                venv = _attached(parts[index], layer.state, venv)
        return VecStack(parts[_BATCH], venv)


def _chain(env: Any, link: str) -> list[Any]:
    """List an env's layers, outermost first."""
    wrappers = vec_env.VecEnvWrapper if link == "venv" else (gymnasium.Wrapper, VectorWrapper)
    return [env, *_chain(getattr(env, link), link)] if isinstance(env, wrappers) else [env]


def _envs_of(env: Any) -> list[Any]:
    """Return the Gymnasium envs that ``env`` is, or runs in this process."""
    if type(env) is vec_env.DummyVecEnv:
        return env.envs
    if isinstance(env, OfdmaVecEnv) and type(env).__module__.startswith("ofdma_agents."):
        return [env.env]
    if env is None or isinstance(env, vec_env.VecEnv):
        holds = "no env" if env is None else f"a {type(env).__name__}, which cannot be looked into"
        raise RefusedError(
            f"the model holds {holds}, so its scenario and wrappers are unknown. {HOW_TO_TELL}"
        )
    return [env]


def _check(chains: list[list[Any]]) -> None:
    *layers, base = chains[0]
    if not isinstance(base, BaseEnv) or not type(base).__module__.startswith("ofdma_gym."):
        raise RefusedError(
            f"the model's env is a {type(base).__name__}, whose own code an evaluation would "
            f"skip; write what it changes as a wrapper of the env of gym.make. {HOW_TO_TELL}"
        )
    for layer in (base, *layers):
        if {"step", "reset"} & vars(layer).keys():
            raise RefusedError(
                f"a method of the model's {type(layer).__name__} was replaced; write the change as "
                f"a wrapper. {HOW_TO_TELL}"
            )
        if isinstance(layer, VectorWrapper) and type(layer) not in (
            *_LEFT_OUT,
            VectorTransformWrapper,
        ):
            raise RefusedError(
                f"cannot repeat the vector wrapper {type(layer).__name__} on one episode. "
                + HOW_TO_TELL
            )
    kinds = {tuple(type(x) for x in chain if type(x) not in _LEFT_OUT) for chain in chains}
    if len(kinds) > 1:
        raise RefusedError(f"the model's envs have different wrappers. {HOW_TO_TELL}")


def _inside(thing: Any, path: tuple[str, ...] = ()) -> dict[int, _Part]:
    """Find a simulator and the live parts of it that a wrapper may have kept, by their ``id``."""
    found: dict[int, _Part] = {}
    parts = thing._asdict() if hasattr(thing, "_asdict") else getattr(thing, "__dict__", {})
    for name, part in parts.items() if len(path) < 3 else ():
        live = isinstance(part, np.ndarray) or type(part).__module__.startswith("ofdma_gym.")
        if live and name not in ("scenario", "observation"):
            found |= _inside(part, (*path, name))
    return found | {id(thing): _Part(_SIMULATOR, path)}


def _drawn(layer: Any) -> list[str]:
    drawing = type(layer) in (RandomScenario, VectorRandomScenario)
    return sorted(layer.drawn_fields) if drawing else []


def _home(chain: list[Any]) -> Any:
    """Return the scenario of an env's layers, with each field that is drawn as it first was."""
    scenario = chain[-1].scenario
    for layer in chain:
        first = {name: getattr(layer.variation.scenario, name) for name in _drawn(layer)}
        scenario = scenario.replace(**first) if first else scenario
    return scenario


def _sizes(simulator: Any) -> tuple[Any, ...]:
    scenario = simulator.scenario
    return scenario.n_users, simulator.observation_space(scenario).shape


def _is_ours(kind: type) -> bool:
    return issubclass(kind, TransformWrapper)


def _is_vec(kind: type) -> bool:
    return issubclass(kind, vec_env.VecEnvWrapper)


def _detached(layer: Any) -> _Layer:
    if isinstance(layer, VectorTransformWrapper | TransformWrapper):
        return _Layer(getattr(layer, "single", type(layer)), layer.options)
    state = {k: v for k, v in vars(layer).items() if k not in ("class_attributes", "reset_infos")}
    if isinstance(layer, gymnasium.Wrapper):  # some wrappers keep their spaces on the env below
        spaces = {
            "_observation_space": layer.observation_space,
            "_action_space": layer.action_space,
        }
        state |= spaces | {"_cached_spec": None}
    return _Layer(type(layer), state)


def _attached(wrapper: Any, state: dict[str, Any], venv: Any) -> Any:
    """Fill in a ``VecEnv`` wrapper around ``venv``, with any running statistics frozen."""
    members = dict(inspect.getmembers(type(wrapper)))
    own = {"venv": venv, "num_envs": venv.num_envs, "class_attributes": members}
    vars(wrapper).update(state | own | {"reset_infos": venv.reset_infos})
    if isinstance(wrapper, vec_env.VecNormalize):
        wrapper.training = False
    if type(wrapper) is vec_env.VecFrameStack:
        stack = wrapper.stacked_obs
        parts = getattr(stack, "sub_stacked_observations", None)
        order: Any = {key: _order(part) for key, part in parts.items()} if parts else _order(stack)
        vec_env.VecFrameStack.__init__(wrapper, venv, stack.n_stack, order)
    return wrapper


def _order(stack: Any) -> str:
    return "first" if stack.channels_first else "last"


def _copy(layers: list[_Layer], stand_in: Callable[[Any], Any]) -> list[_Layer]:
    """Copy ``layers`` deeply, with whatever ``stand_in`` returns for an object in its place.

    Unlike ``copy.deepcopy``, this reaches into closures, where a lambda may keep the old env.
    """
    shared: list[Any] = []

    class Writer(cloudpickle.Pickler):
        def persistent_id(self, thing: Any) -> int | None:
            other = thing if issubclass(type(thing), type) else stand_in(thing)
            if other is None:
                return None
            shared.append(other)
            return len(shared) - 1

    class Reader(pickle.Unpickler):
        def persistent_load(self, index: Any) -> Any:
            return shared[index]

    stream = io.BytesIO()
    try:
        Writer(stream).dump(layers)
    except (TypeError, pickle.PicklingError) as error:
        raise RefusedError(
            f"the model's wrappers cannot be copied: {error}. {HOW_TO_TELL}"
        ) from None
    return Reader(io.BytesIO(stream.getvalue())).load()
