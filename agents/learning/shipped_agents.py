"""A shipped agent: a folder that ``train`` wrote, in its task's ``learning/shipped/``."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ofdma_gym.support.released import add_released_names

from ..support.aliases import Options


@dataclass(frozen=True, eq=False)
class Shipped:
    """An agent that comes with the package.

    Attributes:
        name: The policy's name. Of the rows that share one, the first that suits a scenario plays.
        task: The name of its task.
        folder: Its folder's name.
        suits: Tells whether it is the agent for a scenario of that task.
        options: The options that its policy is built with.
    """

    name: str
    task: str
    folder: str
    suits: Callable[[Any], bool] = lambda scenario: True
    options: Options = field(default_factory=dict)

    @property
    def path(self) -> Path:
        """Its folder."""
        return Path(__file__).parents[1] / self.task / "learning" / "shipped" / self.folder


add_released_names(__name__)
