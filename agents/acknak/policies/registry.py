"""The built-in policies by name."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from ofdma_gym import Scenario
from ofdma_gym.support import checks

from ...core.policy import Policy
from . import paper
from .base import Scheduler
from .olla import Olla
from .optimistic import Optimistic
from .scored import ScoredUsers
from .thompson import Thompson

SCHEDULERS: dict[str, Callable[..., Scheduler]] = {
    "fp-rus": paper.FixedPowerRandomUser,
    "greedy": paper.Greedy,
    "olla": Olla,
    "thompson": Thompson,
    "greedy-resampled": ScoredUsers,
    "optimistic": Optimistic,
    "cgg": paper.CausalGenie,
    "ncgg": paper.NonCausalGenie,
}
GENIES = {"cgg": "causal", "ncgg": "non-causal"}


def options_of(name: str) -> list[str]:
    """Return the options of a built-in policy."""
    return list(inspect.signature(SCHEDULERS[name]).parameters)[2:]


def make_scheduler_policy(
    name: str, scenario: Scenario, seed: int | None, options: dict[str, Any]
) -> Policy:
    """Build one of :data:`SCHEDULERS`."""
    checks.known(f"option of {name}", options, options_of(name))
    start = partial(SCHEDULERS[name], scenario, **options)
    return Policy(name, scenario, start, seed, GENIES.get(name))
