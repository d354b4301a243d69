"""PPO on the paper's task, as training sees it. This module needs no torch."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ....learning.method import Method
from .recipe import Recipe

if TYPE_CHECKING:  # scoring loads numba
    from ...scoring import Result


def goodput_columns(result: "Result", yardsticks: Mapping[str, "Result"]) -> dict[str, float]:
    """Return the curve's columns on the paper's task, for a ``result`` and its ``yardsticks``."""
    low, high = result.ci95 or (result.goodput, result.goodput)
    share = result.goodput / max(yardsticks["cgg"].goodput, 1e-300)
    return {"goodput": result.goodput, "ci95_low": low, "ci95_high": high, "share_of_cgg": share}


METHOD = Method(
    "acknak",
    Recipe,
    learner="ofdma_agents.acknak.learning.ppo.learner:learner_for",
    policy="ofdma_agents.acknak.learning.ppo.agent:agent_policy",
    yardsticks=lambda scenario: ("cgg", "greedy", "fp-rus"),
    options=("any_mcs",),
    columns=goodput_columns,
    training_needs=("torch", "stable_baselines3", "tensorboard"),
    playing_needs=("torch", "stable_baselines3"),
)
