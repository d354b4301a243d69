"""What a run is to do: a user's arguments, checked, and for a resumed run held against its card."""

from dataclasses import dataclass
from typing import Any

from ofdma_gym import make_scenario
from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.core.variation import Variation
from ofdma_gym.scenarios import ScenarioLike
from ofdma_gym.support import checks
from ofdma_gym.support.released import add_released_names

from ..learning.method import Arrays, Method
from ..methods import all_methods, method_for
from ..support.aliases import Json, Options
from .saved_agent import SavedAgent

_TRAINED_PART = (0.0, 0.8)
_HELD_OUT_PART = (0.8, 1.0)


@dataclass(frozen=True, eq=False)
class RunSettings:
    """The settings of one training run.

    Attributes:
        scenario: The cell to train on.
        recipe: The settings of the method.
        variation: The settings that are drawn anew for each round, if any are.
        held_out: The part of a trace or a log that neither training nor validation sees.
    """

    scenario: BaseScenario
    recipe: Any
    variation: Variation | None = None
    held_out: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        for scenario in self.variation.corners() if self.variation else [self.scenario]:
            self.recipe.check_scenario(scenario)
        if self.variation is not None:
            self.recipe.check_variation(self.variation)
            for part in (part for cell in self.variation.corners() for part in _whole(cell)):
                raise ValueError(
                    f"a {part.removesuffix('_range')} that only vary names would be trained on in "
                    f"full; name it in the scenario too, or add the choice {part}=[[0, 0.8]] "
                    "to vary"
                )

    @classmethod
    def new(cls, scenario: ScenarioLike, vary: Options | None, settings: Options) -> "RunSettings":
        """Check a new run's ``scenario``, what is to ``vary`` and the ``settings``."""
        cell = make_scenario(scenario)
        if parts := _whole(cell):
            cell = cell.replace(**dict.fromkeys(parts, _TRAINED_PART))
        method = method_for(cell, settings.get("method"))
        given = _given(method, settings)
        recipe = method.recipe_type(**given)
        for name, reason in recipe.unused().items():
            if name in given:
                raise ValueError(f"{name}={given[name]} has no use with {reason}; leave it out")
        variation = _variation(cell, vary)
        if variation is not None:
            parts -= variation.settings.keys()  # the user has said which parts to train on
        return cls(cell, recipe, variation, _HELD_OUT_PART if parts else None)

    @classmethod
    def resumed(
        cls, stored: SavedAgent, scenario: ScenarioLike, vary: Options | None, settings: Options
    ) -> "RunSettings":
        """Return a ``stored`` run's plan, with any new ``scenario``, ``vary`` and ``settings``."""
        cell = make_scenario(stored.scenario if scenario is None else scenario)
        if parts := _whole(cell):
            cell = cell.replace(**{part: stored.scenario.get(part) for part in parts})
        held_out = tuple(stored.held_out) if stored.held_out else None
        method = method_for(cell, settings.get("method") or stored.recipe.method)
        kept = stored.recipe.to_dict() if method is stored.method else {}
        recipe = method.recipe_type(**(_given(method, kept) | _given(method, settings)))
        if vary is None and stored.vary:
            return cls(cell, recipe, Variation.from_dict(cell, stored.vary), held_out)
        return cls(cell, recipe, _variation(cell, vary), held_out)

    @property
    def method(self) -> Method:
        """The way of learning."""
        return method_for(self.scenario, self.recipe.method)

    def agent(self, weights: Arrays) -> SavedAgent:
        """Return the agent that this run has made once it has these ``weights``."""
        vary = self.variation.to_dict() if self.variation else {}
        held_out = list(self.held_out) if self.held_out else None
        cell = self.scenario.to_dict()
        return SavedAgent(cell, self.recipe, weights, vary=vary, held_out=held_out)

    def comparable(self, stored: SavedAgent) -> tuple[Json, Json]:
        """Return the ``stored`` run's settings, and those of this plan that must equal them."""
        # A field that the stored run's release did not have yet counts only if it is set.
        names = {*stored.scenario, *self.scenario.changed()}
        cell = {name: v for name, v in self.scenario.to_dict().items() if name in names}
        then = stored.recipe.to_dict() | stored.scenario | {"vary": stored.vary}
        return then, self.recipe.to_dict() | cell | {"vary": self.agent({}).vary}


def _whole(scenario: BaseScenario) -> set[str]:
    """Return the fields, such as ``trace_range``, that leave a recording of ``scenario`` whole."""
    parts = (scenario.recordings[name] for name in scenario.recorded_files())
    return {part for part in parts if getattr(scenario, part) is None}


def _variation(scenario: BaseScenario, vary: Options | None) -> Variation | None:
    return None if vary is None or vary == {} else Variation(scenario, vary)


def _given(method: Method, settings: Options) -> dict[str, object]:
    """Return the ``settings`` that are given, which must all be fields of the method's recipe."""
    given = {name: v for name, v in settings.items() if name != "method"}
    fields = method.recipe_type.settings()
    for name in (name for name in given if name not in fields):
        if owners := {m.name for m in all_methods() if name in m.recipe_type.settings()}:
            raise ValueError(
                f"method {method.name!r} would ignore {name}={checks.show(given[name])}, a setting "
                f"of {' and '.join(sorted(owners))}; leave it out"
            )
        raise checks.unknown("training setting", name, fields)
    return {name: value for name, value in given.items() if value is not None}


add_released_names(__name__)
