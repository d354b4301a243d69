"""The list of tasks, and how to tell which one a scenario belongs to."""

from .acknak.task import TASK as ACKNAK
from .core.scenario import BaseScenario
from .core.task import Task
from .network.task import TASK as NETWORK
from .nr.task import TASK as NR
from .support import checks
from .support.settings import Settings

#: The tasks by name. The first is the default.
TASKS = {task.name: task for task in (ACKNAK, NR, NETWORK)}
#: The task of each preset.
PRESET_TASKS = {name: task for task in TASKS.values() for name in task.presets}
#: The fields of all tasks. One that several have is described as the first of them has it.
ALL_SETTINGS = {
    name: declared
    for task in (*TASKS.values(), NR, ACKNAK)
    for name, declared in task.scenario_type.settings().items()
}


def task_of(scenario: BaseScenario | Settings | None) -> Task:
    """Return the task of a ``scenario``, or of its recorded fields: by default the paper's."""
    name = scenario.task if isinstance(scenario, BaseScenario) else (scenario or {}).get("task")
    return ACKNAK if name is None else TASKS[checks.choice("task", name, TASKS)]
