"""What the single and the vector env share: a simulator whose scenario may change at a reset."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import gymnasium
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from ..files.reading import PathLike
from ..support import checks
from ..support.released import add_released_names
from ..support.settings import CUSTOM, Settings, recorded
from .scenario import BaseScenario
from .task import Task, env_shape

#: What ``make_scenario`` takes: a scenario, a name or a file, its fields, or an env that runs it.
ScenarioLike = (
    BaseScenario | PathLike | Settings | gymnasium.Env | gymnasium.vector.VectorEnv | None
)
#: Raises ValueError if a wrapper cannot follow its env to a new simulator.
Check = Callable[[Any], object]


class BaseEnv:
    """The base of the envs of a subclass's ``task``.

    Attributes:
        simulator: What runs the episodes. A reset that changes the scenario replaces it.
    """

    task: ClassVar[Task]
    simulator: Any
    _scenario_for: Callable[..., BaseScenario]  # ``scenario_for``, which lies above this layer
    _next: BaseScenario | None = None
    _checks: Sequence[Check] = ()

    @property
    def scenario(self) -> Any:
        """The scenario that is running. One that you assign takes effect at the next reset."""
        return self.simulator.scenario

    @scenario.setter
    def scenario(self, scenario: object) -> None:
        self.change_scenario({"scenario": scenario})

    @property
    def next_scenario(self) -> Any:
        """The scenario that the next reset will run, unless its options change it."""
        return self._next or self.scenario

    @property
    def spec(self) -> EnvSpec | None:
        """The spec that Gymnasium set, with plain keywords so that ``to_json`` takes it."""
        return vars(self).get("_spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and replace(spec, kwargs={k: _plain(v) for k, v in spec.kwargs.items()})

    def change_scenario(self, settings: Settings) -> None:
        """Change the scenario from the next reset on.

        Args:
            settings: New values of the scenario's fields, by name. The key ``scenario`` gives a
                whole one for the others to change.

        Raises:
            ValueError: If the change is not valid, or would change the env's spaces.
        """
        if not isinstance(settings, Mapping):
            raise ValueError(
                f"options must be a dict, such as {{'snr_db': 30}}, not {checks.show(settings)}"
            )
        changes: dict[str, Any] = dict(settings)
        base = changes.pop("scenario", None)
        if base is None:
            base = self.next_scenario
            sizes = {"n_users": base.n_users, "n_subchannels": base.n_subchannels}
            # Another channel or traffic takes with it the fields that only the old one read.
            changes = sizes | dict.fromkeys(base.unread(changes)) | changes
        wanted = self._scenario_for(self.task, base, changes)
        if env_shape(self.simulator, wanted) != env_shape(self.simulator, self.scenario):
            now = self.scenario.to_dict()
            then = wanted.to_dict()
            changed = ", ".join(f"{k}={checks.show(v)}" for k, v in then.items() if v != now[k])
            raise ValueError(f"{changed} would change the env's spaces; make a new env for that")
        self._next = wanted

    def __setattr__(self, name: str, value: object) -> None:
        if type(self).__module__.startswith("ofdma_gym."):  # a user's subclass may use any name
            self._refuse_field(name, value)
        super().__setattr__(name, value)

    def _refuse_field(self, name: str, value: object) -> None:
        if name in self.task.scenario_type.settings():
            raise AttributeError(
                f"assigning {name} would have no effect; use "
                f"reset(options={{{name!r}: {checks.show(value)}}})"
            )

    def _run(self, scenario: BaseScenario) -> None:
        """Build the simulator of ``scenario``, and what depends on it."""
        raise NotImplementedError

    def _new_simulator(self, scenario: BaseScenario, n_envs: int, slots: int | None) -> Any:
        """Return a simulator of ``scenario``, unless a wrapper refuses it."""
        simulator = self.task.simulator_type(scenario, n_envs, slots)
        for check in self._checks:
            check(simulator)
        return simulator

    def _switch(self, options: Settings | None) -> None:
        """Begin a reset: apply its ``options``, and any change that is waiting."""
        if options:
            self.change_scenario(options)
        if self._next is not None:
            wanted = self._next
            self._next = None
            if wanted != self.scenario:
                self._run(wanted)


@contextlib.contextmanager
def checking(env: Any, check: Check) -> Iterator[None]:
    """Let a wrapper's ``check`` refuse a new scenario, before a reset changes ``env``."""
    pending = vars(env.unwrapped).setdefault("_checks", [])
    pending.append(check)
    try:
        yield
    finally:
        pending.pop()


def refuse_wrappers(scenario: Any) -> None:
    """Refuse an env as the ``scenario`` of new envs, if those would lack any wrapper of it."""
    layer = scenario
    while type(layer) in (OrderEnforcing, PassiveEnvChecker) or _is_usual_limit(layer):
        layer = layer.env
    if hasattr(layer, "unwrapped") and not isinstance(layer, BaseEnv):
        raise ValueError(
            f"new envs are built from the scenario, so this env's {type(layer).__name__} would be "
            "dropped; if that is meant, give ofdma_gym.make_scenario(env) in its place"
        )


def _is_usual_limit(layer: Any) -> bool:
    spec = layer.spec if type(layer) is TimeLimit else None
    return spec is not None and spec.max_episode_steps == layer.unwrapped.task.episode_slots


def _plain(keyword: object) -> object:
    """Return a keyword as JSON would hold it, unless it has an object of the user's own."""
    if hasattr(keyword, "unwrapped"):  # an env that lent its scenario
        keyword = getattr(keyword.unwrapped, "scenario", keyword)
    plain = keyword.to_dict() if isinstance(keyword, BaseScenario) else recorded(keyword)
    return keyword if CUSTOM in repr(plain) else plain


add_released_names(__name__)
