"""What a task provides for ``DiscreteActions``: its actions as a list of choices."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np


class Choices(ABC):
    """The C discrete choices that make up one action. With one power level, power is no choice."""

    def __init__(self, scenario: Any, power_levels: int) -> None:
        self.scenario, self.power_levels = scenario, power_levels

    @property
    @abstractmethod
    def sizes(self) -> list[int]:
        """The number of options of each choice."""

    @abstractmethod
    def to_actions(self, chosen: np.ndarray) -> np.ndarray:
        """Return the env's (B, size) actions for the (B, C) indices ``chosen``."""

    @abstractmethod
    def masks(self, observations: np.ndarray) -> np.ndarray:
        """Tell from the env's (B, size) ``observations`` which options are of any use.

        Returns:
            Booleans of the shape (B, sum of ``sizes``). Each choice keeps at least one option.
        """
