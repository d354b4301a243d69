"""A user's observation space, which also records what its numbers mean.

Stable-Baselines3 keeps a model's spaces, in memory and in its zip. So a model that was trained on
the view says so by itself, and can be scored with no further words.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from ofdma_gym.core.actions import checked_actions
from ofdma_gym.nr.allocation import NrAllocation
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.support import checks

from ...core.policy import Generators, Policy, PolicyState, RefusedError
from ..leaders import start_rule
from ..links.learned import shipped_weights
from ..scheduler import BLIND_LINKS, LinkLike, resolve_link, tuned_options
from .bidding import ACTIONS, BOUND, Bidding, observation_size

FORMAT = 1

#: Stable-Baselines3's ``predict``: from rows, a state and which rows begin, to actions and a state.
Predict = Callable[[np.ndarray, Any, np.ndarray], tuple[np.ndarray, Any]]


def action_space() -> spaces.Box:
    """Return the box of one user's actions."""
    return spaces.Box(-1.0, 1.0, (len(ACTIONS),), np.float32)


class UserSpace(spaces.Box):
    """The box of one user's observations in ``scenario``, with this ``link`` estimator.

    Attributes:
        link: The estimator's name, or a tracker's weights.
        options: Those of the rule and the estimator. They and the weights are kept here so that a
            model stays the same if the rule is tuned, or the tracker trained, again.
        trained_on: The recorded scenario.
    """

    def __init__(self, scenario: NrScenario, link: LinkLike) -> None:
        super().__init__(-BOUND, BOUND, (observation_size(scenario.has_packets),), np.float32)
        name, weights = resolve_link(link)
        checks.choice("link", name, BLIND_LINKS)
        self.format, self.has_packets = FORMAT, scenario.has_packets
        self.link: LinkLike = dict(weights or shipped_weights()) if name == "learned" else name
        self.options = tuned_options(start_rule(self.has_packets), name, scenario)
        self.trained_on = scenario.to_dict()

    def bidding(self, scenario: object, rngs: Generators) -> Bidding:
        """Return what plays the episodes ``rngs`` of ``scenario`` for users who see this space."""
        checks.format_version("the model's observation space", self.format, FORMAT)
        if not isinstance(scenario, NrScenario) or scenario.has_packets != self.has_packets:
            made_for = "traffic with packets" if self.has_packets else "full buffers"
            raise RefusedError(
                f"these users were made for an NR cell with {made_for}, which this scenario is "
                "not; name such a scenario, or train for this one"
            )
        return Bidding(start_rule(self.has_packets), scenario, rngs, self.link, **self.options)

    def policy(self, name: str, predict: Predict, scenario: NrScenario) -> Policy:
        """Return the policy ``name`` of the plain env of ``scenario``, whose users ``predict``."""
        policy = Policy(name, scenario, lambda rngs: _Users(self.bidding(scenario, rngs), predict))
        policy.trained_on = self.trained_on
        return policy


class _Users(PolicyState):
    def __init__(self, bidding: Bidding, predict: Predict) -> None:
        super().__init__(bidding.scenario, bidding.rngs)
        self._bidding, self._predict, self._state = bidding, predict, None
        self._begun = np.zeros(bidding.plan.claims.shape, bool)

    def restart(self, row: int) -> None:
        self._bidding.restart(row)
        self._begun[row] = True

    def act(self, observations: np.ndarray) -> NrAllocation:
        rows, starts = self._bidding.observe(observations), self._begun.flatten()
        self._begun[:] = False
        actions, self._state = self._predict(rows, self._state, starts)
        return self._bidding.decide(checked_actions(actions, (len(rows), len(ACTIONS))))

    def shown_belief(self) -> np.ndarray:
        return self._bidding.shown_belief()
