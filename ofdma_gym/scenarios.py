"""The one function that turns any way of giving a scenario into one."""

import os
from collections.abc import Mapping
from typing import Any

from .core.base_env import ScenarioLike
from .core.scenario import BaseScenario
from .core.task import Task
from .scenario_file import read_settings
from .support import checks
from .support.notices import quietly
from .support.settings import Settings
from .tasks import PRESET_TASKS, task_of


def make_scenario(scenario: ScenarioLike = None, **overrides: object) -> Any:
    """Build a scenario of any task.

    Args:
        scenario: A scenario, a preset's name, a TOML or JSON file, a dict of fields, or an env
            that runs the scenario. A file or a dict is of the paper's task unless its key ``task``
            says otherwise. None stands for the paper's cell.
        **overrides: Fields to change.

    Returns:
        The checked scenario, of its task's class.

    Examples:
        >>> make_scenario("vehicular", snr_db=15).doppler_hz
        70.0
    """
    if hasattr(scenario, "unwrapped"):
        scenario = _of_env(scenario)
    if isinstance(scenario, BaseScenario):
        changes = _fields_for(task_of(scenario), overrides)
        return scenario.replace(**changes) if changes else scenario
    if scenario is None:
        task = task_of(overrides)
        return task.scenario_type(**_fields_for(task, overrides))
    if isinstance(scenario, Mapping):
        return _from_stored(scenario, overrides)
    if not isinstance(scenario, str | os.PathLike):
        raise ValueError(
            "scenario must be a Scenario, a preset's name, a file or an env, not "
            + checks.show(scenario)
        )
    if isinstance(scenario, str) and scenario.lower() in PRESET_TASKS:
        return _from_preset(scenario.lower(), overrides)
    if not os.path.splitext(scenario)[1] and not os.path.exists(scenario):
        raise checks.unknown("scenario", os.fspath(scenario), PRESET_TASKS)
    settings = read_settings(scenario)
    overrides = _fields_for(task_of(settings), overrides)
    try:
        return _from_stored(settings, overrides)
    except ValueError as error:
        raise ValueError(f"{scenario}: {error}") from None


def scenario_for(task: Task, scenario: ScenarioLike, overrides: Settings) -> Any:
    """Like ``make_scenario``, where ``scenario`` and ``overrides`` must fit ``task``."""
    if scenario is None:
        scenario = next(iter(task.presets))
    elif isinstance(scenario, Mapping):
        scenario = {"task": task.name} | dict(scenario)
    made = make_scenario(scenario, **overrides)
    if task_of(made) is not task:
        raise ValueError(
            f"{task.env_id} cannot run a scenario of {made.title}; use {task_of(made).env_id}, or "
            f"give it a preset such as {next(iter(task.presets))!r} or a file with task = "
            f'"{task.name}"'
        )
    return made


def _of_env(env: Any) -> BaseScenario:
    """Return the scenario of a single or a vector env, Gymnasium's or Stable-Baselines3's."""
    base = env.unwrapped
    found = [getattr(base, "scenario", None)]
    if found[0] is None and hasattr(base, "get_attr"):
        # Asking a subprocess for an attribute that it lacks would end it.
        ask = getattr(base, "has_attr", None) or (
            lambda name: all(base.call("has_wrapper_attr", name))
        )
        found = list(base.get_attr("scenario")) if ask("scenario") else found
    if not isinstance(found[0], BaseScenario):
        raise ValueError(f"{checks.show(base)} is not an env of ofdma-gym; give a scenario")
    if any(other != found[0] for other in found):
        raise ValueError("the copies of this vector env run different scenarios; give one of them")
    return found[0]


def _fields_for(task: Task, settings: Settings) -> dict[str, Any]:
    """Check that ``settings`` are the task's, and return them without the key ``task``."""
    if settings.get("task") is not None and task_of(settings) is not task:
        raise ValueError(
            f"task={checks.show(settings['task'])} does not fit a scenario of "
            f"{task.scenario_type.title}; leave one of them out"
        )
    fields = {name: value for name, value in settings.items() if name != "task"}
    task.scenario_type.check_names(fields)
    return fields


def _from_preset(name: str, overrides: Settings) -> BaseScenario:
    """Another channel or traffic replaces the preset's, with the fields that only that one read."""
    task = PRESET_TASKS[name]
    unread = task.scenario_type.unread(overrides)
    kept: dict[str, Any] = {k: v for k, v in task.presets[name].settings.items() if k not in unread}
    return task.scenario_type(**(kept | _fields_for(task, overrides)))


def _from_stored(settings: Settings, overrides: Settings) -> BaseScenario:
    task = task_of(settings)
    settings = _fields_for(task, settings)
    overrides = _fields_for(task, overrides)
    try:
        with quietly():  # the overrides may settle what it would announce
            stored = task.scenario_type(**settings)
    except ValueError:  # the overrides may supply what a file cannot, such as a Python object
        return task.scenario_type(**(settings | overrides))
    return stored.replace(**overrides)
