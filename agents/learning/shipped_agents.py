"""The list of shipped agents. Each is a folder of ``shipped/`` that ``train`` wrote."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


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
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def path(self) -> Path:
        """Its folder."""
        return Path(__file__).parent / "shipped" / self.folder


SHIPPED = (
    Shipped("ppo", "acknak", "ppo", options={"any_mcs": True}),
    Shipped("ppo-model-free", "acknak", "ppo-model-free", options={"any_mcs": True}),
    Shipped("learned", "acknak", "acknak-fair", lambda cell: cell.utility == "proportional-fair"),
    Shipped("learned", "acknak", "acknak-goodput"),
    Shipped("learned", "nr", "nr-packets", lambda cell: cell.has_packets),
    Shipped("learned", "nr", "nr-full-buffer"),
)
