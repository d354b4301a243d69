"""Results that say whether ``optimal`` was exact."""

from dataclasses import dataclass

import numpy as np

from ...core.result import Scores
from ..scoring import Result, SlotMeter
from .policy import Optimal


class PlanMeter(SlotMeter):
    """Measures as ``SlotMeter`` does, and also notes how the policy ``optimal`` planned."""

    _burn_in = False

    def add(self, scored: bool) -> None:
        self._burn_in |= not scored
        super().add(scored)

    def scores(self) -> Scores:
        scores = super().scores()
        state = self.state
        if isinstance(state, Optimal):
            plan = {"exact": state.exact and not self._burn_in, "horizon": state.horizon}
            if state.scenario.n_subchannels > 1:
                plan["power_steps"] = len(state.menu.powers)
            scores |= {name: np.full(len(state.rngs), float(v)) for name, v in plan.items()}
        return scores


@dataclass(frozen=True)
class PlannedResult(Result):
    """A result in a comparison with ``optimal``. For the other policies these fields are None.

    Attributes:
        exact: Whether the policy was the optimum of the scored slots. For that its horizon must
            cover the episode, and there must be no burn-in.
        horizon: The most slots that it planned over.
        power_steps: On two subchannels, the number of equal parts in which it shared the budget.
    """

    exact: bool | None = None
    horizon: int | None = None
    power_steps: int | None = None

    def cells(self) -> dict[str, str]:
        plan = ""
        if self.exact:
            plan = f"exact for {self.power_steps} power steps" if self.power_steps else "exact"
        elif self.horizon:
            plan = f"horizon {self.horizon}, not exact"
        return super().cells() | {"plan": plan}


def with_plans(results: dict[str, Result]) -> dict[str, Result]:
    """Return ``results``, all as ``PlannedResult`` if ``optimal`` is among them."""
    if not any("horizon" in result.episodes for result in results.values()):
        return results
    return {name: _planned(result) for name, result in results.items()}


def _planned(result: Result) -> PlannedResult:
    kinds = {"exact": bool, "horizon": int, "power_steps": int}
    plan = {n: kind(result.episodes[n][0]) for n, kind in kinds.items() if n in result.episodes}
    return PlannedResult(**vars(result), **plan)
