"""The tasks' learning methods and shipped agents: the only way from the harness to them.

They stand apart from the suites so that ``--help`` can list them without loading numba.
"""

from collections.abc import Mapping

from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.support import checks
from ofdma_gym.tasks import TASKS, task_of

from .acknak.learning import methods as acknak
from .learning.method import Method
from .network.learning import methods as network
from .nr.learning import methods as nr

SHIPPED = (*acknak.SHIPPED, *nr.SHIPPED, *network.SHIPPED)
_BUILT_IN = (*acknak.METHODS, *nr.METHODS, *network.METHODS)
#: The methods by name. Where tasks share a name, this holds the first task's.
METHODS = {m.name: next(first for first in _BUILT_IN if first.name == m.name) for m in _BUILT_IN}


def all_methods() -> list[Method]:
    """Return the methods of every task, with any that a user has added to ``METHODS``."""
    return list(dict.fromkeys([*_BUILT_IN, *METHODS.values()]))


def method_for(scenario: BaseScenario | Mapping[str, object] | None, name: object = None) -> Method:
    """Return the method of this ``name``, or else the default one, for the task of ``scenario``."""
    task = task_of(scenario)
    own = {method.name: method for method in all_methods() if method.task == task.name}
    name = next(iter(own)) if name is None else checks.choice("method", name, METHODS)
    if name not in own:
        raise ValueError(
            f"method {name!r} learns {TASKS[METHODS[name].task].scenario_type.title}, and this is "
            f"a scenario of {task.scenario_type.title}; use {' or '.join(own)}"
        )
    return own[name]
