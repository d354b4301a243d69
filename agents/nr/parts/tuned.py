"""The options that were tuned for each rule, link estimator and kind of cell."""

import functools
import itertools
import json
from pathlib import Path

from ofdma_gym.nr.scenario import NrScenario

from ..rules import WITHOUT_PACKETS

TUNED = Path(__file__).parents[1] / "tuned.json"
#: The links that take another's tuned options.
TUNED_AS = {"salad-full": "salad", "ocudu": "olla", "oai": "olla", "fixed": "olla"}


def tuned_for(scenario: NrScenario) -> str:
    """Return the preset of one cell whose tuned options serve ``scenario``."""
    if scenario.tdd:
        return "nr-tdd-xr" if scenario.has_packets else "nr-tdd"
    if scenario.has_packets:
        return "nr-ftp" if scenario.traffic == "ftp" else "nr-xr"
    if scenario.cqi_period:
        return "nr-cqi"
    is_link = scenario.n_users == 1 and scenario.n_subchannels == scenario.group_size == 24
    return "nr-link" if is_link else "nr-full-buffer"


def tuned_presets(scenario: NrScenario) -> list[str]:
    """Return the presets whose tuned options serve ``scenario``. The last has the final word."""
    network = "network-xr" if scenario.has_packets else "network-full-buffer"
    return [tuned_for(scenario), network] if scenario.n_cells > 1 else [tuned_for(scenario)]


def tuned_options(
    rule: str, link: str, scenario: NrScenario, power: str = "nominal", reuse: int = 1
) -> dict[str, float]:
    """Return the default options of a ``rule``, a ``link``, a ``power`` and a ``reuse``.

    In a ``scenario`` with neighbours, those that were tuned in a network override a lone cell's.
    """
    rule = rule if scenario.has_packets else WITHOUT_PACKETS.get(rule, rule)
    link = TUNED_AS.get(link, link)
    presets = tuned_presets(scenario)
    keys = list(itertools.accumulate([f"{rule}:link={link}", f",power={power}", f",reuse={reuse}"]))
    found = (_tuned().get(preset, {}).get(key, {}) for preset in presets for key in keys)
    return {name: value for options in found for name, value in options.items()}


def tuned_powers(scenario: NrScenario) -> list[str]:
    """Return the policies that gained, when tuned for ``scenario``, from setting their powers."""
    tuned = _tuned().get(tuned_for(scenario), {}) if scenario.n_cells == 1 else {}
    return [name for name in tuned if name.endswith(",power=full")]


@functools.cache
def _tuned() -> dict[str, dict[str, dict[str, float]]]:
    return json.loads(TUNED.read_text(encoding="utf-8"))
