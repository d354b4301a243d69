"""A network's action as discrete choices: those of the NR task, cell after cell."""

import numpy as np

from ..core.choices import Choices
from ..nr.discrete import GroupChoices
from .scenario import NetworkScenario


class CellChoices(Choices):
    """The ``GroupChoices`` of each cell of ``scenario``, with so many ``power_levels``."""

    def __init__(self, scenario: NetworkScenario, power_levels: int) -> None:
        super().__init__(scenario, power_levels)
        self._one, self._cells = GroupChoices(scenario, power_levels), scenario.n_cells

    @property
    def sizes(self) -> list[int]:
        return self._one.sizes * self._cells

    def to_actions(self, chosen: np.ndarray) -> np.ndarray:
        cells = chosen.reshape(len(chosen) * self._cells, -1)
        return self._one.to_actions(cells).reshape(len(chosen), -1)

    def masks(self, observations: np.ndarray) -> np.ndarray:
        cells = observations.reshape(len(observations) * self._cells, -1)
        return self._one.masks(cells).reshape(len(observations), -1)
