"""A task as rows: many small agents that are alike, each with a short observation and action.

Stable-Baselines3 keeps a model's spaces, in memory and in its zip. A ``RowSpace`` records what its
numbers mean, so a model that was trained on rows can be scored with no further words.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from ..support import checks
from ..support.copying import OwnsArrays
from .scenario import BaseScenario

#: A row's observations are kept within this of 0.
BOUND = 5.0
FORMAT = 1


class Rows(OwnsArrays, ABC):
    """Translates between a batch of cells and their rows. It is built as ``Rows(scenario, B)``.

    Attributes:
        per_cell: The rows of each cell.
        columns: The name of each number that a row sees.
        action_space: What a row chooses.
        built_in: Any hand-built parts that do some of the rows' work.
        genie: What the rows see of the channel: None, or ``"causal"``.
    """

    scenario_type: ClassVar[type[BaseScenario]]
    per_cell: int
    columns: list[str]
    action_space: spaces.Space
    built_in = ""
    genie: str | None = None

    @abstractmethod
    def restart(self, cell: int) -> None:
        """Begin a new episode in one ``cell`` of the batch."""

    @abstractmethod
    def observe(self, observations: np.ndarray) -> np.ndarray:
        """Take the B cells' ``observations``, and return those of their rows."""

    @abstractmethod
    def decide(self, actions: np.ndarray) -> np.ndarray:
        """Return the B cells' actions for the ``actions`` of their rows, or refuse those."""

    def rewards(self, info: dict[str, Any]) -> np.ndarray:
        """For a view, return each row's reward for what was last observed, with this ``info``."""
        raise NotImplementedError

    def shown_belief(self) -> np.ndarray | None:
        """Return what it believes of each cell's channel, for a picture; or None."""
        return None


class RowSpace(spaces.Box):
    """The box of one row's observations, where rows of this ``kind`` play ``scenario``.

    Attributes:
        columns: The name of each number.
        actions: The space of the row's actions.
        trained_on: The recorded scenario.
    """

    genie: str | None = None

    def __init__(self, kind: Any, scenario: BaseScenario) -> None:
        rows = kind(scenario, scenario.n_cells)
        super().__init__(-BOUND, BOUND, (len(rows.columns),), np.float32)
        self.format = FORMAT
        self.kind = kind
        self.genie = rows.genie
        self.columns = rows.columns
        self.actions = rows.action_space
        self.trained_on = scenario.to_dict()

    def start(self, scenario: Any, rngs: Sequence[np.random.Generator]) -> Rows:
        """Return the rows of a cell of ``scenario`` for each of ``rngs``, if they are these."""
        checks.format_version("the model's observation space", self.format, FORMAT)
        rows = isinstance(scenario, self.kind.scenario_type) and self.kind(scenario, len(rngs))
        if not rows or (rows.columns, rows.action_space) != (self.columns, self.actions):
            raise ValueError(
                "these agents were made for other observations than this scenario gives; name one "
                "with the task, the groups and the kinds of traffic and feedback of their training"
            )
        return rows
