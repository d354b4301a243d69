"""Domain randomisation: a new scenario for every episode."""

from types import MappingProxyType
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper

from ..core.scenario import BaseScenario
from ..core.variation import Variation
from ..support import checks
from ..support.notices import quietly
from ..support.settings import Settings, for_spec
from .batched import each_layer, simulator_of

_STREAM = 0x5CE  # sets the draws of scenarios apart from the env's own, which have the same seed


class _Drawing:
    """Draws the next episode's settings, and leaves them with the env for its next reset."""

    env: Any
    variation: Variation
    _depth = 0  # how many such wrappers lie inside this one
    _kept: Settings = MappingProxyType({})  # the latest values of fields that only some draws read

    def _vary(self, settings: Settings) -> None:
        simulator = simulator_of(self.env)
        if not settings:
            raise ValueError("RandomScenario needs a setting to vary, such as snr_db=(0, 20)")
        inner = [layer for layer in each_layer(self.env) if isinstance(layer, _Drawing)]
        if twice := [n for layer in inner for n in layer.variation.settings if n in settings]:
            raise ValueError(
                f"a RandomScenario inside this one already draws {twice[0]}, so this one's draws "
                "would be ignored; vary it in one of them"
            )
        self._depth = len(inner)
        self.variation = Variation(simulator.scenario, settings)
        self.variation.require_same_spaces(simulator, "make one env for each size")
        # A channel or a traffic that varies brings the fields that it reads, and drops the others.
        switches = simulator.scenario.switches
        kinds = [
            fields for name in switches.keys() & settings for fields in switches[name].values()
        ]
        self.drawn_fields = set(settings).union(*kinds)
        self._rng: np.random.Generator | None = None
        self._drawn = False

    def reset(self, *, seed: Any = None, options: Settings | None = None) -> Any:
        first = seed if np.ndim(seed) == 0 else seed[0]
        if first is not None:
            sequence = np.random.SeedSequence(
                checks.seed(first), spawn_key=(_STREAM + self._depth,)
            )
            self._rng = np.random.default_rng(sequence)
            self._drawn = False
        self._draw()
        self._drawn = False
        return self.env.reset(seed=seed, options=options)

    def step(self, action: object) -> Any:
        self._drawn = False
        outcome = self.env.step(action)
        if np.any(outcome[2] | outcome[3]):  # the env below may now reset itself
            self._draw()
        return outcome

    def _draw(self) -> None:
        if self._rng is None:
            self._rng = np.random.default_rng(self.env.np_random.integers(2**63))
        if not self._drawn:
            with quietly():  # the ends of the ranges have been announced
                drawn = self.variation.draw(self._rng)
                self._drawn = True
                self.env.unwrapped.change_scenario(self._changes(drawn))

    def _changes(self, drawn: BaseScenario) -> Settings:
        """Return what was ``drawn``. A field that only comes with it stays as it last was."""
        base = self.env.unwrapped
        now = getattr(base, "next_scenario", base.scenario)  # an evaluation's env has no next one
        brought = self.drawn_fields - self.variation.settings.keys() - now.unread(vars(now)).keys()
        self._kept = {**self._kept, **{name: getattr(now, name) for name in brought}}
        unread = drawn.unread(vars(drawn))
        kept = {name: value for name, value in self._kept.items() if name not in unread}
        return {name: getattr(drawn, name) for name in self.drawn_fields} | kept


class RandomScenario(_Drawing, gymnasium.Wrapper, RecordConstructorArgs):
    """Draws some of the scenario's settings anew for each episode, to train an agent for them all.

    The draws follow from the seed given to ``reset``, and ``env.unwrapped.scenario`` is the one in
    force. An evaluation leaves this wrapper out, and scores the scenario that it was asked for.

    Args:
        env: A single env, or the native vector env, whose copies then share each draw.
        **settings: For each field to vary, a tuple ``(low, high)`` to draw from uniformly, or a
            list of choices. None of them may change the env's spaces.

    Attributes:
        variation: The ranges and choices, with the scenario that the env began with.

    Examples:
        >>> env = RandomScenario(gymnasium.make("OFDMA-AckNak-v0"), snr_db=(20, 30))
        >>> observation, info = env.reset(seed=0)
        >>> 20 <= env.unwrapped.scenario.snr_db <= 30
        True
    """

    def __new__(cls, env: object = None, **settings: object) -> Any:
        if isinstance(env, VectorEnv):
            return VectorRandomScenario(env, **settings)
        return super().__new__(cls)

    def __init__(self, env: gymnasium.Env, **settings: object) -> None:
        gymnasium.Wrapper.__init__(self, env)
        self._vary({name: _as_given(values) for name, values in settings.items()})
        # A spec may go through JSON, which would turn a range into a list of two choices.
        ranges = {n: {"range": v} for n, v in settings.items() if isinstance(v, tuple)}
        RecordConstructorArgs.__init__(self, **for_spec(settings | ranges))


class VectorRandomScenario(_Drawing, VectorWrapper):
    """The vector form of ``RandomScenario``, for the native ``env`` and those ``settings``."""

    def __init__(self, env: VectorEnv, **settings: object) -> None:
        VectorWrapper.__init__(self, env)
        self._vary(settings)


def _as_given(values: object) -> object:
    return tuple(values["range"]) if isinstance(values, dict) and "range" in values else values
