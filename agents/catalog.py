"""Every shipped policy by name."""

from typing import Any

from ofdma_gym import checks
from ofdma_gym.presets import ScenarioLike

from .policies.registry import SCHEDULERS, make_scheduler_policy
from .values import parse_options

NAMES = tuple(SCHEDULERS)


def make_policy(
    name: str, scenario: ScenarioLike = None, seed: int | None = None, **options: Any
) -> Any:
    """Return a shipped policy, with Stable-Baselines3's ``predict``.

    Options may be keywords or follow the name, as in ``"greedy:particles=100"``.
    """
    base, _, typed = str(name).partition(":")
    base = checks.choice("policy", base, NAMES)
    return make_scheduler_policy(base, scenario, seed, parse_options(typed) | options)
