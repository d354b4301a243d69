"""The list of tasks' suites: the only way from the harness to a task."""

from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.support.released import add_released_names
from ofdma_gym.tasks import task_of

from .acknak.suite import SUITE as ACKNAK
from .core.suite import Suite
from .network.suite import SUITE as NETWORK
from .nr.suite import SUITE as NR
from .support.aliases import JsonView

#: The suites by their task's name. The first is the default.
SUITES: dict[str, Suite] = {suite.task.name: suite for suite in (ACKNAK, NR, NETWORK)}


def suite_of(scenario: BaseScenario | JsonView | None) -> Suite:
    """Return the suite for a ``scenario``, or for its recorded fields."""
    return SUITES[task_of(scenario).name]


add_released_names(__name__)
