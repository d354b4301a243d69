"""Named scenarios, and the one function that turns any way of giving a scenario into one."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from .acknak.scenario import SETTINGS, Scenario
from .channels.interface import ALL_FIELDS, fields_of
from .files.reading import PathLike
from .scenario_file import read_settings
from .support import checks

ScenarioLike = Scenario | PathLike | Mapping[str, Any] | None


class Preset(NamedTuple):
    """A named scenario: what it is for, and its settings."""

    about: str
    settings: dict[str, Any]


PRESETS = {
    "paper": Preset("the paper's cell: two slowly fading taps, uncoded QAM", {}),
    "small": Preset(
        "two users and two subchannels, on which off-the-shelf agents learn in minutes",
        {"n_users": 2, "n_subchannels": 2, "n_taps": 1},
    ),
    "pedestrian": Preset("3GPP EPA at walking pace", {"channel": "epa", "doppler_hz": 5}),
    "vehicular": Preset("3GPP EVA at city-traffic speed", {"channel": "eva", "doppler_hz": 70}),
    "cell-edge": Preset(
        "near and far users, coded MCS, proportional fairness",
        {
            "user_gains_db": (6, 3, 0, 0, -3, -6, -9, -12),
            "mcs": "coded",
            "utility": "proportional-fair",
        },
    ),
}


def make_scenario(scenario: ScenarioLike = None, **overrides: Any) -> Scenario:
    """Build a scenario from a Scenario, a preset's name, a TOML or JSON file, or a dict.

    Keywords override its fields.
    """
    checks.known("setting", overrides, SETTINGS)
    if isinstance(scenario, Scenario):
        return scenario.replace(**overrides) if overrides else scenario
    if scenario is None:
        return Scenario(**overrides)
    if isinstance(scenario, Mapping):
        checks.known("setting", scenario, SETTINGS)
        return _from_stored(dict(scenario), overrides)
    if not isinstance(scenario, str | os.PathLike):
        raise ValueError(
            f"scenario must be a Scenario, a preset's name or a file, not {checks.show(scenario)}"
        )
    if isinstance(scenario, str) and scenario.lower() in PRESETS:
        return _from_preset(PRESETS[scenario.lower()].settings, overrides)
    if not os.path.splitext(scenario)[1] and not os.path.exists(scenario):
        raise checks.unknown("scenario", os.fspath(scenario), PRESETS)
    settings = read_settings(scenario)
    try:
        return _from_stored(settings, overrides)
    except ValueError as error:
        raise ValueError(f"{scenario}: {error}") from None


def _from_preset(settings: dict[str, Any], overrides: dict[str, Any]) -> Scenario:
    """Another channel replaces the preset's, with the fields that only the old one read."""
    unread = (
        set(ALL_FIELDS) - set(fields_of(overrides["channel"])) if "channel" in overrides else ()
    )
    return Scenario(**({k: v for k, v in settings.items() if k not in unread} | overrides))


def _from_stored(settings: dict[str, Any], overrides: dict[str, Any]) -> Scenario:
    try:
        stored = Scenario(**settings)
    except ValueError:  # the overrides may supply what a file cannot, such as a Python object
        return Scenario(**(settings | overrides))
    return stored.replace(**overrides)
