"""The wrappers of a training env, detached from it so that they can go around another env."""

import functools
import inspect
import io
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle
import gymnasium
import numpy as np
from gymnasium import wrappers as gym_wrappers
from gymnasium.vector import VectorWrapper
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor

from ofdma_gym.core.base_env import BaseEnv
from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.core.simulator import BaseSimulator
from ofdma_gym.wrappers.batched import TransformWrapper, VectorTransformWrapper, simulator_of
from ofdma_gym.wrappers.random_scenario import RandomScenario, VectorRandomScenario

from ...core.policy import RefusedError
from ...support.aliases import JsonView
from .vec_env import OfdmaVecEnv
from .vec_stack import Copies, VecStack

#: The lines that tell us how a model was set up.
HOW_TO_TELL = (
    "Build one env, wrap it as in training, and pass both:\n"
    "    env = MyWrapper(gym.make(env_id, scenario=...))  # or a DummyVecEnv of it\n"
    "    evaluate(ofdma_agents.learning.TrainedModel(model, env))"
)
#: These keep time or records, or choose the scenario, all of which an evaluation does itself.
LEFT_OUT = (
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


@dataclass(frozen=True)
class _Part:
    """Stands for the part of an env that the attributes of ``path`` lead to."""

    path: tuple[str, ...] = ()


@dataclass(eq=False)
class _Layer:
    """Stands for a wrapper, whose attributes are ``state``. Its deep copy is a wrapper again.

    The wrapper itself cannot be kept: SB3's, and any that hands ``__getattr__`` on to its env,
    recurse without end in ``copy`` and ``pickle``.
    """

    kind: type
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
        has_vec_wrappers: Whether any of them is a wrapper of a ``VecEnv``.
        blank_statistics: Whether any of them normalises observations, but has seen none.

    Raises:
        RefusedError: If the env cannot be looked into, or not be wrapped alike again.
    """

    def __init__(self, env: object, held: vec_env.VecEnv | None = None) -> None:
        is_batch = isinstance(env, vec_env.VecEnv)
        *outer, batch = layers_of(env if is_batch else held, "venv")
        chains = [layers_of(single, "env") for single in _envs_of(batch if is_batch else env)]
        _check(chains)
        *inner, base = chains[0]
        self.per_subchannel = isinstance(batch, OfdmaVecEnv) and batch.per_subchannel
        first, *others = map(_home, chains)
        self.scenario = first if all(other == first for other in others) else None
        self.varied = tuple(name for layer in inner for name in _drawn(layer))
        self._sizes = _sizes(base.simulator)

        # Whatever points into the training env is copied as a stand-in, which is found by its id.
        self._batch = _Layer(Copies, {})
        stand_ins: dict[int, object] = {id(base): _Part(), id(batch): self._batch}
        stand_ins |= _inside(base.simulator)
        self._inner = _detached(inner, _Part(), stand_ins)
        self._outer = _detached(outer, self._batch, stand_ins)
        stand_ins.pop(id(None), None)
        layers = self._inner + self._outer
        states = _copy([x.state for x in layers], lambda thing: stand_ins.get(id(thing)))
        for layer, state in zip(layers, states, strict=True):
            layer.state = state

        self.kinds = [layer.kind for layer in layers]
        self.has_vec_wrappers = bool(self._outer)
        self.blank_statistics = any(map(is_blank, states))
        foreign = (kind for kind in self.kinds if not issubclass(kind, TransformWrapper))
        self._rigid = [kind for kind in foreign if kind not in _RESIZABLE]
        rows = self.scenario.n_subchannels if self.per_subchannel and self.scenario else 1
        # A VecEnv wrapper of the user's own may keep arrays with a row for each training env.
        resizable = all(layer.kind in _RESIZABLE for layer in self._outer)
        self._copies = 1 if resizable else batch.num_envs // rows

    def around(self, env: gymnasium.Env) -> gymnasium.Env:
        """Return the single ``env`` inside fresh copies of the wrappers."""
        simulator = simulator_of(env)
        if self._rigid and _sizes(simulator) != self._sizes:
            raise RefusedError(
                f"its wrapper {self._rigid[0].__name__} was made for a cell of another size; "
                "score the model on a scenario with the spaces that it was trained on"
            )
        rows = simulator.scenario.n_subchannels if self.per_subchannel else 0
        rngs: dict[int, np.random.Generator] = {}

        def stand_in(thing: object) -> object:
            if type(thing) is _Part:
                return functools.reduce(getattr, thing.path, env)
            if type(thing) is np.random.Generator:  # a copy would draw alike in every episode
                fresh = np.random.default_rng(env.np_random.integers(2**63))
                return rngs.setdefault(id(thing), fresh)
            return None

        copies, inner, outer = _copy([self._batch, self._inner, self._outer], stand_in)
        for wrapper in inner:
            if issubclass(type(wrapper), TransformWrapper):  # it starts afresh, at these sizes
                wrapper.__init__(env, **wrapper.options)
            elif hasattr(type(wrapper), "update_running_mean"):
                wrapper.update_running_mean = False
            env = wrapper
        if not outer:
            return env
        copies.__init__(env, self._copies, rows)
        return VecStack(copies, functools.reduce(_attached, outer, copies))


def is_blank(state: JsonView) -> bool:
    """Tell from a wrapper's ``state`` whether it normalises observations, but has seen none."""
    statistics = state.get("norm_obs", True) and state.get("obs_rms")
    parts = statistics.values() if isinstance(statistics, dict) else [statistics]
    return any(getattr(part, "count", 1) < 1 for part in parts)


def layers_of(env: object, link: str) -> list[Any]:
    """List the layers of ``env``, outermost first. Each holds the next as ``link``."""
    wrappers = vec_env.VecEnvWrapper if link == "venv" else (gymnasium.Wrapper, VectorWrapper)
    return [env, *layers_of(getattr(env, link), link)] if isinstance(env, wrappers) else [env]


def _envs_of(env: object) -> Sequence[object]:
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
        repeatable = type(layer) in (*LEFT_OUT, VectorTransformWrapper)
        if isinstance(layer, VectorWrapper) and not repeatable:
            raise RefusedError(
                f"cannot repeat the vector wrapper {type(layer).__name__} on one episode. "
                + HOW_TO_TELL
            )
    kinds = {tuple(type(x) for x in chain if type(x) not in LEFT_OUT) for chain in chains}
    if len(kinds) > 1:
        raise RefusedError(f"the model's envs have different wrappers. {HOW_TO_TELL}")


def _inside(thing: object, path: tuple[str, ...] = ()) -> dict[int, _Part]:
    """Find a simulator and the live parts of it that a wrapper may have kept, by their ``id``."""
    found: dict[int, _Part] = {}
    parts = thing._asdict() if hasattr(thing, "_asdict") else getattr(thing, "__dict__", {})
    for name, part in parts.items() if len(path) < 3 else ():
        live = isinstance(part, np.ndarray) or type(part).__module__.startswith("ofdma_gym.")
        if live and name not in ("scenario", "observation"):
            found |= _inside(part, (*path, name))
    return found | {id(thing): _Part(("unwrapped", "simulator", *path))}


def _drawn(layer: Any) -> list[str]:
    drawing = type(layer) in (RandomScenario, VectorRandomScenario)
    return sorted(layer.drawn_fields) if drawing else []


def _home(chain: list[Any]) -> BaseScenario:
    """Return the scenario of an env's layers, with each field that is drawn as it first was."""
    scenario = chain[-1].scenario
    for layer in chain:
        first = {name: getattr(layer.variation.scenario, name) for name in _drawn(layer)}
        scenario = scenario.replace(**first) if first else scenario
    return scenario


def _sizes(simulator: BaseSimulator) -> tuple[object, ...]:
    scenario = simulator.scenario
    return scenario.n_users, simulator.observation_space(scenario).shape


def _detached(wrappers: list[Any], below: object, stand_ins: dict[int, object]) -> list[_Layer]:
    """Return the ``wrappers`` that count, innermost first, and enter all among the ``stand_ins``.

    One that is left out gets the stand-in of the layer ``below`` it.
    """
    layers = []
    for wrapper in reversed(wrappers):
        if type(wrapper) not in LEFT_OUT:
            below = _layer(wrapper)
            layers.append(below)
        stand_ins[id(wrapper)] = below
    return layers


def _layer(wrapper: object) -> _Layer:
    """Return the class and the attributes that the copies of a ``wrapper`` get."""
    if isinstance(wrapper, VectorTransformWrapper | TransformWrapper):
        kind = wrapper.single if isinstance(wrapper, VectorWrapper) else type(wrapper)
        return _Layer(kind, {"options": wrapper.options})
    state = {k: v for k, v in vars(wrapper).items() if k not in ("class_attributes", "reset_infos")}
    if isinstance(wrapper, gymnasium.Wrapper):  # some wrappers keep their spaces on the env below
        state["_observation_space"] = wrapper.observation_space
        state["_action_space"] = wrapper.action_space
        state["_cached_spec"] = None
    return _Layer(type(wrapper), state)


def _set_state(wrapper: object, state: JsonView) -> None:
    vars(wrapper).update(state)


def _attached(venv: vec_env.VecEnv, wrapper: vec_env.VecEnvWrapper) -> vec_env.VecEnv:
    """Put a copied ``wrapper`` around ``venv``, with any running statistics frozen."""
    wrapper.venv = venv
    wrapper.num_envs = venv.num_envs
    wrapper.class_attributes = dict(inspect.getmembers(type(wrapper)))
    wrapper.reset_infos = venv.reset_infos
    if isinstance(wrapper, vec_env.VecNormalize):
        wrapper.training = False
    if type(wrapper) is vec_env.VecFrameStack:
        stack = wrapper.stacked_obs
        parts = getattr(stack, "sub_stacked_observations", None)
        order: Any = {key: _order(part) for key, part in parts.items()} if parts else _order(stack)
        vec_env.VecFrameStack.__init__(wrapper, venv, stack.n_stack, order)
    return wrapper


def _order(stack: vec_env.StackedObservations) -> str:
    return "first" if stack.channels_first else "last"


def _copy(things: Sequence[object], stand_in: Callable[[object], object]) -> list[Any]:
    """Copy ``things`` deeply, with whatever ``stand_in`` returns for an object in its place.

    Unlike ``copy.deepcopy``, this reaches into closures, where a lambda may keep the old env.
    """
    shared: list[object] = []

    class Writer(cloudpickle.Pickler):
        def persistent_id(self, thing: object) -> int | None:
            other = thing if issubclass(type(thing), type) else stand_in(thing)
            if other is None:
                return None
            shared.append(other)
            return len(shared) - 1

        def reducer_override(self, thing: object) -> object:
            if type(thing) is _Layer:
                return thing.kind.__new__, (thing.kind,), thing.state, None, None, _set_state
            return super().reducer_override(thing)

    class Reader(pickle.Unpickler):
        def persistent_load(self, index: int) -> object:
            return shared[index]

    stream = io.BytesIO()
    try:
        Writer(stream).dump(things)
    except (TypeError, pickle.PicklingError) as error:
        raise RefusedError(
            f"the model's wrappers cannot be copied: {error}. {HOW_TO_TELL}"
        ) from None
    stream.seek(0)
    return Reader(stream).load()
