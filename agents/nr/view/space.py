"""A user's observation space, which also records what its numbers mean.

Stable-Baselines3 keeps a model's spaces, in memory and in its zip. So a model that was trained on
the view says so by itself, and can be scored with no further words.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from ofdma_gym.core.actions import checked_actions
from ofdma_gym.nr.allocation import NrAllocation
from ofdma_gym.nr.scenario import NrScenario
from ofdma_gym.support import checks

from ...core.policy import Generators, Policy, RefusedError
from ...learning.shared_policy import Predict, SharedNetwork
from ..leaders import start_rule
from ..links.learned import shipped_weights
from ..parts.choice import LinkLike, RuleLike, find_blind_link, find_rule
from ..parts.tuned import tuned_options
from .bidding import ACTIONS, BOUND, Bidding, observation_size

FORMAT = 1


def action_space() -> spaces.Box:
    """Return the box of one user's actions."""
    return spaces.Box(-1.0, 1.0, (len(ACTIONS),), np.float32)


class UserSpace(spaces.Box):
    """The box of one user's observations in ``scenario``, with this ``link`` and this ``rule``.

    Attributes:
        link: The estimator's name, a tracker's weights, or the user's own class.
        rule: The rule's name or the user's own; None for the leading one.
        options: Those of a shipped rule and estimator. They and the weights are kept here so that
            a model stays the same if the rule is tuned, or the tracker trained, again.
        trained_on: The recorded scenario.
    """

    rule: RuleLike | None = None

    def __init__(self, scenario: NrScenario, link: LinkLike, rule: RuleLike | None = None) -> None:
        super().__init__(-BOUND, BOUND, (observation_size(scenario.has_packets),), np.float32)
        self.format = FORMAT
        self.has_packets = scenario.has_packets
        self.trained_on = scenario.to_dict()
        self.link = link
        self.rule = rule
        self.options: dict[str, Any] = {}
        self.bidding(scenario, [np.random.default_rng(0)])  # a bad option is refused now
        estimator = find_blind_link(link)
        ranker = find_rule(rule or start_rule(self.has_packets))
        if not (callable(link) or callable(rule)):
            self.rule = rule and ranker.name
            self.link = estimator.name
            if estimator.name == "learned":
                self.link = dict(estimator.code.keywords.get("weights") or shipped_weights())
            self.options = tuned_options(ranker.name, estimator.name, scenario)
            self.options |= {**ranker.typed, **estimator.typed}

    def require_fit(self, scenario: object) -> None:
        """Refuse a ``scenario`` whose users would not see this space."""
        checks.format_version("the model's observation space", self.format, FORMAT)
        if not isinstance(scenario, NrScenario) or scenario.has_packets != self.has_packets:
            made_for = "traffic with packets" if self.has_packets else "full buffers"
            raise RefusedError(
                f"these users were made for an NR cell with {made_for}, which this scenario is "
                "not; name such a scenario, or train for this one"
            )

    def bidding(self, scenario: NrScenario, rngs: Generators) -> Bidding:
        """Return what plays the episodes ``rngs`` of ``scenario`` for users who see this space."""
        self.require_fit(scenario)
        rule = self.rule or start_rule(self.has_packets)
        return Bidding(rule, scenario, rngs, self.link, **self.options)

    def policy(self, name: str, predict: Predict, scenario: NrScenario) -> Policy:
        """Return the policy ``name`` of the plain env of ``scenario``, whose users ``predict``."""
        policy = Policy(name, scenario, partial(_Users, self, predict, scenario))
        policy.trained_on = self.trained_on
        return policy


@dataclass
class UsersFactory:
    """Calling it with a scenario builds the policy of users who see ``space`` and ``act`` so.

    ``scenario`` is the one that they were made for.
    """

    space: UserSpace
    act: Callable[[np.ndarray], np.ndarray]
    scenario: NrScenario
    name = "users"

    def __call__(self, scenario: NrScenario) -> Policy:
        return self.space.policy(self.name, self._predict, scenario)

    def _predict(self, rows: np.ndarray, *_: object) -> tuple[np.ndarray, None]:
        return self.act(rows), None


class _Users(SharedNetwork):
    def __init__(
        self, space: UserSpace, predict: Predict, scenario: NrScenario, rngs: Generators
    ) -> None:
        super().__init__(predict, scenario, rngs)
        self._bidding = space.bidding(scenario, rngs)
        self.built_in = self._bidding.built_in

    def restart(self, row: int) -> None:
        super().restart(row)
        self._bidding.restart(row)

    def act(self, observations: np.ndarray) -> NrAllocation:
        rows = self._bidding.observe(observations)
        actions = self.ask(rows)
        return self._bidding.decide(checked_actions(actions, (len(rows), len(ACTIONS))))

    def shown_belief(self) -> np.ndarray:
        return self._bidding.shown_belief()
