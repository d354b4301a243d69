"""The list of tasks' suites: the only way from the harness to a task."""

from collections.abc import Mapping
from typing import Any

from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.tasks import task_of

from .acknak.suite import SUITE as ACKNAK
from .core.suite import Suite
from .nr.suite import SUITE as NR

#: The suites by their task's name. The first is the default.
SUITES: dict[str, Suite] = {suite.task.name: suite for suite in (ACKNAK, NR)}


def suite_of(scenario: BaseScenario | Mapping[str, Any] | None) -> Suite:
    """Return the suite for a ``scenario``, or for its recorded fields."""
    return SUITES[task_of(scenario).name]


def suites_with(policy: str) -> list[Suite]:
    """Return the suites that ship a ``policy`` of this name."""
    return [s for s in SUITES.values() if policy in s.policies or policy in s.agents]
