"""The policy ``optimal``."""

import functools

import numpy as np

from ofdma_gym import Allocation, Feedback, Scenario
from ofdma_gym.support import checks

from ...core.policy import Generators, PolicyState
from .limits import checked_horizon, checked_menu, longest_horizon, usual_horizon
from .menu import Menu
from .search import Solver

_REMEMBERED_BYTES = 2**24


class Optimal(PolicyState):
    """The paper's optimal controller, which weighs what a packet earns against what it reveals.

    It is exact if it knows the episode's length and its horizon covers it. Otherwise it plans
    ``horizon`` slots ahead, sends the first, and plans again.

    Args:
        scenario: A cell that ``optimal_value`` takes.
        rngs: One random generator for each of the B episodes. It draws nothing.
        horizon: The most slots to plan over, the present one included. The default is the whole
            episode if that can be solved, and otherwise 2 to 4 slots, by the cell's size.
        slots: The episode's length. ``evaluate`` and the commands pass on their own.
        power_steps: On two subchannels, into how many equal parts the budget is cut; 4 by default.

    Attributes:
        menu: The actions that it chooses from.
        horizon: The horizon in force.
    """

    def __init__(
        self,
        scenario: Scenario,
        rngs: Generators,
        horizon: int | None = None,
        slots: int | None = None,
        power_steps: int | None = None,
    ) -> None:
        super().__init__(scenario, rngs)
        self.menu = checked_menu(scenario, power_steps)
        self._chosen = horizon is not None
        usual = usual_horizon(self.menu)
        self.horizon = checked_horizon("horizon", horizon, self.menu) if self._chosen else usual
        self._slots: int | None = None
        if slots is not None:
            self.expect(checks.integer("slots", slots, 1, 10**9))
        try:
            self._planner = _shared_planner(scenario, len(self.menu.powers))
        except TypeError:  # a user's utility need not be hashable
            self._planner = _Planner(scenario, len(self.menu.powers))
        self._model = self._planner.solver.model
        self._beliefs = self._model.prior(len(rngs))
        self._played = np.zeros(len(rngs), int)

    @property
    def exact(self) -> bool:
        """Whether it plans over the whole episode."""
        return self._slots is not None and self._slots <= self.horizon

    def expect(self, slots: int) -> None:
        if self._slots not in (None, slots):
            raise ValueError(
                f"optimal has the option slots={self._slots}, and the episodes have {slots} slots; "
                "leave the option out, or limit the plan with horizon"
            )
        self._slots = slots
        if not self._chosen and slots <= longest_horizon(self.menu):
            self.horizon = slots

    def restart(self, row: int) -> None:
        self._beliefs[:, row] = self._model.levels.prior
        self._played[row] = 0

    def act(self, observations: np.ndarray) -> Allocation:
        heard = Feedback.from_observation(observations, self.scenario)
        self._beliefs = self._model.update(self._beliefs, heard)
        depths = np.full(len(self._played), self.horizon)
        if self._slots is not None:  # a vector env asks once more after the last slot
            depths = np.clip(self._slots - self._played, 1, self.horizon)
        self._played += 1
        choices = np.empty(len(depths), int)
        for depth in np.unique(depths).tolist():
            rows = depths == depth
            choices[rows] = self._planner.choose(self._beliefs[:, rows], depth)
        return self.menu.allocation(self._planner.solver.actions[choices])

    def shown_belief(self) -> np.ndarray:
        means = np.einsum("kbg,kg->bk", self._beliefs, self._model.gains)
        return np.repeat(means[:, None], self.scenario.n_subchannels, axis=1)


class _Planner:
    """A solver that remembers its first answers, since all episodes open with the same beliefs."""

    def __init__(self, scenario: Scenario, power_steps: int) -> None:
        self.solver = Solver(Menu(scenario, power_steps))
        self._answers: dict[tuple[int, bytes], int] = {}

    def choose(self, beliefs: np.ndarray, slots: int) -> list[int]:
        keys = [(slots, belief.tobytes()) for belief in beliefs.swapaxes(0, 1)]
        new = {key: row for row, key in enumerate(keys) if key not in self._answers}
        found: dict[tuple[int, bytes], int] = {}
        if new:
            best = self.solver.best(beliefs[:, list(new.values())], slots)
            found = dict(zip(new, best.tolist(), strict=True))
        if len(self._answers) * beliefs[:, 0].nbytes < _REMEMBERED_BYTES:
            self._answers |= found
        return [found[key] if key in found else self._answers[key] for key in keys]


_shared_planner = functools.lru_cache(maxsize=2)(_Planner)
