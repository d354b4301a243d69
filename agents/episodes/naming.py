"""The ways to name a policy, each turned into an entrant that any worker can build afresh."""

import os
import pickle
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.scenarios import ScenarioLike, make_scenario
from ofdma_gym.support import checks

from .. import catalog
from ..learning.saved_agent import SavedAgent
from ..suites import suite_of
from ..support.parsing import parse_options
from . import user_code
from .fingerprint import fingerprint


@dataclass(frozen=True)
class Entrant:
    """A policy that is entered in a comparison: its name, and the way to make it.

    Attributes:
        name: Its name in the results.
        source: A shipped policy's name, a saved agent, a factory, or an object with ``predict``.
            The last two are kept pickled where possible, so that every job starts from the same
            fresh copy.
        identity: A digest that changes when its code or weights do.
        options: Keywords for building it.
        home: The scenario that it was made for, if it says.
    """

    name: str
    source: Any = field(repr=False)
    identity: str
    options: dict[str, Any] = field(default_factory=dict)
    home: ScenarioLike = None

    @property
    def ours(self) -> bool:
        """Whether it runs only this project's code."""
        return isinstance(self.source, str | SavedAgent)

    @property
    def portable(self) -> bool:
        """Whether another process can build it."""
        return self.ours or isinstance(self.source, bytes)

    def unpacked(self) -> Any:
        """Return the factory or the object."""
        return pickle.loads(self.source) if isinstance(self.source, bytes) else self.source

    def option_names(self) -> list[str]:
        """Return the options that the policy takes."""
        if self.ours:
            return catalog.options_of(self.source)
        return [] if is_policy(made := self.unpacked()) else user_code.option_names(made)

    def build(self, scenario: BaseScenario, seed: int) -> Any:
        """Return an object with ``predict``, for ``scenario``, drawing from ``seed``."""
        if self.ours:
            return catalog.build(self.source, scenario, None, self.options)
        made = self.unpacked()
        if not is_policy(made):
            made = _adapted(user_code.call_factory(made, scenario, seed, self.options))
        if not is_policy(made):
            raise TypeError(f"the factory returned {checks.show(made)}, which has no predict()")
        return made


def entrants(policies: Any) -> list[Entrant]:
    """Resolve ``policies``: one, a list of them, or a dict from names to policies."""
    if isinstance(policies, Mapping):
        found = [replace(_entrant(policy), name=str(name)) for name, policy in policies.items()]
    else:
        listed = policies if isinstance(policies, list | tuple) else [policies]
        found = [_entrant(policy) for policy in listed]
    if not found:
        raise ValueError("policies is empty; name at least one, such as 'greedy'")
    names = [entrant.name for entrant in found]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"policy {name!r} is listed twice; drop one, or name them in a dict")
    return found


def home_scenario(field: Sequence[Entrant]) -> ScenarioLike:
    """Return the scenario that the ``field`` was made for, or None unless it agrees on one."""
    homes = [entrant.home for entrant in field if entrant.home is not None]
    recorded = [home.to_dict() if isinstance(home, BaseScenario) else home for home in homes]
    return homes[0] if homes and all(home == recorded[0] for home in recorded) else None


def line_up(policies: Any, scenario: ScenarioLike, **overrides: Any) -> tuple[list[Entrant], Any]:
    """Settle who is compared, and where.

    Args:
        policies: As :func:`entrants` takes them; None for the yardsticks of the scenario's task.
        scenario: As ``make_scenario`` takes it. None stands for the one that the policies were
            made for, or else the default of their task.
        **overrides: Fields to change in the scenario.

    Returns:
        The entrants and the scenario.
    """
    if policies is None:
        cell = make_scenario(scenario, **overrides)
        return entrants(suite_of(cell).default_policies), cell
    field = entrants(policies)
    if scenario is None:
        usual = (catalog.usual_scenario(e.source) for e in field if isinstance(e.source, str))
        scenario = home_scenario(field) or next(filter(None, usual), None)
    return field, make_scenario(scenario, **overrides)


def is_policy(thing: Any) -> bool:
    """Tell whether ``thing`` is an object with ``predict``, and not a factory."""
    return not isinstance(thing, type) and callable(getattr(thing, "predict", None))


def _entrant(policy: Any) -> Entrant:
    if isinstance(policy, Entrant):
        return policy
    if not isinstance(policy, str | os.PathLike):
        return _users_own(policy, {})
    text = os.fspath(policy)
    if found := catalog.find(policy):
        source, options = found
        if isinstance(source, SavedAgent):
            return Entrant(text, source, source.digest(), options, source.scenario)
        return Entrant(text if options else source, source, source, options)
    module, _, rest = text.partition(":")
    attribute, _, typed = rest.partition(":")
    if not attribute.isidentifier():
        raise checks.unknown("policy", text, [*catalog.ALL_NAMES, "module:factory"])
    factory = user_code.import_factory(module, attribute)
    return replace(_users_own(factory, parse_options(typed)), name=text)


def _users_own(policy: Any, options: dict[str, Any]) -> Entrant:
    if not (is_policy(policy) or callable(policy)):
        raise ValueError(
            f"policy {checks.show(policy)} must be a name, a factory or have predict()"
        )
    if options and is_policy(policy):
        raise ValueError(f"an object takes no options, but got {options}; name a factory")
    policy = _adapted(policy)
    name = getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__)
    home = getattr(policy, "scenario", None)
    home = home if isinstance(home, BaseScenario) else None
    source = user_code.pack(policy) or policy
    return Entrant(str(name), source, fingerprint(policy), options, home)


def _adapted(policy: Any) -> Any:
    """Give an SB3 model the wrappers it was trained behind, without importing SB3 to find out."""
    sb3 = sys.modules.get("stable_baselines3.common.base_class")
    if sb3 is None or not isinstance(policy, sb3.BaseAlgorithm):
        return policy
    from ..learning import TrainedModel

    return TrainedModel(policy)
