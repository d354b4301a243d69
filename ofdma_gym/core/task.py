"""What the Gymnasium envs and the harness ask of a task."""

import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from ..support.settings import Settings
from .scenario import BaseScenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


#: Recent pairs of a slot and the value that a picture plots for it.
History = Sequence[tuple[int, float]]


class Preset(NamedTuple):
    """A named scenario: what it is ``about``, and its ``settings``."""

    about: str
    settings: Settings


class Line(NamedTuple):
    """One series of a ``Preview``.

    Attributes:
        label: Its name in the legend.
        x: Where its values are.
        y: The values.
        style: ``"held"`` if each holds until the next, ``"points"`` or ``"curve"``.
        marks: The x and y of the points that a curve was made from, (2, P).
    """

    label: str
    x: np.ndarray
    y: np.ndarray
    style: str
    marks: np.ndarray | None = None


class Preview(NamedTuple):
    """A user's file as a run would read it: some ``facts`` by name, a table, and ``lines``."""

    facts: dict[str, str]
    header: list[str]
    rows: list[list[str]]
    caption: str
    lines: list[Line]
    x_label: str
    y_label: str
    logarithmic: bool = False


@dataclass(frozen=True, eq=False)
class Task:
    """One environment. Its heavy parts are named, not imported, so that importing stays quick.

    Attributes:
        name: What a scenario file gives as ``task``.
        env_id: The id for ``gym.make``.
        scenario_type: The class of its scenarios.
        presets: Its named scenarios. The first is the default.
        env: ``module:class`` of its Gymnasium env.
        vector_env: ``module:class`` of its native vector env.
        simulator: ``module:class`` of its ``BaseSimulator``.
        picture: ``module:class`` of its ``Painter``.
        episode_slots: The slots in an episode, unless the user says otherwise.
        episodes: The episodes in an evaluation, likewise.
        burn_in: The first slots of an episode that an evaluation does not score, likewise.
        previews: For each field that names files, other than ``trace``, ``module:function`` of
            what turns a scenario into their ``Preview``.
    """

    name: str
    env_id: str
    scenario_type: type[BaseScenario]
    presets: Mapping[str, Preset]
    env: str
    vector_env: str
    simulator: str
    picture: str
    episode_slots: int
    episodes: int
    burn_in: int
    previews: Mapping[str, str] = field(default_factory=dict)

    @property
    def simulator_type(self) -> Any:
        """The simulator's class, which also gives the spaces."""
        return pkgutil.resolve_name(self.simulator)

    @property
    def painter_type(self) -> Callable[..., "Painter"]:
        """The class that draws a slot."""
        return pkgutil.resolve_name(self.picture)


class Painter(Protocol):
    """Draws a task's slots. It is built as ``Painter(simulator, with_belief)``."""

    #: The matplotlib figure that it draws on.
    figure: "Figure"

    def paint(
        self, heading: str, index: int, history: History, belief: np.ndarray | None
    ) -> np.ndarray:
        """Return the RGB frame, (height, width, 3), of the slot just sent.

        Args:
            heading: The text on top.
            index: The episode of the batch.
            history: Recent pairs of a slot and the value that the simulator wants plotted.
            belief: What a policy believes of the channel, if anything.
        """


def env_shape(simulator: Any, scenario: BaseScenario) -> tuple[object, ...]:
    """Return the sizes and spaces of ``scenario`` in a ``simulator`` or its class.

    An env must keep them when its scenario changes.
    """
    boxes = simulator.action_space(scenario), simulator.observation_space(scenario)
    return scenario.n_users, scenario.n_subchannels, boxes
