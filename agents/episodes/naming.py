"""The ways to name a policy, each turned into a spec that any worker can build afresh."""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeGuard

from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.scenarios import ScenarioLike, make_scenario
from ofdma_gym.support import checks
from ofdma_gym.support.released import add_released_names

from .. import catalog
from ..core.policy import Policy, Predictor, RefusedError, defaults_of
from ..learning.onnx_policy import OnnxPolicy
from ..suites import suite_of
from ..support.aliases import Json
from ..support.parsing import TypedPolicy, parse_options, split_policy
from ..support.user_imports import PARTS, import_factory, imported
from ..training.runs import agents_in
from ..training.saved_agent import SavedAgent
from . import caveats, model_files, user_code
from .caveats import Home
from .fingerprint import files_digest, fingerprint


@dataclass(frozen=True)
class PolicySpec:
    """A policy that is entered in a comparison: its name, and the way to make it.

    Attributes:
        name: Its name in the results.
        source: A shipped policy's name, a saved agent, an ONNX file, a tuple of those that differ
            in their seeds, a factory, or an object with ``predict``. The last two are kept pickled
            where possible, so that every job starts from the same fresh copy.
        identity: A digest that changes when its code or weights do.
        options: Keywords for building it.
        home: The scenario that it was made for, if it says.
        needs_scenario: Whether it was made for several, so that the user has to choose.
    """

    name: str
    source: Any = field(repr=False)
    identity: str
    options: dict[str, object] = field(default_factory=dict)
    home: Home | None = None
    needs_scenario: bool = False

    @cached_property
    def digest(self) -> str:
        """The ``identity``, which here also changes with any file or code that an option names."""
        code = fingerprint(self.parts) if self.parts else ""
        return self.identity + files_digest(self.options) + code

    @property
    def parts(self) -> dict[str, Any]:
        """The options of a shipped policy that are the user's own code, imported."""
        given = {name: imported(self.options.get(name)) for name in PARTS if self.ours}
        return {name: part for name, part in given.items() if callable(part)}

    @property
    def ours(self) -> bool:
        """Whether it is a shipped policy, a saved agent or an ONNX file."""
        return isinstance(self.source, str | SavedAgent | OnnxPolicy | tuple)

    @property
    def runs(self) -> list["PolicySpec"]:
        """A spec for each agent, if it is a folder of them; otherwise none."""
        agents = self.source if isinstance(self.source, tuple) else ()
        return [replace(self, source=agent) for agent in agents]

    @property
    def portable(self) -> bool:
        """Whether another process can build it."""
        return self.ours or isinstance(self.source, bytes)

    def unpacked(self) -> Any:
        """Return the factory or the object."""
        return pickle.loads(self.source) if isinstance(self.source, bytes) else self.source

    def option_names(self) -> list[str]:
        """Return the options that the policy takes."""
        if self.runs:
            return self.runs[0].option_names()
        if isinstance(self.source, OnnxPolicy):
            return []
        if self.ours:
            keywords = (name for part in self.parts.values() for name in defaults_of(part))
            return [*catalog.options_of(self.source), *keywords]
        return [] if is_policy(made := self.unpacked()) else user_code.option_names(made)

    def build(self, scenario: BaseScenario, seed: int) -> Predictor:
        """Return an object with ``predict``, for ``scenario``, drawing from ``seed``.

        Of a folder of agents that is the first, and ``runs`` has the others.
        """
        if self.runs:
            return self.runs[0].build(scenario, seed)
        if isinstance(self.source, OnnxPolicy):
            return self.source.policy(suite_of(scenario).rows, scenario)
        if self.ours:
            return catalog.build(self.source, scenario, None, self.options)
        made = self.unpacked()
        if isinstance(made, Policy) and (other := caveats.differences(made.scenario, scenario)):
            raise RefusedError(
                f"it was built for {caveats.spelled(other)}, and this scenario has "
                f"{caveats.spelled(caveats.differences(scenario, made.scenario))}. Give it by "
                f"name, as {made.name!r}, to have it built for each scenario; or, to study the "
                "mismatch, give a function that returns it"
            )
        if not is_policy(made):
            made = _adapted(user_code.call_factory(made, scenario, seed, self.options))
        if not is_policy(made):
            raise TypeError(f"the factory returned {checks.show(made)}, which has no predict()")
        return made

    def notes(self, policy: Predictor, scenario: BaseScenario) -> list[str]:
        """Return what a reader should know of the score of its built ``policy`` on ``scenario``."""
        own = getattr(policy, "notes", ())
        said = [note for note in own if isinstance(note, str)] if isinstance(own, tuple) else []
        return said + caveats.notes_on(policy, scenario)


#: One policy, in any of the ways that it can be given.
PolicyLike = str | os.PathLike[str] | PolicySpec | Predictor | Callable[..., Predictor]
#: One policy, several, or several by name.
Policies = PolicyLike | Sequence[PolicyLike] | Mapping[str, PolicyLike]


def policy_specs(policies: Policies) -> list[PolicySpec]:
    """Resolve ``policies``: one, a list of them, or a dict from names to policies."""
    if isinstance(policies, Mapping):
        found = [replace(_spec_of(policy), name=str(name)) for name, policy in policies.items()]
    else:
        listed = policies if isinstance(policies, list | tuple) else [policies]
        found = [_spec_of(policy) for policy in listed]
    if not found:
        raise ValueError("policies is empty; name at least one, such as 'greedy'")
    names = [spec.name for spec in found]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"policy {name!r} is listed twice; drop one, or name them in a dict")
    return found


def home_scenario(field: Sequence[PolicySpec]) -> ScenarioLike:
    """Return the scenario that the ``field`` was made for, or None unless it agrees on one."""
    homes = [spec.home for spec in field if spec.home is not None]
    return homes[0] if homes and not any(_apart(home, homes[0]) for home in homes) else None


def line_up(
    policies: Policies | None, scenario: ScenarioLike, **overrides: object
) -> tuple[list[PolicySpec], BaseScenario]:
    """Settle who is compared and where, and return the policies' specs and the scenario.

    With no ``policies``, the yardsticks of the scenario's task are compared. With no ``scenario``,
    it is the one that the policies were made for, or else the default of their task. ``overrides``
    change its fields.
    """
    if policies is None:
        cell = make_scenario(scenario, **overrides)
        return policy_specs(suite_of(cell).default_policies), cell
    field = policy_specs(policies)
    if scenario is None:
        usual = (catalog.usual_scenario(e.source) for e in field if isinstance(e.source, str))
        _require_one_home(field, overrides)
        homes = (spec.home for spec in field)
        scenario = next(filter(None, homes), None) or next(filter(None, usual), None)
    return field, make_scenario(scenario, **overrides)


def _require_one_home(field: Sequence[PolicySpec], overridden: Collection[str]) -> None:
    ask = "name the scenario to score on, with --scenario or scenario="
    first = next((spec for spec in field if spec.home is not None), None)
    for spec in field:
        if spec.needs_scenario:
            raise ValueError(f"{spec.name!r} was trained on several scenarios; {ask}")
        if (
            first
            and first.home
            and spec.home
            and (own := _apart(spec.home, first.home, overridden))
        ):
            theirs = _apart(first.home, spec.home, overridden)
            raise ValueError(
                f"{first.name!r} was made for {caveats.spelled(theirs)}, and {spec.name!r} for "
                f"{caveats.spelled(own)}; {ask}"
            )


def _apart(home: Home, other: Home, overridden: Collection[str] = ()) -> Json:
    return caveats.differences(home, other, {"reward", *overridden})


def is_policy(thing: object) -> TypeGuard[Predictor]:
    """Tell whether ``thing`` is an object with ``predict``, and not a factory."""
    return not isinstance(thing, type) and callable(getattr(thing, "predict", None))


def _spec_of(policy: object) -> PolicySpec:
    if isinstance(policy, PolicySpec):
        return policy
    if not isinstance(policy, str | os.PathLike):
        return _users_own(policy, {})
    text = os.fspath(policy)
    if stored := _stored(text, split_policy(text)):
        return stored
    if found := catalog.find(policy):
        source, options = found
        if isinstance(source, SavedAgent):
            return PolicySpec(text, source, source.digest(), options, source.home)
        return PolicySpec(text if options else source, source, source, options)
    module, attribute, typed = split_policy(text)
    if not attribute:
        raise checks.unknown("policy", text, [*catalog.ALL_NAMES, "module:factory"])
    factory = import_factory(module, attribute)
    return replace(_users_own(factory, parse_options(typed)), name=text)


def _stored(text: str, typed: TypedPolicy) -> PolicySpec | None:
    """Resolve a folder of agents, ONNX files, an SB3 file or a Zoo run; else return None."""
    path = Path(typed.source)
    if not typed.source or typed.source.lower() in catalog.ALL_NAMES:
        return None
    if path.is_dir() and typed.factory:  # a package, which may hold anything
        return None
    if files := [path] if path.suffix.lower() == ".onnx" else sorted(path.glob("seed-*.onnx")):
        checks.known(f"option of {path}", parse_options(typed.rest), [])
        models = tuple(map(OnnxPolicy, files))
        digest = "".join(model.digest for model in models)
        return PolicySpec(text, models if path.is_dir() else models[0], digest)
    if os.path.isdir(path) and (agents := agents_in(path)):
        digest = hashlib.sha256(" ".join(agent.digest() for agent in agents).encode()).hexdigest()
        return PolicySpec(text, agents, digest[:16], parse_options(typed.rest), agents[0].home)
    if not (typed.factory or os.path.exists(path)) and os.path.isfile(f"{path}.zip"):
        path = Path(f"{path}.zip")  # as SB3's load finds it
    if model_files.is_model(path):
        options = parse_options(typed.rest)
        spec = _users_own(model_files.load_model(path, options), {})
        return replace(spec, name=text if options.keys() - {"trust"} else typed.source)
    return None


def _users_own(policy: object, options: dict[str, object]) -> PolicySpec:
    if isinstance(policy, catalog.NrPolicy):
        return PolicySpec(policy.name, "pf", "pf", policy.options | options)
    if not (is_policy(policy) or callable(policy)):
        raise ValueError(
            f"policy {checks.show(policy)} must be a name, a factory or have predict()"
        )
    if options and is_policy(policy):
        raise ValueError(f"an object takes no options, but got {options}; name a factory")
    if options and callable(policy):
        user_code.check_options(policy, options)
    policy = _adapted(policy)
    name = getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__)
    home = getattr(policy, "scenario", None)
    home = home if isinstance(home, BaseScenario) else None
    source = user_code.pack(policy) or policy
    unsettled = getattr(policy, "needs_scenario", False) is True
    identity = fingerprint(policy) + files_digest(
        policy.options if isinstance(policy, Policy) else {}
    )
    return PolicySpec(str(name), source, identity, options, home, unsettled)


def _adapted(policy: object) -> object:
    """Give an SB3 model the wrappers it was trained behind, without importing SB3 to find out."""
    sb3 = sys.modules.get("stable_baselines3.common.base_class")
    if sb3 is None or not isinstance(policy, sb3.BaseAlgorithm | sb3.BasePolicy):
        return policy
    from ..learning import TrainedModel
    from ..learning.sb3.view_model import ViewModel, is_of_view

    return ViewModel.of(policy) if is_of_view(policy) else TrainedModel(policy)


add_released_names(__name__)
