"""A saved tracker as a policy: the leading rule, on the tracker's estimates."""

from functools import partial
from typing import TYPE_CHECKING

from ofdma_gym.nr.scenario import NrScenario

from ....core.policy import Policy
from ...leaders import start_rule
from ...links.learned import check_weights
from ...scheduler import NrScheduler

if TYPE_CHECKING:
    from ....training.saved_agent import SavedAgent


def agent_policy(name: str, saved: "SavedAgent", scenario: NrScenario, seed: int | None) -> Policy:
    """Return the policy ``name`` of a ``saved`` tracker in ``scenario``; ``seed`` has no effect."""
    link = check_weights(saved.weights, saved.source)
    start = partial(NrScheduler, start_rule(scenario.has_packets), scenario, link=link)
    return Policy(name, scenario, start, seed)
